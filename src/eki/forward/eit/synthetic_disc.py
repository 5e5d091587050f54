"""The paper's forward model: a unit disc with evenly spaced electrodes."""

from collections.abc import Sequence

import numpy as np

from eki.base import Array, require_count, require_fraction, require_positive
from eki.forward.diffusion import Solver
from eki.forward.eit.disc import TURN, ring_mesh
from eki.forward.eit.electrode_model import CompleteElectrodeModel


class ElectrodeDisc(CompleteElectrodeModel):
    """The complete electrode model on the unit disc, reading every voltage for every pattern.

    Parameters
    ----------
    rings, data_rings
        The meshes for inversion and for synthetic data, each of 4 rings^2 triangles.
    coverage
        The share of the boundary that lies under electrodes.
    current
        The amplitude of the adjacent patterns, in amperes.
    currents : (patterns, electrodes)
        Other patterns, in place of the adjacent ones.
    """

    quantity, unit = "conductivity", "S/m"

    def __init__(
        self,
        *,
        rings: int = 44,
        data_rings: int = 48,
        electrodes: int = 16,
        coverage: float = 0.5,
        contact_impedance: float | Sequence[float] = 0.01,
        current: float = 0.1,
        currents: Sequence[Sequence[float]] | None = None,
        solver: Solver = "batched",
    ) -> None:
        require_count("electrodes", electrodes, least=2, most=512)
        require_count("data_rings", data_rings, least=max(2, -(-electrodes // 2)), most=1000)
        require_fraction(coverage=coverage)
        require_positive(current=current)
        self._data_rings = data_rings
        pitch = TURN / electrodes
        self._arcs: tuple[Array, Array] = (
            pitch * np.arange(electrodes, dtype=float),
            np.full(electrodes, coverage * pitch),
        )
        adjacent = current * (np.eye(electrodes) - np.roll(np.eye(electrodes), 1, axis=1))
        patterns = adjacent if currents is None else currents
        super().__init__(ring_mesh(rings, *self._arcs), contact_impedance, patterns, solver=solver)

    def refined(self) -> CompleteElectrodeModel:
        """Return the model that makes the data. For one solve, SuperLU is the quicker to set up."""
        mesh = ring_mesh(self._data_rings, *self._arcs)
        return CompleteElectrodeModel(mesh, self.contact_impedance, self.currents, solver="superlu")
