"""Progress with the time left: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any, Self

from eki.runner.problem import Problem
from eki.runner.resources import usual_iterations

_SECONDS_BETWEEN_LINES = 5


class Progress:
    """Counts model runs. Each job's length is a guess until one of its seeds has finished."""

    def __init__(self, work: list[tuple[Problem, int]]) -> None:
        self._total = len(work)
        self._left: dict[Problem, int] = {}
        for problem, _ in work:
            self._left[problem] = self._left.get(problem, 0) + 1
        self._lengths: dict[Problem, list[int]] = {}
        self._runs_done = 0.0
        self._started = self._last_line = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        if sys.stdout.isatty():
            from rich import progress

            columns = progress.BarColumn(bar_width=20), progress.TextColumn("{task.description}")
            self._bar = progress.Progress(*columns, transient=True)
            self._task = self._bar.add_task("starting", total=1)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def within_seed(self, problem: Problem, evaluated: float, dm1: float) -> None:
        members = problem.job.config["J"]
        overrun = max(evaluated + 1 - self._expected(problem), 0)
        detail = f", iteration {int(evaluated)}" + ("" if dm1 != dm1 else f", misfit {dm1:.3g}")
        self._show(members * evaluated, members * overrun, detail)

    def seed_done(self, problem: Problem, iterations: int) -> None:
        self._left[problem] -= 1
        self._lengths.setdefault(problem, []).append(iterations + 1)
        self._runs_done += problem.job.config["J"] * (iterations + 1)
        self._show(0, 0, "", force=len(self._lengths) == len(self._lengths[problem]) == 1)

    def _expected(self, problem: Problem) -> float:
        lengths = self._lengths.get(problem, [usual_iterations(problem) + 1])
        return sum(lengths) / len(lengths)

    def _show(self, in_hand: float, overrun: float, detail: str, force: bool = False) -> None:
        now, done = time.monotonic(), self._runs_done + in_hand
        planned = sum(n * p.job.config["J"] * self._expected(p) for p, n in self._left.items())
        fraction = done / (self._runs_done + planned + overrun)
        finished = self._total - sum(self._left.values())
        left = duration_text((now - self._started) * (1 / fraction - 1))
        text = f"{finished}/{self._total} seeds{detail}, about {left} left"
        if self._bar is not None:
            self._bar.update(self._task, completed=fraction, description=text)
        elif finished < self._total and (force or now - self._last_line > _SECONDS_BETWEEN_LINES):
            self._last_line = now
            print(text, flush=True)


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
