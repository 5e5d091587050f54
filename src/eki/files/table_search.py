"""Finding where a table starts in a text, with its separator and its header."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from eki.base import InputError
from eki.base.names import tidy_name
from eki.files.cells import (
    COMMENT,
    LOG_LINE,
    SplitLine,
    has_number,
    is_blank,
    is_unit_cell,
    kind,
    matching,
    split,
    split_titles,
    trimmed,
)
from eki.files.numbers import Decimal, looks_spoilt

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE = 200
_AXIS = re.compile(r"(?:date|time|day|hour|year|step|t|x|z|depth|name|id)(?:time|stamp|s|[\W_].*)?")


class Layout(NamedTuple):
    start: int  # The index of the first line after the header, or of the first row.
    separator: str | None  # None for spaces.
    header: list[str] | None


def find_header(lines: list[str], key: str) -> Layout | None:
    """Take the last line that names the key before the numbers. It may be a comment (savetxt)."""
    found: Layout | None = None
    misfit: Layout | None = None
    in_comment, numbers_above = True, False
    needle = tidy_name(key).casefold()
    if needle not in tidy_name(" ".join(lines)).casefold():
        return None
    for index, line in enumerate(lines):
        comment = bool(COMMENT.match(line))
        if found and not comment and has_number(cells := split(line, found.separator)):
            titled = len(found.header or ())
            if misfit and misfit.header == found.header:
                return misfit
            if len(trimmed(cells)) <= titled <= len(cells):
                return found
            misfit = misfit if in_comment else found  # It serves unless a later one fits.
            found, in_comment = None, True
        possible = needle in tidy_name(line).casefold() and (in_comment or not comment)
        if possible and (own := _header_in(line, index, key)):
            found, in_comment = own, comment
        elif not (found or comment or numbers_above):
            numbers, words = _shape(line)
            numbers_above = numbers > 0 and not words
    return misfit or (None if in_comment or numbers_above else found)


def _header_in(line: str, index: int, key: str) -> Layout | None:
    separators = ["\t"] if isinstance(line, SplitLine) else [s for s in _SEPARATORS if s in line]
    for separator in (*separators, None):
        titles = split_titles(line, separator)
        if separator is None and not matching(titles, key):
            titles = re.split(r"\s{2,}", line.strip("#%/! "))  # For titles of several words.
        if not matching(titles, key) or kind(titles[0]) in ("number", "date"):
            continue
        # Numbers may be titles, as of gauges, but "value 3" is not a header.
        if kind(key) == "number" or not has_number(titles) or (separator and len(titles) > 2):
            return Layout(index + 1, separator, titles)
    return None


def find_numbers(path: Path, lines: list[str], decimal: Decimal | None) -> Layout:
    """Go by the most usual row. What lies above the first that is like it must be a title."""
    filled = [i for i, line in enumerate(lines) if not is_blank(line) and not LOG_LINE.match(line)]
    content = [index for index in filled if not COMMENT.match(lines[index])]
    sample = [lines[index] for index in content[-_SAMPLE:] if _shape(lines[index])[0]]
    if not sample:
        for index in (i for i in content if any(map(looks_spoilt, _words(lines[i])))):
            raise InputError(f"{path}, line {index + 1}: {lines[index][:40]!r} is not a number")
        raise InputError(f"{path} has no rows of numbers")
    shapes = Counter(map(_shape, sample))
    shape = max(reversed(shapes), key=lambda s: (shapes[s] * s[0] / (1 + s[1] / 2), -s[1]))
    usual = [line for line in sample if _shape(line) == shape]
    # Titles such as x,y settle whether 1,5 is one number.
    titled = any(re.fullmatch(r"[^\W\d][^,]*,[^\W\d][^,]*", lines[i]) for i in content[:_SAMPLE])
    separator = _separator(path, usual, decimal or ("point" if titled else None))
    model = trimmed(split(usual[-1], separator))
    first = None
    for index in content:
        verdict = _likeness(split(lines[index], separator), model)
        first = None if verdict == "title" else index if first is None else first
        if verdict == "row" or lines[index] is usual[-1]:
            first = index if first is None else first
            break
    assert first is not None
    above = [index for index in filled if index < first][-_SAMPLE:]
    width = len(trimmed(split(lines[first], separator)))
    return _titled(lines, above, separator, {width, len(model)}) or Layout(first, separator, None)


def _likeness(cells: list[str], model: list[str]) -> str:
    """A doubtful line just above the rows is one of them, so that its bad cell is reported."""
    own, kinds = trimmed(cells), [kind(cell) for cell in cells]
    if len(own) > 1 and own == ["", *map(str, range(len(own) - 1))]:  # As pandas writes.
        return "title"
    if len(own) != len(model):
        more_words = kinds.count("word") > [kind(cell) for cell in model].count("word")
        if not more_words and {"number", "date"} & set(kinds):
            return "row"
        measured = bool(own) and (looks_spoilt(" ".join(own)) or looks_spoilt(own[0]))
        unworded = not any(kind(cell) == "word" and re.search(r"[^\W\d]", cell) for cell in own)
        return (
            "doubtful" if not more_words or measured or (unworded and has_number(own)) else "title"
        )
    odd = [
        cell
        for cell, usual in zip(own, model, strict=True)
        if kind(cell) == "word" and kind(usual) in ("number", "date")
    ]
    if not odd:
        return "row" if has_number(own) else "doubtful"
    if any(looks_spoilt(cell) and not cell.isalpha() for cell in odd) or all(
        map(looks_spoilt, odd)
    ):
        return "doubtful"
    if odd == own[:1] and _AXIS.fullmatch(odd[0].lower()):
        return "title"
    slip = any(re.fullmatch(r"\d\S*", cell) for cell in odd) and len(odd) == 1
    return "doubtful" if slip or has_number(own) or "date" in kinds else "title"


def _titled(
    lines: list[str], above: list[int], separator: str | None, widths: set[int]
) -> Layout | None:
    """The header is the nearest line above that has a title for each column, but for units."""
    found = None
    plain = [index for index in above if not COMMENT.match(lines[index])]
    for candidates in plain[::-1][:2], above[::-1][:2]:
        for index in candidates:
            line = lines[index]
            options = [split_titles(line, separator)]
            if separator is None:
                options.append(re.split(r"\s{2,}", line.strip("#%/! ")))
            titles = next((titles for titles in options if len(titles) in widths), None)
            if titles is None and separator is None and len(options[0]) + 1 in widths:
                titles = options[0] if _AXIS.fullmatch(options[0][0].lower()) else None
            if titles is None or (COMMENT.match(line) and has_number(titles)):
                break
            found = Layout(index + 1, separator, titles)
            if not all(is_unit_cell(title) for title in titles[1:] or titles):
                break
        if found:
            return found
    return None


def _words(line: str) -> list[str]:
    return [word for word in re.split(r'[\s,;|"]+', line) if word]


def _shape(line: str) -> tuple[int, int]:
    """Count a line's numbers and words, whatever its separator."""
    kinds = [kind(word) for word in _words(line)]
    return kinds.count("number"), kinds.count("word")


