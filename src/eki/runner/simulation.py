"""What a worker does with a few members: run the model, and turn anything amiss into a reason."""

import traceback
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eki.forward.protocol import MemberFailure
from eki.inversion.checks import Array
from eki.inversion.set_up import WrongOutputs, checked_outputs
from eki.parameterisations.blocks import one_member
from eki.runner.problem import Model

CHUNK = 32
NOT_FINITE = "its outputs include NaN or infinity"


class Failure(NamedTuple):
    reason: str
    mismatch: bool = False  # The outputs came, but do not match the observations.


class Simulation:
    def __init__(self, model: Model) -> None:
        self._forward, self._parameterisation = model.forward, model.parameterisation
        self._names, self._seen = model.data.names, ~np.isnan(model.data.y)
        self._simulator = model.is_simulator
        self._own_batch: int | None = getattr(model.forward, "batch", None)
        self.batch: int = (self._own_batch or 1) if self._simulator else CHUNK
        self.retries: int = getattr(model.forward, "retries", 0)
        self.deadline: float | None = getattr(model.forward, "deadline", None)

    def start(self) -> None:
        getattr(self._forward, "start", lambda: None)()

    def __call__(self, task: tuple[Array, Path]) -> list[Array | Failure]:
        members, keep = task
        inputs = self._parameterisation(members)
        results: list[Array | Failure]
        try:
            rows = self._outputs(inputs, len(members))
            results = [r if np.isfinite(r[self._seen]).all() else Failure(NOT_FINITE) for r in rows]
        except (MemberFailure, WrongOutputs) as error:
            results = [Failure(str(error), isinstance(error, WrongOutputs))] * len(members)
        except (Exception, SystemExit) as error:
            results = [Failure(_described(error))] * len(members)
        if hasattr(self._forward, "finish"):
            self._forward.finish(keep, any(isinstance(row, Failure) for row in results))
        return results

    def _outputs(self, inputs: Any, members: int) -> Array:
        if self._simulator and self._own_batch is None:
            returned = self._forward.simulate(one_member(inputs, 0))
            return checked_outputs(returned, len(self._seen), self._names)[None]
        returned = self._forward.simulate(inputs) if self._simulator else self._forward(inputs)
        return checked_outputs(returned, len(self._seen), self._names, members)


def _described(error: BaseException) -> str:
    """Name the error, and the user's own lines that led to it."""
    ours = str(Path(__file__).parents[1])
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    places = [f"\n  at {Path(f.filename).name}, line {f.lineno}: {f.line}" for f in frames[-3:]]
    return f"{type(error).__name__}: {error}"[:2000] + "".join(places)
