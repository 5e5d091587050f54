"""The outputs of members that have finished since the last checkpoint."""

import hashlib
import zlib
from pathlib import Path

import numpy as np

from eki.base import Array

_KEY_BYTES, _CHECK_BYTES = 16, 4


class MemberLog:
    """An append-only file of records: a digest of the member, its outputs, and a checksum."""

    def __init__(self, path: Path, count: int) -> None:
        self._path, self._size = path, _KEY_BYTES + 8 * count + _CHECK_BYTES
        self._known: dict[bytes, Array] = {}
        if not path.exists():
            return
        with path.open("r+b") as file:
            while len(record := file.read(self._size)) == self._size:
                body = record[:-_CHECK_BYTES]
                if record == _sealed(body):
                    self._known[body[:_KEY_BYTES]] = np.frombuffer(body[_KEY_BYTES:], "<f8")
            file.truncate(file.tell() - len(record))  # A kill may have cut the last one short.

    def find(self, member: Array) -> Array | None:
        return self._known.get(_key(member)) if self._known else None

    def add(self, member: Array, outputs: Array) -> None:
        self._path.parent.mkdir(exist_ok=True)
        with self._path.open("ab") as file:
            file.write(_sealed(_key(member) + outputs.astype("<f8").tobytes()))

    def clear(self) -> None:
        """Forget what a checkpoint now covers, unless a resumed run has yet to catch up."""
        if not self._known:
            self._path.unlink(missing_ok=True)


def _key(member: Array) -> bytes:
    return hashlib.blake2b(member.tobytes(), digest_size=_KEY_BYTES).digest()


def _sealed(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(_CHECK_BYTES)
