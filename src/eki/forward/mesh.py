"""Triangle meshes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eki.inversion.checks import Array, Indices, InputError, as_floats


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in either orientation, with the boundary edges under each electrode, if any."""

    points: Array  # (nodes, 2)
    triangles: Indices  # (elements, 3)
    electrodes: tuple[Indices, ...] = ()  # one (edges, 2) array each

    @cached_property
    def centroids(self) -> Array:
        centroids: Array = self.points[self.triangles].mean(axis=1)
        return centroids

    @cached_property
    def areas(self) -> Array:
        first, second, third = self.points[self.triangles.T]
        (a, b), (c, d) = (second - first).T, (third - first).T
        areas: Array = np.abs(a * d - b * c) / 2
        return areas

    @cached_property
    def sides(self) -> Indices:
        """The (3 * elements, 2) sides of the triangles, with the lower node first."""
        return np.sort(self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))

    @cached_property
    def boundary(self) -> Indices:
        """The sides that belong to one triangle alone."""
        keys = self.sides @ [len(self.points), 1]
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return np.asarray(self.sides[first[counts == 1]])

    def wall_distance(self) -> Array:
        """Return each centroid's distance from the nearest boundary node."""
        nearest = np.full(len(self.triangles), np.inf)
        for x, y in self.points[np.unique(self.boundary)]:
            np.minimum(
                nearest,
                (self.centroids[:, 0] - x) ** 2 + (self.centroids[:, 1] - y) ** 2,
                out=nearest,
            )
        return np.asarray(np.sqrt(nearest))


def checked_mesh(points: ArrayLike, triangles: ArrayLike, electrodes: list[ArrayLike]) -> Mesh:
    """Build a connected mesh with separate electrodes on its boundary, without unused nodes."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    nodes = as_floats("points", points)
    if nodes.ndim != 2 or nodes.shape[1] != 2 or not np.isfinite(nodes).all():
        raise InputError(f"points has shape {nodes.shape}, but must be finite and (nodes, 2)")
    cells = _node_numbers("triangles", triangles, 3, len(nodes))
    if len(electrodes) < 2:
        raise InputError(f"the mesh has {len(electrodes)} electrodes, but needs at least two")
    edges = [
        _node_numbers(f"electrode {number}", edges, 2, len(nodes))
        for number, edges in enumerate(electrodes, start=1)
    ]
    whole = Mesh(nodes, cells, tuple(edges))
    sides = whole.sides
    _check_electrodes(whole)

    used = np.unique(cells)
    mesh = Mesh(
        nodes[used], np.searchsorted(used, cells), tuple(np.searchsorted(used, e) for e in edges)
    )
    links = sparse.csr_matrix((np.ones(len(sides)), tuple(sides.T)), shape=(len(nodes),) * 2)
    pieces = len(np.unique(connected_components(links, directed=False)[1][used]))
    if pieces > 1:
        raise InputError(f"the mesh is in {pieces} disconnected pieces, but must be one")
    if (flat := np.flatnonzero(mesh.areas <= 1e-14 * mesh.areas.max())).size:
        raise InputError(f"triangle {flat[0]} of the mesh has no area")
    return mesh


def _node_numbers(name: str, value: ArrayLike, width: int, nodes: int) -> Indices:
    numbers = as_floats(name, value)
    if numbers.ndim != 2 or numbers.shape[1] != width or not len(numbers):
        raise InputError(f"{name} has shape {numbers.shape}, but must be (n, {width}) with n > 0")
    if (wrong := numbers[(numbers != np.round(numbers)) | (numbers < 0) | (numbers >= nodes)]).size:
        raise InputError(f"{name} names node {wrong[0]:g}, but nodes run from 0 to {nodes - 1}")
    return numbers.astype(np.int64)


def _check_electrodes(mesh: Mesh) -> None:
    boundary = set(map(tuple, mesh.boundary.tolist()))
    owner: dict[tuple[int, ...], int] = {}
    for number, edges in enumerate(mesh.electrodes, start=1):
        for edge in map(tuple, np.sort(edges).tolist()):
            if edge not in boundary:
                raise InputError(
                    f"electrode {number} has edge {edge}, which is not on the boundary"
                )
            if edge in owner:
                raise InputError(f"electrodes {owner[edge]} and {number} overlap, on edge {edge}")
            owner[edge] = number
