"""What came of running some members."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from eki.base import Array, Tree


@dataclass(frozen=True, eq=False)
class Batch:
    outputs: Array  # (J, M), with a row of NaN for each failure
    reasons: dict[int, str] = field(default_factory=dict)  # Why rows failed, where that is known.
    forecasts: dict[str, Array] = field(default_factory=dict)  # (J,) for each spare output
    repeats: int = 0  # Model runs beyond one for each member.

    def first(self, count: int) -> "Batch":
        forecasts = {name: values[:count] for name, values in self.forecasts.items()}
        return Batch(self.outputs[:count], self.reasons, forecasts, self.repeats)

    def mended(self, rows: Sequence[int], again: "Batch") -> "Batch":
        """Replace the rows that failed with a second try of them."""
        outputs, forecasts = self.outputs.copy(), {k: v.copy() for k, v in self.forecasts.items()}
        outputs[rows] = again.outputs
        for name, values in again.forecasts.items():
            forecasts.setdefault(name, np.full(len(outputs), np.nan))[rows] = values
        reasons = {rows[row]: reason for row, reason in again.reasons.items()}
        return Batch(outputs, reasons, forecasts, self.repeats + len(rows) + again.repeats)

    def tree(self) -> Tree:
        forecasts = {"names": list(self.forecasts), "values": np.array([*self.forecasts.values()])}
        return vars(self) | {"reasons": json.dumps(self.reasons), "forecasts": forecasts}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        reasons = {int(member): reason for member, reason in json.loads(tree["reasons"]).items()}
        forecasts = tree.get("forecasts", {"names": [], "values": []})
        named = dict(zip(forecasts["names"], forecasts["values"], strict=True))
        return cls(tree["outputs"], reasons, named, int(tree.get("repeats", 0)))
