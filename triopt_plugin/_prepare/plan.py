"""What is to be done with a table, as a frozen value from ``survey``, and the coded rows that it gives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arguments import checked_names
from .._base.errors import InputError
from .._base.memory import PIECE_CELLS
from .._base.types import Bools, Floats, Ints, Name
from .._data.convert import DummySet
from .._data.input import Input, columns_of
from .._data.sample import RUN, even_keys
from .._data.source import gathered
from .columns.verdicts import Verdicts, left_out_steps
from .layout import RowCounts, RowLayout, arrange
from .options import TableOptions
from .terms.groups import Targets, rank_within, require_untargeted_rows, target_steps
from .terms.term_source import Recipe
from .time.lags import Past, lag_name, lag_names
from .time.seasons import Series, TimeEffects
from .time.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Plan:
    """The columns to fit are the table's own that are kept, and then their lags."""

    raw: Input
    options: TableOptions
    drop_incomplete: bool
    verdicts: Verdicts
    counts: RowCounts
    timeline: Timeline
    lags: int
    targets: Targets | None = None
    time_effects: TimeEffects = field(default_factory=TimeEffects)
    lost_lags: Mapping[Name, str] = field(default_factory=dict)  # with the reason
    remarks: tuple[str, ...] = ()  # further steps

    def __post_init__(self) -> None:
        if not self.kept:
            raise InputError(" ".join(["No column is left to fit.", *self.verdicts.steps(self.names)]))
        if self.lags:
            every = self.names + lag_names(self.present, self.lags)
            checked_names(every, len(every))

    def without(self, reasons: Mapping[Name, str]) -> "Plan":
        """Return the plan with some columns left out. A column takes its lags with it."""
        places = dict(zip(self.present, self.kept, strict=True))
        if own := {places[name]: why for name, why in reasons.items() if name in places}:
            return replace(self, verdicts=replace(self.verdicts, left_out=self.verdicts.left_out | own))
        return replace(self, lost_lags={**self.lost_lags, **reasons})

    @cached_property
    def names(self) -> list[Name]:
        """The table's own, but a set of dummies has its name in the place of its first member."""
        sets = self.verdicts.dummy_sets
        return [sets[j].name if j in sets else name for j, name in enumerate(self.raw.columns)]

    @cached_property
    def kept(self) -> list[int]:
        return [j for j in range(len(self.names)) if self.verdicts.is_kept(j)]

    @cached_property
    def present(self) -> list[Name]:
        return [self.names[j] for j in self.kept]

    @cached_property
    def origins(self) -> list[tuple[int, int]]:
        """For each fitted column, the place in ``kept`` of the column that it repeats, and its lag."""
        lost = self.lost_lags.keys()
        # The past of a calendar column follows from its present.
        moving = [k for k in range(len(self.kept)) if k not in self.calendar]
        past = [(k, lag) for lag in range(1, self.lags + 1) for k in moving]
        past = [(k, lag) for k, lag in past if not (lost and lag_name(self.present[k], lag) in lost)]
        return [(k, 0) for k in range(len(self.kept))] + past

    @cached_property
    def columns(self) -> list[Name]:
        return [lag_name(self.present[k], lag) for k, lag in self.origins]

    @cached_property
    def calendar(self) -> frozenset[int]:
        """The places in ``kept`` of the columns that tell the time."""
        return frozenset(k for k, j in enumerate(self.kept) if j in self.verdicts.calendar)

    @cached_property
    def dummy_sets(self) -> dict[int, DummySet]:
        """By place in ``kept``."""
        sets = self.verdicts.dummy_sets
        return {k: sets[j] for k, j in enumerate(self.kept) if j in sets}

    @cached_property
    def dummies(self) -> dict[int, list[int]]:
        """The levels that have a term, for each category of three or more, by place in ``kept``."""
        verdicts = self.verdicts
        counts = {k: len(verdicts.levels(j)) for k, j in enumerate(self.kept) if j in verdicts.categories}
        return {k: list(range(1, count)) for k, count in counts.items() if count > 2}

    @cached_property
    def layout(self) -> RowLayout:
        return arrange(self.counts, self.lags)

    def known_names(self) -> list[Name]:
        """The table's own names first, so that positions still point into it."""
        return [*self.raw.columns, *(dummy_set.name for dummy_set in self.verdicts.dummy_sets.values())]

    def fitted_names(self) -> dict[Name, Name]:
        """Map each name that the user may use to the column that is fitted for it, if there is one."""
        names = {name: name for name in self.columns}
        for dummy_set in self.dummy_sets.values():
            wholes = [dummy_set.name, *lag_names([dummy_set.name], self.lags)]
            for member in (self.raw.columns[j] for j in dummy_set.members):
                pairs = zip([member, *lag_names([member], self.lags)], wholes, strict=True)
                names |= {part: whole for part, whole in pairs if whole in names}
        return names

    def recipe(self) -> Recipe:
        dummies = {j: self.dummies[k] for j, (k, _) in enumerate(self.origins) if k in self.dummies}
        targets = self.targets and self.targets.renamed(self.fitted_names())
        if targets:
            require_untargeted_rows(targets)
        design = self.layout.design
        return Recipe(
            self.columns, design, self.origins, dummies, self.calendar, targets, self.drop_incomplete
        )

    def steps(self) -> list[str]:
        steps = [*self.verdicts.steps(self.names), *self.timeline.steps, *self.time_effects.steps]
        steps += [*self.remarks, *self.layout.steps]
        if self.targets:
            fitted = self.targets.renamed(self.fitted_names())
            steps += target_steps(str(self.counts.cells.labels[-1]), self.targets, fitted)
        return steps + left_out_steps(self.lost_lags)


