"""What all tables on disk share: chosen columns, and rows that come in pieces."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..._base.arguments import checked_names, suggestion
from ..._base.errors import ColumnError, listing, shorten
from ..._base.lazy import pd
from ..._base.types import Array, Ints, Name
from ..._data.convert import checked_shape, not_numbers
from ..._data.input import Block, Input
from ..._data.summary import block_length
from ..numbers import ColumnForm, NumberStyle, is_number, missing_marks
from ..opening import InputFile
from ..rows import Piece
from .summaries import SummaryRows


def split_names(words: list[str], names: list[str]) -> list[str]:
    """Split comma-separated lists of names, except where the comma is part of a name."""
    known = set(names)
    parts = [part for word in words for part in ([word] if word in known else word.split(","))]
    return [part if part in known else part.strip() for part in parts]


class FileTable(Input):
    """The columns of a file that the user's options select."""

    kind = "a file"
    first_incomplete_line: int | None = None

    def __init__(self, file: InputFile, names: list[str]) -> None:
        self.file, self.all_names = file, names
        self.steps = file.notes  # the same list, which grows as the rows are read
        chosen = self._known("--columns", file.options.columns)
        wanted = set(chosen or names) - set(self._known("--exclude", file.options.exclude))
        self._used = [j for j, name in enumerate(names) if name in wanted]
        self.columns = checked_names([names[j] for j in self._used], checked_shape((None, len(self._used))))

    @abstractmethod
    def frames(self) -> Iterator[pd.DataFrame]:
        """Yield the rows with numbers as float64, and text, dates and categories as they are."""

    def cells(self, wanted: list[int]) -> Iterator[Block]:
        return self._read_once_if_small(self.frames, wanted)

    def read_mixed_columns_as_text(self) -> bool:
        """Stop refusing the words in columns of numbers, and yield those columns as text, as pandas would.

        Return whether there were any. It takes a pass over the file, so call it only after a refusal.
        """
        return False

    def _known(self, flag: str, words: list[str]) -> list[str]:
        names = split_names(words, self.all_names)
        for name in sorted(set(names) - set(self.all_names)):
            raise self.file.error(
                f"{flag} has {name!r}, which is no column.{suggestion(name, self.all_names)}"
            )
        return names


