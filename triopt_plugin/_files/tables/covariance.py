"""Covariance matrices on disk: Tetrad's file, or a square matrix whose count of rows is given."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..._base.arguments import default_names
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._table.input.only_moments import MomentsInput
from ..._table.input.running_moments import Moments
from ..matrix import Matrix, matrix_in, numbers_in, stored_matrix
from ..numbers import is_number
from ..opening import InputFile
from ..rows import Row, find_dialect
from .base import FileTable
from .layout import Head, read_head


def tetrad_rows(file: InputFile, head: Head) -> list[Row] | None:
    """Return the rows, if they are a count, then names, then a lower triangle or a symmetric square."""
    lines = ["\n" if line.lstrip().lower().startswith(("//", "/covariance")) else line for line in head.lines]
    filled = [line for line in lines if line.strip(" \t\r\n,;\x1a")]
    if len(filled) < 4 or not re.fullmatch(r'[\s"]*[0-9]+[\s",;]*', filled[0]):
        return None
    # The short rows at the top of the triangle would hide the separator.
    rows = find_dialect(file, filled[-1:]).split(lines)
    if len(rows) < 4:
        return None
    size, body = rows[1].width, rows[2:]
    some = range(min(len(body), 20))
    if len(body) > size or not all(is_number(body[i].at(j)) for i in some for j in range(i + 1)):
        return None
    triangle = all(body[i].width == i + 1 for i in some)
    symmetric = len(body) > 1 and all(body[i].at(j) == body[j].at(i) for i in some for j in range(i))
    return rows if triangle or (symmetric and (len(body) == size or not head.whole)) else None


class CovarianceFile(MomentsInput, FileTable):
    def __init__(self, file: InputFile) -> None:
        matrix, count = _matrix_and_count(file)
        values = matrix.values
        if matrix.labels and (odd := sorted(set(matrix.labels) ^ set(matrix.names or ()))):
            raise file.error(
                f"the rows and columns of a covariance matrix have the same names, unlike {listing(odd)}."
            )
        if len(values) != values.shape[1]:
            raise file.error(f"a covariance matrix is square, and this one has shape {values.shape}.")
        FileTable.__init__(self, file, matrix.names or list(default_names(len(values))))
        values = np.where(np.isnan(values), values.T, values)[np.ix_(self._used, self._used)]
        try:
            self._summary = Moments.from_covariance(values, count, self.columns)._filled()
        except InputError as error:
            raise file.error(str(error)) from error
        file.note(f"Read a covariance matrix of {count:,} rows.")

    def frames(self) -> Iterator[pd.DataFrame]:
        raise self._has_no_rows("This")

    def require_loadable(self, needed_by: str) -> None:
        raise self._has_no_rows(needed_by)

    def _has_no_rows(self, needed_by: str) -> InputError:
        return InputError(f"{needed_by} needs the rows, and {self.file.name} holds only their covariance.")


def _matrix_and_count(file: InputFile) -> tuple[Matrix, int]:
    count = file.options.covariance or 0
    if file.kind != "text":
        return stored_matrix(file).aligned(), count
    head = read_head(file, whole=True)
    if (rows := tetrad_rows(file, head)) is None:
        return matrix_in(file, head.rows).aligned(), count
    first, names, *body = rows
    if count and count != int(first.cells[0]):
        raise file.error(f"the file gives {first.cells[0]} rows, and --covariance {count}.", first.line)
    if len(body) != names.width:
        raise file.error(f"there are {names.width} names for {len(body)} rows of covariances.", names.line)
    values = numbers_in(file, body, 0, names.width)
    return Matrix(values, names.cells[: names.width]), int(first.cells[0])
