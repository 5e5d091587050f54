"""Numbers as spreadsheets, Fortran and people write them."""

import logging
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from eki.base import Array, InputError

Decimal = Literal["point", "comma"]

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing"}
_MISSING |= {"-", "--", "\u2013", "\u2014", "+nan", "nan(ind)", "-nan(ind)"}
# What stands where a number should: a limit, an overflow, a spreadsheet's error, a slip.
_SPOILT = re.compile(
    r"(?:[<>~≤≥≈±]|ca\.|approx\.?|about|less than)=? ?[-+]?(?:\.?\d.*|lo[dq]|m?dl)"
    r"|\*+|#+|\?+|#[a-z/0]+[!?]"
    r"|[-+($€£]*\d*[.,]\d\S*(?: \S+)?|[-+(]+\d\S*|\d+(?:%|[-+]\d*\.?\d*[ij]?)"
    r"|n\.?d\.?|b\.?d\.?l\.?|lo[dq]|err|error|fail|failed|overflow|undefined|dry|trace"
    r"|not detected|below (?:the )?(?:detection|limit).*|[\[{]+[-+]?[\d.]+|[-+]?[\d.]+[\]}]+"
)
_SHAPE = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9.,]*[0-9][0-9.,]*)"
    r"(?:[ed](?P<exponent>[+-]?[0-9]+)|(?<=[0-9]{3})(?P<bare>[+-][0-9]{3}))?|[+-]?inf(?:inity)?"
)
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}(?:[ '\u2019\u00a0\u202f][0-9]{3})+(?:[.,][0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WELL_FORMED = {
    "point": re.compile(r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]*)(?:\.[0-9]*)?"),
    "comma": re.compile(r"(?:[1-9][0-9]{0,2}(?:\.[0-9]{3})+|[0-9]*)(?:,[0-9]*)?"),
}


class Exact(str):
    """A number that was stored as one, as in a workbook, and so has no decimal mark to doubt."""


class Cell(NamedTuple):
    line: int
    text: str


@lru_cache(maxsize=1 << 12)  # A cell is asked several questions in a row.
def _tidy(text: str) -> str:
    text = re.split(r"\s#", text)[0] if "#" in text else text
    text = text.strip().lower().replace("\u2212", "-")
    return re.sub(r"[^0-9.,+-]", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def is_missing(text: str) -> bool:
    return _tidy(text) in _MISSING


def looks_numeric(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _SHAPE.fullmatch(_tidy(text)))


def is_well_formed(text: str) -> bool:
    """Whether it is a number with one decimal mark or the other, as 1,0.5 is not."""
    parts = _SHAPE.fullmatch(_tidy(text))
    return bool(parts and any(f.fullmatch(parts["digits"] or "") for f in _WELL_FORMED.values()))


def looks_spoilt(text: str) -> bool:
    """Whether it is no number, and yet no label or title either."""
    return not looks_numeric(text) and _SPOILT.fullmatch(_tidy(text)) is not None


def parse_numbers(
    path: Path, cells: Sequence[Cell], separator: str | None, decimal: Decimal | None
) -> Array:
    """Convert cells that share one decimal mark. A missing value becomes NaN."""
    usual = decimal == "point" or (decimal is None and separator != ";")
    if usual and all(_PLAIN.fullmatch(cell.text) for cell in cells):  # Many times quicker.
        return np.array([float(cell.text) for cell in cells])
    texts = [_tidy(cell.text) for cell in cells]
    mark = decimal or _decimal_mark(path, cells, texts, separator)
    numbers = np.full(len(cells), np.nan)
    for index, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if text in _MISSING:
            continue
        if isinstance(cell.text, Exact):
            numbers[index] = float(text)
            continue
        parts = _SHAPE.fullmatch(text)
        if parts is None or not _WELL_FORMED[mark].fullmatch(parts["digits"] or ""):
            style = f" with a decimal {mark}" if parts else ""
            raise InputError(f"{path}, line {cell.line}: {cell.text[:40]!r} is not a number{style}")
        if digits := parts["digits"]:
            digits = digits.replace("," if mark == "point" else ".", "").replace(",", ".")
            text = f"{parts['sign']}{digits}e{parts['exponent'] or parts['bare'] or 0}"
        numbers[index] = float(text)
    return numbers


def _decimal_mark(
    path: Path, cells: Sequence[Cell], texts: list[str], separator: str | None
) -> Decimal:
    """Go by the first cell that can be read in only one way, and doubt the ones like 1,234."""
    settled: Decimal | None = None
    doubtful: dict[Decimal, Cell] = {}
    for cell, text in zip(cells, texts, strict=True):
        if ("." not in text and "," not in text) or isinstance(cell.text, Exact):
            continue
        if not _SHAPE.fullmatch(text):
            continue
        last: Decimal = "point" if text.rfind(".") > text.rfind(",") else "comma"
        if "." in text and "," in text:
            return last
        if _EITHER_WAY.fullmatch(text):
            doubtful.setdefault(last, cell)
        elif text.count(".") + text.count(",") == 1:
            settled = settled or last
    mark: Decimal = settled or ("comma" if separator == ";" else "point")
    for other, cell in doubtful.items():
        if other != mark and settled:
            logging.getLogger("eki").info(
                "%s, line %d: the %s in %r is taken to mark thousands, as other numbers have a "
                "decimal %s.",
                *(path, cell.line, other, cell.text, mark),
            )
        elif other != mark:
            raise InputError(
                f"{path}, line {cell.line}: in {cell.text!r}, the {other} may mark decimals or "
                "thousands; say which is the decimal mark with data.decimal=point or comma"
            )
    return mark
