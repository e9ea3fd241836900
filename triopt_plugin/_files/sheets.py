"""Turns one sheet of a workbook into tab-separated text, with a line for each of its rows."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import listing, need
from .._base.lazy import pd

LINE_BREAK = "\x1e"  # stands for one inside a cell
# For each kind, its engine and the package that has it.
WORKBOOKS = {"xlsx": ("openpyxl", "openpyxl"), "xls": ("xlrd", "xlrd"), "ods": ("odf", "odfpy")}
_Workbook = tuple[list[str], list[str], dict[str, np.ndarray]]  # all names, the hidden ones, and cells


def sheet_text(path: Path, kind: str, wanted: str | None, note: Callable[[str], None]) -> str:
    """Return the sheet named ``wanted``, or else the largest that is not hidden."""
    engine, package = WORKBOOKS[kind]
    need(engine, f"Reading {kind}", package)
    try:
        names, hidden, sheets = (
            _with_xlrd(path, wanted) if kind == "xls" else _with_pandas(path, engine, wanted)
        )
    except MemoryError:
        raise
    except Exception as error:  # each reader has its own, and some quote the bytes
        raise ValueError(
            f"it is a damaged or encrypted {kind} workbook, or another kind of document."
        ) from error
    if wanted and not sheets:
        raise ValueError(f"there is no sheet {wanted!r}; the sheets are {listing(names)}.")
    if hidden and not wanted:
        note(f"Passed over what is hidden in the workbook: {listing(hidden)}. --sheet picks a sheet.")
    filled = [name for name, sheet in sheets.items() if sheet.size]
    if not filled:
        return ""
    chosen = max(filled, key=lambda name: sheets[name].size)
    if len(filled) > 1:
        note(f"Read the largest sheet, {chosen!r}, of {listing(filled)}. --sheet picks another.")
    flat = pd.DataFrame([[_on_one_line(cell) for cell in row] for row in sheets[chosen]], dtype=object)
    return str(flat.to_csv(sep="\t", header=False, index=False, lineterminator="\n"))


def _on_one_line(cell: object) -> object:
    return LINE_BREAK.join(cell.splitlines()) if isinstance(cell, str) else cell


def _to_read(names: list[str], hidden: list[str], wanted: str | None) -> list[str]:
    return [name for name in names if (name == wanted if wanted else name not in hidden)]


def _with_pandas(path: Path, engine: str, wanted: str | None) -> _Workbook:
    with path.open("rb") as stream, pd.ExcelFile(stream, engine) as workbook:
        names, hidden = workbook.sheet_names, _hidden(workbook.book, engine)
        settings = {"header": None, "dtype": object, "na_filter": False}
        sheets = {name: pd.read_excel(workbook, name, **settings) for name in _to_read(names, hidden, wanted)}
    return names, hidden, {name: sheet.to_numpy(dtype=object) for name, sheet in sheets.items()}


def _with_xlrd(path: Path, wanted: str | None) -> _Workbook:
    """Read an old workbook. pandas is dropping its own support for xlrd."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())  # or it prints
    names, hidden = book.sheet_names(), [sheet.name for sheet in book.sheets() if sheet.visibility]
    rows = {name: book.sheet_by_name(name).get_rows() for name in _to_read(names, hidden, wanted)}
    return (
        names,
        hidden,
        {name: np.array([list(map(value, row)) for row in rows[name]], object) for name in rows},
    )


def _hidden(book: Any, engine: str) -> list[str]:
    if engine == "openpyxl":
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
    from odf.style import TableProperties
    from odf.table import Table

    styles = {
        properties.parentNode.getAttribute("name")
        for properties in book.getElementsByType(TableProperties)
        if properties.getAttribute("display") == "false"
    }
    tables = book.getElementsByType(Table)
    return [table.getAttribute("name") for table in tables if table.getAttribute("stylename") in styles]
