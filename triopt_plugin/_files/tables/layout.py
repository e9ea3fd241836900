"""Works out how a text table is laid out, from its first lines, and how it writes its numbers."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import NamedTuple

from ..._base.lazy import pd
from ..._base.memory import require_room_for
from ..numbers import COMMA, POINT, UNDECIDED, NumberStyle, is_number, value_of, without_power, without_sign
from ..opening import InputFile
from ..rows import SPACES, Dialect, Row, find_dialect, later_rows, without_last
from .header import HeaderSearch

HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_LINES = 1000, 2**18, 8  # how much of a file shows its form
_ROW_LABELS = re.compile(r"Unnamed: 0(\.\d+)?")
_NAMED_ROW_LABELS = ("id_ref", "row.names", "rownames", "row_names")  # as GEO and R write them
_QUOTED = re.compile("\u2018.*\u2019|\u201c.*\u201d|„.*\u201c|«.*»|'.*'")


class Head(NamedTuple):
    lines: list[str]
    dialect: Dialect
    rows: list[Row]
    whole: bool  # the file has no more


@dataclass
class FileLayout:
    dialect: Dialect
    header: Row | None
    names: dict[int, str]  # by position in the line; positions that are left out hold no data
    width: int
    aside: int | None  # the position from which cells are notes beside the table
    skip: int  # lines before the data
    longest: int  # the most cells in a line
    sample: list[Row]


def read_head(file: InputFile, whole: bool = False) -> Head:
    """Read the first lines, or all. Those that the options skip are left blank."""
    options, lines, size, count = file.options, [], 0, 0
    with file.reading(), file.text() as stream:
        for number, line in enumerate(stream, 1):
            skipped = number <= options.skip_rows and number != options.header
            lines.append("\n" if skipped else line)
            if skipped or line.startswith("!"):  # GEO's notes are as wide as its table
                continue
            if len(line) > 10_000 and not options.columns:
                marks = next((found for mark in "\t;|," if (found := line.count(mark)) > 100), 0)
                require_room_for(marks + 1 if marks else len(line.split()))
            size, count = size + len(line), count + 1
            enough = count - (options.skip_footer or 0)
            if not whole and (enough >= HEAD_LINES or (size > _HEAD_CHARACTERS and enough >= _FEWEST_LINES)):
                break
        else:
            whole = True
    lines = without_last(lines, options.skip_footer)
    dialect = find_dialect(file, lines)
    return Head(lines, dialect, dialect.split(lines), whole)


def find_layout(file: InputFile, head: Head) -> FileLayout:
    rows = head.rows
    if not rows:
        raise file.error("there is no table in it.")
    late = later_rows([row for row in rows if any(map(is_number, row.cells[:200]))] or rows)
    width = Counter(row.width for row in late).most_common(1)[0][0]
    aside = _empty_column(rows, late[0].line, width)
    if aside is not None:
        rows = [row._replace(cells=row.cells[:aside]) for row in rows if any(row.cells[:aside])]
    header, first = HeaderSearch(file, rows, late, width).find()
    if header is None:
        names = {
            j: f"X{j + 1}" for j in range(max(width, *(row.width for row in rows[first : first + 1]), 0))
        }
    else:
        spaced_line = head.lines[header.line - 1] if head.dialect.separator == SPACES else ""
        names = _names(file, header, spaced_line, rows[first:], width)
    width = max(names, default=-1) + 1
    skip = max(rows[first - 1].last_line if header else rows[first].line - 1, file.options.skip_rows)
    if aside is not None and any(
        row.width > aside for row in head.rows if header and row.line == header.line
    ):
        file.note("Skipped the cells beside the table.")
    longest = max(len(row.cells) for row in head.rows if row.line > skip or row is head.rows[-1])
    return FileLayout(
        head.dialect, header, names, width, width if file.is_sheet else aside, skip, longest, rows[first:]
    )


def _empty_column(rows: list[Row], middle: int, width: int) -> int | None:
    """Find the empty column between a table and a few notes to its right."""
    wider = [row for row in rows if row.width > width and sum(map(bool, row.cells[:width])) > 1]
    places = range(width, max((row.width for row in wider), default=0))
    gap = next((j for j in places if not any(row.at(j) for row in wider)), None)
    # Notes stand together near the top. Cells all the way down are a column with missing values.
    if gap is None or sum(row.width > gap and row.line >= middle for row in wider) > 2:
        return None
    return gap


def _names(file: InputFile, header: Row, spaced_line: str, data: list[Row], width: int) -> dict[int, str]:
    cells = header.cells[: header.width]
    if spaced_line and len(cells) > width:
        cells = _aligned_names(file, header, spaced_line, width)
    cells = _without_quotes(_without_numpy_comment(cells, data))
    if len(cells) == width - 1 and (spaced_line or len(header.cells) != width):
        _require_row_names(file, header, data, width)
        cells = ["", *cells]  # R leaves its row names out of the header
    return _columns_of_data(file, cells + [""] * (min(width, len(header.cells)) - len(cells)), data)


def _aligned_names(file: InputFile, header: Row, line: str, width: int) -> list[str]:
    """Between spaces, there are more words than columns: one is a leading #, or wider spaces part names."""
    if header.cells[0] == "#" and header.width == width + 1:
        return header.cells[1 : header.width]
    cells = re.split(r"\s{2,}|\t", line.strip().removeprefix("#").strip())
    if len(cells) not in (width, width - 1):
        problem = f"there are {header.width} names for {width} columns. Put quotes around names with spaces."
        raise file.error(problem, header.line)
    return cells


