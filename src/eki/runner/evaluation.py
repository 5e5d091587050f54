"""Running the model for an ensemble: on threads here, or in an executor's processes."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from eki.inversion.checks import Array
from eki.inversion.columns import Mapper
from eki.inversion.set_up import SetUpCheck
from eki.runner.executors.protocol import Executor, WorkerLost
from eki.runner.member_log import MemberLog
from eki.runner.problem import Model
from eki.runner.simulation import CHUNK, Failure, Simulation

Folder = Callable[[int], Path]
"""Where the files of the member in a given row go, if it fails."""


class Evaluator(Protocol):
    idle_places: bool
    """Whether an extra member is cheaper beside the others than in a batch of its own."""

    def __call__(self, members: Array, folder: Folder) -> tuple[Array, dict[int, str]]:
        """Return (J, M) outputs and the failures' reasons."""


@dataclass(frozen=True)
class ThreadedEvaluator:
    """Chunks fit the cache, and are the same whatever the number of threads."""

    model: Model
    mapper: Mapper
    idle_places = False

    def __call__(self, members: Array, folder: Folder) -> tuple[Array, dict[int, str]]:
        chunks = [members[start : start + CHUNK] for start in range(0, len(members), CHUNK)]
        return np.concatenate(list(self.mapper(self.model, chunks))), {}


class ExecutorEvaluator:
    """Logs each member as it finishes, retries failures, and refuses a wrong set-up early."""

    idle_places = True

    def __init__(
        self,
        model: Model,
        executor: Executor,
        log: MemberLog,
        set_up: SetUpCheck,
        on_member: Callable[[float], None],
    ) -> None:
        self._simulation = Simulation(model)
        self._executor, self._log, self._set_up, self._on_member = executor, log, set_up, on_member
        self._count = len(model.data.y)

    def __call__(self, members: Array, folder: Folder) -> tuple[Array, dict[int, str]]:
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
        for attempt in range(1 + self._simulation.retries + (size > 1)):
            tasks = [(members[batch], folder(batch[0])) for batch in batches]
            results = self._executor.map(self._simulation, tasks, self._simulation.deadline)
            with closing(results):
                for finished, (index, result) in enumerate(results, start=1):
                    if isinstance(result, WorkerLost):
                        result = [Failure(str(result))] * len(batches[index])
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
                        self._on_member(finished / len(tasks))
            if not (batches := [[j] for j in sorted(reasons)]):
                break
        return outputs, reasons
