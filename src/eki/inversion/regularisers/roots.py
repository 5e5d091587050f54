"""Root finding for step rules. Importing scipy.optimize would take longer than all of it."""

from collections.abc import Callable


def bisect(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Return the first point, to rounding, at which a condition that holds at ``low`` fails."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return high
