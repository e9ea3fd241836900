"""The labels of the rows: how these fall into groups, series and experiments, and which can be fitted."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex
from .._base.errors import DataWarning, InputError
from .._base.lazy import pd
from .._base.types import Bools, Ints, Name
from .._data.convert import as_cells, label_text, looked_up
from .._data.input import Block, Input, cells_of
from .._data.words import may_be_time
from .terms.additive import free_effects
from .terms.groups import Design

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
    return looked_up(cells, lambda label: numbers.setdefault(label, len(numbers)), -1).astype(np.int64)


def _lists_columns(value: Any, raw: Input) -> bool:
    """Labels of rows repeat, and names of columns do not."""
    if not isinstance(value, list | tuple) or not all(isinstance(item, Hashable) for item in value):
        return False
    return 0 < len(value) == len(set(value)) != raw.length


def _one_for_each_row(argument: str, value: Any, raw: Input) -> pd.Series:
    is_series = isinstance(value, pd.Series) and value.index.is_unique
    if is_series and raw.index is not None and len(value) == len(raw.index):
        value = value.loc[raw.index] if raw.index.isin(value.index).all() else value
    is_listed = isinstance(value, list | tuple)
    if not (all(isinstance(x, Hashable) for x in value) if is_listed else np.ndim(value) == 1):
        raise InputError(f"{argument} must name a column, or be one label for each row.")
    return as_cells(value)


@dataclass(frozen=True)
class Grouping:
    """Groups that are the combinations of some labels."""

    labels: list[Labels]
    of_cells: Ints
    label_codes: Ints  # [group, place in ``labels``]

    def __str__(self) -> str:
        return ", ".join(map(str, self.labels))

    def texts(self) -> list[list[str]]:
        """Return the labels of each group."""
        texts = [[label_text(label) for label in own.numbers] for own in self.labels]
        return [
            [own[code] for own, code in zip(texts, codes, strict=True)] for codes in self.label_codes.tolist()
        ]


@dataclass(frozen=True)
class RowCounts:
    cells: Cells
    sizes: Ints  # of each cell
    unlabelled: int
    groupings: list[Grouping]  # the design's own groups, unless there are experiments; then its crossed ones

    @property
    def length(self) -> int:
        """0 if nothing called for a count."""
        return self.unlabelled + int(self.sizes.sum())

    @property
    def groups(self) -> Ints:
        """The group of each cell."""
        return self.groupings[0].of_cells if self.groupings else np.zeros(len(self.sizes), dtype=int)

    def series(self, raw: Input) -> Ints:
        """Return the group of each row, or -1."""
        return np.append(self.groups, -1)[np.concatenate(list(_cell_codes(raw, self.cells)))]


@dataclass(frozen=True)
class RowLayout:
    design: Design
    usable: Bools  # for each cell, and last for the rows that have none
    lengths: Ints  # of the series or groups that are fitted, before lags take their first rows
    steps: list[str]


def count_rows(raw: Input, cells: Cells, lags: int, is_series: bool) -> RowCounts:
    sizes = np.zeros(1, dtype=int)  # first, of the rows that lack a label
    if not cells.labels and not is_series:
        return RowCounts(cells, sizes, 0, [])
    for codes in _cell_codes(raw, cells):
        more = np.bincount(codes + 1, minlength=len(sizes))
        sizes = more + np.pad(sizes, (0, len(more) - len(sizes)))
    for labels in cells.labels:
        labels.check_length(int(sizes.sum()))
    counts = RowCounts(cells, sizes[1:], int(sizes[0]), _groupings(cells, sizes[1:], lags))
    arrange(counts, lags)  # which refuses too few rows
    return counts


def arrange(counts: RowCounts, lags: int) -> RowLayout:
    cells, sizes, groupings, groups = counts.cells, counts.sizes, counts.groupings, counts.groups
    if len(sizes) == 1 and not counts.length:
        return RowLayout(Design(groups), np.array([True, False]), sizes, [])
    lengths = np.bincount(groups, sizes).astype(int)
    usable = lengths > lags + 1
    if (lengths - lags - 1)[usable].sum() < 2:
        within = f"{len(lengths):,} groups of {groupings[0]}" if groupings else "the table"
        need = (
            f"lags={lags} takes the first {lags:,} of a series"
            if lags
            else "A group of one row shows nothing"
        )
        raise InputError(f"Too few rows: {counts.length:,} in {within}. {need}.")
    steps = _group_steps(groupings, lengths, usable, counts.unlabelled)
    if any(labels.argument == "experiments" for labels in cells.labels):
        codes = cells.label_codes()
        design = Design(0 * groups, tuple(grouping.of_cells for grouping in groupings), codes[:, -1])
        steps = _experiment_steps(cells.labels[-1], codes[:, -1], groupings, usable[groups]) + steps[1:]
    else:
        design = Design(groups, tuple(grouping.of_cells for grouping in groupings[1:]))
    steps += [_lag_step(lags, bool(groupings))] * bool(lags)
    return RowLayout(design, np.append(usable[groups], False), lengths[usable], steps)


def _cell_codes(raw: Input, cells: Cells) -> Iterator[Ints]:
    start = 0
    for block in raw.cells(cells.columns or [0]):
        yield cells.codes(block, start)
        start += len(block)


def _groupings(cells: Cells, sizes: Ints, lags: int) -> list[Grouping]:
    """Group by the combinations of the labels. If that leaves most rows alone, group by each in turn."""
    codes = cells.label_codes()
    places = [k for k, labels in enumerate(cells.labels) if labels.argument == "groups"]

    def grouping(chosen: list[int]) -> Grouping:
        groups = np.zeros(len(codes), dtype=np.int64)
        for k in chosen:
            groups = pd.factorize(groups * 2**31 + codes[:, k])[0]
        firsts = np.unique(groups, return_index=True)[1]
        return Grouping([cells.labels[k] for k in chosen], groups, codes[firsts][:, chosen])

    if not places:
        return []
    combined = grouping(places)
    lengths = np.bincount(combined.of_cells, sizes)
    if len(places) == 1 or 2 * lengths[lengths > lags + 1].sum() > lengths.sum():
        return [combined]
    # The first is the series that lags follow, so it must not be the time.
    return [grouping([k]) for k in sorted(places, key=lambda k: may_be_time(cells.labels[k].name))]


def _group_steps(groupings: list[Grouping], lengths: Ints, usable: Bools, unlabelled: int) -> list[str]:
    if not groupings:
        return []
    steps = [f"Centred each column within the {usable.sum():,} groups of {groupings[0]}."]
    if len(groupings) > 1:
        counted = " and ".join(f"the {len(own.label_codes):,} groups of {own}" for own in groupings)
        steps = [f"Gave {counted} their own levels, which add up, since most combinations have too few rows."]
    if unlabelled:
        steps.append(f"Left out {unlabelled:,} rows that have no group.")
    if not usable.all():
        steps.append(
            f"Left out {lengths[~usable].sum():,} rows of {(~usable).sum():,} groups that are too small."
        )
    return steps


def _experiment_steps(labels: Labels, experiments: Ints, groupings: list[Grouping], used: Bools) -> list[str]:
    if len(present := np.unique(experiments[used])) < 2:
        raise InputError(
            f"experiments= needs two or more experiments to compare, and every row that can be fitted is "
            f"from {list(labels.numbers)[present[0]]!r}. Add untouched rows, or fit without experiments=."
        )
    steps: list[str] = []
    for grouping in groupings:
        count = len(np.unique(grouping.of_cells[used]))
        free = free_effects(grouping.of_cells[used], experiments[used])
        if count > 1 and not free:
            raise InputError(
                f"groups= and experiments= cannot be told apart: no experiment has rows in two groups of "
                f"{grouping}. Give one of them only, or add the same control rows to each group."
            )
        steps.append(f"Took out the effects of the {count:,} groups of {grouping}, but not the experiments'.")
        if free < count - 1:
            steps.append(
                DataWarning(
                    f"The groups of {grouping} fall into {count - free:,} sets that have no experiment in "
                    "common, so a difference between those sets is taken for an effect of the experiments."
                )
            )
    return steps


def _lag_step(lags: int, grouped: bool) -> str:
    names = "[t-1]" if lags == 1 else f"[t-1] to [t-{lags}]"
    first = "row" if lags == 1 else f"{lags} rows"
    return (
        f"Added each column's past as {names}, a tier before the present with no edges into it. This takes "
        f"the first {first}{' of each group' * grouped}."
    )
