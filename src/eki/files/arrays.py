"""Arrays from .npy, .npz, .mat and text files. Nothing is ever unpickled."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eki.base import Array, InputError, listing
from eki.files.numbers import Decimal
from eki.files.tables import read_matrix
from eki.files.text import LARGEST_BINARY, check_file


def is_binary(path: Path) -> bool:
    return path.suffix.lower() in (".npy", ".npz", ".mat")


def read_variables(path: Path) -> dict[str, Any]:
    """Return a binary file's variables by name. A .npy file's plain array has an empty name."""
    check_file(path)
    try:
        if path.suffix.lower() == ".mat":
            return _flattened(_read_mat(path))
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {name: loaded[name] for name in loaded.dtype.names or ()} or {"": loaded}
        with loaded:
            if sum(entry.file_size for entry in loaded.zip.infolist()) > LARGEST_BINARY:
                raise ValueError(f"it unpacks to more than the limit of {LARGEST_BINARY:,} bytes")
            return dict(loaded)
    except Exception as error:  # These libraries raise all kinds of error for a damaged file.
        pickled = "pickle" in str(error)
        cause = "it holds Python objects, which are never unpickled" if pickled else error
        raise InputError(f"{path} cannot be read as a {path.suffix} file: {cause}") from None


def _read_mat(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    with warnings.catch_warnings(action="ignore"):
        return {k: v for k, v in read_mat(path).items() if not k.startswith("__")}


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A struct's fields get names such as ``data.voltages``."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        inner = isinstance(value, dict)
        flat |= _flattened(value, f"{prefix}{name}.") if inner else {prefix + name: value}
    return flat


def find_variable(variables: dict[str, Any], names: Sequence[str]) -> str | None:
    """Return the first of the names that is there, in any case."""
    by_folded = {name.casefold(): name for name in variables} | {name: name for name in variables}
    matches = (by_folded.get(name) or by_folded.get(name.casefold()) for name in names)
    return next((match for match in matches if match), None)


def real_variable(path: Path, variables: dict[str, Any], names: Sequence[str]) -> Array:
    """Return a variable by one of its names or, if no name is asked for, the only one."""
    name = find_variable(variables, names)
    if name is None and len(variables) == 1 and (not names or "" in variables):
        name = next(iter(variables))
    if name is None:
        wanted = f"has no variable {' or '.join(names)}" if names else "needs a variable named"
        raise InputError(f"{path} {wanted}; it holds: {listing(variables, 20) or 'nothing'}")
    value = variables[name]
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path}: {name or 'the array'} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64)


def read_array(
    path: Path,
    names: Sequence[str] = (),
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Array:
    """Read one array from any kind of file. ``names`` matter only where there are variables."""
    if is_binary(path):
        return real_variable(path, read_variables(path), names)
    return read_matrix(path, decimal, encoding)
