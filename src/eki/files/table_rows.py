"""Accounting for each line of a table: it is a row, or surely something else."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from eki.base import InputError, listing
from eki.files.cells import (
    COMMENT,
    LOG_LINE,
    Kind,
    SplitLine,
    has_number,
    is_alarm,
    is_blank,
    is_remark,
    is_unit_cell,
    kind,
    split,
    split_titles,
    trimmed,
    usual_kind,
)
from eki.files.numbers import looks_spoilt
from eki.files.table_search import Layout

SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|mittelwert"
    r"|moyenne|median|min|minimum|max|maximum|count|std|stdev)\W*",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[*†©]|(?:sources?|notes?|data|exported|generated|created)[: ]", re.IGNORECASE)
_COMMENTED_OUT = re.compile(r"#+ +(?!of |\d+$)")
_SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


class Skipped(NamedTuple):
    line: int
    what: str  # Such as "title".
    text: str


class Body(NamedTuple):
    rows: list[Row]
    units: list[str]
    skipped: list[Skipped]


def skipped_note(path: Path | str, skipped: list[Skipped]) -> str:
    """Neighbouring lines of one kind go together. Comments come last, in case the list is cut."""
    runs: list[list[Skipped]] = []
    for own in sorted(skipped, key=lambda own: (own.what == "comment", own.line)):
        if runs and runs[-1][-1].what == own.what and own.line == runs[-1][-1].line + 1:
            runs[-1].append(own)
        else:
            runs.append([own])
    items = []
    for first, *rest in runs:
        place = f"lines {first.line} to {rest[-1].line}" if rest else f"line {first.line}"
        quoted = f": {first.text.strip()[:40]!r}{' ...' * bool(rest)}" * (first.what != "comment")
        items.append(f"{place} ({first.what}{quoted})")
    return f"{path}: skipped {listing(items, 5)}."


def read_body(path: Path, lines: list[str], layout: Layout) -> Body:
    start, separator, header = layout
    skipped = [
        Skipped(number, "comment" if COMMENT.match(line) else "title", line)
        for number, line in enumerate(lines[: start - bool(header)], start=1)
        if not is_blank(line)
    ]
    found = list(_split_lines(path, lines, layout))
    plain = [row for row in found[:_SAMPLE] if not COMMENT.match(lines[row.line - 1])]
    sample = [row.cells for row in plain if has_number(row.cells)]
    width = len(header) if header else mode([len(cells) for cells in sample] or [0])
    kinds = [usual_kind(c[index] for c in sample if index < len(c)) for index in range(width)]
    rows: list[Row] = []
    units: list[str] = []
    for row in found:
        line, what = lines[row.line - 1], ""
        if (
            header
            and row.cells[-1:]
            and header[-1] in line
            and split_titles(line, separator) == header
        ):
            what = "the header again"
        elif LOG_LINE.match(line):
            what = "log"
        elif COMMENT.match(line) and not _has_shape(row.cells, kinds):
            what = "comment"
        elif COMMENT.match(line) and not _starts_with_name(line, row.cells[0], header, kinds[0]):
            what = "commented out"
        elif (
            header
            and not rows
            and (units == row.cells or not units)
            and _are_units(row.cells, kinds)
        ):
            what, units = "units", row.cells
        elif units and trimmed(row.cells) == trimmed(units):
            what = "units"
        if what:
            skipped.append(Skipped(row.line, what, line))
        else:
            rows.append(row)
    while len(rows) > 1 and _is_footer(rows[-1].cells, rows[:-1][:_SAMPLE], kinds, separator):
        number = rows.pop().line
        skipped.append(Skipped(number, "footer", lines[number - 1]))
    return Body(rows, units, skipped)


def _split_lines(path: Path, lines: list[str], layout: Layout) -> Iterator[Row]:
    start, separator, header = layout
    numbered = enumerate(lines[start:], start=start + 1)
    for number, line in numbered:
        if is_blank(line):
            continue
        if isinstance(line, SplitLine):
            yield Row(number, split(line, separator))
            continue
        if '"' in line and COMMENT.match(line) and line.lstrip()[0] != '"':
            line = line.replace('"', "") if line.count('"') % 2 else line
        # A quoted cell may run over several lines.
        while separator and line.count('"') % 2 and re.search(rf'(^|[{separator}])\s*"', line):
            if (following := next(numbered, None)) is None:
                raise InputError(f"{path}, line {number}: a quotation mark is never closed")
            line += " " + following[1]
        alone = header is not None and len(header) == 1
        yield Row(number, [line.strip(' \t,;"')] if alone else split(line, separator))


def _has_shape(cells: list[str], kinds: list[Kind]) -> bool:
    return len(trimmed(cells)) <= len(kinds) <= len(cells) and has_number(cells[1:])


def _starts_with_name(line: str, first: str, header: list[str] | None, usual: Kind) -> bool:
    """A name may start as a comment does: '% clay', '#3', '# of eggs'."""
    rest, quoted = first.lstrip("#%/! "), line.lstrip().startswith('"')
    if kind(rest) == "date" or not (quoted or (rest and not _COMMENTED_OUT.match(first))):
        return False
    named = (header or [""])[0].casefold() in ("name", "id")
    return quoted or usual in ("word", "missing") or (named and usual == "number")


def _are_units(cells: list[str], kinds: list[Kind]) -> bool:
    pairs = [(cell, own) for cell, own in zip(cells, kinds, strict=False) if cell and cell != "-"]
    if not any(own == "number" for _, own in pairs):
        # Dashes are missing values, unless the row lacks the name or date that others have.
        return not pairs and "-" in cells and bool({"word", "date"} & set(kinds))
    if any(kind(cell) != "word" or looks_spoilt(cell) for cell, _ in pairs):
        return False
    # An unknown unit is no mistyped value if the row has no name, and no number anywhere.
    sure = len(kinds) > 1 and (len(pairs) > 1 or not cells[0])
    return all(is_unit_cell(cell) or (sure and own != "word") for cell, own in pairs)


def _is_footer(
    cells: list[str], above: list[Row], kinds: list[Kind], separator: str | None
) -> bool:
    filled = [(index, cell) for index, cell in enumerate(cells) if cell]
    if not filled:
        return True
    place, label = filled[0]
    text = " ".join(cell for _, cell in filled)
    if kind(label) != "word" or is_alarm(text):
        return False
    if place < len(kinds) and kinds[place] in ("number", "date"):
        if SUMMARY.fullmatch(label):
            return True
        # Among numbers, a word may be a name, as when one gauge has none, or a bad value.
        if len(kinds) > 1 and len(cells) == len(kinds) and has_number(cells) and ":" not in label:
            return False
        return not looks_spoilt(label) and is_remark(text)
    if separator is None:
        return len(cells) != len(kinds) and is_remark(text) and not has_number(cells[1:])
    # Among names, it could be a missing observation, unless it is unlike them all.
    if has_number(cells) or any(looks_spoilt(cell) for _, cell in filled[1:]):
        return False
    names = [row.cells[place] for row in above if place < len(row.cells) and has_number(row.cells)]
    longest = max((len(name.split()) for name in names), default=0)
    marked = (_NOTE.match(label) or re.search(r":( |$)", label)) and not any(
        _NOTE.match(name) or ":" in name for name in names
    )
    return bool(marked) or len(label.split()) > longest + 1 or (len(cells) == 1 and is_remark(text))
