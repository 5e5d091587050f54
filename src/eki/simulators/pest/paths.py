"""File names as Windows takes them: with backslashes, and in any case."""

import os
from pathlib import Path

from eki.base import InputError


def locate(folder: Path, name: str) -> Path:
    """Spell each part as it is on disk, as far as it exists."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not os.path.lexists(path / part) and path.is_dir():
            alike = sorted(p.name for p in path.iterdir() if p.name.casefold() == part.casefold())
            if len(alike) > 1:
                raise InputError(f"{name} may be {' or '.join(alike)}, in {path}")
            part = alike[0] if alike else part
        path = path / part
    return path


def relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path, folder).replace(os.sep, "/")
