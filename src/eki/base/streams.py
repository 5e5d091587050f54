"""Standard output and error that outlive their reader."""

import errno
import io
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _Pipe(io.FileIO):
    def write(self, content: "ReadableBuffer", /) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows's word.
                raise
        # By its number, so that programs which start later are spared too.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())
        return super().write(content)


def outlive_readers() -> None:
    """Go on in silence when a reader such as ``head`` has left, and print any letter somehow."""
    if sys.stdout is sys.__stdout__:
        sys.stdout = _lasting(sys.stdout, "replace")
    if sys.stderr is sys.__stderr__:
        sys.stderr = _lasting(sys.stderr, "backslashreplace")


def _lasting(stream: TextIO | None, errors: str) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):  # It was closed before we started.
        return Path(os.devnull).open("w", errors=errors)
    if stream.isatty():
        stream.reconfigure(errors=errors)
        return stream
    stream.flush()
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, errors, line_buffering=True)
