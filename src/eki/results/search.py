"""Finding the runs in folders."""

import warnings
from pathlib import Path

from eki.base import InputError
from eki.results.layout import PARTIAL_SUFFIX, pieces
from eki.results.reader import Run

FAILED_MEMBERS = "failed"
"""The folder in which simulators' files are kept. HDF5 files in it are not ours."""


def load(path: str | Path) -> list[Run]:
    """Return the runs in a file, or anywhere under a folder: by folder, and then by seed.

    Runs in progress are included. A file that cannot be read is skipped with a warning.
    """
    runs, skipped = find_runs(Path(path))
    if not runs:
        raise InputError(skipped[0] if skipped else f"{path} holds no results of eki")
    for reason in skipped:
        warnings.warn(reason, stacklevel=2)
    return runs


def find_runs(path: Path) -> tuple[list[Run], list[str]]:
    """Return the runs that can be read, and why each other file cannot."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    runs, skipped = [], []
    for candidate in [path] if path.is_file() else _candidates(path):
        try:
            runs.append(Run(candidate))
        except (InputError, FileNotFoundError) as error:
            skipped.append(str(error))
    return sorted(runs, key=lambda run: (run.path.parent, run.seed)), skipped


def _candidates(folder: Path) -> list[Path]:
    found = set()
    for path in folder.iterdir():
        if path.suffix == PARTIAL_SUFFIX:
            found |= {path.with_suffix(".h5")} if pieces(path.with_suffix(".h5")) else set()
        elif path.is_dir() and not path.is_symlink():
            simulators = path.name == FAILED_MEMBERS and any(path.glob("seed-*/*-*/"))
            found |= set() if simulators else set(_candidates(path))
        elif path.suffix in (".h5", ".hdf5"):
            found.add(path)
    return sorted(found)
