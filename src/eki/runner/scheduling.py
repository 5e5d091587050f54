"""Sharing the cores out: seeds over processes, or one seed's members over threads or workers."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from eki.cores import allowed_cores
from eki.runner import interruption
from eki.runner.config.building import Builder
from eki.runner.config.job import Job
from eki.runner.executors.local import LocalExecutor
from eki.runner.executors.protocol import Executor
from eki.runner.problem import Problem
from eki.runner.progress import Progress
from eki.runner.seed import run_seed
from eki.runner.seed_pool import SeedPool, can_be_sent


class Scheduler:
    """Owns the worker processes, which serve every job of a sweep."""

    def __init__(self, jobs: list[Job], cores: int | None = None) -> None:
        self.cores: int = cores or jobs[0].config["workers"] or allowed_cores()
        self._jobs = jobs
        self._executors: dict[str, Executor] = {}
        self._stack = ExitStack()
        self._pool = SeedPool()
        self._close_later(self._pool.close)

    def close(self) -> None:
        self._stack.close()

    def executor(self, job: Job) -> Executor:
        key = json.dumps(job.config["executor"])
        if key not in self._executors:
            executor = Builder().build("executor", job.config["executor"], workers=self.cores)
            self._executors[key] = executor
            self._close_later(executor.close)
        return self._executors[key]

    def _close_later(self, close: Callable[[], None]) -> None:
        self._stack.callback(close)
        interruption.clean_ups.append(close)

    def warm_up(self) -> None:
        """Let workers do their imports while this process builds the problems."""
        job, seeds = self._jobs[0], sum(len(job.seeds) for job in self._jobs)
        simulator = "retries" in job.config["forward"]  # Its seeds run in turn.
        if job.config["executor"]["_target_"] == "eki.LocalExecutor" and not simulator:
            targets = [job.config[group]["_target_"] for group in ("forward", "parameterisation")]
            ours = [name for name in targets if str(name).startswith("eki.")]
            self._pool.start(min(seeds, self.cores), ours)

    def run(self, work: list[tuple[Problem, int]], most_at_once: int) -> None:
        def stays_local(problem: Problem) -> bool:
            return (
                isinstance(self.executor(problem.job), LocalExecutor)
                and not problem.model.is_simulator
            )

        problems = {problem for problem, _ in work if stays_local(problem)}
        problems = set(filter(can_be_sent, problems)) if len(work) > 1 else set()
        pooled = [(problem, seed) for problem, seed in work if problem in problems]
        processes = min(self.cores, len(pooled), most_at_once)
        with Progress(work) as progress:
            interruption.clean_ups.append(progress.__exit__)
            if processes < 2:
                self._pool.close()  # Any workers that it has started would only take up memory.
            else:
                self._pool.run(pooled, processes, self.cores // processes, progress.seed_done)
                work = [(problem, seed) for problem, seed in work if problem not in problems]
            for problem, seed in work:
                executor = None if stays_local(problem) else self.executor(problem.job)
                report = partial(progress.within_seed, problem)
                progress.seed_done(problem, run_seed(problem, seed, self.cores, executor, report))
