"""Moving through a model's output, downwards and to the right, as PEST's instructions do."""

import re
from collections.abc import Iterator, Sequence


class NotFound(Exception):
    """The output does not have what an instruction expects."""


class Cursor:
    """Columns are counted from 1, so the cursor's column is also the index of what follows it."""

    def __init__(self, lines: Iterator[str], delimiters: str = "") -> None:
        self._lines, self._line, self.number = lines, "", 0
        self._column = 0
        blanks = " \t" + re.escape(delimiters)
        self._word = re.compile(f"[^{blanks},]+")
        self._gaps = [re.compile(f"[{own}]+(?=[^{own}])") for own in (blanks, blanks + ",")]

    def advance(self, count: int) -> None:
        for _ in range(count):
            if (line := next(self._lines, None)) is None:
                raise NotFound("the file ends")
            self._line, self._column, self.number = line.rstrip("\r\n"), 0, self.number + 1
        if self.number == 1:
            self._line = self._line.removeprefix("\xef\xbb\xbf")

    def find_line(self, markers: Sequence[str]) -> None:
        """Go on to the next line that has all of the markers, in order."""
        self.advance(1)
        while not all(map(self._passes, markers)):
            self.advance(1)

    def find(self, marker: str) -> None:
        if not self._passes(marker):
            raise NotFound("the rest of the line has no such marker")

    def tab(self, column: int) -> None:
        if not self._column <= column <= len(self._line):
            raise NotFound(f"column {column} is behind the cursor, or beyond the line's end")
        self._column = column

    def whitespace(self) -> None:
        """Commas count as blanks, as in PEST++, only where PEST would find no more blanks."""
        for gap in self._gaps:
            if found := gap.search(self._line, self._column):
                self._column = found.end()
                return
        raise NotFound("the line ends")

    def fixed(self, first: int, last: int) -> str:
        self._column = last
        return self._line[first - 1 : last].strip(" \t,")

    def semi_fixed(self, first: int, last: int) -> str:
        """Take the one unread word that reaches into these columns."""
        words = []
        for word in self._word.finditer(self._line, self._column):
            if word.start() >= last:
                break
            if word.end() >= first:
                words.append(word)
        if len(words) != 1:
            raise NotFound(f"columns {first} to {last} touch {len(words)} words, and not one")
        self._column = words[0].end()
        return words[0][0]

    def free(self, next_marker: str) -> str:
        """Take the next word, or as much of it as comes before the next marker."""
        line, column = self._line, self._column
        if not (word := self._word.search(line, column)):
            raise NotFound("the line ends")
        if line[column - 1 : column] == "," and "," in line[column : word.start()]:
            return ""  # An empty cell. Passing over it would shift all that follow.
        cut = line.find(next_marker, word.start() + 1) if next_marker else -1
        self._column = word.end() if cut < 0 else min(cut, word.end())
        return line[word.start() : self._column]

    def _passes(self, marker: str) -> bool:
        if (at := self._line.find(marker, self._column)) >= 0:
            self._column = at + len(marker)
        return at >= 0
