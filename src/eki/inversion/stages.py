"""A run is a sequence of stages, and one driver takes it through them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, Literal, Self, TypeVar, get_origin

import numpy as np

from eki.base import Array, Mask, Tree

Status = Literal["running", "converged", "max_iterations", "stalled", "failed"]


@dataclass(frozen=True, eq=False)
class State:
    """All that a stage carries between rounds: arrays, numbers, tuples of them, and JSON."""

    def tree(self) -> Tree:
        return {k: json.dumps(v) if isinstance(v, dict) else v for k, v in vars(self).items()}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        values = dict(tree)
        for own in (own for own in fields(cls) if own.name in tree):
            if get_origin(own.type) is dict:
                values[own.name] = json.loads(tree[own.name])
            elif get_origin(own.type) is tuple:
                values[own.name] = tuple(tree[own.name].tolist())
            elif isinstance(tree[own.name], np.generic):
                values[own.name] = tree[own.name].item()
        return cls(**values)


@dataclass(frozen=True, eq=False, kw_only=True)
class Round:
    """What a stage made of one batch of outputs."""

    failed: Mask  # (J,) the members whose model run failed
    status: Status = "running"  # A stage that has converged hands over to the next.
    message: str = ""  # Why it stopped, unless it converged.
    progress: str = ""  # A few words for the screen.
    findings: Tree = field(default_factory=dict)  # What to store, if this is its last round.


S = TypeVar("S", bound=State)


class Stage(Generic[S]):
    """Asks for members and is told their outputs. It changes neither itself nor any state."""

    name: str
    state_type: type[S]

    def start(self) -> S:
        raise NotImplementedError

    def overhear(self, state: S, members: Array, outputs: Array) -> S:
        """Take note of an earlier stage's model runs."""
        return state

    def take_over(self, state: S) -> S:
        """Prepare the first request, once the earlier stages have ended."""
        return state

    def ask(self, state: S) -> Array:
        """Return the (J, d) members to run next."""
        raise NotImplementedError

    def tell(self, state: S, outputs: Array) -> tuple[S, Round]:
        """Take their (J, M) outputs, with a row of NaN for each that failed."""
        raise NotImplementedError


Stages = Sequence[Stage[Any]]


@dataclass(frozen=True, eq=False)
class Position:
    """How far a run has come."""

    states: tuple[State, ...]
    stage: int = 0
    round: int = 0  # Within that stage.
    model_runs: int = 0


class Driver:
    """The command line, ``invert``, ask/tell and resuming all drive this one loop."""

    def __init__(self, stages: Stages, position: Position | None = None) -> None:
        self.stages = stages
        self.position = position or Position(tuple(stage.start() for stage in stages))
        self.status: Status = "running"
        self.message = ""

    @property
    def stage(self) -> Stage[Any]:
        return self.stages[self.position.stage]

    def ask(self) -> Array:
        return self.stage.ask(self.position.states[self.position.stage])

    def tell(self, outputs: Array) -> Round:
        now, members = self.position, self.ask()
        states = list(now.states)
        states[now.stage], told = self.stage.tell(states[now.stage], outputs)
        for later in range(now.stage + 1, len(states)):
            states[later] = self.stages[later].overhear(states[later], members, outputs)
        after = replace(now, round=now.round + 1, model_runs=now.model_runs + len(members))
        if told.status == "converged" and (following := now.stage + 1) < len(states):
            states[following] = self.stages[following].take_over(states[following])
            after = replace(after, stage=following, round=0)
        else:
            self.status, self.message = told.status, told.message
        self.position = replace(after, states=tuple(states))
        return told