def _without_numpy_comment(cells: list[str], data: list[Row]) -> list[str]:
    """``numpy.savetxt`` puts "# " before the names, and is known by its 18 decimals."""
    is_numpy = data and re.fullmatch(r"-?\d\.\d{18}e.\d+", data[0].cells[0])
    return [cells[0].removeprefix("# "), *cells[1:]] if is_numpy else cells


def _without_quotes(cells: list[str]) -> list[str]:
    return [cell[1:-1] for cell in cells] if all(_QUOTED.fullmatch(cell) for cell in cells if cell) else cells


def _require_row_names(file: InputFile, header: Row, data: list[Row], width: int) -> None:
    """A header may be one name short only if the first column labels the rows."""
    labels = [row.cells[0] for row in data if row.width > 1]
    if len(set(labels)) < len(labels) or any(is_number(x) and not x.isdigit() for x in labels):
        raise file.error(f"there are {width - 1} names for {width} columns.", header.line)


def _columns_of_data(file: InputFile, cells: list[str], data: list[Row]) -> dict[int, str]:
    """Leave out row labels and empty columns, and name the columns that have no name."""
    names: dict[int, str] = {}
    asked_for, index_found = ",".join(file.options.columns + file.options.exclude), False
    for j, name in enumerate(cells):
        if j == 0 and name.lower() in _NAMED_ROW_LABELS and name not in asked_for:
            file.note(f"Skipped the column {name!r}, as row labels.")
        elif name and (names or not _ROW_LABELS.fullmatch(name)):
            names[j] = name
        elif not any(row.at(j) for row in data):
            continue
        elif not names and (name or not index_found):
            index_found = True
            file.note("Skipped the unnamed first column, as row labels.")
        else:
            names[j] = f"X{j + 1}"
            file.note(f"Column {j + 1} has no name, and is called X{j + 1}.")
    return names


def find_style(file: InputFile, layout: FileLayout, used: list[int]) -> NumberStyle:
    """Decide between a decimal point and a decimal comma."""
    if file.options.decimal:
        return POINT if file.options.decimal == "." else COMMA
    separator = layout.dialect.separator
    votes: Counter[NumberStyle] = Counter()
    doubtful: dict[str, tuple[int, int, str]] = {}
    for row in layout.sample:
        for j, cell in ((j, without_sign(without_power(row.at(j))[0])[0]) for j in used):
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
    if votes or (separator == "," and "." not in doubtful):
        if "," in doubtful:
            file.note("Read commas in numbers as thousands marks. --decimal , reads them as decimal marks.")
        return POINT
    unclear_point = "." in doubtful and (
        separator == ";" or (not file.is_sheet and _mixes_sizes(layout, used))
    )
    if open_case := doubtful.get(",") or (doubtful["."] if unclear_point else None):
        line, j, cell = open_case
        raise file.error(
            f"{cell!r} in column {layout.names[j]!r} could be {POINT.read(cell):g} or {COMMA.read(cell):g}. "
            "Name the decimal mark with --decimal . or --decimal ,",
            line,
        )
    return UNDECIDED


def _mixes_sizes(layout: FileLayout, used: list[int]) -> bool:
    """Say whether columns hold 893 beside 1.013, as they do when the point marks thousands."""
    wholes: set[int] = set()
    for j in used:
        cells = [without_sign(row.at(j))[0].lstrip("-") for row in layout.sample]
        marked = [cell for cell in cells if re.fullmatch(r"\d+\.\d{3}", cell)]
        plain = [int(cell) for cell in cells if cell.isascii() and cell.isdigit() and cell.strip("09")]
        if marked and any(value >= 1000 for value in plain):
            return False
        # A program that writes 2 for 2.000 also writes 1.01 for 1.010.
        if (
            marked
            and plain
            and (any(cell[-1] == "0" for cell in marked) or median(plain) > 10 * median(map(float, marked)))
        ):
            wholes.update(plain)
    return len(wholes) > 1


def needs_exact_parser(layout: FileLayout, used: list[int]) -> bool:
    """Say whether leading zeros would use up the 17 digits that the quick parser of pandas 2 reads."""
    if not _counts_leading_zeros():
        return False
    return any(
        not any(abs(value_of(row.at(j)) or 0) >= 1e-3 for row in layout.sample)
        or any(row.at(j).lstrip("+-").startswith("0000") for row in layout.sample[:20])
        for j in used
    )


@cache
def _counts_leading_zeros() -> bool:
    cells = pd.read_csv(io.StringIO(f"0.{'0' * 20}1\n{'0' * 20}1.5"), header=None)
    return bool(cells.iat[0, 0] == 0 or cells.iat[1, 0] != 1.5)
