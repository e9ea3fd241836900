"""Tables on disk, read a block at a time. Small and large files take the same path."""

from os import PathLike

from ..opening import InputFile, ReadOptions
from .base import FileTable, split_names
from .covariance import CovarianceFile, tetrad_rows
from .layout import read_head
from .stored import ArrayTable, ParquetTable, StatisticsTable
from .text import TextTable

__all__ = ["FileTable", "open_table", "split_names"]


def open_table(path: str | PathLike[str], options: ReadOptions) -> FileTable:
    file = InputFile(path, options)
    with file.reading():
        if file.kind != "text" and (options.skip_rows or options.skip_footer):
            raise file.error("--skip-rows and --skip-footer count lines, which only text and sheets have.")
        if options.covariance is not None:
            return CovarianceFile(file)
        if file.kind != "text":
            return {"parquet": ParquetTable, "npy": ArrayTable}.get(file.kind, StatisticsTable)(file)
        head = read_head(file)
        return CovarianceFile(file) if tetrad_rows(file, head) else TextTable(file, head)
