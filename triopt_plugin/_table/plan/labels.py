"""Reads the labels of the rows, from columns, from the index or as they were given."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.arguments import ColumnIndex
from ..._base.errors import InputError
from ..._base.lazy import pd
from ..._base.types import Ints, Name
from ..input.base import Block, Input, cells_of

NO_LABEL = "(no label)"


@dataclass(eq=False)
class Labels:
    """One label for each row. They are numbered from 0 in the order of their first rows."""

    argument: str
    name: Name | None
    column: int | None = None
    given: pd.Series | None = None  # if they are in no column
    is_index: bool = False
    numbers: dict[Name, int] = field(default_factory=dict)

    def __str__(self) -> str:
        return (
            repr(self.name) if self.name is not None else "the index" if self.is_index else "the labels given"
        )

    def codes(self, cells: pd.Series) -> Ints:
        """A row with no label gets -1, but a blank is a usual label for rows that no experiment touched."""
        codes = _numbered(cells, self.numbers)
        if self.argument == "experiments" and (codes < 0).any():
            codes[codes < 0] = self.numbers.setdefault(NO_LABEL, len(self.numbers))
        return codes

    def part(self, start: int, length: int) -> pd.Series:
        assert self.given is not None
        if start + length > len(self.given):
            raise InputError(f"{self.argument} has {len(self.given):,} labels, and the table has more rows.")
        return self.given.iloc[start : start + length]

    def check_length(self, length: int) -> None:
        if self.given is not None and len(self.given) != length:
            raise InputError(f"{self.argument} has {len(self.given):,} labels for {length:,} rows.")


class Cells:
    """Numbers each combination of labels from 0, in the order of their first rows."""

    def __init__(self, labels: list[Labels]) -> None:
        self.labels, self.columns = labels, [own.column for own in labels if own.column is not None]
        self._pairs: list[dict[Name, int]] = [{} for _ in labels]

    def codes(self, block: Block, start: int) -> Ints:
        """Code a block whose last columns are ``columns``. A row that lacks a label gets -1."""
        cells: Ints = np.zeros(len(block), dtype=np.int64)
        places = iter(range(block.shape[1] - len(self.columns), block.shape[1]))
        for labels, pairs in zip(self.labels, self._pairs, strict=True):
            is_given = labels.column is None
            own = labels.codes(labels.part(start, len(block)) if is_given else cells_of(block, next(places)))
            cells = _numbered(
                pd.Series(cells * 2**31 + own, dtype="Int64").mask((cells < 0) | (own < 0)), pairs
            )
        return cells

    def label_codes(self) -> Ints:
        """Return the labels of the cells so far, as [cell, place in ``labels``]."""
        table = np.zeros((1, 0), dtype=np.int64)
        for pairs in self._pairs:
            earlier, own = np.divmod(np.array(list(pairs), dtype=np.int64), 2**31)
            table = np.column_stack([table[earlier], own])
        return table


def find_labels(argument: str, value: Any, raw: Input) -> list[Labels]:
    """Read an argument that is a column, a level of the index, a list of those, or a label for each row."""
    if value is None:
        return []
    levels = [] if raw.index is None else [name for name in raw.index.names if name is not None]
    levels = [name for name in levels if name not in raw.columns]
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    if is_one or (isinstance(value, tuple) and value in raw.columns):
        value = [value]
    elif not _lists_columns(value, raw):
        return [Labels(argument, None, given=_one_for_each_row(argument, value, raw))]
    columns = iter(ColumnIndex(raw.columns).find_all([key for key in value if key not in levels], argument))
    return [
        Labels(argument, key, given=pd.Series(raw.index.get_level_values(key)))
        if key in levels
        else Labels(argument, raw.columns[j := int(next(columns))], j)
        for key in value
    ]


def _numbered(cells: pd.Series, numbers: dict[Name, int]) -> Ints:
    codes, distinct = pd.factorize(cells)
    found = [numbers.setdefault(label, len(numbers)) for label in distinct.tolist()]
    return np.asarray(np.array([*found, -1], dtype=np.int64)[codes])


def _lists_columns(value: Any, raw: Input) -> bool:
    """Labels of rows repeat, and names of columns do not."""
    if not isinstance(value, list | tuple) or not all(isinstance(item, Hashable) for item in value):
        return False
    return 0 < len(value) == len(set(value)) != raw.length


def _one_for_each_row(argument: str, value: Any, raw: Input) -> pd.Series:
    if isinstance(value, pd.Series):
        same_rows = raw.index is not None and len(value) == len(raw.index) and value.index.is_unique
        return value.loc[raw.index] if same_rows and raw.index.isin(value.index).all() else value
    if hasattr(value, "detach"):  # a tensor, which may be on a GPU or carry a gradient
        value = value.detach().tolist()
    labels = value if isinstance(value, list | tuple) else np.asarray(value)
    if (
        labels.ndim != 1
        if isinstance(labels, np.ndarray)
        else not all(isinstance(x, Hashable) for x in labels)
    ):
        raise InputError(f"{argument} must name a column, or be one label for each row.")
    return pd.Series(labels)
