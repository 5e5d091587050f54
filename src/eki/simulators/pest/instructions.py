"""PEST's instruction files, which say where the observations are in a model's output."""

import re
from pathlib import Path
from typing import NamedTuple

from eki.base import InputError
from eki.simulators.pest.cursor import Cursor, NotFound
from eki.simulators.pest.numbers import read_number
from eki.simulators.pest.templates import marked_lines

_DUMMY = "dum"
_FORMS = {
    "advance": re.compile(r"l()0*([1-9]\d*)"),
    "tab": re.compile(r"t()(\d+)"),
    "whitespace": re.compile(r"w()"),
    "free": re.compile(r"!(.+)!"),
    "fixed": re.compile(r"\[(.+)\](\d+):(\d+)"),
    "semi-fixed": re.compile(r"\((.+)\)(\d+):(\d+)"),
}


class Item(NamedTuple):
    kind: str  # A marker, or one of the forms above.
    text: str  # The marker's own, or an observation's name.
    numbers: tuple[int, ...]
    line: int
    written: str


class Instructions:
    """``delimiters`` part numbers, as blanks and commas do."""

    def __init__(self, path: Path, delimiters: str = "") -> None:
        self.path, self._delimiters = path, delimiters
        marker, lines = marked_lines(path, "an instruction file", "pif", "jif")
        self._rows: list[list[Item]] = []  # Each moves on to another line of the output.
        for number, line in enumerate(lines, start=2):
            continues = line.lstrip().startswith("&") and marker != "&" and bool(self._rows)
            items = self._items(line.lstrip()[continues:], marker, number)
            if continues:
                self._rows[-1] += items
            elif items:
                if items[0].kind not in ("marker", "advance"):
                    raise self._refusal(
                        number, "a line must start with a marker, l1 or the like, or &"
                    )
                self._rows.append(items)

    @property
    def observations(self) -> list[Item]:
        items = (item for row in self._rows for item in row if item.kind != "marker")
        return [item for item in items if item.text not in ("", _DUMMY)]

    def read(self, output: Path) -> dict[str, float]:
        values: dict[str, float] = {}
        # PEST counts columns in bytes, which this encoding keeps one to a character.
        with output.open(encoding="latin-1", newline="\n") as file:
            cursor = Cursor(file, self._delimiters)
            for row in self._rows:
                self._read_row(row, cursor, output, values)
        return values

    def _read_row(
        self, row: list[Item], cursor: Cursor, output: Path, values: dict[str, float]
    ) -> None:
        markers = next((i for i, item in enumerate(row) if item.kind != "marker"), len(row))
        item = row[0]
        try:
            if markers:
                cursor.find_line([own.text for own in row[:markers]])
            for index, item in enumerate(row[markers:], start=markers + 1):
                then = row[index].text if index < len(row) and row[index].kind == "marker" else ""
                text = _follow(item, then, cursor)
                if text is not None and item.text != _DUMMY:
                    if (number := read_number(text)) is None:
                        raise NotFound(f"{text[:40]!r} is not a number")
                    values[item.text] = number
        except NotFound as fault:
            raise InputError(
                f"{output}, line {cursor.number}: {fault}, for {item.written} at {self.path}, "
                f"line {item.line}"
            ) from None

    def _items(self, line: str, marker: str, number: int) -> list[Item]:
        pieces, items = line.split(marker), []
        if len(pieces) % 2 == 0:
            raise self._refusal(number, f"a {marker} has no partner")
        for index, piece in enumerate(pieces):
            if index % 2 == 0:
                items += [self._item(word, number) for word in piece.split()]
            elif not piece:
                raise self._refusal(number, "a marker is empty")
            else:
                as_bytes = piece.encode(errors="surrogateescape").decode("latin-1")
                shown = piece.encode(errors="replace").decode()
                items.append(Item("marker", as_bytes, (), number, marker + shown + marker))
        return items

    def _item(self, word: str, number: int) -> Item:
        for kind, form in _FORMS.items():
            if parts := form.fullmatch(word.lower()):
                numbers = tuple(map(int, parts.groups()[1:]))
                if len(numbers) == 2 and not 1 <= numbers[0] <= numbers[1]:
                    raise self._refusal(
                        number, f"the columns of {word} must ascend, from 1 or more"
                    )
                return Item(kind, parts[1], numbers, number, word)
        raise self._refusal(number, f"{word!r} is not an instruction")

    def _refusal(self, line: int, fault: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {fault}")


def _follow(item: Item, next_marker: str, cursor: Cursor) -> str | None:
    """Return the text of an observation, or nothing if the item only moves."""
    match item.kind:
        case "free":
            return cursor.free(next_marker)
        case "fixed":
            return cursor.fixed(*item.numbers)
        case "semi-fixed":
            return cursor.semi_fixed(*item.numbers)
        case "advance":
            cursor.advance(*item.numbers)
        case "tab":
            cursor.tab(*item.numbers)
        case "whitespace":
            cursor.whitespace()
        case _:
            cursor.find(item.text)
    return None
