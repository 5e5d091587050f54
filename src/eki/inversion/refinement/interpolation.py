"""Cubic radial functions plus a polynomial, in the form that predicts left-out runs best."""

from dataclasses import dataclass, replace

import numpy as np

from eki.base import Array, Mask
from eki.inversion.refinement.polynomials import Monomials

_HIGHEST_DEGREE = 6


@dataclass(frozen=True)
class Form:
    terms: float = 0.25  # Of the polynomial, as a share of the points.
    stretch: float = 0.5  # 0 measures distance in the posterior's sds, and 1 in the prior's.
    smoothing: float = 1e-9


class Interpolant:
    """Through ``values`` at (n, d) whitened ``points``, whose axes have these ``widths`` in z."""

    def __init__(self, points: Array, values: Array, widths: Array, form: Form) -> None:
        count, relative = len(points), widths / widths.max()
        self._scale = relative**form.stretch / np.linalg.norm(relative**form.stretch)
        self._centres = points * self._scale
        self._norms = np.einsum("nd,nd->n", self._centres, self._centres)
        costs = 1 - form.stretch * np.log(relative) / 2
        self._monomials = Monomials(costs, int(form.terms * count), _HIGHEST_DEGREE)
        kernel = self._kernel(points) + form.smoothing * np.eye(count)
        polynomial = self._monomials(points / 2)
        sizes = np.linalg.norm(polynomial, axis=0) + 1e-300
        basis, strength, turn = np.linalg.svd(polynomial / sizes)
        rank = int(np.sum(strength > 1e-10 * strength[0]))
        # The radial weights lie in the complement of the polynomials, where the kernel is definite.
        free = basis[:, rank:]
        inverse = free @ np.linalg.solve(free.T @ kernel @ free, free.T)
        self._weights = inverse @ values
        rest = basis[:, :rank].T @ (values - kernel @ self._weights)
        self._coefficients = (turn[:rank].T / strength[:rank]) @ rest / sizes[:, None]
        # Rippa's formula: each point's error when it alone is left out.
        self.left_out: Array = self._weights / np.diag(inverse).clip(min=1e-300)[:, None]

    def __call__(self, points: Array) -> Array:
        radial = self._kernel(points) @ self._weights
        return np.asarray(radial + self._monomials(points / 2) @ self._coefficients)

    def _kernel(self, points: Array) -> Array:
        scaled = points * self._scale
        squares = scaled @ (-2 * self._centres.T)
        squares += self._norms
        squares += np.einsum("nd,nd->n", scaled, scaled)[:, None]
        np.abs(squares, out=squares)
        squares *= np.sqrt(squares)
        return np.asarray(squares)


def best_interpolant(points: Array, values: Array, widths: Array, judged: Mask) -> Interpolant:
    """Vary one choice at a time, by the error on the ``judged`` points."""

    def error(fit: Interpolant) -> float:
        with np.errstate(over="ignore"):
            sizes = np.linalg.norm(fit.left_out[judged], axis=1)
        return float(np.mean(np.sqrt(sizes)))  # So that a few outliers do not decide.

    form = Form()
    best = Interpolant(points, values, widths, form)
    for name, choices in ("stretch", (0, 1)), ("terms", (0, 0.1, 0.5)), ("smoothing", (0.03, 3)):
        for other in [replace(form, **{name: choice}) for choice in choices]:
            if error(fit := Interpolant(points, values, widths, other)) < error(best):
                form, best = other, fit
    return best
