"""Turns rows like those of the user's table into a fit's terms, and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import InputError, listing
from .._base.lazy import pd
from .._base.types import Floats, Name
from .blocks import Blocks


class Encoder:
    def __init__(self, encoding: Mapping[str, Any], columns: list[Name], blocks: Blocks) -> None:
        self._columns, self._blocks = columns, blocks

    def terms(self, rows: Any) -> Floats:
        """Return [row, term], in the terms' own units, with NaN at gaps."""
        if isinstance(rows, Mapping | pd.Series):
            rows = pd.DataFrame([dict(rows)])
        elif not isinstance(rows, pd.DataFrame):
            rows = pd.DataFrame(np.atleast_2d(rows), columns=self._columns)
        if absent := [name for name in self._columns if name not in rows]:
            raise InputError(f"The rows lack the columns {listing(absent)}.")
        return np.asarray(rows[self._columns].to_numpy(dtype=float)[:, self._blocks.owners])

    def offsets(self, rows: Any) -> Floats:
        """Return how far the means of each row's group are from the table's."""
        return np.zeros((1, len(self._blocks.owners)))

    def value(self, column: int, cell: Any) -> Floats:
        """Return the terms of one cell."""
        try:
            return np.array([float(cell)])
        except (TypeError, ValueError):
            raise InputError(f"{self._columns[column]!r} takes a number; got {cell!r}.") from None

    def levels(self, column: int) -> Sequence[Name]:
        """Name a category's levels, the reference first."""
        return range(self._blocks.sizes[column] + 1) if self._blocks.is_category[column] else ()

    def frame(self, values: Floats) -> pd.DataFrame:
        cells = np.full((len(values), len(self._columns)), np.nan)
        cells[:, self._blocks.owners] = values
        return pd.DataFrame(cells, columns=self._columns)
