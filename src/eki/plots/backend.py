"""Importing Matplotlib whatever the environment asks of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def no_backend() -> Iterator[None]:
    """Hide MPLBACKEND. Jupyter names its own there, and Matplotlib will not load without it.

    Our figures go straight to files, so they need no backend.
    """
    asked = os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if asked is not None:
            os.environ["MPLBACKEND"] = asked
