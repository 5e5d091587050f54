"""Running the model for an ensemble: on threads here, or in an executor's processes."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from eki.base import Array
from eki.inversion.columns import Mapper
from eki.inversion.outputs import SetUpCheck
from eki.problem import Problem
from eki.runner.parallel.protocol import Executor, WorkerLost
from eki.runner.seed.member_log import MemberLog
from eki.runner.seed.member_runs import CHUNK, Failure, Simulation

Folder = Callable[[int], Path]
"""Where the files of the member in a given row go, if it fails."""


class Batch(NamedTuple):
    outputs: Array  # (J, M), with a row of NaN for each failure
    reasons: dict[int, str]  # By row, where they are known.


class Evaluator(Protocol):
    idle_places: bool
    """Whether an extra member is cheaper beside the others than in a batch of its own."""

    def __call__(self, members: Array, folder: Folder) -> Batch:
        """Run the (J, d) members."""


@dataclass(frozen=True)
class ThreadedEvaluator:
    """Chunks fit the cache, and are the same whatever the number of threads."""

    problem: Problem
    mapper: Mapper
    idle_places = False

    def __call__(self, members: Array, folder: Folder) -> Batch:
        chunks = [members[start : start + CHUNK] for start in range(0, len(members), CHUNK)]
        return Batch(np.concatenate(list(self.mapper(self.problem, chunks))), {})


class ExecutorEvaluator:
    """Logs each member as it finishes, retries failures, and refuses a wrong set-up early."""

    idle_places = True

    def __init__(
        self,
        problem: Problem,
        executor: Executor,
        log: MemberLog,
        set_up: SetUpCheck,
        on_member: Callable[[float], None],
    ) -> None:
        self._simulation = Simulation(problem)
        self._executor, self._log, self._set_up, self._on_member = executor, log, set_up, on_member
        self._model, self._count = problem.model, len(problem.data.y)

    def __call__(self, members: Array, folder: Folder) -> Batch:
        outputs = np.full((len(members), self._count), np.nan)
        reasons: dict[int, str] = {}
        size = self._simulation.batch
        batches = [list(range(len(members))[i : i + size]) for i in range(0, len(members), size)]
        for j, member in enumerate(members):
            if (known := self._log.find(member)) is not None:
                outputs[j] = known
                self._set_up.saw_outputs(known)
            else:
                reasons[j] = "not run"
        batches = [batch for batch in batches if any(j in reasons for j in batch)]
        # A batch may fail for one member's sake, so its members then get a try of their own.
        for attempt in range(1 + self._model.retries + (size > 1)):
            tasks = [(members[batch], folder(batch[0])) for batch in batches]
            results = self._executor.map(self._simulation, tasks, self._model.deadline)
            with closing(results):
                for finished, (index, result) in enumerate(results, start=1):
                    if isinstance(result, WorkerLost):
                        result = [Failure(str(result)) for _ in batches[index]]
                    for j, row in zip(batches[index], result, strict=True):
                        if isinstance(row, Failure):
                            reasons[j] = row.reason
                            if row.mismatch:
                                self._set_up.saw_mismatch(row.reason)
                        else:
                            outputs[j] = row
                            reasons.pop(j, None)
                            self._set_up.saw_outputs(row)
                            self._log.add(members[j], row)
                    if attempt == 0:
                        self._on_member(len(members) * finished / len(tasks))
            if not (batches := [[j] for j in sorted(reasons)]):
                break
        return Batch(outputs, reasons)
