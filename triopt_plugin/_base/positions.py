"""Column indices that cannot be mistaken for a table's integer labels."""

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .types import Ints, Name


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
