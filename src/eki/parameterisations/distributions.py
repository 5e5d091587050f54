"""Distributions by name, as maps between a standard normal variable and a physical value."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from eki.base import ArgumentError, Array, as_floats, require, suggestion


@dataclass(frozen=True, eq=False)
class Distribution:
    """The law of ``value(z)`` for standard normal z. Its parameters may be vectors."""

    low: Array
    high: Array

    def value(self, z: Array) -> Array:
        raise NotImplementedError

    def score(self, value: Array) -> Array:
        """Invert ``value``."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class _Normal(Distribution):
    mean: Array
    sd: Array

    def value(self, z: Array) -> Array:
        return self.mean + self.sd * z

    def score(self, value: Array) -> Array:
        return (value - self.mean) / self.sd


class _Uniform(Distribution):
    def value(self, z: Array) -> Array:
        tail = (self.high - self.low) * ndtr(-np.abs(z))
        return np.asarray(np.where(z < 0, self.low + tail, self.high - tail))

    def score(self, value: Array) -> Array:
        return np.asarray(ndtri((value - self.low) / (self.high - self.low)))


@dataclass(frozen=True, eq=False)
class _Exponential(Distribution):
    logarithm: Distribution

    def value(self, z: Array) -> Array:
        return np.exp(self.logarithm.value(z))

    def score(self, value: Array) -> Array:
        return self.logarithm.score(np.log(value))


@dataclass(frozen=True, eq=False)
class _Scipy(Distribution):
    frozen: Any

    def value(self, z: Array) -> Array:
        # Each tail is reached from its own end, where the probability keeps its digits. Further
        # out than this, some of SciPy's quantile functions give up.
        tail = ndtr(-np.minimum(np.abs(z), 8))
        return np.asarray(np.where(z < 0, self.frozen.ppf(tail), self.frozen.isf(tail)))

    def score(self, value: Array) -> Array:
        below, above = self.frozen.cdf(value), self.frozen.sf(value)
        return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))


_NO_END = np.array(np.inf)


def _check(condition: Any, name: str, value: Array, expected: str) -> None:
    require(np.all(condition), name, np.asarray(value).tolist(), expected)


def _check_positive(**values: Array) -> None:
    for name, value in values.items():
        _check((value > 0) & (value < np.inf), name, value, "positive")


def _normal(mean: Array, sd: Array) -> Distribution:
    _check(np.isfinite(mean), "mean", mean, "finite")
    _check_positive(sd=sd)
    return _Normal(-_NO_END, _NO_END, mean, sd)


def _log_normal(median: Array, log_sd: Array) -> Distribution:
    _check_positive(median=median, log_sd=log_sd)
    return _Exponential(np.array(0.0), _NO_END, _normal(np.log(median), log_sd))


def _uniform(low: Array, high: Array) -> Distribution:
    for name, bound in ("low", low), ("high", high):
        _check(np.isfinite(bound), name, bound, "finite; truncated_normal takes an infinite bound")
    _check(low < high, "low", low, f"below high, which is {high.tolist()}")
    return _Uniform(low, high)


def _log_uniform(low: Array, high: Array) -> Distribution:
    _uniform(low, high)
    _check_positive(low=low)
    return _Exponential(low, high, _Uniform(np.log(low), np.log(high)))


def _truncated_normal(
    mean: Array, sd: Array, low: Array = -_NO_END, high: Array = _NO_END
) -> Distribution:
    from scipy import stats

    _normal(mean, sd)
    _check(low < high, "low", low, f"below high, which is {high.tolist()}")
    return _Scipy(low, high, stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd))


def from_scipy(frozen: Any) -> Distribution:
    low, high = (np.asarray(end, dtype=float) for end in frozen.support())
    given = dict(enumerate(frozen.args)) | frozen.kwds
    shown = {name: np.asarray(value).tolist() for name, value in given.items()}
    usable = hasattr(frozen, "pdf") and not np.isnan(low).any()
    expected = f"continuous and valid with the arguments {shown}"
    require(usable, "distribution", frozen.dist.name, expected)
    return _Scipy(low, high, frozen)


_BUILT_IN: dict[str, Callable[..., Distribution]] = {
    "normal": _normal,
    "log_normal": _log_normal,
    "uniform": _uniform,
    "log_uniform": _log_uniform,
    "truncated_normal": _truncated_normal,
}


def named_distribution(name: object, arguments: Mapping[str, Any]) -> Distribution:
    """Build one of ours, in any spelling, or else any continuous one from ``scipy.stats``."""
    make, needed, optional = _look_up(str(name))
    takes = f"{name} takes {', '.join(needed + optional)}"
    for key in arguments:
        if key not in needed + optional:
            raise ArgumentError(f"{key} is given, but {takes}")
    for key in needed:
        if key not in arguments:
            raise ArgumentError(f"{key} is missing; {takes}")
    return make(**{key: as_floats(key, value) for key, value in arguments.items()})


def _look_up(name: str) -> tuple[Callable[..., Distribution], list[str], list[str]]:
    for known, make in _BUILT_IN.items():
        if re.sub(r"[-_ ]", "", name.lower()) == known.replace("_", ""):
            parameters = inspect.signature(make).parameters.values()
            needed = [p.name for p in parameters if p.default is p.empty]
            return make, needed, [p.name for p in parameters if p.name not in needed]

    from scipy import stats

    families = {n: f for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)}
    if (family := families.get(name.removeprefix("scipy.stats."))) is None:
        raise ArgumentError(
            f"distribution is {name!r}, but must be {', '.join(_BUILT_IN)}, matern or a "
            f"continuous one of scipy.stats. {suggestion(name, [*_BUILT_IN, *families])}"
        )
    shapes = re.findall(r"\w+", family.shapes or "")
    return (lambda **given: from_scipy(family(**given))), shapes, ["loc", "scale"]
