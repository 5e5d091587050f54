"""Writing one seed: in pieces while it runs, and as one file at the end."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eki.results.checkpoint import Saved, read_checkpoint
from eki.results.layout import (
    CHECKPOINT,
    first_iteration,
    partial_folder,
    piece_path,
    pieces,
    reading,
    write_tree,
    writing,
)

Records = Mapping[int, Mapping[str, Any]]


class SeedWriter:
    """No file is ever changed: each is written under a temporary name and then renamed.

    ``constants`` are what stays the same throughout: the data, the noise and the mesh.
    """

    def __init__(self, path: Path, attributes: Mapping[str, Any]) -> None:
        self._path, self._attributes = path, attributes
        self.constants: Mapping[str, Any] = {}
        self._partial = partial_folder(path)

    def reopen(self) -> Saved | None:
        """Return the state to continue from, if any, and drop the pieces that lie beyond it."""
        if self._path.exists():
            # A finished file always wins over pieces, so those beside it are left over.
            shutil.rmtree(self._partial, ignore_errors=True)
            self._partial.mkdir()
            self._path.replace(piece_path(self._path, 0))
        saved = read_checkpoint(self._path)
        for piece in pieces(self._path):
            if saved is None or first_iteration(piece) > len(saved.loop.steps):
                piece.unlink()
        return saved

    def save(self, records: Records, history: Mapping[str, Any], saved: Saved) -> None:
        """Add a piece, and then the checkpoint that relies on it."""
        self._partial.mkdir(exist_ok=True)
        with writing(piece_path(self._path, min(records)), durable=True) as file:
            outcome = {"status": "running", "message": "", "seconds": saved.seconds}
            self._write(file, records, history, outcome, with_constants=min(records) == 0)
        with writing(self._partial / CHECKPOINT, durable=True) as file:
            file.attrs["seconds"] = saved.seconds
            write_tree(file, {"checkpoint": saved.tree()})

    def finish(
        self,
        records: Records,
        history: Mapping[str, Any],
        outcome: Mapping[str, Any],
        saved: Saved | None,
    ) -> None:
        """Join the pieces and the last records. ``saved`` is kept if the run can be continued."""
        earlier = pieces(self._path)
        with writing(self._path, durable=bool(earlier)) as file:
            self._write(file, records, history, outcome, with_constants=True)
            end = min(records)
            for piece in reversed(earlier):
                with reading(piece) as source:
                    for n in range(first_iteration(piece), end):
                        source.copy(f"iterations/{n}", file["iterations"], str(n))
                end = min(end, first_iteration(piece))
            if saved is not None:
                write_tree(file, {"checkpoint": saved.tree()})
        shutil.rmtree(self._partial, ignore_errors=True)

    def _write(
        self,
        file: h5py.File,
        records: Records,
        history: Mapping[str, Any],
        outcome: Mapping[str, Any],
        *,
        with_constants: bool,
    ) -> None:
        file.attrs.update({**self._attributes, **outcome, "iterations": max(records)})
        tree = {
            "history": {name: np.array(values) for name, values in history.items()},
            "iterations": {str(n): record for n, record in records.items()},
        }
        write_tree(file, {**tree, **self.constants} if with_constants else tree)
