"""MATLAB's .mat files, and the reasons why some of them cannot be read."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

OBJECT_ADVICE = (
    "a MATLAB object, such as a string array, a table or a datetime, which only MATLAB can read; "
    "save text with cellstr() or char(), and numbers as a plain array"
)
_OBJECT_FIELDS = ({"s0", "s1", "s2", "arr"}, {"_TypeSystem", "_Class", "_ObjectMetadata"})
_OBJECT_MARK = 0xDD000000  # Starts the reference that stands for an object in version 7.3.


def read_mat(path: Path) -> dict[str, Any]:
    """A struct's fields get names such as ``data.voltages``. An object is None."""
    import pymatreader

    with path.open("rb") as file:
        head = file.read(512)
    if head.lstrip().startswith(b"# ") and (b"Octave" in head or b"# name:" in head):
        raise ValueError("it is in Octave's text format; save it with save('-v7', ...)")
    if head.strip() and all(32 <= byte < 127 or byte in b"\t\r\n" for byte in head):
        raise ValueError(
            "it is text, as save -ascii writes; give it the suffix .txt, or save it without -ascii"
        )
    with warnings.catch_warnings(action="ignore"):
        found = pymatreader.read_mat(path)
    return _flattened({k: v for k, v in found.items() if not k.startswith(("__", "#"))})


def _flattened(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if _is_object(value):
            flat[prefix + name] = None
        elif isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def _is_object(value: object) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == np.uint32 and value.size > 4:
        return bool(value.flat[0] == _OBJECT_MARK)
    return value is None or (isinstance(value, dict) and set(value) in _OBJECT_FIELDS)
