"""The numbers that an external program leaves behind."""

import json
import re
from pathlib import Path
from typing import Any

from eki.base import InputError
from eki.files.arrays import is_binary, read_array
from eki.files.cells import tidy_name
from eki.files.numbers import Cell, is_missing, looks_numeric, parse_numbers
from eki.files.tables import read_table
from eki.files.text import read_text

_NAMED = re.compile(r'"?([^\W\d].*?)"?\s*(?:[=:,;]|\s)\s*([^\s=:;]+)')


def read_outputs(path: Path, column: int | None = None) -> Any:
    """Read numbers in order, lines of ``name value``, a table with a value column, or JSON."""
    if not path.exists():
        raise InputError(f"the command did not write {path}, which forward.outputs names")
    if column is not None:
        matrix = read_array(path)
        if matrix.ndim < 2:  # A .mat file's single row or column is read as a vector.
            matrix = matrix.reshape((-1, 1) if column == 1 else (1, -1))
        if matrix.ndim != 2 or matrix.shape[1] < column:
            raise InputError(f"{path} has shape {matrix.shape}, and so no column {column}")
        return matrix[:, column - 1]
    if is_binary(path):
        return read_array(path)
    text = read_text(path)
    if text.lstrip()[:1] in ("[", "{"):
        try:
            return json.loads(text)
        except ValueError as error:
            raise InputError(f"{path} is not valid JSON: {error}") from None

    lines = [Cell(n, line.strip()) for n, line in enumerate(text.split("\n"), start=1)]
    lines = [line for line in lines if line.text and line.text[0] not in "#%!"]
    if lines and all(_is_numbers(line.text.split()) for line in lines):  # Rows of any length.
        words = [Cell(line.line, word) for line in lines for word in line.text.split()]
        return parse_numbers(path, words, None, "point")
    pairs = [_NAMED.fullmatch(line.text) for line in lines]
    if lines and all(pair and _is_value(pair[2]) and not _is_value(pair[1]) for pair in pairs):
        cells = [Cell(line.line, pair[2]) for line, pair in zip(lines, pairs, strict=True) if pair]
        return _by_name(path, [p[1] for p in pairs if p], parse_numbers(path, cells, None, None))

    table = read_table(path, "value")
    value, name = table.column("value"), table.column("name")
    if value is None:
        return read_array(path)
    values = table.numbers([value])[:, 0]
    return values if name is None else _by_name(path, [r.cells[name] for r in table.rows], values)


def _is_value(word: str) -> bool:
    return looks_numeric(word) or is_missing(word)


def _is_numbers(words: list[str]) -> bool:
    return all("," not in word and _is_value(word) for word in words)


def _by_name(path: Path, names: list[str], values: Any) -> dict[str, float]:
    outputs = dict(zip(map(tidy_name, names), values, strict=True))
    if len(outputs) < len(names):
        raise InputError(f"{path} gives {max(names, key=names.count)!r} more than once")
    return outputs
