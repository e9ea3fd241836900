"""Turns any in-memory table into a 2-D array of numbers and its names, and other cells into numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .._base.arguments import checked_names
from .._base.errors import ColumnError, InputError, shorten
from .._base.lazy import is_frame, pd
from .._base.memory import require_memory, require_room_for
from .._base.types import Array, Floats, Ints, Name
from .words import MISSING_NUMBER, MISSING_TEXT, plain_digits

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


@dataclass(frozen=True)
class Coding:
    """Plain data, so that a saved fit can hold it."""

    kind: str  # "levels", "numbers" for numbers stored as text, or "seconds" for durations
    codes: Mapping[str, int] = field(default_factory=dict)  # by the text of a cell; merged levels share one
    labels: Sequence[str] = ()  # the name of each code

    def __call__(self, cells: pd.Series) -> Floats:
        if self.kind == "seconds":
            return np.asarray(
                pd.to_timedelta(cells).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
            )
        if self.kind == "numbers":
            places, texts = distinct_texts(cells)
            return np.asarray(parsed(texts)[places])
        places, distinct = pd.factorize(cells.astype(object))
        found = [self.codes.get(str(cell), self.codes.get(level_key(cell), np.nan)) for cell in distinct]
        return np.asarray(np.array([*found, np.nan])[places])


@dataclass(frozen=True)
class DummySet:
    """A category that came as 0/1 columns, one for each level."""

    name: str
    members: list[int]  # their places in the table
    levels: list[str]  # what each of them stands for
    codes: list[int]  # of each member; rare ones share a code
    labels: list[str]  # the name of each code

    def __call__(self, dummies: Floats) -> Floats:
        """Return the code of each row, or NaN if it has no single 1."""
        ones = dummies == 1
        return np.where(ones.sum(axis=1) == 1, np.array(self.codes)[ones.argmax(axis=1)], np.nan)

    def by_label(self) -> Coding:
        names = [*zip(self.levels, self.codes, strict=True), *((n, k) for k, n in enumerate(self.labels))]
        return Coding("levels", {level_key(name): code for name, code in names}, self.labels)


def label_text(cell: Any) -> str:
    """Write a label so that 1, 1.0 and "1" are the same."""
    is_whole = isinstance(cell, float | np.floating) and float(cell).is_integer()
    return str(int(cell) if is_whole else cell).strip()


def level_key(cell: Any) -> str:
    """Levels that differ only in case or padding are the same level."""
    return label_text(cell).casefold()


def distinct_texts(cells: pd.Series) -> tuple[Ints, pd.Series]:
    """Return a code for each cell, and each code's text without case or padding. Code -1 is missing."""
    codes, distinct = pd.factorize(cells.astype(object).astype("string"))
    texts = pd.Series([*distinct.tolist(), ""], dtype="string").str.strip().str.casefold()
    texts = texts.mask(texts.isin(MISSING_TEXT))
    if (marks := texts.isin(MISSING_NUMBER)).any():
        others = parsed(texts[~marks].dropna())
        texts = texts.mask(marks) if len(others) > 1 and not np.isnan(others).any() else texts
    return codes, texts


def parsed(texts: pd.Series) -> Floats:
    """Return the numbers that texts spell, and NaN for the others."""
    plain = np.array([*map(plain_digits, texts.to_numpy(dtype=object, na_value="nan"))], dtype=object)
    numbers = np.array(pd.to_numeric(plain, errors="coerce"), dtype=float)
    known = ~np.isnan(numbers)
    numbers[known] = plain[known].astype(float)  # to_numeric rounds the last digit
    return numbers
