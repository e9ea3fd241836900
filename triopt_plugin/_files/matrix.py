"""Reads a matrix of numbers, with names above it, beside it, in both places or in neither."""

import re
from dataclasses import dataclass

import numpy as np

from .._base.lazy import pd
from .._base.types import Floats
from .numbers import COMMA, MISSING, POINT, ColumnForm, is_number, is_text
from .opening import InputFile
from .rows import Row, line_span, loosely, without_margin


@dataclass
class Matrix:
    values: Floats  # NaN where a cell is empty
    names: list[str] | None = None  # of the columns
    labels: list[str] | None = None  # of the rows
    corner: str = ""

    def aligned(self) -> "Matrix":
        """Put the rows in the order of the columns and drop their labels, if both name the same things."""
        if self.labels is None or self.names is None:
            return Matrix(self.values, self.names or self.labels, None, self.corner)
        for key in (str, _as_in_r):
            position = {key(label): i for i, label in enumerate(self.labels)}
            if len(position) == len(self.labels) and sorted(position) == sorted(map(key, self.names)):
                rows = [position[key(name)] for name in self.names]
                return Matrix(self.values[rows], self.names, None, self.corner)
        return Matrix(self.values, self.names, None, self.corner) if _counts(self.labels) else self


def _as_in_r(name: str) -> str:
    """R changes the names above a table, but not those beside it."""
    return re.sub(r"^x(?=\d)|\W|_", "", loosely(name))


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def matrix_in(file: InputFile, rows: list[Row]) -> Matrix:
    """Find the matrix among the rows of a whole file."""
    header, body = _header_and_body(file, rows)
    width = max(row.width for row in body)
    top, side = body[0].cells[: body[0].width], [row.cells[0] for row in body]
    labelled = any(map(is_text, side))
    if header is None and len(body) > 1:
        # Names that are numbers: they repeat down the side, or the matrix has a row too many.
        short = len(top) == width - 1 and sorted(top) == sorted(side[1:])
        cornered = not top[0] or (not is_number(top[0]) and sorted(top[1:]) == sorted(side[1:]))
        if short or cornered or (not labelled and len(body) == width + 1):
            header, body, side = body[0], body[1:], side[1:]
    names = header.cells[: header.width] if header else None
    corner = ""
    if names and (not names[0] or (len(names) >= width and (labelled or len(names) == len(body) + 1))):
        corner, names, labelled = names[0], names[1:], True
    elif width == len(names or side) + 1 and (names or len(set(side)) == len(side)):
        labelled = True
    count = len(names) if names else width - labelled
    return Matrix(numbers_in(file, body, int(labelled), count), names, side if labelled else None, corner)


def stored_matrix(file: InputFile, name: str = "x") -> Matrix:
    """Read a matrix from Parquet or .npy, or the one with this name from .npz."""
    if file.kind not in ("npy", "npz", "parquet"):
        raise file.error("a matrix is read from text, a workbook, Parquet, .npy or .npz.")
    if file.kind != "parquet" and (array := np.asarray(file.array(name))).dtype.names is None:
        if array.ndim != 2 or array.dtype.kind not in "biuf":
            raise file.error(f"this is no matrix of numbers; its shape is {array.shape}.")
        return Matrix(array.astype(float))
    frame = file.frame() if file.kind == "parquet" else pd.DataFrame(array)
    if frame.dtypes.iloc[0].kind == "O":
        frame = frame.set_index(frame.columns[0])
    return Matrix(frame.to_numpy(dtype=float), list(map(str, frame.columns)), list(map(str, frame.index)))


def _header_and_body(file: InputFile, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    def holds_numbers(row: Row) -> bool:
        numbers, words = sum(map(is_number, row.cells)), sum(map(is_text, row.cells[1:]))
        return numbers > words

    rows = without_margin(rows)
    found = [k for k, row in enumerate(rows) if holds_numbers(row) and row.width > 1]
    if not found:
        raise file.error("there is no matrix of numbers in it.")

    def is_bare_label(row: Row) -> bool:
        """Tell a row whose cells are all left empty from a title or a note."""
        return row.width == 1 and any(row.cells[0] in other.cells[1:] for other in rows[: found[0] + 1])

    start, end = found[-1], found[-1] + 1
    while start and (holds_numbers(rows[start - 1]) or is_bare_label(rows[start - 1])):
        start -= 1
    while end < len(rows) and (is_bare_label(rows[end]) or holds_numbers(rows[end])):
        end += 1
    width = max(row.width for row in rows[start:end])
    header = rows[start - 1] if start and rows[start - 1].width >= max(width - 1, 2) else None
    for skipped in (rows[: start - (header is not None)], rows[end:]):
        if skipped:
            file.note(
                f"Skipped {line_span([row.line for row in skipped])} of {file.name}, outside the matrix."
            )
    return header, rows[start:end]


def numbers_in(file: InputFile, body: list[Row], first: int, count: int) -> Floats:
    """Read ``count`` cells of each row, from the position ``first``."""
    for row in body:
        if row.width > first + count:
            raise file.error(f"there are more cells than the {count} columns of the matrix.", row.line)
    cells = [[row.at(first + j) for j in range(count)] for row in body]
    distinct = {cell for row in cells for cell in row if cell.lower() not in MISSING}
    styles = {".": [POINT], ",": [COMMA], None: [POINT, COMMA]}[file.options.decimal]
    form = ColumnForm.of_numbers(sorted(distinct))
    fitting = [style for style in styles if all(form.read(cell, style) is not None for cell in distinct)]
    if len(fitting) == 2 and (unclear := sorted(cell for cell in distinct if "," in cell)):
        raise file.error(
            f"the comma in {unclear[0]!r} could mark decimals or thousands. Name it with --decimal."
        )
    value = {cell: form.read(cell, (fitting or styles)[0]) for cell in distinct}
    for row, texts in zip(body, cells, strict=True):
        for cell in texts:
            if cell and value.get(cell) is None:
                raise file.error(f"{cell[:30]!r} in the matrix is not a number.", row.line)
    if form.describe():
        file.note(f"Read {form.describe()} in {file.name}.")
    return np.array([[value.get(cell, np.nan) for cell in row] for row in cells], dtype=float)
