"""How both commands speak: news on standard output, and warnings and errors on standard error."""

import io
import logging
import sys
from collections.abc import Callable

from eki.base import InputError


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno <= logging.INFO:
            print(record.getMessage(), flush=True)
        else:
            print(f"{record.levelname.lower()}: {record.getMessage()}", file=sys.stderr, flush=True)


def run_command(command: Callable[[], int]) -> int:
    """Return the exit status, which is 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    log = logging.getLogger("eki")
    log.handlers[:], log.propagate = [_Printer()], False
    log.setLevel(logging.INFO)
    try:
        return command()
    except InputError as error:
        log.error("%s", error)
        return 2
