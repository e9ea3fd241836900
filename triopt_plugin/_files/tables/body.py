"""The lines of a text table between its header and any notes at its end."""

import re
from collections.abc import Callable, Iterator
from typing import IO

from ..numbers import is_number, is_text, missing_marks
from ..opening import InputFile
from ..rows import Row, line_span, without_last
from .layout import FileLayout

_LINES_JUDGED = 100  # the most that notes below a table take
_PROSE = re.compile(r"[#!*†©(].*\w|.*[^\W\d]:(\s|$)|.*\s=\s")


class Body:
    """A stream for pandas, with one kind of line end. It holds back the last lines, to judge them."""

    def __init__(
        self, file: InputFile, stream: IO[str], layout: FileLayout, is_note: Callable[[Row, bool], bool]
    ) -> None:
        self._file, self._stream, self._layout, self._is_note = file, stream, layout, is_note
        self._held: list[str] = []
        self._lines_given = layout.skip
        self.has_quotes = False
        for _ in range(layout.skip):
            stream.readline()

    def read(self, size: int = -1) -> str:
        keep = _LINES_JUDGED + (self._file.options.skip_footer or 0)
        lines: list[str] = []
        while not lines and (more := self._stream.readlines(size)):
            self._held += more
            lines, self._held = self._held[:-keep], self._held[-keep:]
        if not lines:
            lines, self._held = self._without_footer(self._held), []
        self._lines_given += len(lines)
        text = "".join(lines).replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")
        self.has_quotes = self.has_quotes or self._layout.dialect.quote in text
        return text

    def __iter__(self) -> Iterator[str]:
        return self._stream

    def _without_footer(self, lines: list[str]) -> list[str]:
        lines = without_last(lines, self._file.options.skip_footer)
        # An odd count of quotes means that these lines start inside a cell, or that a note has one.
        quote = self._layout.dialect.quote
        first = next((k + 1 for k, line in enumerate(lines) if line.count(quote) % 2), 0)
        first *= sum(line.count(quote) for line in lines) % 2
        if self._file.options.skip_footer == 0 or not lines:
            return lines
        first = max(first, len(lines) - max(5, 2**20 // len(max(lines, key=len))))
        notes = footer_of(self._layout.dialect.split(lines[first:]), self._is_note)
        if not notes:
            return lines
        span = line_span([self._lines_given + first + row.line for row in notes])
        text = next(cell for cell in notes[0].cells if cell)
        self._file.note(f"Skipped {span}, below the table ({text[:40]!r}).")
        return lines[: first + notes[0].line - 1]


def footer_of(rows: list[Row], is_note: Callable[[Row, bool], bool]) -> list[Row]:
    """Return the last rows, as far as they are notes. ``is_note`` is told if a blank line sets them apart."""
    gaps = [k for k in range(1, len(rows)) if rows[k].line > rows[k - 1].last_line + 1]
    apart = gaps[0] if gaps and 2 * len(gaps) < len(rows) else len(rows)
    start = len(rows)
    while start and is_note(rows[start - 1], start > apart):
        start -= 1
    return rows[start:] if start else []


def note_test(file: InputFile, layout: FileLayout, numeric: list[int]) -> Callable[[Row, bool], bool]:
    """Return a test for a note. A row of data with a stray word or with gaps fails it."""
    missing = missing_marks(file.options.missing)
    above = layout.sample[: len(layout.sample) // 2]

    def is_scattered(row: Row) -> bool:
        """Say whether a row holds only a few cells, none of which is a value of its column."""
        filled = [(j, cell) for j, cell in enumerate(row.cells[: layout.aside]) if cell]
        return 2 * len(filled) <= layout.width and not any(
            other.at(j) == cell for j, cell in filled for other in above
        )

    def is_note(row: Row, apart: bool) -> bool:
        filled = [cell for cell in row.cells[: layout.aside] if cell]
        if not numeric or not filled or not is_text(filled[0], missing):
            return False
        numbers = [row.at(j) for j in numeric if is_number(row.at(j))]
        words = [row.at(j) for j in numeric if is_text(row.at(j), missing)]
        prose = bool(_PROSE.match(filled[0]))
        if not numbers and is_scattered(row):
            return True
        if not numbers and not words:
            short = len(row.cells) < layout.width
            return short if len(filled) > 1 else short or apart or prose or len(filled[0].split()) > 3
        if not numbers:
            return apart or prose or len(set(words)) > 1 or row.width != layout.width
        # A note may hold a year or a count.
        few = len(numbers) <= len(words) and all(number.isdigit() for number in numbers)
        return few and (prose or (apart and len(words) > 1) or len(set(words)) > len(numbers) + 1)

    return is_note
