"""A change of variables that straightens curved valleys, so that Markov chains can travel them."""

import numpy as np

from eki.base import Array
from eki.inversion.refinement.polynomials import Monomials

_BENT_AXES = 4
_TAME = 7  # Polynomials go on only this far, in standard deviations.


class Transport:
    """A triangular map from u, which is roughly N(0, I), to points like those given.

    Each of the widest axes in turn, and then all the rest, is a polynomial of the earlier ones
    plus a multiple of its own u. The Jacobian is constant, so densities need no correction.
    ``widths`` turn the points' axes into the prior's units, which decide what is widest.
    """

    def __init__(self, points: Array, widths: Array) -> None:
        count, size = points.shape
        self._mean, self._widths = points.mean(axis=0), widths / widths.max()
        # Whitened, since a valley may be 1e10 times longer than it is wide.
        centred, rest = points - self._mean, np.eye(size)
        self._steps: list[tuple[Array, Monomials, Array, Array]] = []
        known = np.empty((count, 0))
        while rest.shape[1]:
            monomials, coefficients, left = _regression(known, centred @ rest)
            if known.shape[1] < _BENT_AXES and rest.shape[1] > 1:
                weighted = left @ rest.T * self._widths
                widest = weighted @ np.linalg.eigh(weighted.T @ weighted)[1][:, -1]
                along = np.linalg.lstsq(left, widest, rcond=None)[0]
                turn = np.linalg.qr(along[:, None], mode="complete")[0]
                own, others = turn[:, :1], turn[:, 1:]
            else:
                own, others = np.eye(rest.shape[1]), np.empty((rest.shape[1], 0))
            left = left @ own
            root = np.linalg.cholesky(left.T @ left / count + 1e-14 * np.eye(own.shape[1])).T
            self._steps.append((rest @ own, monomials, coefficients @ own, root))
            known, rest = np.hstack([known, left @ np.linalg.inv(root)]), rest @ others

    @property
    def log_volume(self) -> float:
        return float(sum(np.log(np.diag(root)).sum() for *_, root in self._steps))

    def points(self, u: Array) -> Array:
        points: Array = np.tile(self._mean, (len(u), 1))
        tame, done = _tamed(u), 0
        for axes, monomials, coefficients, root in self._steps:
            own = u[:, done : done + len(root)] @ root
            points += (own + monomials(tame[:, :done]) @ coefficients) @ axes.T
            done += len(root)
        return points

    def inverse(self, points: Array) -> Array:
        u: Array = np.empty((len(points), 0))
        for axes, monomials, coefficients, root in self._steps:
            left = (points - self._mean) @ axes - monomials(_tamed(u)) @ coefficients
            u = np.hstack([u, left @ np.linalg.inv(root)])
        return u


def _tamed(u: Array) -> Array:
    return np.asarray(u[:, :_BENT_AXES].clip(-_TAME, _TAME) / 2)


def _regression(known: Array, values: Array) -> tuple[Monomials, Array, Array]:
    """Return the polynomial that an information criterion prefers, and what it leaves."""
    count, variables = known.shape
    fits: list[tuple[float, Monomials, Array, Array]] = []
    for terms in dict.fromkeys([0, 3 * variables, 8 * variables, 16 * variables]):
        monomials = Monomials(1 + 0.5 * np.arange(variables), min(terms, count // 8), 6)
        design = monomials(_tamed(known))
        coefficients = np.linalg.lstsq(design, values, rcond=1e-9)[0].astype(float)
        left = values - design @ coefficients
        volume = np.linalg.slogdet(left.T @ left / count + 1e-14 * np.eye(left.shape[1]))[1]
        # The points come from chains, so they hold less than their number suggests.
        penalty = 25 * monomials.size * left.shape[1] / count
        fits.append((volume + penalty, monomials, coefficients, left))
    return min(fits, key=lambda fit: fit[0])[1:]
