"""Splitting text into rows and cells, past titles, comments and empty rows."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eki.files.numbers import Cell, Decimal, is_missing, looks_numeric, parse_numbers
from eki.files.text import read_text
from eki.inversion.checks import Array, InputError

# A spreadsheet's #N/A or #DIV/0! is a cell, and not a comment.
_COMMENT = re.compile(r'\s*"?(#(?!n/a|[a-z/0]+[!?])|%|//|!)', re.IGNORECASE)
_UNIT = re.compile(r"\(\D.*\)|\[\D.*\]|-?")
_SEPARATORS = ("\t", ";", ",", "|")
_LONGEST_PREAMBLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str] | None
    rows: list[Row]
    separator: str | None  # None for spaces.
    decimal: Decimal | None

    def column(self, name: str) -> int | None:
        """Find a column by its title, whatever the case, the spaces or a unit in brackets."""
        found = _matching(self.header or [], name)
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {name!r}")
        return found[0] if found else None

    def numbers(self, columns: list[int]) -> Array:
        """Return (rows, columns) numbers, with NaN for the missing ones."""
        cells = [Cell(row.line, row.cells[column]) for row in self.rows for column in columns]
        numbers = parse_numbers(self.path, cells, self.separator, self.decimal)
        return numbers.reshape(len(self.rows), len(columns))


def tidy_name(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))


def _matching(titles: list[str], name: str) -> list[int]:
    wanted = tidy_name(name).casefold()
    exact = [tidy_name(title).casefold() for title in titles]
    without_unit = [re.sub(r"\s*[(\[].*[)\]]$|\s*[:*]$", "", title) for title in exact]
    return [i for i, t in enumerate(exact if wanted in exact else without_unit) if t == wanted]


def read_table(
    path: Path, key: str | None = None, decimal: Decimal | None = None, encoding: str | None = None
) -> Table:
    """Read the table whose header has the column ``key``, or else the block of numbers."""
    lines = read_text(path, encoding).split("\n")
    start, separator, header = _find_header(lines, key) or _find_numbers(path, lines, decimal)
    rows = list(_rows(path, lines, start, separator, alone=header is not None and len(header) == 1))
    rows = [row for row in rows if _trimmed(row.cells) != header]  # Pasted files repeat it.
    if header and rows and all(map(_UNIT.fullmatch, rows[0].cells)) and _has_word(rows[0].cells):
        del rows[0]
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    width = len(header) if header else max(len(_trimmed(row.cells)) for row in rows)
    needed = _matching(header, key)[0] + 1 if header and key and _matching(header, key) else width
    for row in rows:
        too_long = len(_trimmed(row.cells)) > width
        if too_long or len(row.cells) < (needed if separator else width):
            hint = "; are there decimal commas?" if too_long and separator == "," else ""
            raise InputError(
                f"{path}, line {row.line}: expected {width} cells, but found {len(row.cells)}{hint}"
            )
        row.cells[:] = (row.cells + [""] * width)[:width]
    return Table(path, header, rows, separator, decimal)


def read_matrix(path: Path, decimal: Decimal | None = None, encoding: str | None = None) -> Array:
    """Read all of a table's numbers. Columns of labels, or with nothing in them, are dropped."""
    table = read_table(path, None, decimal, encoding)
    columns = zip(*(row.cells for row in table.rows), strict=True)
    return table.numbers([i for i, cells in enumerate(columns) if not _only_labels(cells)])


