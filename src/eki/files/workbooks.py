"""A workbook's sheet, as lines of cells. No formula or macro is ever run."""

import logging
import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from eki.base import InputError, listing
from eki.files.cells import SplitLine, has_number, split
from eki.files.numbers import Exact
from eki.files.table_search import find_header
from eki.files.text import LARGEST_TEXT, check_file


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheet(path: Path, key: str | None, sheet: str | int | None) -> list[str]:
    """Return the sheet asked for, or the only one with the column ``key``, or with numbers."""
    sheets = _read_sheets(path)
    if sheet is not None:
        titles = list(sheets)
        if str(sheet) not in sheets and not (isinstance(sheet, int) and 0 < sheet <= len(titles)):
            raise InputError(f"{path} has no sheet {sheet!r}; it has {listing(titles, 20)}")
        return sheets[str(sheet) if str(sheet) in sheets else titles[int(sheet) - 1]]
    found = [title for title, lines in sheets.items() if key and find_header(lines, key)] or [
        title for title, lines in sheets.items() if any(has_number(split(x, "\t")) for x in lines)
    ]
    if len(found) > 1:
        raise InputError(
            f"{path} has a table in each of the sheets {listing(found)}; keep one, or for "
            "observations choose it with data.sheet"
        )
    if found and len(sheets) > 1:
        logging.getLogger("eki").info("%s: reading the sheet %r.", path, found[0])
    return sheets[found[0]] if found else []


def _read_sheets(path: Path) -> dict[str, list[str]]:
    from openpyxl import load_workbook

    check_file(path, LARGEST_TEXT)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 5 * LARGEST_TEXT:
                raise ValueError(f"it unpacks to more than {5 * LARGEST_TEXT:,} bytes")
        with (
            path.open("rb") as one,
            path.open("rb") as two,
            warnings.catch_warnings(action="ignore"),
        ):
            values = load_workbook(one, read_only=True, data_only=True)
            formulas = load_workbook(two, read_only=True)
            return {own.title: _lines(own, formulas[own.title]) for own in values.worksheets}
    except Exception as error:  # It raises all kinds of error for a damaged file.
        raise InputError(
            f"{path} cannot be read as a workbook ({error}); save it again as .xlsx, with no "
            "password, or as CSV"
        ) from None


def _lines(values: Any, formulas: Any) -> list[str]:
    for sheet in values, formulas:
        sheet.reset_dimensions()  # Some programs record them wrongly.
    rows = [
        [_text(cell, typed) for cell, typed in zip(row, as_typed, strict=True)]
        for row, as_typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    ]
    width = max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)
    return [SplitLine.of((row + [""] * width)[:width]) for row in rows]


def _text(cell: Any, typed: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has worked out must not pass for a missing value.
        unworked = typed.data_type == "f" and cell.data_type != "str"
        return f"unsaved formula {typed.value}" if unworked else ""
    if isinstance(value, datetime):  # Days are stored as floats, which are off by microseconds.
        moment = value + timedelta(microseconds=500)
        return moment.replace(microsecond=moment.microsecond // 1000 * 1000).isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * value:.15g}%"
    return Exact(repr(value).removesuffix(".0"))
