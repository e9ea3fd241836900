"""The rows of a file with their places in it: as cells split from text, and as pieces of a table."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name
from .numbers import is_number
from .opening import InputFile
from .sheets import LINE_BREAK

SPACES = " "
ROWS_JUDGED = 50  # enough to outvote a few odd ones


class Row(NamedTuple):
    line: int  # where it starts, from 1
    last_line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Count the cells up to the last that is not empty."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)

    def at(self, j: int) -> str:
        return self.cells[j] if j < len(self.cells) else ""


@dataclass
class Piece:
    """Some rows of a table, with their numbers read."""

    values: Floats  # the columns of numbers
    places: Ints  # lines or rows, from 1
    others: pd.DataFrame | None = None
    # By place, the cells that should be numbers and are not. One may yet be the label of a total.
    strays: dict[int, dict[Name, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    def without(self, dropped: Bools) -> Piece:
        if not dropped.any():
            return self
        gone = set(self.places[dropped].tolist())
        strays = {place: stray for place, stray in self.strays.items() if place not in gone}
        others = None if self.others is None else self.others[~dropped]
        return Piece(self.values[~dropped], self.places[~dropped], others, strays)

    def note_strays(self, name: Name, cells: pd.Series, wrong: Bools) -> None:
        for place, cell in zip(self.places[wrong].tolist(), cells[wrong], strict=True):
            self.strays.setdefault(place, {})[name] = str(cell).strip()


class Dialect(NamedTuple):
    separator: str
    quote: str = '"'
    sheet: bool = False

    def split(self, lines: list[str]) -> list[Row]:
        rows = split_rows(lines, self.separator, quote=self.quote)
        if self.sheet:
            return [
                row._replace(cells=[cell.replace(LINE_BREAK, "\n") for cell in row.cells]) for row in rows
            ]
        return rows


def split_rows(lines: list[str], separator: str, strip: bool = True, quote: str = '"') -> list[Row]:
    """Split lines into cells, and leave out the rows that are blank."""
    lines = [line.replace("\x1a", "") for line in lines] if strip else lines
    if separator == SPACES:
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=strip, quotechar=quote)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(line, reader.line_num, [cell.strip() for cell in cells] if strip else cells))
            line = reader.line_num + 1
    except csv.Error:  # a cell too long for the reader, so this is not the separator
        return []
    return rows


def later_rows(rows: list[Row]) -> list[Row]:
    """Return some rows that are likely to be data, being far from any title."""
    return rows[len(rows) // 2 :][:ROWS_JUDGED]


def without_last(lines: list[str], count: int | None) -> list[str]:
    """Drop ``count`` lines from the end, and any blank lines after them."""
    end = next((k for k in range(len(lines), 0, -1) if lines[k - 1].strip(" \t\r\n\x1a")), 0)
    return lines[: max(end - count, 0)] if count else lines


def without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table."""
    widest = [row for row in rows if row.width > 1] or rows
    margin = min((next(j for j, cell in enumerate(row.cells) if cell) for row in widest), default=0)
    margin += any(row.at(margin + 1) == "Unnamed: 0" for row in rows)  # pandas wrote its index twice
    return [row._replace(cells=row.cells[margin:]) for row in rows if row.width > margin] if margin else rows


def loosely(name: Name) -> str:
    """Return a name without its case, or the way that its accents are stored."""
    return unicodedata.normalize("NFKC", str(name)).casefold()


def by_loose_name(columns: Sequence[Name]) -> dict[str, Name]:
    """Map that form to each column that shares it with no other."""
    alike = Counter(map(loosely, columns))
    return {loosely(name): name for name in columns if alike[loosely(name)] == 1}


def line_span(lines: list[int]) -> str:
    return f"line {lines[0]}" if len(lines) == 1 else f"lines {lines[0]} to {lines[-1]}"


def find_dialect(file: InputFile, lines: list[str]) -> Dialect:
    if file.is_sheet:
        return Dialect("\t", sheet=True)
    separator = file.options.separator or _find_separator(lines)
    # Apostrophes are quotes if some line has them around every cell that is not a number.
    gap = r"[ \t]+" if separator == SPACES else f" *{re.escape(separator)} *"
    for line in (line.strip() for line in lines[:ROWS_JUDGED] if "'" in line and separator != "'"):
        cells = re.split(gap, re.sub(r"'[^']*'", "\0", line))
        if cells.count("\0") > 1 and all(cell in ("", "\0") or is_number(cell) for cell in cells):
            return Dialect(separator, "'")
    return Dialect(separator)


def _find_separator(lines: list[str]) -> str:
    separator, sure = _best_separator(lines)
    if sure:
        return separator
    # Long notes may outnumber the rows of a short table.
    second, sure = _best_separator(
        [line for line in lines if 3 * sum(map(str.isdigit, line[:99])) > len(line[:99])]
    )
    return second if sure else separator


def _best_separator(lines: list[str]) -> tuple[str, bool]:
    numeric_shares = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = later_rows(split_rows(lines, separator))
        if not rows or sum(len(row.cells) > 1 for row in rows) < 0.8 * len(rows):
            continue
        if separator not in (",", SPACES):
            return separator, True  # unlike commas and spaces, these are never part of a number
        cells = [cell.strip("'") for row in rows for cell in row.cells[:200] if cell]
        numeric_shares[separator] = sum(map(is_number, cells)) / len(cells) if cells else 0.0
    # Dates and names with spaces in them can pass for a few numbers.
    spaced = numeric_shares.get(SPACES, -1.0) > numeric_shares.get(",", -1.0) + 0.05
    best = SPACES if spaced and ("," not in numeric_shares or numeric_shares[SPACES] > 0.5) else ","
    return best, numeric_shares.get(best, 0.0) > 0.5 or (best == "," and best in numeric_shares)
