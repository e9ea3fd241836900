"""Checks on scalar arguments, and look-ups of columns by name or index."""

import difflib
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import InputError, TriOptWarning, emit, listing
from .types import Ints, Name

LARGEST = 1e30  # of a setting or a scale, since the solver iterates in float32


class Position(int):
    """An index that is never read as a label."""

    def item(self) -> "Position":
        """As on the numpy integer that this stands in for."""
        return self


class Positions(np.ndarray):
    """An array of indices. Its slices, copies and items stay indices; what is computed from it is plain."""

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return Position(found) if isinstance(found, np.integer) else found

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def tolist(self) -> Any:
        return list(self) if self.ndim == 1 and self.dtype.kind in "iu" else np.asarray(self).tolist()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain if plain.ndim else plain[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def as_positions(indices: Ints, columns: Sequence[Name]) -> Ints:
    """Mark indices that are handed to the user, if some label is also the index of another column."""
    numbers = ((j, name) for j, name in enumerate(columns) if not isinstance(name, str))
    clash = any(
        isinstance(name, Real) and name != j and 0 <= float(name) < len(columns) for j, name in numbers
    )
    return indices.view(Positions) if clash else indices


def number(name: str, value: Any, *, positive: bool = False, at_most: float = math.inf) -> float:
    """Return ``value`` as a finite float that is not negative."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not 0 <= value <= min(at_most, sys.float_info.max) or (positive and value == 0):
        bounds = "above 0" if positive else "at least 0"
        bounds += f" and at most {at_most:g}" if at_most < math.inf else ""
        raise InputError(f"{name} must be a finite number, {bounds}; got {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    """Return ``value`` as an int of at least ``least``."""
    if not is_index(value) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def switch(name: str, value: Any, choices: str = "True or False") -> bool:
    """Return ``value`` as a bool. Text such as "false" is refused, since it would count as true."""
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise InputError(f"{name} must be {choices}; got {value!r}.")
    return bool(value)


def is_auto(value: Any) -> bool:
    """An array would compare cell by cell."""
    return isinstance(value, str) and value == "auto"


def is_index(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def as_list(name: str, value: Any) -> list[Any]:
    """Return a collection as a list of plain Python values. A lone string is not a collection."""
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list; got {value!r}.")
    items = value.tolist() if hasattr(value, "tolist") else value
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def suggestion(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest choice, or nothing."""
    folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


@lru_cache(maxsize=1)
def default_names(width: int) -> tuple[str, ...]:
    return tuple(f"X{j + 1}" for j in range(width))


def checked_names(columns: Any, width: int) -> list[Name]:
    """Return ``width`` distinct names; X1, X2, ... when none are given."""
    if columns is None:
        return list(default_names(width))
    names = as_list("columns", columns)
    if len(names) != width:
        raise InputError(f"There are {len(names)} names for {width} columns.")
    # Compared as text, because files and plots could not tell 1 from "1".
    repeated = [name for name, count in Counter(map(str, names)).items() if count > 1]
    if repeated:
        raise InputError(f"Column names are repeated: {listing(repeated)}. Give each column its own name.")
    return names


class ColumnIndex:
    """Finds columns by name, or else by position. A ``Position`` is never a name."""

    def __init__(self, columns: Sequence[Name]) -> None:
        self._columns = columns
        self._positions = {name: j for j, name in enumerate(columns)}

    def find(self, key: Any, where: str) -> int:
        if isinstance(key, Name) and not isinstance(key, Position) and key in self._positions:
            return self._positions[key]
        if is_index(key) and 0 <= key < len(self._columns):
            return int(key)
        hint = suggestion(key, self._columns) or f" The columns are {listing(self._columns)}."
        raise InputError(f"{where} has {key!r}, which is not a column.{hint}")

    def find_all(self, keys: Any, where: str) -> Ints:
        """Find several columns. Integers are names only if every one of them is a name."""
        is_array, keys = isinstance(keys, np.ndarray), as_list(where, keys)
        plain = [key for key in keys if not isinstance(key, Position)]
        in_range = [key for key in plain if is_index(key) and 0 <= key < len(self._columns)]
        only_indices = [key for key in in_range if key not in self._positions]
        either = [key for key in in_range if self._positions.get(key, key) != key]
        if either and only_indices and len(in_range) == len(plain):
            keys = [Position(key) for key in keys]
        elif either and only_indices:
            raise InputError(
                f"{where} mixes names with indices such as {only_indices[0]}, so {either[0]} could be "
                "either. Give every column by name."
            )
        elif either and is_array and len(in_range) == len(plain):
            doubt = f"{where} is an array of integers that could be labels or indices, and is read as labels."
            emit([TriOptWarning(f"{doubt} Pass a list of labels; for indices, list(data.columns[indices]).")])
        return np.array([self.find(key, where) for key in keys], dtype=np.intp)
