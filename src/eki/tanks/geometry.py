"""A real tank's geometry."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eki.base import Array, InputError, require, require_count, require_positive
from eki.forward.eit.disc import graded_mesh, rim_arcs
from eki.forward.gmsh import read_gmsh
from eki.forward.mesh import Mesh

MOST_ELECTRODES = 64


class Tank:
    """A disc or a Gmsh mesh, as seen from above. ``tank_data`` makes a calibrated model of it.

    Its meshes are scaled so that the tank's bounding square is [-1, 1]^2.

    Parameters
    ----------
    radius, depth
        In metres. Without the water's depth, conductivities are per unit of it.
    electrode_width
        In metres along the wall, for all electrodes or for each. By default they cover half.
    first_angle, clockwise
        Where electrode 1 is, in degrees anticlockwise from the right, and how the numbers run.
    angles
        Each electrode's centre in degrees, in place of ``electrodes`` and those two.
    rings
        The radius over the length of an edge, away from the wall.
    mesh, groups
        A Gmsh file in metres, in place of the disc, and its electrodes' physical groups in order.
    """

    def __init__(
        self,
        *,
        radius: float = 0.1,
        depth: float | None = None,
        electrodes: int = 16,
        electrode_width: float | Sequence[float] | None = None,
        first_angle: float = 90,
        clockwise: bool = False,
        angles: Sequence[float] | None = None,
        rings: int = 20,
        mesh: Path | None = None,
        groups: Sequence[str | int] | None = None,
    ) -> None:
        require_positive(radius=radius, depth=1 if depth is None else depth)
        self.depth, self.radius, self.centre, self._rings = depth, radius, np.zeros(2), rings
        self.is_disc = mesh is None
        if mesh is not None:
            self._given = self._scaled(read_gmsh(Path(mesh), groups))
            self.electrodes = len(self._given.electrodes)
            if self.electrodes > MOST_ELECTRODES:
                raise InputError(
                    f"{mesh} has over {MOST_ELECTRODES} electrodes, which is the limit"
                )
            return
        self.electrodes = count = electrodes if angles is None else len(angles)
        require_count("electrodes", count, least=4, most=MOST_ELECTRODES)
        require_count("rings", rings, least=4, most=300)
        evenly = first_angle + (-360 if clockwise else 360) * np.arange(count) / count
        self._centres = np.radians(evenly if angles is None else angles)
        require(np.isfinite(self._centres).all(), "angles", angles or first_angle, "finite")
        widths = np.ravel(np.pi * radius / count if electrode_width is None else electrode_width)
        usable = len(widths) in (1, count) and np.all(widths > 0)
        require(usable, "electrode_width", electrode_width, f"one positive length, or {count}")
        self._widths = np.ones(count) * widths / radius
        rim_arcs(self._centres, self._widths)

    def meshed(self, widening: float = 1, shifts: Array | float = 0) -> Mesh:
        """Return the mesh. A disc's electrodes are widened and turned as far as the gaps allow."""
        if not self.is_disc:
            return self._given
        gap = rim_arcs(self._centres, self._widths)[1][1::2].min()
        widths = self._widths * min(widening, 1 + gap / self._widths.max() / 2)
        return graded_mesh(self._rings, self._centres + np.clip(shifts, -gap / 5, gap / 5), widths)

    def shift_response(self) -> Array:
        """Return how the resistance matrix changes as each electrode is turned, as (L, L, L).

        Points on a disc have R = -ln|distance| / pi. That is near enough to iterate with.
        """
        count = self.electrodes
        response = np.zeros((count, count, count))
        for moved in range(count if self.is_disc else 0):
            others = np.arange(count) != moved
            slope = -1 / np.tan((self._centres[moved] - self._centres[others]) / 2) / (2 * np.pi)
            response[moved, moved, others] = response[moved, others, moved] = slope
        return response

    def _scaled(self, mesh: Mesh) -> Mesh:
        low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
        self.centre, self.radius = (low + high) / 2, float(np.max(high - low) / 2)
        return Mesh((mesh.points - self.centre) / self.radius, mesh.cells, mesh.electrodes)
