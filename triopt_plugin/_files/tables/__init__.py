"""Tables on disk, read a block at a time. Small and large files take the same path."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import Any

import numpy as np

from ..._base.arguments import default_names
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._data.opening import MomentsInput
from ..._data.running_moments import Moments
from ..matrix import Matrix, matrix_in, numbers_in, stored_matrix
from ..numbers import is_number
from ..opening import InputFile, ReadOptions
from ..rows import Row, find_dialect
from .base import FileTable, split_names
from .layout import Head, read_head
from .stored import AnnDataTable, ArrayTable, ParquetTable, StatisticsTable
from .text import TextTable

__all__ = ["FileTable", "open_table", "split_names", "table_at"]

_STORED: dict[str, Any] = {
    "parquet": ParquetTable,
    "npy": ArrayTable,
    "npz": ArrayTable,
    "h5ad": AnnDataTable,
}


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


def open_table(path: str | PathLike[str], options: ReadOptions) -> FileTable:
    file = InputFile(path, options)
    with file.reading():
        if file.kind != "text" and (options.skip_rows or options.skip_footer):
            raise file.error("--skip-rows and --skip-footer count lines, which only text and sheets have.")
        if options.covariance is not None:
            return CovarianceFile(file)
        if file.kind != "text":
            return _STORED.get(file.kind, StatisticsTable)(file)
        head = read_head(file)
        return CovarianceFile(file) if tetrad_rows(file, head) else TextTable(file, head)


def table_at(data: Any, labels: Iterable[object], columns: Any = None) -> Any:
    """Open ``data`` if it is the path of an .h5ad file, and else return it as it is.

    The strings among ``labels`` name the columns of ``obs`` that the table needs.
    """
    if not isinstance(data, str | PathLike) or not str(data).lower().endswith((".h5ad", ".h5ad.gz")):
        return data
    if columns is not None:
        raise InputError(
            "columns= gives names, and an .h5ad file has its own. To rename or choose variables, read it "
            "with anndata.read_h5ad and pass the object, as in adata[:, names]."
        )
    return open_table(data, ReadOptions(labels=[name for name in labels if isinstance(name, str)]))
