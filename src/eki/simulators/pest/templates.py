"""PEST's templates, in which each value fills a space of fixed width."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from eki.base import InputError
from eki.files.text import LARGEST_TEXT, check_file, read_text


class Space(NamedTuple):
    name: str
    width: int  # With its delimiters.
    line: int


class Template:
    def __init__(self, path: Path) -> None:
        self.path, self.spaces = path, list[Space]()
        delimiter, lines = marked_lines(path, "a template", "ptf", "jtf")
        self._between: list[str] = []  # The text before each space, and after the last.
        text: list[str] = []
        for number, line in enumerate(lines, start=2):
            first, *rest = line.split(delimiter)
            if len(rest) % 2:
                raise InputError(f"{path}, line {number}: a {delimiter} has no partner")
            text.append(first)
            for inside, after in zip(rest[::2], rest[1::2], strict=True):
                self.spaces.append(Space(inside.strip().lower(), len(inside) + 2, number))
                self._between.append("".join(text))
                text = [after]
            text.append(os.linesep)
        self._between.append("".join(text))

    def fill(self, numbers: Mapping[str, str], zeros: bool = False) -> bytes:
        """Set each number against the right of its spaces, after blanks or zeros."""
        pad = str.zfill if zeros else str.rjust
        filled = [pad(numbers[space.name], space.width) for space in self.spaces]
        pieces = zip(self._between, [*filled, ""], strict=True)
        return "".join(text + number for text, number in pieces).encode(errors="surrogateescape")


def marked_lines(path: Path, kind: str, *marks: str) -> tuple[str, list[str]]:
    """Return the delimiter that the first line declares, and the other lines, with their bytes."""
    check_file(path, LARGEST_TEXT)
    raw = path.read_bytes()
    text = read_text(path) if b"\0" in raw else raw.decode("utf-8-sig", "surrogateescape")
    first, *lines = re.split(r"\r*\n|\r", text.rstrip("\x1a"))
    if not (header := re.fullmatch(rf"\s*(?:{'|'.join(marks)})\s*([^\sa-z0-9])\s*", first, re.I)):
        raise InputError(
            f"{path}, line 1: {kind} starts with {marks[0]} and a delimiter, as in '{marks[0]} ~'"
        )
    return header[1], lines if lines and lines[-1] else lines[:-1]
