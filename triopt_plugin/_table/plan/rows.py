"""From a plan and the table's blocks to coded rows: numbers, in the order of time, beside their lags."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.memory import PIECE_CELLS
from ..._base.types import Bools, Floats, Ints
from ..input.base import Block, columns_of
from ..moments.row_hash import even_keys
from ..moments.sample import RUN
from ..moments.source import gathered
from ..terms.groups import rank_within
from .plan import Plan
from .time.lags import Past
from .time.seasons import Series


class Rows(NamedTuple):
    """The rows of a block that are fitted."""

    values: Floats  # with NaN at gaps
    cells: Ints
    positions: Floats  # in time
    ticks: Ints | None  # see ``Timeline``
    used: Bools  # which rows of the block these are
    infinite: Ints  # how many values of each column became gaps for that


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


def coded_block(plan: Plan, block: Block, read: list[int]) -> Floats:
    """Return the present columns of a block that begins with the table's columns ``read``."""
    every = plan.raw.numbers(columns_of(block, list(range(len(read)))), read, plan.verdicts.codings)
    values = every[:, : len(plan.kept)].copy() if plan.dummy_sets else every
    for k, dummy_set in plan.dummy_sets.items():
        values[:, k] = dummy_set(every[:, [read.index(j) for j in dummy_set.members]])
    return values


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
        yield coded_block(plan, block, read), cells.codes(block, start)
        start += len(block)
