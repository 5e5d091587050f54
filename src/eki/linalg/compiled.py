"""The two ways in which functions are handed to numba."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile an entry point: it releases the GIL, and is cached on disk where that is possible."""
    # numba renews its cache only when the kernel's own file changes, but files it under this name.
    function.__qualname__ += f"_{_digest_of_helpers(Path(inspect.getfile(function)).parent)}"
    try:
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(Function, compiled)


@cache
def _digest_of_helpers(folder: Path) -> str:
    """A kernel may inline what lies beside it, and the vector type."""
    sources = sorted({*folder.glob("*.py"), Path(__file__).with_name("lanes.py")})
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, once for each set of literal arguments."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(function, forceinline=True, **options))


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """Explain the wait. numba raises this event only when its cache has missed."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].__module__.startswith("eki."):
            self.announced = True
            logging.getLogger("eki").info(
                "Compiling for this processor. The code is cached, so only this run waits for it."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing to say at the end."""


event.register("numba:compile", _FirstCompilation())
