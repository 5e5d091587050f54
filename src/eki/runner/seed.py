"""One seed, from its start or its checkpoint to its file."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that the limit reaches it
from threadpoolctl import threadpool_limits

from eki.inversion.checkpoint import first_checkpoint, random_streams
from eki.inversion.checks import Array
from eki.inversion.columns import Mapper
from eki.inversion.loop import Loop
from eki.inversion.set_up import SetUpCheck
from eki.results.checkpoint import Saved
from eki.results.layout import partial_folder, seed_path
from eki.results.search import FAILED_MEMBERS
from eki.results.writer import SeedWriter
from eki.runner import description
from eki.runner.evaluation import Evaluator, ExecutorEvaluator, ThreadedEvaluator
from eki.runner.executors.protocol import Executor
from eki.runner.member_log import MemberLog
from eki.runner.problem import Problem
from eki.runner.recording import Recorder, most_bytes_held

# A checkpoint is written before the unsaved work would pass this time.
CHECKPOINT_SECONDS = 5.0

Report = Callable[[float, float], None]
"""Takes the ensembles evaluated so far, with a fraction for the one in hand, and the last DM1."""
Name = tuple[int, int | None]
"""An iteration, and a member of it or None for its mean."""


def run_seed(
    problem: Problem,
    seed: int,
    threads: int = 1,
    executor: Executor | None = None,
    report: Report = lambda done, dm1: None,
) -> int:
    """Return the number of iterations. Members go to the executor, if there is one."""
    # BLAS gives other bits on other numbers of threads, so we spread the work ourselves.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        return _Seed(problem, seed, pool.map if threads > 1 else map, executor, report).run()


class _Seed:
    def __init__(
        self, problem: Problem, seed: int, mapper: Mapper, executor: Executor | None, report: Report
    ) -> None:
        self._started = time.monotonic()
        config, model = problem.job.config, problem.model
        path = seed_path(problem.job.folder, seed)
        self._failed = problem.job.folder.absolute() / FAILED_MEMBERS / path.stem
        self._writer = SeedWriter(path, description.attributes(problem, seed))
        self._saved = saved = self._writer.reopen()
        if saved is None:
            initial, perturbations = random_streams(seed)
            start = first_checkpoint(
                model.parameterisation.sample(config["J"], initial), perturbations
            )
        else:
            start = saved.loop
            self._started -= saved.seconds
        self._writer.constants = description.constants(problem, start.ensemble)
        self._loop = Loop(
            start,
            model.data.y,
            model.data.noise,
            regulariser=problem.regulariser,
            update=problem.update,
            max_iterations=config["max_iterations"],
            min_survivors=config["min_survivors"],
            mapper=mapper,
        )
        self._recorder, self._report = Recorder(problem, seed, saved), report
        self._log = MemberLog(partial_folder(path) / "members.log", len(model.data.y))
        self._evaluate: Evaluator = ThreadedEvaluator(model, mapper)
        if executor is not None:
            set_up = SetUpCheck(config["J"])
            set_up.passed = bool(start.steps)
            self._evaluate = ExecutorEvaluator(model, executor, self._log, set_up, self._progress)

    def run(self) -> int:
        last_saved = time.monotonic()
        while not self._iterate(last_saved):
            if not self._recorder.records:
                last_saved = time.monotonic()
        return len(self._loop.checkpoint.steps)

    def _iterate(self, last_saved: float) -> bool:
        """Evaluate, update and record once. Return whether the run has ended."""
        began, recorder, before = time.monotonic(), self._recorder, self._loop.checkpoint
        outputs, reasons = self._outputs(before.ensemble)
        derivable, n = recorder.derivable, len(before.steps)
        transition = self._loop.advance(outputs)
        recorder.add(before, transition, reasons)
        result, now = transition.result, time.monotonic()
        self._report(n + 1, result.dm1[-1])
        ended = result.status != "running"
        due = (now - last_saved) + (now - began) > CHECKPOINT_SECONDS
        if not (ended or due or recorder.bytes_held > most_bytes_held(before.ensemble.size)):
            return False

        # The newest mean can wait: resuming replays its iteration.
        self._run_means([k for k in recorder.unrun_means if ended or k < n])
        records, seconds = recorder.take(), time.monotonic() - self._started
        unsettled = np.flatnonzero(result.failed).tolist() if result.status == "failed" else []
        earlier = {name: values[:n] for name, values in recorder.history.items()}
        saved = Saved(before, outputs, reasons, unsettled, earlier, derivable, seconds)
        if ended:
            outcome = {"status": result.status, "message": result.message, "seconds": seconds}
            can_continue = result.status in ("failed", "max_iterations")
            self._writer.finish(records, recorder.history, outcome, saved if can_continue else None)
        else:
            self._writer.save(records, recorder.history, saved)
            self._log.clear()
        return ended

    def _outputs(self, ensemble: Array) -> tuple[Array, dict[int, str]]:
        """Run the members, or only those that a checkpoint has left unsettled."""
        n = len(self._loop.checkpoint.steps)
        saved, self._saved = self._saved, None
        if saved is not None:
            outputs, reasons, again = saved.outputs, saved.reasons, saved.unsettled
            if again:
                outputs[again], found = self._run(ensemble[again], [(n, j) for j in again])
                reasons = {again[index]: reason for index, reason in found.items()}
            return outputs, reasons

        names: list[Name] = [(n, j) for j in range(len(ensemble))]
        riders = list(self._recorder.unrun_means) if self._evaluate.idle_places else []
        if not riders:
            return self._run(ensemble, names)
        means, mean_names = self._means(riders)
        outputs, reasons = self._run(np.vstack([ensemble, means]), names + mean_names)
        self._recorder.set_dm2(riders, outputs[len(ensemble) :], self._loop.residuals)
        return outputs[: len(ensemble)], reasons

    def _run_means(self, iterations: list[int]) -> None:
        if iterations:
            outputs, _ = self._run(*self._means(iterations))
            self._recorder.set_dm2(iterations, outputs, self._loop.residuals)

    def _means(self, iterations: list[int]) -> tuple[Array, list[Name]]:
        means = np.array([self._recorder.unrun_means[n] for n in iterations])
        return means, [(n, None) for n in iterations]

    def _run(self, members: Array, names: list[Name]) -> tuple[Array, dict[int, str]]:
        def folder(row: int) -> Path:
            n, j = names[row]
            return self._failed / f"iteration-{n}" / ("mean" if j is None else f"member-{j}")

        return self._evaluate(members, folder)

    def _progress(self, fraction: float) -> None:
        now = self._loop.checkpoint
        self._report(len(now.steps) + fraction, now.dm1[-1] if now.dm1 else np.nan)