def _separator(path: Path, lines: list[str], decimal: Decimal | None) -> str | None:
    last = lines[-1].strip()
    if isinstance(lines[-1], SplitLine):
        return "\t"
    for separator in ("\t", ";", "|"):
        if separator in last:
            return separator
    sample = [line.strip() for line in lines[-50:]]
    if decimal == "comma" and '"' not in last:
        return None
    if not any("," in line for line in sample):
        return None
    if decimal is None and '"' not in last and "." not in "".join(sample):
        words = [line.split() for line in sample]
        if all(re.fullmatch(r"[-+]?\d+(,\d+)?([eEdD][-+]?\d+)?", w) for row in words for w in row):
            if len(words[-1]) > 1:
                return None
            raise InputError(
                f"{path}: the row {next(line for line in sample if ',' in line)!r} may be one "
                "number or two; say which with data.decimal=comma (one) or point (two)"
            )
    # In "a 1 2,5 3,5", commas would leave a cell with several numbers.
    cells = split(last, ",")
    spaced = [c for c in cells[1:] if " " in c and kind(c) == "word" and _shape(c)[1] == 0]
    return (
        None
        if spaced
        or (
            len(cells) > 1
            and kind(_words(last)[0]) == "date"
            and kind(cells[0]) == "word"
            and _shape(cells[0])[0]
        )
        else ","
    )