def _only_labels(cells: tuple[str, ...]) -> bool:
    return not any(looks_numeric(cell) or (cell and is_missing(cell)) for cell in cells)


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        words = re.findall(r'"[^"]*"|[^\s"]+', re.split(r"\s#(?!N/A)", line)[0])
        return [word.strip('"') for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _rows(
    path: Path, lines: list[str], start: int, separator: str | None, alone: bool
) -> Iterator[Row]:
    numbered = enumerate(lines[start:], start=start + 1)
    for number, line in numbered:
        if _COMMENT.match(line) or not line.strip(' \t,;|"\u00a0'):
            continue
        # A quoted cell may run over several lines.
        while separator and line.count('"') % 2 and re.search(rf'(^|[{separator}])\s*"', line):
            if (following := next(numbered, None)) is None:
                raise InputError(f"{path}, line {number}: a quotation mark is never closed")
            line += " " + following[1]
        yield Row(number, [line.strip(' \t,;"')] if alone else _split(line, separator))


def _find_header(lines: list[str], key: str | None) -> tuple[int, str | None, list[str]] | None:
    """Take the last line that names the key before the numbers. It may be a comment (savetxt)."""
    found, in_comment = None, True
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE] if key else ()):
        comment = bool(_COMMENT.match(line))
        if found and not comment and _has_number(_split(line, found[1])):
            if not in_comment or len(_trimmed(_split(line, found[1]))) == len(found[2]):
                return found
            found = None
        for separator in (*(s for s in _SEPARATORS if s in line), None):
            titles = _trimmed(_split(line.lstrip("#%/! ") if comment else line, separator))
            if key and _matching(titles, key) and (in_comment or not comment):
                found, in_comment = (index + 1, separator, titles), comment
                break
    return None if in_comment else found


def _has_number(cells: list[str]) -> bool:
    return any(looks_numeric(cell) for cell in cells)


def _find_numbers(
    path: Path, lines: list[str], decimal: Decimal | None
) -> tuple[int, str | None, list[str] | None]:
    """Tell the separator from the last row, and skip what lies above that is not like it."""
    content = [
        (index, line)
        for index, line in enumerate(lines)
        if not _COMMENT.match(line) and line.strip(' \t,;|"')
    ]
    numeric = [line for _, line in content if _has_number(re.split(r'[\s,;|"]+', line))]
    if not numeric:
        raise InputError(f"{path} has no rows of numbers")
    separator = _separator(path, numeric, decimal)
    last = _split(numeric[-1], separator)
    labels = sum(map(_is_word, last))
    for place, (index, line) in enumerate(content):
        cells = _split(line, separator)
        words = [cell for cell in cells if _is_word(cell)]
        # A row that is nearly like the others has a mistyped cell, which must be reported.
        alike = len(_trimmed(cells)) == len(_trimmed(last)) and len(words) == labels + 1
        mistyped = alike and (_has_number(cells) or re.fullmatch(r"[-+(]?\d\S*", words[0]))
        if mistyped or (len(words) <= labels and not _only_labels(tuple(cells))):
            above = _trimmed(_split(content[place - 1][1], separator)) if place else []
            return index, separator, above if len(above) == len(_trimmed(cells)) else None
    raise InputError(f"{path} has no rows of numbers")


def _has_word(cells: list[str]) -> bool:
    return any(map(_is_word, cells))


def _is_word(cell: str) -> bool:
    return not looks_numeric(cell) and not is_missing(cell)


def _separator(path: Path, lines: list[str], decimal: Decimal | None) -> str | None:
    last = lines[-1].strip()
    for separator in ("\t", ";", "|"):
        if separator in last:
            return separator
    sample = [line.strip() for line in lines[-50:] if not re.search(r"[a-cf-z]", line.lower())]
    if decimal == "comma" and '"' not in last:
        return None
    if not any("," in line for line in [last, *sample]):
        return None
    if sample and decimal is None and '"' not in last and "." not in "".join(sample):
        words = [line.split() for line in sample]
        if all(re.fullmatch(r"[-+]?\d+(,\d+)?([eEdD][-+]?\d+)?", w) for row in words for w in row):
            if len(words[-1]) > 1:
                return None
            raise InputError(
                f"{path}: the row {next(line for line in sample if ',' in line)!r} may be one "
                "number or two; say which with data.decimal=comma (one) or point (two)"
            )
    return ","
