"""Short digests, which tell whether something has changed."""

import hashlib
from pathlib import Path

from eki.files.text import LARGEST_BINARY

_LENGTH = 16


def digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:_LENGTH]


def file_digest(path: Path) -> str:
    """Return nothing for a file that cannot be read: whatever needs it will say why."""
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_BINARY:
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
    except OSError:
        return ""