class RowTable(FileTable):
    """A file of rows. A subclass says what each column holds, and reads the pieces."""

    _unit = "row"  # what the places of a piece count
    _may_hold_summaries = True  # such as a last row of totals

    def __init__(self, file: InputFile, names: list[str]) -> None:
        super().__init__(file, names)
        width = len(self.columns)
        self._block_rows = 4 * block_length(width) if width < 2000 else block_length(width)
        self._forms: dict[Name, ColumnForm] = {}  # of the columns of numbers, in their order
        self._other_kinds: dict[Name, str] = {}
        self._mixed: dict[Name, ColumnForm] = {}  # columns that turned out to hold words too
        self._missing = missing_marks(file.options.missing)
        self._passed_over: list[Ints] = []  # for each place that holds no row, the rows before it
        self._summaries = SummaryRows(self._pieces)

    @abstractmethod
    def _pieces(self) -> Iterator[Piece]: ...

    def _settle(self, kinds: dict[Name, ColumnForm | str], empty: list[Name]) -> None:
        """Take the form of each column's numbers, or a word for what else it holds."""
        if 0 < len(empty) < len(self.columns):
            self.file.note(f"Left out the empty column{'s' * (len(empty) > 1)} {listing(empty)}.")
            left_out = set(empty)
            self._used = [j for j in self._used if self.all_names[j] not in left_out]
            self.columns = [self.all_names[j] for j in self._used]
        readings: dict[str, list[Name]] = {}
        labels = split_names(self.file.options.labels, self.all_names)
        for name in self.columns:
            if isinstance(kind := kinds[name], str):
                self._other_kinds[name] = kind
            elif (kind.answers and name in labels) or self._listed_levels(name) & self._missing:
                # Then "yes" and "no" name two groups, and "NA" or a blank is a level.
                self._other_kinds[name] = "text"
            else:
                self._forms[name] = kind
                readings.setdefault(kind.describe(), []).append(name)
        for reading, names in readings.items():
            if reading:
                self.file.note(f"Read {reading} in {listing(names)}.")

    def _listed_levels(self, name: Name) -> set[str]:
        return {level.lower() for level in dict(self.file.options.levels).get(str(name), ())}

    def _blank_codes(self, piece: Piece, style: NumberStyle) -> None:
        """Make missing values of the numbers that --missing names."""
        if codes := [code for word in self.file.options.missing if (code := style.read(word)) is not None]:
            piece.values = np.where(np.isin(piece.values, codes), np.nan, piece.values)

    def blocks(self) -> Iterator[Array]:
        if self._other_kinds:
            raise not_numbers(self._other_kinds)
        return (piece.values for piece in self._data())

    def frames(self) -> Iterator[pd.DataFrame]:
        for piece in self._data():
            frame = pd.DataFrame(piece.values, columns=list(self._forms))
            if piece.others is not None:
                blanks = {
                    name: ""
                    for name in piece.others.select_dtypes("string")
                    if "" in self._listed_levels(name)
                }
                others = piece.others.fillna(blanks).reset_index(drop=True)
                frame = pd.concat([frame, others], axis=1)[self.columns]
            yield frame

    def name_rows(self, positions: Ints) -> list[str]:
        passed_over = np.searchsorted(np.concatenate([[], *self._passed_over]), positions, "right")
        return [f"{self._unit} {place}" for place in (positions + 1 + passed_over).tolist()]

    def read_mixed_columns_as_text(self) -> bool:
        found: dict[Name, tuple[int, str]] = {}
        for piece in self._without_summaries():
            # Words on a row that holds nothing else are a note among the rows, which remains an error.
            has_data = ~np.isnan(piece.values).all(axis=1)
            if piece.others is not None:
                has_data |= piece.others.notna().to_numpy().any(axis=1)
            for place in sorted(piece.strays.keys() & set(piece.places[has_data].tolist())):
                for name, cell in piece.strays[place].items():
                    if not is_number(cell):  # a number in another style raises a question for --decimal
                        found.setdefault(name, (place, cell))
        for name, (place, cell) in found.items():
            self._mixed[name], self._other_kinds[name] = self._forms.pop(name), f"text such as {cell[:30]!r}"
            self.file.note(
                f"Read {name!r} as text, since {self._unit} {place} has {cell[:30]!r}. "
                "If that marks a missing value, name it with --missing."
            )
        self._forget_cells()
        return bool(found)

    def _without_summaries(self) -> Iterator[Piece]:
        searching = self._may_hold_summaries and self.file.options.skip_footer != 0
        return self._summaries.others() if searching else self._pieces()

    def _data(self) -> Iterator[Piece]:
        count = last = 0
        for k, piece in enumerate(self._without_summaries()):
            for place in sorted(piece.strays)[:1]:
                raise self._not_a_number(place, *next(iter(piece.strays[place].items())))
            gaps = np.diff(piece.places, prepend=last) - 1
            self._passed_over[k : k + 1] = [np.repeat(count + np.arange(len(piece)), gaps)]
            count, last = count + len(piece), piece.places.max(initial=last)
            if self._unit == "line" and self.first_incomplete_line is None:
                incomplete = piece.places[~np.isfinite(piece.values).all(axis=1)]
                self.first_incomplete_line = int(incomplete[0]) if len(incomplete) else None
            yield piece
        self._report_summaries()

    def _not_a_number(self, place: int, name: Name, cell: str) -> ColumnError:
        remedy = "Correct it, or count it as missing with --missing."
        if self._forms[name] == ColumnForm() and is_number(cell) and cell[0].isdigit() and cell[-1].isdigit():
            remedy = "Name the decimal mark with --decimal."
        elif self._unit == "line":
            remedy += " --skip-rows and --skip-footer leave out lines."
        wanted = " or ".join(self._forms[name].answers) or "a number"
        wanted += " like the others" * is_number(cell)
        cause = f"{self.file.name}, {self._unit} {place}, column {name!r}: {cell[:60]!r} is not {wanted}."
        return ColumnError(f"{cause} {remedy}", [name])

    def _report_summaries(self) -> None:
        found = self._summaries
        if found.doubled:
            raise self.file.error(
                f"{self._unit} {found.doubled} is half the sum of the rows above, so there seem to be "
                "subtotals among them. Remove those, or keep all rows with --skip-footer 0."
            )
        if found.skipped:
            rows = shorten(
                [f"{self._unit} {place} ({what})" for place, what in sorted(found.skipped.items())]
            )
            self.file.note(f"Skipped what sums up other rows: {rows}. --skip-footer 0 keeps all rows.")
        if found.below:
            rows = shorten([f"{self._unit} {place}" for place in found.below])
            self.file.note(
                f"Kept as data, though below a summary: {rows}. --skip-footer N skips the last lines."
            )
