"""Sharing the cores out: seeds over processes, or one seed's members over threads or workers."""

import gc
import json
import pickle
import pkgutil
from contextlib import ExitStack
from functools import partial

from eki.runner import interruption
from eki.runner.config.building import Builder
from eki.runner.config.job import Job
from eki.runner.cores import allowed_cores
from eki.runner.executors.local import LocalExecutor
from eki.runner.executors.protocol import Executor, WorkerLost
from eki.runner.problem import Problem
from eki.runner.progress import Progress
from eki.runner.seed import run_seed


class Scheduler:
    """Owns the worker processes, which serve every job of a sweep."""

    def __init__(self, jobs: list[Job], cores: int | None = None) -> None:
        self.cores: int = cores or jobs[0].config["workers"] or allowed_cores()
        self._jobs = jobs
        self._executors: dict[str, Executor] = {}
        self._stack = ExitStack()

    def close(self) -> None:
        self._stack.close()

    def executor(self, job: Job) -> Executor:
        key = json.dumps(job.config["executor"])
        if key not in self._executors:
            executor = Builder().build("executor", job.config["executor"], workers=self.cores)
            self._executors[key] = executor
            self._stack.callback(executor.close)
            interruption.clean_ups.append(executor.close)
        return self._executors[key]

    def warm_up(self) -> None:
        """Let workers do their imports while this process builds the problems."""
        job, seeds = self._jobs[0], sum(len(job.seeds) for job in self._jobs)
        if min(seeds, self.cores) > 1 and isinstance(local := self.executor(job), LocalExecutor):
            targets = [job.config[group]["_target_"] for group in ("forward", "parameterisation")]
            ours = [name for name in targets if str(name).startswith("eki.")]
            local.warm_up(_import, ours, min(seeds, self.cores))

    def run(self, work: list[tuple[Problem, int]], most_at_once: int) -> None:
        def stays_local(problem: Problem) -> bool:
            return (
                isinstance(self.executor(problem.job), LocalExecutor)
                and not problem.model.is_simulator
            )

        problems = {problem for problem, _ in work if stays_local(problem)}
        problems = set(filter(_can_be_sent, problems)) if len(work) > 1 else set()
        pooled = [(problem, seed) for problem, seed in work if problem in problems]
        processes = min(self.cores, len(pooled), most_at_once)
        with Progress(work) as progress:
            interruption.clean_ups.append(progress.__exit__)
            if processes > 1:
                pool = self.executor(pooled[0][0].job)
                assert isinstance(pool, LocalExecutor)
                tasks = [(problem, seed, self.cores // processes) for problem, seed in pooled]
                for index, result in pool.map(_run_seed, tasks, at_once=processes):
                    if isinstance(result, WorkerLost):
                        raise ChildProcessError(f"seed {pooled[index][1]} was lost: {result}")
                    progress.seed_done(pooled[index][0], result)
                work = [(problem, seed) for problem, seed in work if problem not in problems]
            for problem, seed in work:
                executor = None if stays_local(problem) else self.executor(problem.job)
                report = partial(progress.within_seed, problem)
                progress.seed_done(problem, run_seed(problem, seed, self.cores, executor, report))


def _can_be_sent(problem: object) -> bool:
    """A user's own component may hold something that cannot go to another process."""
    try:
        pickle.dumps(problem)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True


def _import(names: list[str]) -> None:
    for name in names:
        pkgutil.resolve_name(name)
    gc.freeze()  # Imports are never garbage, so the collector need not search them.


def _run_seed(task: tuple[Problem, int, int]) -> int:
    return run_seed(*task)
