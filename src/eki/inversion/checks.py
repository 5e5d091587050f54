"""The error for bad input, and the checks that most arguments share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


class InputError(ValueError):
    """An argument, setting or file that cannot be used. The message names the cause."""


class ArgumentError(InputError):
    """An InputError that starts with an argument's name, so a config key can be put before it."""


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put ``key.`` before the name in any ArgumentError raised inside."""
    try:
        yield
    except ArgumentError as error:
        raise ArgumentError(f"{key}.{error}") from None


def require(condition: object, name: str, value: object, expected: str) -> None:
    """Refuse ``value`` unless ``condition`` holds."""
    if not condition:
        raise ArgumentError(f"{name} is {value!r}, but must be {expected}")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        require(is_number(value) and isfinite(value) and value > 0, name, value, "positive")


def require_fraction(**values: float) -> None:
    for name, value in values.items():
        require(is_number(value) and 0 < value < 1, name, value, "between 0 and 1, exclusive")


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    count: Any = value
    inside = whole and count >= least and (most is None or count <= most)
    require(inside, name, value, f"a whole number {bounds}")


def as_floats(name: str, value: object) -> Array:
    """Return ``value`` as an array of float64, without a copy where it is one already."""
    try:
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError("it is complex")
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name} must be an array of real numbers: {error}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or lists them if none is near.

    >>> suggestion("seds", ["seeds", "workers"])
    "Did you mean 'seeds'?"
    """
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"The choices are: {listing(sorted(by_lower.values()), 30) or 'none'}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
