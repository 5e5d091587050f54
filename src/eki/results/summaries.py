"""The CSV files beside a run's HDF5 files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eki.files.writing import write_csv
from eki.results.reader import Run

_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
MEASURES = ("error", "dm1", "dm2", "dm3")


def write_summary(folder: Path, runs: Sequence[Run]) -> None:
    """Write ``summary.csv``, with a row for each seed."""
    rows = [
        {name: getattr(run, name) for name in ("experiment", "regulariser", "J", "rho", "seed")}
        | {"status": run.status, "iterations": run.iterations}
        | {name: float(getattr(run, name)[-1]) for name in MEASURES}
        | {"seconds": round(run.seconds, 3), "noise_level": run.noise_level}
        | {"update": run.settings["update"], "file": run.path.relative_to(folder).as_posix()}
        for run in runs
    ]
    write_csv(folder / "summary.csv", list(rows[0]), rows)


def write_details(folder: Path, runs: Sequence[Run]) -> None:
    """Write ``parameters.csv`` and ``failures.csv``, if they would have rows."""
    parameters = [row for run in runs for row in parameter_rows(run)]
    failures = [
        {"seed": run.seed, "iteration": when, "member": member, "reason": reason}
        for run in runs
        for when, member, reason in run.all_failures()
    ]
    for name, rows in ("parameters.csv", parameters), ("failures.csv", failures):
        if rows:
            write_csv(folder / name, list(rows[0]), rows)
        else:
            (folder / name).unlink(missing_ok=True)


def parameter_rows(run: Run) -> Iterator[dict[str, Any]]:
    """Describe each scalar's final ensemble, in physical units."""
    if run.status == "failed" or not (scalars := run.scalars()):
        return
    values = np.array(list(scalars.values()))
    with np.errstate(over="ignore", invalid="ignore"):
        columns = [values.mean(axis=1), values.std(axis=1, ddof=1)]
        columns += list(np.quantile(values, list(_QUANTILES.values()), axis=1))
    for name, numbers in zip(scalars, np.transpose(columns).tolist(), strict=True):
        described = dict(zip(["mean", "sd", *_QUANTILES], numbers, strict=True))
        yield {"seed": run.seed, "name": name, **described, "status": run.status}
