"""How both commands speak: news on standard output, and warnings and errors on standard error."""

import logging
import sys
from collections.abc import Callable

from eki.base import InputError
from eki.base.streams import outlive_readers


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno <= logging.INFO:
            print(record.getMessage(), flush=True)
        else:
            print(f"{record.levelname.lower()}: {record.getMessage()}", file=sys.stderr, flush=True)


def run_command(command: Callable[[], int]) -> int:
    """Return the exit status, which is 2 for bad input."""
    outlive_readers()
    log = logging.getLogger("eki")
    log.handlers[:], log.propagate = [_Printer()], False
    log.setLevel(logging.INFO)
    try:
        return command()
    except InputError as error:
        log.error("%s", error)
        return 2
