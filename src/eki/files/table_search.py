"""Finding where a table starts in a text, with its separator and its header."""

import re
from pathlib import Path

from eki.base import InputError
from eki.files.cells import COMMENT, has_number, is_word, matching, only_labels, split, trimmed
from eki.files.numbers import Decimal

_SEPARATORS = ("\t", ";", ",", "|")
_LONGEST_PREAMBLE = 200


def find_header(lines: list[str], key: str | None) -> tuple[int, str | None, list[str]] | None:
    """Take the last line that names the key before the numbers. It may be a comment (savetxt)."""
    found, in_comment = None, True
    for index, line in enumerate(lines[:_LONGEST_PREAMBLE] if key else ()):
        comment = bool(COMMENT.match(line))
        if found and not comment and has_number(split(line, found[1])):
            if not in_comment or len(trimmed(split(line, found[1]))) == len(found[2]):
                return found
            found = None
        for separator in (*(s for s in _SEPARATORS if s in line), None):
            titles = trimmed(split(line.lstrip("#%/! ") if comment else line, separator))
            if key and matching(titles, key) and (in_comment or not comment):
                found, in_comment = (index + 1, separator, titles), comment
                break
    return None if in_comment else found


def find_numbers(
    path: Path, lines: list[str], decimal: Decimal | None
) -> tuple[int, str | None, list[str] | None]:
    """Tell the separator from the last row, and skip what lies above that is not like it."""
    content = [
        (index, line)
        for index, line in enumerate(lines)
        if not COMMENT.match(line) and line.strip(' \t,;|"')
    ]
    numeric = [line for _, line in content if has_number(re.split(r'[\s,;|"]+', line))]
    if not numeric:
        raise InputError(f"{path} has no rows of numbers")
    separator = _separator(path, numeric, decimal)
    last = split(numeric[-1], separator)
    labels = sum(map(is_word, last))
    for place, (index, line) in enumerate(content):
        cells = split(line, separator)
        words = [cell for cell in cells if is_word(cell)]
        # A row that is nearly like the others has a mistyped cell, which must be reported.
        alike = len(trimmed(cells)) == len(trimmed(last)) and len(words) == labels + 1
        mistyped = alike and (has_number(cells) or re.fullmatch(r"[-+(]?\d\S*", words[0]))
        if mistyped or (len(words) <= labels and not only_labels(tuple(cells))):
            above = trimmed(split(content[place - 1][1], separator)) if place else []
            return index, separator, above if len(above) == len(trimmed(cells)) else None
    raise InputError(f"{path} has no rows of numbers")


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
