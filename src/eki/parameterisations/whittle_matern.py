"""The map from white noise to a Whittle-Matern field, in any dimension and for any real nu."""

import numpy as np
from scipy.special import poch

from eki.inversion.checks import Array
from eki.linalg.lanes import scratch
from eki.parameterisations.grid import Grid
from eki.parameterisations.modal_kernel import Operator, solve_fields, space_needed

_NEWTON_STEPS = 3


def half_angle_tangents(n: int, beta: Array) -> Array:
    """Return tan(theta_k / 2) for the n modes of each member, whose beta is h / (2 c L).

    The Robin condition asks for n theta_k = k pi + 2 atan(beta / tan(theta_k / 2)).
    """
    # Newton's method is quick for beta <= 1, and 1/beta has the mirror image of beta's modes.
    mirrored = beta[:, None] > 1
    beta, start = np.minimum(beta, 1 / beta)[:, None], np.arange(n) * (np.pi / 2)
    # The lowest mode's limits for a nearly Neumann and a nearly Dirichlet boundary, blended.
    lowest = np.pi / 2 * np.sqrt(beta / (beta + np.pi**2 / (4 * n)))
    half = (start + np.arctan(beta / np.tan((start + lowest) / n))) / n
    for _ in range(_NEWTON_STEPS):
        tangent = np.tan(half)
        slope = n + beta * (1 + tangent**2) / (beta**2 + tangent**2)
        half -= (n * half - start - np.arctan(beta / tangent)) / slope
    tangent = np.tan(half)
    return np.asarray(np.where(mirrored, 1 / tangent[:, ::-1], tangent))


class WhittleMatern:
    """Solve (I - sum of L_i^2 d2/dx_i^2)^((nu + D/2) / 2) Psi = amplitude * w on a grid.

    The result is read at ``points``, or at every cell. With ``modes``, the input is the
    coefficients of that many of the lowest modes along each axis, in place of w.
    """

    def __init__(self, grid: Grid, points: Array | None, robin: float, modes: int | None) -> None:
        self._shape, self._spacing, self._robin = np.array(grid.shape), grid.spacing, robin
        self._readout = grid.readout(points)
        cells = np.arange(self._shape.prod()).reshape(grid.shape)
        self._places = cells[(slice(modes or 0),) * cells.ndim].flatten()
        self.size = len(self._places) or cells.size

    def __call__(self, noise: Array, nu: Array, sigma: Array, lengths: Array) -> Array:
        """Map noise (J, size), nu and sigma (J,) and lengths (J, D) to fields (J, points)."""
        operator = self._operator(nu, sigma, lengths)
        quarters = np.unique(4 * operator.exponent)
        whole = len(quarters) == 1 and quarters[0] % 1 == 0 and quarters[0] < 100
        # One layout of array, whatever the caller's, means one compilation.
        noise = np.require(noise, np.float64, ["C", "W"])
        fields = np.empty((len(noise), len(self._readout.cells)))
        space = scratch(space_needed(self._shape))
        solve_fields(
            noise,
            self._places,
            self._shape,
            operator,
            int(quarters[0]) if whole else 0,
            self._readout,
            space,
            fields,
        )
        return fields

    def _operator(self, nu: Array, sigma: Array, lengths: Array) -> Operator:
        in_cells = lengths / self._spacing
        tangent = np.hstack(
            [
                half_angle_tangents(n, 1 / (2 * self._robin * length))
                for n, length in zip(self._shape, in_cells.T, strict=True)
            ]
        )
        cosine = 1 / np.sqrt(1 + tangent**2)
        sine = tangent * cosine
        eigenvalue = (2 * np.repeat(in_cells, self._shape, axis=1) * sine) ** 2
        half_d = len(self._shape) / 2
        amplitude = sigma * np.sqrt(
            (4 * np.pi) ** half_d * poch(nu, half_d) * in_cells.prod(axis=1)
        )
        columns = (column.reshape(-1, 1) for column in (amplitude, (nu + half_d) / 2))
        return Operator(cosine, sine, eigenvalue, *columns)
