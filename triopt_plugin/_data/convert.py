"""Turns any in-memory table into a 2-D array of numbers and its names, and other cells into numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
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
        return as_array_or_frame(pd.DataFrame(table)), names
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    return np.asarray(table), names


def own_names(table: Any) -> Any:
    """Return the labels that a pandas frame or a labelled array carries, or None."""
    labels = getattr(table, "columns", None)
    return labels if labels is not None and table.shape[1:] == (len(labels),) else None


def as_array_or_frame(data: Any) -> Any:
    """Return an array, a tensor, a sparse matrix, or a pandas frame of columns as ``as_cells`` gives them."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(f"data must be a table, not a path ({data!r}). Read it first, or use `triopt auto`.")
    if package_of(data) == "polars" and hasattr(data, "lazy"):
        data = data.lazy().collect().to_dict()
    elif package_of(data) == "pyarrow" and hasattr(data, "column_names"):
        data = data.to_pandas()
    elif isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        data = {name: data[name] for name in data.dtype.names}
    with _refusing("data"):
        table = _from_collection(data)
    if is_frame(table) and (others := [j for j, own in enumerate(table.dtypes) if own.kind not in "biuf"]):
        table = table.copy(deep=False)
        for j in others:
            table.isetitem(j, as_cells(table.iloc[:, j]))
    return table


def _from_collection(data: Any) -> Any:
    if isinstance(data, np.ndarray) or is_frame(data) or hasattr(data, "detach") or sparse.issparse(data):
        return data
    kinds = set(map(type, data)) if isinstance(data, list | tuple) else set()
    if kinds and all(issubclass(kind, Mapping) for kind in kinds):
        return pd.DataFrame(list(map(dict, data)))
    convert: Any = np.ma.array if np.ma.MaskedArray in kinds else np.asarray
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame({name: _for_pandas(column) for name, column in data.items()})
        array = convert(data)
    except ValueError as error:
        raise InputError("data must be a 2-D table, but its rows or columns differ in length.") from error
    # numpy turns a whole list into text for the sake of one cell; keep the cells to name the column.
    return convert(data, dtype=object) if array.dtype.kind in "US" else array


def _for_pandas(column: Any) -> Any:
    """Unwrap a column of another library, with its time zone and its levels."""
    if hasattr(column, "detach"):  # a tensor, which may be on a GPU or carry a gradient
        return column.detach().tolist()
    if package_of(column) == "pyarrow" and hasattr(column, "to_pandas"):
        return column.to_pandas().array
    if package_of(column) != "polars":
        return column.to_flat_index() if isinstance(column, pd.MultiIndex) else column
    kind = type(column.dtype).__name__
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    if kind in ("Enum", "Categorical"):
        levels = column.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Categorical(column.to_numpy(), levels, ordered=kind == "Enum")
    return column.to_list() if column.dtype.is_nested() or kind.endswith("Int128") else column.to_numpy()


def as_cells(column: Any) -> pd.Series:
    """Return a column of any library with pandas' own types for dates, durations and categories."""
    with _refusing(f"The column {column.name!r}" if isinstance(column, pd.Series) else "A list"):
        cells = pd.Series(_for_pandas(column), copy=False)
        if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind not in "biufU":
            return cells.array.__arrow_array__().to_pandas().set_axis(cells.index).rename(cells.name)
        if cells.dtype != object:
            return cells
        if pd.api.types.infer_dtype(cells).startswith(("mixed", "unknown")):
            cells = cells.mask([cell is np.ma.masked for cell in cells])
        is_time = pd.api.types.infer_dtype(cells.dropna()).startswith(("datetime", "timedelta"))
        return cells.mask(cells.isna(), pd.NaT).infer_objects() if is_time else cells


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    """Such values are huge integers and fractions, and Decimal's signalling NaN."""
    try:
        yield
    except ArithmeticError as error:
        raise InputError(f"{what} has a value that cannot be a float. Correct it.") from error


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
        values[:, j] = _floats(column, names[j])
    return values


def _floats(column: pd.Series, name: Name) -> Floats:
    cells = column.astype(object) if column.dtype.kind == "O" else column
    with _refusing(f"The column {name!r}"):
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))


def not_numbers(kinds: dict[Name, str]) -> ColumnError:
    """Return the error for columns that hold something else than numbers."""
    described = shorten([f"{name!r} ({kind})" for name, kind in kinds.items()])
    return ColumnError(f"These columns do not hold numbers: {described}.", kinds)


def other_kind(column: pd.Series) -> str | None:
    """Say what a column holds if it is not numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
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
        """Return NaN for a cell that is missing, or that this cannot read."""
        if self.kind == "levels":
            return codes_of(cells, self.codes)
        if other_kind(cells) is None:
            return _floats(cells, cells.name)
        if self.kind == "seconds" and cells.dtype.kind == "m":
            return _floats(cells.dt.total_seconds(), cells.name)
        places, texts = distinct_texts(cells)
        numbers = parsed(texts)
        if self.kind == "seconds":
            durations = pd.to_timedelta(texts.mask(~np.isnan(numbers)).str.upper(), errors="coerce")
            numbers = np.fmax(numbers, self(durations))
        return np.asarray(numbers[places])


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


def codes_of(cells: pd.Series, codes: Mapping[str, int]) -> Floats:
    """Look each cell up by its own text, or else as another spelling of a label. NaN is for the rest."""
    known = {_meaning(label): code for label, code in codes.items()} | dict(codes)

    def code_of(cell: Any) -> float:
        keys = (spell(cell) for spell in (str, label_text, level_key, _meaning))
        return next((known[key] for key in keys if key in known), np.nan)

    return looked_up(cells.astype(object), code_of, np.nan)


def looked_up(cells: pd.Series, find: Callable[[Any], float], missing: float) -> Array:
    """Return a number for each cell. ``find`` sees each distinct one once, in the order of the rows."""
    try:
        places, distinct = pd.factorize(cells)
    except TypeError:
        raise InputError("A label or a level must be a single value, not a list or a dict.") from None
    return np.array([*map(find, distinct.tolist()), missing])[places]


def _meaning(cell: Any) -> object:
    """Return the number or the date that a label spells, so that 1, "1.0" and True are one level."""
    text = level_key(cell)
    with suppress(ArithmeticError):
        if (number := Decimal({"true": "1", "false": "0"}.get(text, text))).is_finite():
            return number
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    return text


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
