"""Works out how a text table is laid out, from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from .._base.memory import require_room_for
from .numbers import COMMA, MISSING, POINT, UNDECIDED, NumberStyle, is_number, is_text
from .opening import InputFile

SPACES = " "
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_LINES = 1000, 2**18, 8
_ROWS_JUDGED = 40


class Row(NamedTuple):
    line: int  # where it starts, from 1
    last_line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Count the cells up to the last that is not empty."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


@dataclass
class Layout:
    separator: str
    names: dict[int, str]  # by position in the line; positions that are left out hold no data
    width: int
    skip: int  # lines before the data
    sample: list[Row]


def split_rows(lines: list[str], separator: str, strip: bool = True) -> list[Row]:
    """Split lines into cells, and leave out the rows that are blank."""
    if separator == SPACES:
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader, rows, line = csv.reader(lines, delimiter=separator, skipinitialspace=strip), [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(line, reader.line_num, [cell.strip() for cell in cells] if strip else cells))
            line = reader.line_num + 1
    except csv.Error:  # a cell too long for the reader, so this is not the separator
        return []
    return rows


def find_separator(file: InputFile, lines: list[str]) -> str:
    if file.is_sheet or file.options.separator:
        return "\t" if file.is_sheet else str(file.options.separator)
    numeric_shares = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        rows = split_rows(lines, separator)
        rows = rows[len(rows) // 2 :][:_ROWS_JUDGED]
        if not rows or sum(len(row.cells) > 1 for row in rows) < 0.8 * len(rows):
            continue
        if separator not in (",", SPACES):
            return separator  # unlike commas and spaces, these are never part of a number
        cells = [cell for row in rows for cell in row.cells[:200] if cell]
        numeric_shares[separator] = sum(map(is_number, cells)) / len(cells) if cells else 0.0
    # Dates and names with spaces in them can pass for a few numbers.
    spaced = numeric_shares.get(SPACES, -1.0) > numeric_shares.get(",", -1.0) + 0.05
    return SPACES if spaced and ("," not in numeric_shares or numeric_shares[SPACES] > 0.5) else ","


def find_layout(file: InputFile) -> Layout:
    lines = _head(file)
    separator = find_separator(file, lines)
    rows = split_rows(lines, separator)
    if not rows:
        raise file.error("there is no table in it.")
    late = rows[len(rows) // 2 :][:_ROWS_JUDGED]
    width = Counter(row.width for row in late).most_common(1)[0][0]
    header, first = _find_header(file, rows, late, width)
    if header is None:
        names = {
            j: f"X{j + 1}" for j in range(max(width, *(row.width for row in rows[first : first + 1]), 0))
        }
    else:
        names = _names(
            file, header, lines[header.line - 1] if separator == SPACES else "", rows[first:], width
        )
    if titles := [row.line for row in rows[: first - (header is not None)]]:
        which = f"line {titles[0]}" if len(titles) == 1 else f"lines {titles[0]} to {titles[-1]}"
        file.note(f"Skipped {which}, above the table. --header LINE says where the names are.")
    skip = header.last_line if header else rows[first].line - 1
    return Layout(separator, names, max(names, default=-1) + 1, skip, rows[first:])


def _head(file: InputFile) -> list[str]:
    lines, size = [], 0
    with file.reading(), file.text() as stream:
        for line in stream:
            if len(line) > 10_000 and not file.options.columns:
                marks = next((count for mark in "\t;|," if (count := line.count(mark)) > 100), 0)
                require_room_for(marks + 1 if marks else len(line.split()))
            lines.append(line)
            size += len(line)
            if len(lines) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(lines) >= _FEWEST_LINES):
                break
    return lines


def _find_header(file: InputFile, rows: list[Row], late: list[Row], width: int) -> tuple[Row | None, int]:
    """Return the row of names, if any, and the index of the first row of data."""
    if file.options.header is not None:
        if file.options.header == 0:
            return None, next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
        for k, row in enumerate(rows):
            if row.line == file.options.header:
                return row, k + 1
        raise file.error("--header names a line that is blank or past the start.", file.options.header)

    def column(j: int) -> list[str]:
        return [row.cells[j] for row in late if j < len(row.cells) and row.cells[j].lower() not in MISSING]

    numeric = [j for j in range(min(width, 200)) if 2 * sum(map(is_number, column(j))) > len(column(j))]
    if not numeric:
        return rows[0], 1

    def judged(row: Row) -> list[str]:
        return [row.cells[j] for j in numeric if j < len(row.cells)]

    def is_full(row: Row) -> bool:
        return (
            row.width >= width - 1 and 2 * sum(map(bool, row.cells)) >= width and row.width >= min(width, 2)
        )

    def is_data(row: Row, below_names: bool) -> bool:
        cells = judged(row)
        numbers = [cell for cell in cells if is_number(cell)]
        if not any(map(is_text, cells)):
            return row.width > 1 or width == 1 or below_names
        if below_names and row.width >= width:
            return 2 * len(numbers) >= len(cells) and not all(re.fullmatch(r"0\d+", cell) for cell in numbers)
        return is_full(row) and 2 * sum(not cell.isdigit() for cell in numbers) >= len(cells)

    first = 0
    while first < len(rows) - 1 and not is_data(rows[first], first > 0 and is_full(rows[first - 1])):
        first += 1
    if first and is_full(header := rows[first - 1]):
        above = rows[first - 2] if first > 1 else None
        touching = above is not None and above.last_line + 1 == header.line and above.cells[0][:1] != "#"
        if above and touching and above.width == header.width > 2 and all(above.cells[1 : above.width]):
            raise file.error(
                f"this line and line {header.line} could both hold the names. Choose with --header LINE; "
                "a line of units below the names has to be removed.",
                above.line,
            )
        return header, first
    fractional = any(not cell.lstrip("-").isdigit() for j in numeric for cell in column(j))
    if _are_labels(rows[first], fractional):
        file.note(f"Took the numbers on line {rows[first].line} as names. --header 0 reads them as data.")
        return rows[first], first + 1
    file.note(f"Found no header, so the columns are X1, X2, ... --header {rows[first].line} reads one.")
    return None, first


def _are_labels(row: Row, fractional_data: bool) -> bool:
    """Tell names such as 0, 1, 2 or gene numbers from a first row of data."""
    cells = [cell for cell in row.cells if cell]
    if len(set(cells)) < max(len(cells), 2) or not all(c.isdigit() or c.lower() in MISSING for c in cells):
        return False
    counting = cells == [str(j) for j in range(len(cells))] and (len(cells) > 2 or not row.cells[0])
    return counting or fractional_data or any(re.fullmatch(r"0\d+", cell) for cell in cells)


def _names(file: InputFile, header: Row, spaced_line: str, data: list[Row], width: int) -> dict[int, str]:
    cells = header.cells[: header.width]
    if spaced_line and len(cells) > width:
        aligned = re.split(r"\s{2,}|\t", spaced_line.strip().removeprefix("#").strip())
        cells = cells[1:] if cells[0] == "#" and len(cells) == width + 1 else aligned
        if len(cells) not in (width, width - 1):
            problem = (
                f"there are {header.width} names for {width} columns. Put quotes around names with spaces."
            )
            raise file.error(problem, header.line)
    if cells[0].startswith("# ") and data and re.fullmatch(r"-?\d\.\d{18}e.\d+", data[0].cells[0]):
        cells[0] = cells[0][2:]  # numpy.savetxt
    if (len(cells) == width - 1 and len(header.cells) != width) or (spaced_line and len(cells) == width - 1):
        labels = [row.cells[0] for row in data]
        if len(set(labels)) < len(labels) or any(is_number(x) and not x.isdigit() for x in labels):
            raise file.error(f"there are {len(cells)} names for {width} columns.", header.line)
        cells = ["", *cells]  # R leaves its row names out of the header
    names: dict[int, str] = {}
    index_found = False
    for j, name in enumerate(cells + [""] * (min(width, len(header.cells)) - len(cells))):
        if name and (names or not re.fullmatch(r"Unnamed: 0(\.\d+)?", name)):
            names[j] = name
        elif not any(j < len(row.cells) and row.cells[j] for row in data):
            continue
        elif not names and (name or not index_found):
            index_found = True
            file.note("Skipped the unnamed first column, as row labels.")
        else:
            names[j] = f"X{j + 1}"
            file.note(f"Column {j + 1} has no name, and is called X{j + 1}.")
    return names


def find_style(file: InputFile, layout: Layout, used: list[int]) -> NumberStyle:
    """Decide between a decimal point and a decimal comma."""
    if file.options.decimal:
        return POINT if file.options.decimal == "." else COMMA
    votes: Counter[NumberStyle] = Counter()
    doubtful: dict[str, tuple[int, int, str]] = {}
    for row in layout.sample:
        for j, cell in ((j, row.cells[j]) for j in used if j < len(row.cells)):
            point, comma = POINT.read(cell), COMMA.read(cell)
            if (point is None) != (comma is None):
                votes[COMMA if point is None else POINT] += 1
            elif point != comma:
                doubtful.setdefault("," if "," in cell else ".", (row.line, j, cell))
        if votes.total() > 2000:
            break
    if votes[COMMA] > votes[POINT]:
        file.note("Read commas in numbers as decimal marks.")
        return COMMA
    if votes or (layout.separator == "," and "." not in doubtful):
        if "," in doubtful:
            file.note("Read commas in numbers as thousands marks. --decimal , reads them as decimal marks.")
        return POINT
    if open_case := doubtful.get(",") or (doubtful.get(".") if layout.separator == ";" else None):
        line, j, cell = open_case
        raise file.error(
            f"{cell!r} in column {layout.names[j]!r} could be {POINT.read(cell):g} or {COMMA.read(cell):g}. "
            "Name the decimal mark with --decimal . or --decimal ,",
            line,
        )
    return UNDECIDED
