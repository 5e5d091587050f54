"""Telling a model that does not fit the data from a member that has merely failed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eki.base import Array, InputError, listing, offers

# One member may stop early and return too little. This many, all alike, are a wrong set-up.
_ENOUGH_MISMATCHES = 4


class WrongOutputs(ValueError):
    """A model's outputs do not match the observations."""


class Outputs(NamedTuple):
    values: Array  # (count,) or (members, count), in the observations' order
    spare: dict[str, Array]  # Named outputs that no observation has: forecasts.


def matched_outputs(
    returned: Any, count: int, names: Sequence[str] | None = None, members: int | None = None
) -> Outputs:
    """Return the outputs of a member, or of ``members``. Named ones are matched by name."""
    lead, spare = () if members is None else (members,), {}
    if offers(returned, "keys"):
        columns = _columns({str(key): returned[key] for key in returned.keys()}, lead)  # noqa: SIM118
        if missing := [name for name in names or () if name not in columns]:
            raise WrongOutputs(
                f"the model gives no output named {listing(map(repr, missing))}; "
                f"it gives {listing(map(repr, columns))}"
            )
        returned = np.array([columns.pop(name) for name in names or list(columns)]).T
        spare = {name: own for name, own in columns.items() if own.dtype.kind in "fiu"}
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
    return Outputs(values, spare)


def _columns(outputs: Mapping[str, object], lead: tuple[int, ...]) -> dict[str, Array]:
    """An output that is an array has the names x[0], x[1] and so on."""
    columns = {}
    for name, value in outputs.items():
        array = np.asarray(value)
        if array.ndim <= len(lead):
            columns[name] = np.broadcast_to(array, lead)
        else:
            entries = np.moveaxis(array.reshape(*array.shape[: len(lead)], -1), -1, 0)
            columns |= {f"{name}[{index}]": entry for index, entry in enumerate(entries)}
    return columns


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
