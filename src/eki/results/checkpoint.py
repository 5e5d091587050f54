"""The exact state from which a seed continues."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eki.inversion.checkpoint import Checkpoint
from eki.inversion.checks import Array
from eki.results.layout import CHECKPOINT, partial_folder, pieces, read_tree, reading


@dataclass(frozen=True, eq=False)
class Saved:
    """An ensemble and its outputs, before the loop has seen them. Resuming replays from here."""

    loop: Checkpoint
    outputs: Array
    reasons: dict[int, str]  # Why members failed.
    unsettled: list[int]  # Members to run again, because their failures ended the run.
    history: dict[str, list[float]]  # Of the earlier iterations.
    derivable: bool  # Whether stored steps lead to this ensemble.
    seconds: float

    def tree(self) -> dict[str, Any]:
        loop = vars(self.loop) | {"random_state": json.dumps(self.loop.random_state)}
        return vars(self) | {
            "loop": loop,
            "seconds": None,  # It is an attribute of the file, so that datasets are reproducible.
            "reasons": json.dumps(self.reasons),
            "unsettled": np.array(self.unsettled, dtype=int),
            "history": {name: np.array(values) for name, values in self.history.items()},
        }


def read_checkpoint(path: Path) -> Saved | None:
    """Return the state of a seed in progress. A reopened file holds one in its only piece."""
    for source in [partial_folder(path) / CHECKPOINT, *pieces(path)[:1]]:
        if not source.exists():
            continue
        with reading(source) as file:
            if "checkpoint" not in file:
                continue
            tree = read_tree(file["checkpoint"])
            loop = tree["loop"]
            loop["random_state"] = json.loads(loop["random_state"])
            loop |= {name: tuple(loop[name].tolist()) for name in ("steps", "dm1", "failures")}
            return Saved(
                Checkpoint(**loop),
                tree["outputs"],
                {int(member): reason for member, reason in json.loads(tree["reasons"]).items()},
                tree["unsettled"].tolist(),
                {name: values.tolist() for name, values in tree["history"].items()},
                bool(tree["derivable"]),
                float(file.attrs["seconds"]),
            )
    return None
