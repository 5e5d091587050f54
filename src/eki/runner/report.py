"""The end of a command: the CSV files, the warnings, a small table and what to type next."""

import logging
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eki.inversion.checks import Array
from eki.results.diagnostics import diagnose_all
from eki.results.reader import Run
from eki.results.search import FAILED_MEMBERS, find_runs
from eki.results.summaries import MEASURES, parameter_rows, write_details, write_summary
from eki.runner.problem import Problem
from eki.runner.progress import duration_text

log = logging.getLogger("eki")

_MOST_PARAMETERS_SHOWN = 20


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def command_line(*words: str) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def sum_up(problems: list[Problem], root: Path, seconds: float, worked: bool, advice: str) -> int:
    """Return the exit status."""
    by_folder = {
        folder: [run for run in find_runs(folder)[0] if run.path.parent == folder]
        for folder in (problem.job.folder for problem in problems)
    }
    for folder, runs in by_folder.items():
        if worked or not _up_to_date(folder, runs):
            _write_files(folder, runs)
    everything = [run for runs in by_folder.values() for run in runs]
    if root not in by_folder and (worked or not _up_to_date(root, everything)):
        write_summary(root, find_runs(root)[0])

    console = Console(highlight=False, width=None if Console().is_terminal else 200)
    if not worked:
        log.info("Nothing to do: every seed in %s has already finished.", root)
    console.print(_table(by_folder, root))
    if len(problems) == 1 and not hasattr(problems[0].model.forward, "mesh"):
        console.print(_parameters(everything[0]))
    for folder, runs in by_folder.items():
        _warn("" if folder == root else f"{folder.relative_to(root)}, ", runs)
    wanted = {problem.job.folder: problem.job.config["store"] for problem in problems}
    if other := sum(run.config["store"] != wanted[run.path.parent] for run in everything):
        log.info(
            "%s finished earlier under other store settings, and kept them.", counted(other, "seed")
        )
    if worked:
        log.info("Wrote %s in %s.", root, duration_text(seconds))
    if any(run.status == "failed" for run in everything):
        log.info("The run can go on once the model is fixed. %s", advice)
        return 1
    log.info("To plot it:\n  %s", command_line("eki-plot", str(root)))
    return 0


def _up_to_date(folder: Path, runs: list[Run]) -> bool:
    """The summary is written last, so a kill may have come before it."""
    summary = folder / "summary.csv"
    finished = [run.path.stat().st_mtime for run in runs if run.status != "running"]
    return summary.exists() and summary.stat().st_mtime >= max(finished, default=0)


def _write_files(folder: Path, runs: list[Run]) -> None:
    write_details(folder, runs)
    if runs[0].read("data/tank") is not None:
        from eki.plots.tank_files import write_tank_files

        write_tank_files(folder, runs)
    write_summary(folder, runs)


def _table(by_folder: dict[Path, list[Run]], root: Path) -> Table:
    titles = ("converged", "iterations", "error", "DM1", "DM2", "DM3", "noise level")
    table = Table("", *titles, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.columns[0].overflow = "fold"
    for folder, runs in by_folder.items():
        good = [run for run in runs if run.status == "converged"]
        shown = good or runs
        cells = [
            _spread(np.array([run.iterations for run in shown]), ".2f" if len(shown) > 1 else ".0f")
        ]
        for name in MEASURES:
            finals = np.array([getattr(run, name)[-1] for run in shown])
            cells.append("-" if np.isnan(finals).all() else f"{np.nanmean(finals):.3g}")
        label = runs[0].experiment if folder == root else str(folder.relative_to(root))
        table.add_row(Text(label), f"{len(good)}/{len(runs)}", *cells, f"{runs[0].noise_level:.3g}")
    return table


def _spread(values: Array, style: str) -> str:
    sd = f" +- {values.std(ddof=1):{style}}" if len(values) > 1 else ""
    return f"{values.mean():{style}}{sd}"


def _parameters(run: Run) -> Table | str:
    titles = f"seed {run.seed}", "mean", "sd", "5%", "95%"
    table = Table(*titles, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in list(parameter_rows(run))[:_MOST_PARAMETERS_SHOWN]:
        table.add_row(Text(row["name"]), *(f"{row[k]:.4g}" for k in ("mean", "sd", "q05", "q95")))
    return table if table.rows else ""


def _warn(prefix: str, runs: list[Run]) -> None:
    for run in runs:
        where = f"{prefix}seed {run.seed}"
        failures = run.failures(
            -1 if run.status == "failed" else int(np.argmax(run.failure_counts > 0))
        )
        first = "The first was member {}: {}".format(*min(failures.items())) if failures else ""
        kept = run.path.parent / FAILED_MEMBERS / run.path.stem
        first += f"\nThe failed members' files are in {kept}" if kept.exists() else ""
        if run.status == "failed":
            log.error("%s failed: %s. %s", where, run.message, first)
        elif failures:
            total = counted(int(run.failure_counts.sum()), "model run")
            log.warning("%s: %s failed; see failures.csv. %s", where, total, first)
    for warning in diagnose_all(runs):
        log.warning("%s%s", prefix, warning)
