"""Tables in text files and sheets."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO

import numpy as np

from ..._base.errors import InputError, shorten
from ..._base.lazy import pd
from ..._base.types import Bools, Name
from ..._data.words import MISSING_TEXT
from ..numbers import UNDECIDED, ColumnForm, is_number, is_text, missing_marks
from ..opening import InputFile
from ..rows import ROWS_JUDGED, SPACES, Piece, Row, later_rows, line_span, without_last
from ..sheets import LINE_BREAK
from .base import RowTable
from .layout import FileLayout, Head, find_layout, find_style, needs_exact_parser

_LINES_JUDGED = 100  # the most that notes below a table take
_DATA = re.compile(r"(?!\s*(#|//))\D*\d")
_PROSE = re.compile(r"[#!*†©(].*\w|.*[^\W\d]:(\s|$)|.*\s=\s")


class Body:
    """A stream for pandas, with one kind of line end. It holds back the last lines, to judge them."""

    def __init__(
        self, file: InputFile, stream: IO[str], layout: FileLayout, is_note: Callable[[Row, bool], bool]
    ) -> None:
        self._file, self._stream, self._layout, self._is_note = file, stream, layout, is_note
        self._held: list[str] = []
        self._lines_given = layout.skip
        self.has_quotes = self._in_quotes = False
        self.short_lines: list[int] = []  # those with a number in them, and too few cells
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
        self._note_short(lines)
        self._lines_given += len(lines)
        text = "".join(lines).replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")
        self.has_quotes = self.has_quotes or self._layout.dialect.quote in text
        return text

    def __iter__(self) -> Iterator[str]:
        return self._stream

    def _note_short(self, lines: list[str]) -> None:
        """pandas fills a short line with missing values, and does not say so."""
        separator, quote, _ = self._layout.dialect
        for number, line in enumerate(lines, self._lines_given + 1):
            count = len(line.split()) if separator == SPACES else line.count(separator) + 1
            if line.count(quote) % 2:  # a cell of several lines starts or ends here, unless it is as in 5"
                opens = any(cell.lstrip().startswith(quote) for cell in line.split(separator))
                self._in_quotes = opens and not self._in_quotes
            elif count < self._layout.width and not self._in_quotes and _DATA.match(line):
                self.short_lines.append(number)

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
    """Return a test for a note. A row of data with a stray word or with missing values fails it."""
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


class TextTable(RowTable):
    _unit = "line"

    def __init__(self, file: InputFile, head: Head) -> None:
        self._layout = layout = find_layout(file, head)
        super().__init__(file, list(layout.names.values()))
        self._style, self._exact = UNDECIDED, False
        late = later_rows([row for row in layout.sample if any(map(is_number, row.cells[:200]))])[:9]
        numeric = [
            j for j in islice(layout.names, 200) if (c := self._cells(late, j)) and is_number(c[len(c) // 2])
        ]
        self._is_note = note_test(file, layout, numeric)
        if head.whole and file.options.skip_footer != 0:
            del layout.sample[len(layout.sample) - len(footer_of(layout.sample, self._is_note)) :]
        positions = list(layout.names)
        self._field: dict[Name, int] = {self.all_names[k]: positions[k] for k in self._used}
        cells = {name: self._cells(layout.sample, j) for name, j in self._field.items()}
        if not head.whole:
            self._look_further(cells)
        kinds = {name: self._kind(name, some) for name, some in cells.items()}
        self._settle(kinds, [name for name, some in cells.items() if not some])
        fields = [self._field[name] for name in self._forms]
        self._style, self._exact = find_style(file, layout, fields), needs_exact_parser(layout, fields)

    def _cells(self, rows: list[Row], j: int, most: int = ROWS_JUDGED) -> list[str]:
        return list(islice((row.at(j) for row in rows if row.at(j).lower() not in self._missing), most))

    def _kind(self, name: Name, cells: list[str]) -> ColumnForm | str:
        form = ColumnForm.of(cells)
        later = self._cells(self._layout.sample, self._field[name], len(self._layout.sample))
        # A rare third answer makes it text, and a column may reach 1K only further down.
        if form and (form.answers or any(cell[-1].isalpha() for cell in later)):
            form = ColumnForm.of(cells := cells + later)
        return form or f"text such as {next(cell for cell in cells if not is_number(cell))[:30]!r}"

    def _look_further(self, cells: dict[Name, list[str]]) -> None:
        """Read on until each column that starts empty has shown what it holds."""
        empty = [name for name, some in cells.items() if not some]
        for chunk in self._chunks([self._field[name] for name in empty]) if empty else ():
            for name in empty:
                texts = (cell.strip() for cell in chunk[self._field[name]].dropna())
                cells[name] += islice(
                    (x for x in texts if x.lower() not in self._missing), ROWS_JUDGED - len(cells[name])
                )
            if all(len(cells[name]) == ROWS_JUDGED for name in empty):
                break

    def _pieces(self) -> Iterator[Piece]:
        as_text = [*self._other_kinds, *(name for name, form in self._forms.items() if form.describe())]
        skipped = dict.fromkeys(("blank row", "comment line", "repeated header"), 0)
        for chunk in self._chunks([self._field[name] for name in as_text]):
            blank = chunk.iloc[:, : self._layout.aside].isna().to_numpy().all(axis=1)
            chunk = chunk[~blank] if blank.any() else chunk
            piece = self._piece(chunk)
            comments, headers = self._interruptions(chunk, piece)
            self._check_length(chunk[~comments] if comments.any() else chunk)
            for what, rows in zip(skipped, (blank, comments, headers), strict=True):
                skipped[what] += int(rows.sum())
            yield piece.without(comments | headers)
        for what, count in skipped.items():
            if count:
                self.file.note(f"Skipped {count:,} {what}{'s' * (count > 1)}.")

    def _chunks(self, as_text: list[int]) -> Iterator[pd.DataFrame]:
        """Yield cells as pandas reads them, indexed by their lines."""
        layout, separator = self._layout, self._layout.dialect.separator
        # One field more than any line should have, to catch the lines that do.
        n_fields, offset = 1 + max(layout.width, layout.longest), layout.skip + 1
        with self.file.reading(), self.file.text() as stream:
            body = Body(self.file, stream, layout, self._is_note)
            chunks = pd.read_csv(
                body,
                sep=r"\s+" if separator == SPACES else separator,
                quotechar=layout.dialect.quote,
                names=range(n_fields),
                index_col=False,
                dtype=dict.fromkeys(as_text, object) or None,
                decimal=self._style.decimal if self._style.decimal != separator else "\x01",
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                chunksize=max(self._block_rows * len(self.columns) // n_fields, 1),
                **({"float_precision": "round_trip"} if self._exact else {}),
            )
            while (chunk := self._next_chunk(chunks, offset)) is not None:
                breaks = _line_breaks(chunk) if body.has_quotes else np.zeros(len(chunk), dtype=int)
                chunk.index = chunk.index.to_numpy(dtype=int) + offset + np.cumsum(breaks) - breaks
                offset += int(breaks.sum())
                yield chunk
        if body.short_lines:
            lines = shorten([f"line {number}" for number in body.short_lines], 5)
            self.file.note(f"Read the last cells as missing where a row is cut short: {lines}.")

    def _next_chunk(self, chunks: Iterator[pd.DataFrame], offset: int) -> pd.DataFrame | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)  # long lines, reported later
                return next(chunks, None)
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+), saw", str(error)):
                raise self._too_long(int(found[1]) + offset - 1) from error
            if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                raise self.file.error("a quote is never closed.", int(found[1]) + offset) from error
            raise

    def _check_length(self, chunk: pd.DataFrame) -> None:
        width, aside = self._layout.width, self._layout.aside
        beyond = chunk.iloc[:, width:].notna().to_numpy()
        # In text, the column between the table and its notes has to stay empty.
        strict = None if aside is None else aside - width + (not self.file.is_sheet)
        for line in chunk.index[beyond[:, :strict].any(axis=1)][:1]:
            raise self._too_long(line)
        if beyond.any():
            self.file.note("Skipped the cells beside the table.")

    def _too_long(self, line: int) -> InputError:
        problem = f"there are more cells than the {self._layout.width} columns. If the separator was misread,"
        return self.file.error(f"{problem} name it with --separator.", line)

    def _piece(self, chunk: pd.DataFrame) -> Piece:
        piece = Piece(np.empty((len(chunk), len(self._forms)), order="F"), chunk.index.to_numpy())
        for k, (name, form) in enumerate(self._forms.items()):
            cells = chunk[self._field[name]]
            if cells.dtype.kind in "biuf":
                piece.values[:, k] = cells
            else:
                piece.values[:, k], wrong = form.read_column(cells, self._style, self._missing)
                piece.note_strays(name, cells, wrong)
        self._blank_codes(piece, self._style)
        if self._other_kinds:
            piece.others = pd.DataFrame(
                {name: self._texts(name, chunk[self._field[name]]) for name in self._other_kinds}
            )
        return piece

    def _texts(self, name: Name, cells: pd.Series) -> pd.Series:
        # Among words, "none" or "-" is an answer like any other, and so is any level that the user lists.
        missing = MISSING_TEXT.union(word.strip().lower() for word in self.file.options.missing)
        missing -= self._listed_levels(name)
        if name in self._mixed:
            missing |= self._missing
        codes, distinct = pd.factorize(cells)
        texts = [unicodedata.normalize("NFC", cell.strip()).replace(LINE_BREAK, "\n") for cell in distinct]
        if name in self._mixed and not self._mixed[name].answers:
            # Whoever judges the column next can count only the numbers that are written plainly.
            values = [self._mixed[name].read(text, self._style) for text in texts]
            texts = [
                text if value is None or text.isdigit() else f"{value:.15g}"
                for text, value in zip(texts, values, strict=True)
            ]
        known = pd.array([None if text.lower() in missing else text for text in texts], dtype="string")
        return pd.Series(known.take(codes, allow_fill=True), index=cells.index)

    def _interruptions(self, chunk: pd.DataFrame, piece: Piece) -> tuple[Bools, Bools]:
        """Mark the comments among the rows, and the headers of files that were joined."""
        comments, headers = np.zeros((2, len(chunk)), dtype=bool)
        header, fields = self._layout.header, [self._field[name] for name in self._forms]
        for k in np.flatnonzero(np.isnan(piece.values).all(axis=1)) if fields else ():
            cells = ["" if pd.isna(cell) else str(cell).strip(" \ufeff") for cell in chunk.iloc[k]]
            comments[k] = bool(re.match(r"#(\s|$|[a-zA-Z][a-z])|//", cells[0]))
            headers[k] = header is not None and all(cells[j] == header.at(j) for j in fields)
        return comments & ~headers, headers


def _line_breaks(chunk: pd.DataFrame) -> np.ndarray:
    """Count the line breaks inside the cells of each row."""
    breaks = np.zeros(len(chunk), dtype=int)
    for j in (j for j, dtype in chunk.dtypes.items() if dtype.kind == "O"):
        cells = chunk[j].tolist()
        if "\n" in "".join(map(str, cells)):
            breaks += [str(cell).count("\n") for cell in cells]
    return breaks
