"""What a worker does with a few members: run the model, and turn anything amiss into a reason."""

import traceback
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eki.base import Array, Inputs
from eki.forward.protocol import MemberFailure, Simulator
from eki.inversion.outputs import WrongOutputs, checked_outputs
from eki.parameterisations.blocks import one_member
from eki.problem import Problem

CHUNK = 32
NOT_FINITE = "its outputs include NaN or infinity"


class Failure(NamedTuple):
    reason: str
    mismatch: bool = False  # The outputs came, but do not match the observations.


class Simulation:
    def __init__(self, problem: Problem) -> None:
        self._model, self._prior = problem.model, problem.prior
        self._names, self._seen = problem.data.names, problem.data.seen
        self.batch = (self._model.batch or 1) if isinstance(self._model, Simulator) else CHUNK

    def start(self) -> None:
        self._model.start()

    def __call__(self, task: tuple[Array, Path]) -> list[Array | Failure]:
        members, keep = task
        inputs = self._prior(members)
        results: list[Array | Failure]
        try:
            rows = self._outputs(inputs, len(members))
            results = [r if np.isfinite(r[self._seen]).all() else Failure(NOT_FINITE) for r in rows]
        except (MemberFailure, WrongOutputs) as error:
            results = [Failure(str(error), isinstance(error, WrongOutputs))] * len(members)
        except (Exception, SystemExit) as error:
            results = [Failure(_described(error))] * len(members)
        self._model.finish(keep, any(isinstance(row, Failure) for row in results))
        return results

    def _outputs(self, inputs: Inputs, members: int) -> Array:
        model = self._model
        if isinstance(model, Simulator) and model.batch is None:
            returned = model.simulate(one_member(inputs, 0))
            return checked_outputs(returned, len(self._seen), self._names)[None]
        returned = model.simulate(inputs) if isinstance(model, Simulator) else model(inputs)
        return checked_outputs(returned, len(self._seen), self._names, members)


def _described(error: BaseException) -> str:
    """Name the error, and the user's own lines that led to it."""
    ours = str(Path(__file__).parents[2])
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    places = [f"\n  at {Path(f.filename).name}, line {f.lineno}: {f.line}" for f in frames[-3:]]
    return f"{type(error).__name__}: {error}"[:2000] + "".join(places)
