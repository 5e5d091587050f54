"""The exact state from which a seed continues."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eki.base import Tree
from eki.inversion.stages import Position, Stages
from eki.results.batch import Batch
from eki.results.layout import CHECKPOINT, partial_folder, pieces, read_tree, reading


@dataclass(frozen=True, eq=False)
class Saved:
    """A round's outputs, before its stage has seen them. Resuming replays from here."""

    position: Position
    batch: Batch
    unsettled: list[int]  # Members to run again, because their failures ended the run.
    recorded: Tree  # Of the earlier rounds.
    seconds: float

    def tree(self) -> Tree:
        """The seconds are an attribute of the file, so that its datasets are reproducible."""
        states = {str(k): state.tree() for k, state in enumerate(self.position.states)}
        return {
            "position": vars(self.position) | {"states": states},
            **self.batch.tree(),
            "unsettled": np.array(self.unsettled, dtype=int),
            **self.recorded,
        }


def read_checkpoint(path: Path, stages: Stages) -> Saved | None:
    """Return the state of a seed in progress. A reopened file holds one in its only piece."""
    for source in filter(Path.exists, [partial_folder(path) / CHECKPOINT, *pieces(path)[:1]]):
        with reading(source) as file:
            if "checkpoint" not in file:
                continue
            tree = read_tree(file["checkpoint"])
            position = tree.pop("position", None) or _from_format_1(tree.pop("loop"))
            stored = position.pop("states")
            states = tuple(s.state_type.from_tree(stored[str(k)]) for k, s in enumerate(stages))
            return Saved(
                Position(states, **{name: int(count) for name, count in position.items()}),
                Batch.from_tree(tree),
                tree.pop("unsettled").tolist(),
                tree,
                float(file.attrs["seconds"]),
            )
    return None


def _from_format_1(loop: Tree) -> Tree:
    """It had the Kalman stage alone."""
    rounds = len(loop["steps"])
    return {"states": {"0": loop}, "round": rounds, "model_runs": rounds * len(loop["ensemble"])}
