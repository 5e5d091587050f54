"""The checks that most arguments share."""

from math import inf, isfinite
from numbers import Integral, Real

from eki.base.errors import ArgumentError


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
    count = int(value) if isinstance(value, Integral) and is_number(value) else -inf
    require(
        least <= count <= (inf if most is None else most), name, value, f"a whole number {bounds}"
    )
