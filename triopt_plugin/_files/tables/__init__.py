"""Tables on disk, read a block at a time. Small and large files take the same path."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from ..._base.errors import InputError
from ..opening import InputFile, ReadOptions
from .base import FileTable, split_names
from .covariance import CovarianceFile, tetrad_rows
from .h5ad import AnnDataTable
from .layout import read_head
from .stored import ArrayTable, ParquetTable, StatisticsTable
from .text import TextTable

__all__ = ["FileTable", "open_table", "split_names", "table_at"]

_STORED: dict[str, Any] = {"parquet": ParquetTable, "npy": ArrayTable, "h5ad": AnnDataTable}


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
