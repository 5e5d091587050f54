"""Splitting a line into cells, and telling what kind each is."""

import csv
import re
import unicodedata

from eki.files.numbers import is_missing, looks_numeric

# A spreadsheet's #N/A or #DIV/0! is a cell, and not a comment.
COMMENT = re.compile(r'\s*"?(#(?!n/a|[a-z/0]+[!?])|%|//|!)', re.IGNORECASE)


def tidy_name(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))


def matching(titles: list[str], name: str) -> list[int]:
    wanted = tidy_name(name).casefold()
    exact = [tidy_name(title).casefold() for title in titles]
    without_unit = [re.sub(r"\s*[(\[].*[)\]]$|\s*[:*]$", "", title) for title in exact]
    return [i for i, t in enumerate(exact if wanted in exact else without_unit) if t == wanted]


def only_labels(cells: tuple[str, ...]) -> bool:
    return not any(looks_numeric(cell) or (cell and is_missing(cell)) for cell in cells)


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        words = re.findall(r'"[^"]*"|[^\s"]+', re.split(r"\s#(?!N/A)", line)[0])
        return [word.strip('"') for word in words]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def has_number(cells: list[str]) -> bool:
    return any(looks_numeric(cell) for cell in cells)


def has_word(cells: list[str]) -> bool:
    return any(map(is_word, cells))


def is_word(cell: str) -> bool:
    return not looks_numeric(cell) and not is_missing(cell)
