"""Tables in text files, read past titles, comments and empty rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eki.base import Array, InputError
from eki.files.cells import COMMENT, has_word, matching, only_labels, split, trimmed
from eki.files.numbers import Cell, Decimal, parse_numbers
from eki.files.table_search import find_header, find_numbers
from eki.files.text import read_text

_UNIT = re.compile(r"\(\D.*\)|\[\D.*\]|-?")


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
        found = matching(self.header or [], name)
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {name!r}")
        return found[0] if found else None

    def numbers(self, columns: list[int]) -> Array:
        """Return (rows, columns) numbers, with NaN for the missing ones."""
        cells = [Cell(row.line, row.cells[column]) for row in self.rows for column in columns]
        numbers = parse_numbers(self.path, cells, self.separator, self.decimal)
        return numbers.reshape(len(self.rows), len(columns))


def read_table(
    path: Path, key: str | None = None, decimal: Decimal | None = None, encoding: str | None = None
) -> Table:
    """Read the table whose header has the column ``key``, or else the block of numbers."""
    lines = read_text(path, encoding).split("\n")
    start, separator, header = find_header(lines, key) or find_numbers(path, lines, decimal)
    rows = list(_rows(path, lines, start, separator, alone=header is not None and len(header) == 1))
    rows = [row for row in rows if trimmed(row.cells) != header]  # Pasted files repeat it.
    if header and rows and all(map(_UNIT.fullmatch, rows[0].cells)) and has_word(rows[0].cells):
        del rows[0]
    if not rows:
        raise InputError(f"{path} has no rows of numbers")
    width = len(header) if header else max(len(trimmed(row.cells)) for row in rows)
    needed = matching(header, key)[0] + 1 if header and key and matching(header, key) else width
    for row in rows:
        too_long = len(trimmed(row.cells)) > width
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
    return table.numbers([i for i, cells in enumerate(columns) if not only_labels(cells)])


def _rows(
    path: Path, lines: list[str], start: int, separator: str | None, alone: bool
) -> Iterator[Row]:
    numbered = enumerate(lines[start:], start=start + 1)
    for number, line in numbered:
        if COMMENT.match(line) or not line.strip(' \t,;|"\u00a0'):
            continue
        # A quoted cell may run over several lines.
        while separator and line.count('"') % 2 and re.search(rf'(^|[{separator}])\s*"', line):
            if (following := next(numbered, None)) is None:
                raise InputError(f"{path}, line {number}: a quotation mark is never closed")
            line += " " + following[1]
        yield Row(number, [line.strip(' \t,;"')] if alone else split(line, separator))
