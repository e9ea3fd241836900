"""The cheap checks, which need no fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.memory import PIECE_CELLS
from ..._base.types import Bools, Ints
from ..._table.moments.sample import Sample
from ..._table.moments.table import Table
from .far_cells import FarCells, far_cells
from .outliers import outliers
from .rows import NAME as ROWS
from .rows import independent_rows
from .sampled import probe_rows
from .size import enough_rows, rows_are_samples
from .values import Check

_FEWEST_IN_EXPERIMENT = 12  # rows. Centring fewer would itself make them depend on each other


class TableChecks(NamedTuple):
    size: Check
    rows: Check
    outliers: Check  # until there is a graph, it fails for any cell that is far from the rest
    rare: list[Check]  # listed only when they fail
    far: list[FarCells]

    def listed(self) -> list[Check]:
        return [self.size, self.rows, self.outliers, *self.rare]

    def early(self) -> list[Check]:
        """Those that no graph can change, and so may warn before the long steps."""
        return [self.size, self.rows, *self.rare]

    def with_graph(self, table: Table, dag: Bools, order: Ints) -> "TableChecks":
        """Clear the far cells that leave this graph as it is."""
        return self._replace(outliers=outliers(table, self.far, (dag, order)))


def check_table(table: Table, searching: bool) -> TableChecks:
    size, probe = enough_rows(table.gram, searching), probe_rows(table)
    rare = [*rows_are_samples(table), *_long_enough_series(table)]
    far = [] if probe is None else far_cells(table, probe)
    if not table.experiments:
        rows = independent_rows(table, probe)
    elif (probe := probe_rows(within := _within_experiments(table))) is None:
        rows = Check(ROWS, None, "Each experiment has too few rows to tell.")
    else:  # check the rows within each experiment, and look there again at any far cells of the whole table
        rows, far = independent_rows(within, probe), far if far and far_cells(within, probe) else []
    return TableChecks(size, rows, outliers(table, far), rare, far)


def _within_experiments(table: Table) -> Table:
    """Return a table whose sample is centred on each experiment's means, since experiments should differ."""
    assert table.experiments is not None
    starts, sizes = table.experiments.starts, np.diff(table.experiments.starts)
    large = np.flatnonzero(sizes >= _FEWEST_IN_EXPERIMENT)
    if not len(large):
        return replace(table, sample=None)
    terms = table.terms.blocks.starts[:-1] if table.terms else np.arange(len(table.active))
    share = min(PIECE_CELLS / (sizes[large].sum() * len(terms)), 1)
    parts = []
    for start, size in zip(
        starts[large], np.maximum(sizes[large] * share, _FEWEST_IN_EXPERIMENT), strict=True
    ):
        part = table.experiments.values[terms, start : start + int(size)].T * table.gram.unit
        parts.append(part - np.nansum(part, axis=0) / np.maximum(np.isfinite(part).sum(axis=0), 1))
    values = np.zeros((sum(map(len, parts)), len(table.source.columns)))
    values[:, table.active] = np.vstack(parts)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    summary = replace(table.summary, mean=np.zeros_like(low), low=low, high=high)
    return replace(
        table, summary=summary, sample=Sample(values, np.arange(len(values)), None, numbered=False)
    )


def _long_enough_series(table: Table) -> list[Check]:
    if (length := table.source.biased_length) is None:
        return []
    finding = (
        f"The series have about {length:.0f} rows each beside their lags. Centring such short series "
        "lowers the weight of a column's own past and makes false edges from the past, and the "
        "correction for it (Nickell's bias) could not be made."
    )
    advice = "Use longer series or fewer lags, or take differences of columns that change slowly."
    return [Check("long enough series", False, finding, advice)]