class Rows(NamedTuple):
    """The rows of a block that are fitted."""

    values: Floats  # with NaN where missing
    cells: Ints
    positions: Floats  # in time
    ticks: Ints | None  # see ``Timeline``
    used: Bools  # which rows of the block these are
    infinite: Ints  # how many values of each column became missing values for that


def coded_rows(plan: Plan) -> Iterator[Rows]:
    """Yield the rows less trend and seasons, and beside their lags, but not centred."""
    past, chosen = Past(plan.lags), [lag * len(plan.kept) + k for k, lag in plan.origins]
    for rows in _present_rows(plan):
        values, cells = rows.values, rows.cells
        if plan.time_effects:
            values = values - plan.time_effects(rows.positions, plan.kept)
        if plan.lags:
            values, has_past = past.beside(values, plan.layout.design.groups[cells], rows.ticks)
            values, cells = values[:, chosen], cells[has_past]
            rows.used[rows.used] = has_past
        yield rows._replace(values=values, cells=cells)


def spread_rows(plan: Plan) -> Series:
    """Return the present columns as they were given: all rows, or runs from all over a long table."""
    share = 2 * PIECE_CELLS / (max(plan.counts.length, 1) * (len(plan.kept) + RUN))
    parts, start = [], 0
    for rows in _present_rows(plan):
        runs = (start + np.arange(len(rows.cells))) // RUN
        taken = even_keys(runs) < share
        parts.append(
            (rows.values[taken], plan.layout.design.groups[rows.cells[taken]], rows.positions[taken])
        )
        start += len(runs)
    values, series, positions = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(series, kind="stable")
    return Series(np.asfortranarray(values[order]), series[order], positions[order])


def _present_rows(plan: Plan) -> Iterator[Rows]:
    timeline, layout, start = plan.timeline, plan.layout, 0
    lengths = np.zeros(layout.design.group_count, dtype=int)  # of each series so far
    for values, cells in _in_order(plan):
        block, start = slice(start, start + len(cells)), start + len(cells)
        if (wild := np.isinf(values)).any():
            values = np.where(wild, np.nan, values)
        used, ticks = layout.usable[cells], None
        if timeline.positions is not None and timeline.ticks is not None:
            used &= ~np.isnan(timeline.positions[block])
            positions, ticks = timeline.positions[block][used], timeline.ticks[block][used]
        elif plan.options.is_series:
            series = layout.design.groups[cells[used]]
            positions = (lengths[series] + rank_within(series)).astype(float)
            lengths += np.bincount(series, minlength=len(lengths))
        else:
            positions = np.zeros(np.count_nonzero(used))
        if not used.all():
            values, cells = values[used], cells[used]
        yield Rows(values, cells, positions, ticks, used, wild.sum(axis=0))


def _in_order(plan: Plan) -> Iterator[tuple[Floats, Ints]]:
    if (order := plan.timeline.order) is None:
        yield from _as_they_stand(plan)
        return
    remedy = "Sort the table from old to new first."
    table = gathered(map(np.column_stack, _as_they_stand(plan)), "Sorting by time", remedy)
    for rows in np.array_split(order, table.size // PIECE_CELLS + 1):
        yield table[rows, :-1], table[rows, -1].astype(np.int64)


def _as_they_stand(plan: Plan) -> Iterator[tuple[Floats, Ints]]:
    read = plan.kept + [j for dummy_set in plan.dummy_sets.values() for j in dummy_set.members[1:]]
    cells, start = plan.counts.cells, 0
    for block in plan.raw.cells(read + cells.columns):
        every = plan.raw.numbers(columns_of(block, list(range(len(read)))), read, plan.verdicts.codings)
        values = every[:, : len(plan.kept)].copy() if plan.dummy_sets else every
        for k, dummy_set in plan.dummy_sets.items():
            values[:, k] = dummy_set(every[:, [read.index(j) for j in dummy_set.members]])
        yield values, cells.codes(block, start)
        start += len(block)
