"""Turns any in-memory table into a 2-D array of numbers and its names, without copying where it can."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arguments import checked_names
from ..._base.errors import ColumnError, InputError, shorten
from ..._base.lazy import is_frame, pd
from ..._base.memory import require_memory, require_room_for
from ..._base.types import Array, Name

_NUMBER_OBJECTS = {"boolean", "decimal", "empty", "floating", "integer", "mixed-integer-float"}


def package_of(data: object) -> str:
    """Name the package that defines the type of ``data``, without importing any."""
    return type(data).__module__.partition(".")[0]


def checked_shape(shape: tuple[Any, ...]) -> int:
    """Return the number of columns of a shape that can be fitted."""
    if len(shape) != 2:
        raise InputError(
            f"data must be a 2-D table, with samples in rows and variables in columns; got shape {shape}."
        )
    if shape[1] == 0:
        raise InputError("data has no columns.")
    require_room_for(shape[1])
    return int(shape[1])


def to_numbers(data: Any, columns: Any = None) -> tuple[Array, list[Name]]:
    """Return a numpy array or a torch tensor of real numbers, with NaN for missing, and the names."""
    table, names = to_table(data, columns)
    return frame_numbers(table, names) if is_frame(table) else table, names


def to_table(data: Any, columns: Any) -> tuple[Any, list[Name]]:
    """Return the same, but leave a table that may hold other things than numbers as a pandas frame."""
    table = as_array_or_frame(data)
    width = checked_shape(tuple(table.shape))
    names = checked_names(own_names(table) if columns is None else columns, width)
    if is_frame(table):
        return table, names
    if sparse.issparse(table):
        require_memory(8 * table.shape[0] * width, "Making this sparse table dense", "Use tp.Moments.")
        table = table.toarray()
    if hasattr(table, "detach"):
        if table.is_complex():
            raise InputError("data holds complex numbers; only real ones can be fitted.")
        return table.detach().to_dense(), names
    if table.dtype.kind not in "biuf":
        return pd.DataFrame(table), names
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    return np.asarray(table), names


def own_names(table: Any) -> Any:
    """Return the labels that a frame or a labelled array carries, or None."""
    if isinstance(table, np.ndarray):
        labels = getattr(table, "columns", None)
        return labels if labels is not None and table.shape[1:] == (len(labels),) else None
    if type(table).__name__ == "LazyFrame":
        return table.collect_schema().names()
    return getattr(table, "columns", None)


def as_array_or_frame(data: Any) -> Any:
    """Return an array, a tensor, a sparse matrix or a pandas frame, with text and categories as they are."""
    if isinstance(data, np.ndarray):
        return pd.DataFrame(data) if data.dtype.names and data.ndim == 1 else data
    if is_frame(data) or hasattr(data, "detach") or sparse.issparse(data):
        return data
    if package_of(data) == "polars" and type(data).__name__ == "LazyFrame":
        data = data.collect()
    if package_of(data) == "polars" and hasattr(data, "get_columns"):
        checked_shape(data.shape)
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if package_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas()
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(f"data must be a table, not a path ({data!r}). Read it first, or use `triopt auto`.")
    try:
        if isinstance(data, dict):
            return pd.DataFrame(data)
        array = np.asarray(data)
    except ValueError as error:
        raise InputError("data must be a 2-D table, but its rows or columns differ in length.") from error
    # numpy turns a whole list into text for the sake of one cell; keep the cells to name the column.
    return np.array(data, dtype=object) if array.dtype.kind in "US" else array


def _from_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_numpy(), column.dtype.categories.to_list(), ordered=True)
    return column.to_numpy()


def frame_numbers(frame: pd.DataFrame, names: list[Name]) -> Array:
    """Return a frame's values, or name the columns that are not numbers."""
    dtypes = frame.dtypes.tolist()
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(dtypes)):
        return frame.to_numpy() if len(set(dtypes)) == 1 else frame.to_numpy(dtype=float)
    series = [column for _, column in frame.items()]
    kinds = {name: kind for name, column in zip(names, series, strict=True) if (kind := other_kind(column))}
    if kinds:
        raise not_numbers(kinds)
    values = np.empty(frame.shape, order="F")
    for j, column in enumerate(series):
        cells = column.astype(object) if column.dtype.kind == "O" else column
        values[:, j] = cells.to_numpy(dtype=float, na_value=np.nan)
    return values


def not_numbers(kinds: dict[Name, str]) -> ColumnError:
    """Return the error for columns that hold something else than numbers."""
    described = shorten([f"{name!r} ({kind})" for name, kind in kinds.items()])
    return ColumnError(f"These columns do not hold numbers: {described}.", kinds)


def other_kind(column: pd.Series) -> str | None:
    """Say what a column holds if it is not numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype) or "dictionary" in str(column.dtype):
        return "category"
    if column.dtype.kind in "biuf":
        return None
    if column.dtype.kind in "cmM":
        return "complex" if column.dtype.kind == "c" else "date or time"
    cells = column.dropna().astype(object)
    if pd.api.types.infer_dtype(cells) in _NUMBER_OBJECTS:
        return None
    for cell in cells:
        if isinstance(cell, str | bytes):
            return "text"
        if not hasattr(cell, "__float__") or isinstance(cell, complex | np.ndarray):
            return "date or time" if hasattr(cell, "isoformat") else type(cell).__name__
    return None
