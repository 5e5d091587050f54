"""The objects in a tank: connected cells that most members give to one kind, in any dimension."""

from dataclasses import dataclass
from math import gamma, pi

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from eki.base import Array, Indices, Mask

KINDS = ("resistive", "conductive")

_SMALLEST = 0.087  # A diameter, in tank radii. No rig resolves less.
_NECK = 0.6  # Two parts are two objects if what joins them is thinner than this share of either.


@dataclass(frozen=True, kw_only=True)
class TankObject:
    """A row of objects.csv. Lengths are in metres, from the tank's axis and floor."""

    frame: int
    kind: str
    x: float
    y: float
    z: float | None
    size: float  # The diameter of a disc, or a ball, that is as large.
    probability: float
    conductivity: float
    note: str = ""

    def __str__(self) -> str:
        place = ", ".join(f"{one:.3f}" for one in (self.x, self.y, self.z) if one is not None)
        note = f" ({self.note})" * bool(self.note)
        return f"{self.kind} at ({place}) m, {self.size:.3f} m across{note}"


class Cells:
    """A stored mesh's triangles or tetrahedra."""

    def __init__(self, points: Array, corners: Indices) -> None:
        self.dimension, self.centres = points.shape[1], points[corners].mean(axis=1)
        sides = points[corners[:, 1:]] - points[corners[:, :1]]
        self.measures: Array = np.abs(np.linalg.det(sides)) / gamma(self.dimension + 1)
        starts = corners.shape[1] * np.arange(len(corners) + 1)
        nodes = sparse.csr_array((np.ones(corners.size), corners.ravel(), starts))
        self.neighbours = sparse.csr_array(nodes @ nodes.T >= self.dimension)

    def diameter(self, cells: Indices) -> float:
        ball = pi ** (self.dimension / 2) / gamma(self.dimension / 2 + 1)
        return float(2 * (self.measures[cells].sum() / ball) ** (1 / self.dimension))

    def centre(self, cells: Indices) -> Array:
        return np.asarray(np.average(self.centres[cells], axis=0, weights=self.measures[cells]))

    def nearest(self, places: Array) -> Indices:
        return np.asarray(KDTree(self.centres).query(places)[1])

    def around(self, cells: Indices) -> Mask:
        """Return these cells and their neighbours."""
        return np.asarray(self.neighbours[cells].sum(axis=0) > 0)

    def pieces(self, inside: Mask) -> list[Indices]:
        """Return the cells of each piece that is large enough to be an object."""
        chosen = np.flatnonzero(inside)
        count, labels = connected_components(self.neighbours[chosen][:, chosen], directed=False)
        whole = [chosen[labels == label] for label in range(count)]
        large = [cells for cells in whole if self.diameter(cells) >= _SMALLEST]
        return large if inside.all() else [p for cells in large for p in self._split(cells, inside)]

    def _split(self, cells: Indices, inside: Mask) -> list[Indices]:
        """Cut at thin necks, such as where two lungs nearly touch."""
        depth = KDTree(self.centres[~inside]).query(self.centres[cells])[0]
        links = self.neighbours[cells][:, cells]
        for level in depth.max() * np.linspace(0.1, _NECK, 6):
            deep = np.flatnonzero(depth > level)
            count, labels = connected_components(links[deep][:, deep], directed=False)
            cores = [deep[labels == label] for label in range(count)]
            cores = [c for c in cores if depth[c].max() > max(level / _NECK, _SMALLEST)]
            if len(cores) > 1:
                trees = [KDTree(self.centres[cells[core]]) for core in cores]
                owner = np.argmin([tree.query(self.centres[cells])[0] for tree in trees], axis=0)
                return [cells[owner == index] for index in range(len(cores))]
        return [cells]
