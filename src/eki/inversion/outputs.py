"""Telling a model that does not fit the data from a member that has merely failed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eki.base import Array, InputError, listing

# One member may stop early and return too little. This many, all alike, are a wrong set-up.
_ENOUGH_MISMATCHES = 4


class WrongOutputs(ValueError):
    """A model's outputs do not match the observations."""


def checked_outputs(
    returned: Any, count: int, names: Sequence[str] | None = None, members: int | None = None
) -> Array:
    """Return a member's (count,) outputs, or (members, count). Named ones are matched by name."""
    lead = () if members is None else (members,)
    if hasattr(returned, "keys"):
        returned = _by_name({str(key): returned[key] for key in returned.keys()}, names, lead)  # noqa: SIM118
    if returned is None or np.iscomplexobj(returned):
        kind = "None" if returned is None else "complex numbers"
        raise WrongOutputs(f"the model returned {kind}, but must return {count} real numbers")
    values = np.asarray(returned, dtype=np.float64)
    if values.shape[: len(lead)] != lead:
        raise WrongOutputs(f"the model returned shape {values.shape}, not a row for each member")
    values = values.reshape(*lead, -1)
    if values.shape[-1] != count:
        raise WrongOutputs(
            f"the model gives {values.shape[-1]} values, but there are {count} observations"
        )
    return values


def _by_name(outputs: Mapping[str, Any], names: Sequence[str] | None, lead: tuple[int, ...]) -> Any:
    """An output that is an array has the names x[0], x[1] and so on."""
    columns = {}
    for name, value in outputs.items():
        array = np.asarray(value)
        if array.ndim <= len(lead):
            columns[name] = np.broadcast_to(array, lead)
        else:
            entries = np.moveaxis(array.reshape(*array.shape[: len(lead)], -1), -1, 0)
            columns |= {f"{name}[{index}]": entry for index, entry in enumerate(entries)}
    if missing := [name for name in names or () if name not in columns]:
        raise WrongOutputs(
            f"the model gives no output named {listing(map(repr, missing))}; "
            f"it gives {listing(map(repr, columns))}"
        )
    return np.array([columns[name] for name in names or columns]).T


class SetUpCheck:
    """Refuses the set-up if the first members to answer all miss the data in the same way."""

    def __init__(self, members: int, passed: bool = False) -> None:
        self._enough = min(members, _ENOUGH_MISMATCHES)
        self._mismatches: Counter[str] = Counter()
        self.passed = passed

    def saw_outputs(self, outputs: Array) -> None:
        self.passed = self.passed or bool(np.isfinite(outputs).any())

    def saw_mismatch(self, message: str) -> None:
        self._mismatches[message] += 1
        if not self.passed and self._mismatches[message] >= self._enough:
            raise InputError(message)


def poor_fit(dm1: float, noise_level: float) -> str:
    """Return a warning if a run has ended far from the data."""
    if not dm1 > 2 * noise_level + 2:
        return ""
    return (
        f"The final misfit, {dm1:.4g}, is far above the noise level, {noise_level:.3g}. The model "
        "may be unable to match the data within its priors, the noise may be understated, or J "
        "too small."
    )
