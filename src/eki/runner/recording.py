"""Measuring each iteration, and holding its record until it is written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eki.inversion.checkpoint import Checkpoint
from eki.inversion.checks import Array
from eki.inversion.failures import ABSURD_MISFIT
from eki.inversion.loop import Transition
from eki.results.checkpoint import Saved
from eki.results.diagnostics import QUANTILES
from eki.results.layout import HISTORY
from eki.runner.problem import Problem
from eki.runner.simulation import NOT_FINITE

_MEMBERS_SHOWN = 5
_SPREAD_COLUMNS = 256
_COPIES_OF_MEAN = 4  # With its batch and its fields, when the records are completed.


def kept_ensembles(problem: Problem, seed: int) -> str:
    """Return all, final or none."""
    choice: str = problem.job.config["store"]["ensembles"]
    return {"first": "all" if seed == problem.job.seeds[0] else "none"}.get(choice, choice)


def most_bytes_held(ensemble_size: int) -> int:
    """Records wait in memory until they are worth a checkpoint: about two ensembles."""
    return min(max(32_000_000, 2 * 8 * ensemble_size), 128_000_000)


class Recorder:
    """The mean members' fields and outputs wait, to share a batch with others."""

    def __init__(self, problem: Problem, seed: int, saved: Saved | None) -> None:
        self._model, self._keep = problem.model, kept_ensembles(problem, seed)
        self._compact = problem.job.config["store"]["form"] == "compact"
        self._wants_dm2 = problem.job.config["dm2"]
        self.history: dict[str, list[float]] = saved.history if saved else {k: [] for k in HISTORY}
        self.derivable = saved.derivable if saved else False
        self.records: dict[int, dict[str, Any]] = {}
        self.bytes_held = 0
        self.unrun_means: dict[int, Array] = {}
        self._means: dict[int, Array] = {}

    def add(self, before: Checkpoint, transition: Transition, reasons: dict[int, str]) -> None:
        result, weights = transition.result, transition.weights
        n, last = result.iterations, result.status != "running"
        scalars = self._model.scalars(result.ensemble)
        record: dict[str, Any] = {
            "misfits": transition.misfits,
            "scalars": np.column_stack(list(scalars.values())) if scalars else None,
            "failures": self._failures(transition, reasons),
        }
        if self._keep == "all" or (self._keep == "final" and last):
            record["outputs"] = result.outputs
            record["ensemble"] = None if self.derivable else result.ensemble
        smaller = weights is not None and weights.size < result.ensemble.size
        self.derivable = self._keep == "all" and self._compact and smaller
        if self.derivable:
            record["step"] = vars(weights)
        alive = np.flatnonzero(~result.failed)
        if (n == 0 or last) and alive.size:
            shown = alive[: self._model.data.final_members if last else _MEMBERS_SHOWN]
            record["members"] = self._model.fields(result.ensemble[shown]) or None
            with np.errstate(invalid="ignore"):  # A missing observation's output may be anything.
                record["predictions"] = np.quantile(result.outputs[alive], QUANTILES, axis=0)
        if last and alive.size > 1 and hasattr(self._model.parameterisation, "summarise"):
            record["summary"] = self._model.parameterisation.summarise(result.ensemble[alive])
        self.records[n] = record
        self.bytes_held += _bytes(record)

        measures = {
            "alpha": 1 / transition.step,
            "dm1": result.dm1[-1],
            "failures": result.failures[-1],
        }
        if result.status != "failed":
            columns = slice(None, None, -(-result.ensemble.shape[1] // _SPREAD_COLUMNS))
            spread = (
                result.ensemble[:, columns][alive].std(axis=0, ddof=1) / before.initial_sd[columns]
            )
            measures |= {
                "spread": np.median(spread),
                "dm3": np.sqrt(2 * transition.misfits[alive].mean()),
            }
            self._means[n] = result.mean
            self.bytes_held += _COPIES_OF_MEAN * result.mean.nbytes
            if self._wants_dm2:
                self.unrun_means[n] = result.mean
        for name, values in self.history.items():
            values.append(float(measures.get(name, np.nan)))

    def set_dm2(
        self, iterations: list[int], outputs: Array, whiten: Callable[[Array], Array]
    ) -> None:
        for n, row in zip(iterations, outputs, strict=True):
            with np.errstate(over="ignore"):
                dm2 = float(np.linalg.norm(whiten(row)))
            sane = dm2 < np.sqrt(ABSURD_MISFIT) * max(self.history["dm3"][n], 1)
            self.history["dm2"][n] = dm2 if sane else np.nan
            del self.unrun_means[n]

    def take(self) -> dict[int, dict[str, Any]]:
        """Complete the records that are held, with their estimates, and give them up."""
        fields = self._model.fields(np.array(list(self._means.values()))) if self._means else {}
        truth = self._model.data.truth
        for row, n in enumerate(self._means if fields else ()):
            self.records[n]["estimate"] = {name: values[row] for name, values in fields.items()}
            if truth is not None:
                areas, difference = self._model.forward.mesh.areas, fields["field"][row] - truth
                self.history["error"][n] = float(
                    np.sqrt(areas @ difference**2 / (areas @ truth**2))
                )
        records, self.records, self._means, self.bytes_held = self.records, {}, {}, 0
        return records

    def _failures(self, transition: Transition, reasons: dict[int, str]) -> dict[str, Any] | None:
        members = np.flatnonzero(transition.result.failed)
        outputs = transition.result.outputs[members][:, ~np.isnan(self._model.data.y)]
        found = [
            f"its outputs are absurdly far from the data (the largest is {np.abs(row).max():.3g})"
            if np.isfinite(row).all()
            else reasons.get(member, NOT_FINITE)
            for member, row in zip(members.tolist(), outputs, strict=True)
        ]
        return {"members": members, "reasons": found} if found else None


def _bytes(tree: Any) -> int:
    return sum(map(_bytes, tree.values())) if isinstance(tree, dict) else getattr(tree, "nbytes", 0)
