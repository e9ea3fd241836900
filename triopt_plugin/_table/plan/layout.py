"""How the rows fall into groups, series and experiments, and which of them can be fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.errors import Doubt, InputError
from ..._base.lazy import pd
from ..._base.types import Bools, Ints
from ..input.base import Input
from ..input.coding import label_text
from ..names import may_be_time
from ..terms.additive import free_effects
from ..terms.groups import Design
from .labels import Cells, Labels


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
                Doubt(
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
