"""Which group each row belongs to."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arguments import ColumnIndex
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._base.types import Floats, Ints
from .raw import Block, Raw, cells_of


def group_sums(values: Floats, codes: Ints, count: int) -> Floats:
    if count == 1:
        return np.asarray(values.sum(axis=0, keepdims=True, dtype=float))
    members = sparse.csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (count, len(codes)))
    return np.asarray(members @ values)


class Grouping:
    """Numbers the groups from 0 in the order of their first rows. A row with no label gets -1."""

    def __init__(self, groups: Any, raw: Raw) -> None:
        self.columns: list[int] = []
        self._labels: pd.Series | None = None
        self._known: dict[tuple[str, int], dict[Any, int]] = {}
        levels = [] if raw.index is None else [name for name in raw.index.names if name is not None]
        single = isinstance(groups, str) or not isinstance(groups, Iterable)
        if single and groups in levels and groups not in raw.columns:
            self._labels, self.name = pd.Series(raw.index.get_level_values(groups)), repr(groups)
        elif single or (isinstance(groups, tuple) and groups in raw.columns):
            self.columns = [ColumnIndex(raw.columns).find(groups, "groups")]
        elif _lists_columns(groups, raw):
            self.columns = ColumnIndex(raw.columns).find_all(groups, "groups").tolist()
        else:
            self._labels, self.name = _labels(groups, raw), "the labels given"
        if self.columns:
            self.name = listing(raw.columns[j] for j in self.columns)

    def codes(self, block: Block, start: int) -> Ints:
        """Code the rows of a block whose last columns are ``columns``, and whose first row is ``start``."""
        if self._labels is not None:
            if start + len(block) > len(self._labels):
                raise InputError(f"groups has {len(self._labels):,} labels, and the table has more rows.")
            return self._number(self._labels.iloc[start : start + len(block)], ("labels", 0))
        codes = np.zeros(len(block), dtype=np.int64)
        for k in range(block.shape[1] - len(self.columns), block.shape[1] if len(block) else 0):
            place = k - block.shape[1]
            own = self._number(cells_of(block, k), ("labels", place))
            both = pd.Series(codes * 2**31 + own, dtype="Int64").mask((codes < 0) | (own < 0))
            codes = self._number(both, ("pairs", place))
        return codes

    def check_length(self, length: int) -> None:
        if self._labels is not None and len(self._labels) != length:
            raise InputError(f"groups has {len(self._labels):,} labels for {length:,} rows.")

    def _number(self, cells: pd.Series, key: tuple[str, int]) -> Any:
        known = self._known.setdefault(key, {})
        codes, distinct = pd.factorize(cells)
        return np.array([*(known.setdefault(label, len(known)) for label in distinct.tolist()), -1])[codes]


def _lists_columns(groups: Any, raw: Raw) -> bool:
    """Labels of rows repeat, and names of columns do not."""
    if not isinstance(groups, list | tuple) or not all(isinstance(item, Hashable) for item in groups):
        return False
    return 0 < len(groups) == len(set(groups)) != raw.length


def _labels(groups: Any, raw: Raw) -> pd.Series:
    if isinstance(groups, pd.Series):
        same_rows = raw.index is not None and len(groups) == len(raw.index) and groups.index.is_unique
        return groups.loc[raw.index] if same_rows and raw.index.isin(groups.index).all() else groups
    labels = groups if isinstance(groups, list | tuple) else np.asarray(groups)
    if isinstance(labels, np.ndarray) and labels.ndim != 1:
        raise InputError("groups must be a column, a list of columns, or one label for each row.")
    return pd.Series(labels)
