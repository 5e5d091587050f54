"""Where no title is known, rows are told from other lines by their shapes alone."""

import re
from pathlib import Path
from typing import Literal

from eki.base import InputError
from eki.files.cells import SplitLine, has_number, kind, split, trimmed
from eki.files.numbers import Decimal, looks_spoilt

_AXIS = re.compile(r"(?:date|time|day|hour|year|step|t|x|z|depth|name|id)(?:time|stamp|s|[\W_].*)?")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eEdD][-+]?\d+)?")


def words_of(line: str) -> list[str]:
    return [word for word in re.split(r'[\s,;|"]+', line) if word]


def shape(line: str) -> tuple[int, int]:
    """Count a line's numbers and words, whatever its separator."""
    kinds = [kind(word) for word in words_of(line)]
    return kinds.count("number"), kinds.count("word")


def likeness(cells: list[str], model: list[str]) -> Literal["row", "doubtful", "title"]:
    """A doubtful line just above the rows is one of them, so that its bad cell is reported."""
    own = trimmed(cells)
    words = [cell for cell in own if kind(cell) == "word"]
    if len(own) > 1 and own == ["", *map(str, range(len(own) - 1))]:  # As pandas writes.
        return "title"
    if _is_setting(own) and not _is_setting(model):
        return "title"
    if len(own) != len(model):
        if has_number(own) and len(words) <= [kind(cell) for cell in model].count("word"):
            return "row"
        text = " ".join(own)
        measured = looks_spoilt(text) or (bool(words) and all(map(_is_bad_number, words)))
        return "doubtful" if measured and len(text.split()) <= max(2, len(model)) else "title"
    odd = [
        cell
        for cell, usual in zip(own, model, strict=True)
        if cell in words and kind(usual) in ("number", "date")
    ]
    if not odd:
        stamp = all(kind(cell) == "date" for cell in own)
        return "row" if has_number(own) else "title" if stamp else "doubtful"
    if all(map(looks_spoilt, odd)) or (len(odd) == 1 and re.fullmatch(r"\d\S*", odd[0])):
        return "doubtful"
    over_dates = kind(model[0]) == "date" and own[0].isalpha()
    if odd == own[:1] and (over_dates or _AXIS.fullmatch(odd[0].lower())):  # Numbers are titles.
        return "title"
    is_row = len(odd) == 1 or any(map(_is_bad_number, odd))
    return "doubtful" if is_row and {"number", "date"} & set(map(kind, own)) else "title"


def _is_bad_number(cell: str) -> bool:
    return looks_spoilt(cell) and not cell.isalpha()


def _is_setting(cells: list[str]) -> bool:
    return "=" in cells or any(cell.endswith(":") for cell in cells[:1])


def find_separator(path: Path, lines: list[str], decimal: Decimal | None) -> str | None:
    """Return what separates the cells of these rows, or None for spaces."""
    last, sample = lines[-1].strip(), [line.strip() for line in lines[-50:]]
    if isinstance(lines[-1], SplitLine):
        return "\t"
    for separator in ("\t", ";", "|"):
        if separator in last:
            return separator
    with_comma = next((line for line in sample if "," in line), None)
    if with_comma is None or (decimal == "comma" and '"' not in last):
        return None
    rows = [line.split() for line in sample]
    commas = [word for row in rows for word in row if "," in word]
    if decimal or '"' in last or not all(map(_COMMA_NUMBER.fullmatch, commas)):
        return ","
    # Each comma could be a decimal one. They are, if they would leave several numbers in a cell.
    cells = split(with_comma, ",")
    if any(
        shape(cell)[0] > 1
        or (" " in cell and kind(cell.split()[0]) != "word" and kind(cell) == "word")
        for cell in cells
    ):
        return None
    if any("." in word and kind(word) == "number" for row in rows for word in row):
        return ","
    raise InputError(
        f"{path}: the row {with_comma!r} may be one number or two; say which with "
        "data.decimal=comma (one) or point (two)"
    )
