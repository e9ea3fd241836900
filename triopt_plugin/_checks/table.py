"""The cheap checks, which need no fit: enough rows, rows that are samples, and shares of one whole."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from .._base.errors import listing
from .._base.memory import PIECE_CELLS
from .._base.types import Bools, Floats, Ints
from .._core.backend import BAND
from .._core.gram import SHARES_ADVICE, Factor, Gram
from .._data.sample import Sample
from .._data.table import Table
from .outliers import OutlierCells, outlier_cells, outliers
from .rows import independent_rows
from .sampled import probe_rows
from .values import INDEPENDENT_ROWS, Check

NAME = "enough rows"
_FEWEST_ROWS = 30  # the usual rule of thumb for a correlation
_MOST_FALSE = 0.1  # of the edges
_BANDS = 64  # regressions that stand for them all
# The penalty takes lambda1 times its precision off a weight, and more through those that err along with it.
_SHRINKAGE = 3.0
_SEARCH_ADVICE = "Add rows, or keep fewer columns. Expect weak edges to be missing, and some to be false."
_OR_SELECT = 'lambda1="auto", '
_PAPER_ADVICE = f"Add rows, or use {_OR_SELECT}tp.auto or refine=True, which give far fewer false edges."
# The parts' variances over that of their sum. Whole percentages reach it if they vary by 2 points.
_LEAST_INFLATION = 50
_FEWEST_IN_EXPERIMENT = 12  # rows. Centring fewer would itself make them depend on each other


def enough_rows(gram: Gram, searching: bool) -> Check:
    """The rule of thumb, which needs only the table's shape."""
    n, d = gram.n_rows, gram.size
    shape, advice = f"(n = {n:,}, d = {d:,})", _SEARCH_ADVICE if searching else _PAPER_ADVICE
    if n <= d:
        finding = f"There are no more rows than columns {shape}, so many graphs fit equally well."
    elif n < 2 * d:
        finding = f"There are fewer than two rows for each column {shape}, so chance can pass for an edge."
    elif n < _FEWEST_ROWS and d > 1:
        finding = f"There are fewer than {_FEWEST_ROWS} rows {shape}, so chance can pass for an edge."
    else:
        return Check(NAME, True, f"There are enough rows for the columns {shape}.")
    return Check(NAME, False, finding, advice)


def after_selection(size: Check) -> Check:
    """Do not advise what the user has done."""
    return replace(size, advice=size.advice.replace(_OR_SELECT, ""))


def enough_for_threshold(
    size: Check, equal: Check, factor: Factor | None, lambda1: float, threshold: float
) -> Check:
    """Fail even where the rule of thumb, ``size``, passed, if chance would lift many weights over the cut."""
    if not (size.passed and equal.passed and factor and threshold):
        return size
    n, d = factor.gram.n_rows, factor.gram.size
    scatter = factor.residual_variances / np.maximum(n - 1 - np.arange(d), 1)
    # A bound first: no weight is less certain than in the regression on all the columns.
    most = erfc(threshold / np.sqrt(2 * factor.precisions * scatter.max())) @ np.arange(d - 1.0, -1, -1)
    if most < 1 or most < (tolerated := max(_MOST_FALSE * _count_above(factor, threshold), 1)):
        return size
    if (expected := _expected_above(factor, scatter, threshold, lambda1)) < tolerated:
        return size
    finding = (
        f"With these rows (n = {n:,}, d = {d:,}), chance alone lifts about {expected:,.0f} weights above "
        f"w_threshold={threshold:g}."
    )
    return Check(NAME, False, finding, _PAPER_ADVICE)


def _expected_above(factor: Factor, scatter: Floats, threshold: float, lambda1: float) -> float:
    """Count the weights that would pass if all were truly zero, from one regression in each band."""
    size, backend = factor.gram.size, factor.gram.backend
    length, precisions, expected = math.ceil(size / _BANDS), np.zeros(size), 0.0
    for start in range(0, size, length):
        squares = backend.get(factor.inverse[start : start + length]) ** 2
        middle = start + len(squares) // 2
        leading = (precisions + squares[: middle - start].sum(axis=0))[:middle]
        z = (threshold + _SHRINKAGE * lambda1 * leading) / np.sqrt(2 * leading * scatter[middle])
        expected += len(squares) * float(erfc(z).sum())
        precisions += squares.sum(axis=0)
    return expected


def _count_above(factor: Factor, threshold: float) -> int:
    inverse, size = factor.inverse, factor.gram.size
    limits = threshold * inverse.diagonal()[:, None]
    bands = (slice(start, start + BAND) for start in range(0, size, BAND))
    return sum(int((abs(inverse[band]) > limits[band]).sum()) for band in bands) - size


def rows_are_samples(table: Table) -> list[Check]:
    """Return a failed check for a square symmetric table, and nothing for any other."""
    width, sample = len(table.source.columns), table.sample
    if sample is None or table.summary.count != width or len(sample.values) != width:
        return []
    first = np.arange(min(width, 64))
    corner: Floats = sample.take(first, first)
    if not np.allclose(corner, corner.T, rtol=1e-4, atol=0):
        return []
    finding = (
        f"The table is square and symmetric, like a covariance matrix, but was fitted as {width:,} samples."
    )
    advice = "If it is one, give its number of samples with Moments.from_covariance."
    return [Check("rows are samples", False, finding, advice)]


def constant_sums(table: Table, factor: Factor | None, order: Ints) -> list[Check]:
    """Return a failed check for shares or percentages, which sum to a constant but for their rounding.

    ``factor`` follows ``order``. Where the sum is exact there is none, and the fit itself names the columns.
    """
    if factor is None:
        return []
    gram = table.gram
    # Shares are never negative, but centring groups hides that.
    may_be_part = (table.summary.low[table.active] >= 0) | (table.source.as_given is not None)
    for row in np.flatnonzero((factor.inflation > _LEAST_INFLATION) & may_be_part[order]).tolist():
        weights = gram.backend.get(factor.inverse[row, : row + 1])
        parts = np.sort(order[: row + 1][np.isclose(weights, weights[row], rtol=0.1, atol=0)])
        if len(parts) < 3 or not may_be_part[parts].all():
            continue
        # The plain sum must vary little, and hardly more than the best weighted one.
        of_sum = gram.on_host[np.ix_(parts, parts)].sum()
        if of_sum < min(gram.variances[parts].sum() / _LEAST_INFLATION, 2 * factor.residual_variances[row]):
            names = tuple(gram.columns[j] for j in parts)
            finding = (
                f"{listing(names)} sum to a constant, to rounding, as shares or percentages do. One can rise "
                "only if others fall, so the edges among them are arithmetic, not causes."
            )
            return [Check("constant sum", False, finding, SHARES_ADVICE, columns=names)]
    return []


class TableChecks(NamedTuple):
    size: Check
    rows: Check
    outliers: Check  # until there is a graph, it fails for any cell that is far from the rest
    rare: list[Check]  # listed only when they fail
    outlying: list[OutlierCells]

    def listed(self) -> list[Check]:
        return [self.size, self.rows, self.outliers, *self.rare]

    def early(self) -> list[Check]:
        """Those that no graph can change, and so may warn before the long steps."""
        return [self.size, self.rows, *self.rare]

    def with_graph(self, table: Table, dag: Bools, order: Ints) -> "TableChecks":
        """Clear the outliers that leave this graph as it is. Their columns show that the graph was needed."""
        check = outliers(table, self.outlying, (dag, order))
        cleared = tuple(table.gram.columns[cells.column] for cells in self.outlying)
        return self._replace(outliers=replace(check, columns=cleared) if check.passed else check)


def check_table(table: Table, searching: bool) -> TableChecks:
    size, probe = enough_rows(table.gram, searching), probe_rows(table) if len(table.active) else None
    rare = [*rows_are_samples(table), *_long_enough_series(table)]
    outlying = [] if probe is None else outlier_cells(table, probe)
    if not table.experiments:
        rows = independent_rows(table, probe)
    elif (probe := probe_rows(within := _within_experiments(table))) is None:
        rows = Check(INDEPENDENT_ROWS, None, "Each experiment has too few rows to tell.")
    else:  # check the rows within each experiment, and look there again at any outliers of the whole table
        rows = independent_rows(within, probe)
        outlying = outlying if outlying and outlier_cells(within, probe) else []
    return TableChecks(size, rows, outliers(table, outlying), rare, outlying)


def _within_experiments(table: Table) -> Table:
    """Return a table whose sample is centred on each experiment's means, since experiments should differ."""
    assert table.experiments is not None
    starts, sizes = table.experiments.starts, np.diff(table.experiments.starts)
    large = np.flatnonzero(sizes >= _FEWEST_IN_EXPERIMENT)
    if not len(large):
        return replace(table, sample=None)
    terms = table.terms.blocks.starts[:-1] if table.terms else np.arange(len(table.active))
    large = large[:: math.ceil(len(large) * _FEWEST_IN_EXPERIMENT * len(terms) / PIECE_CELLS)]
    share = min(PIECE_CELLS / (sizes[large].sum() * len(terms)), 1)
    lengths, parts = np.maximum(sizes[large] * share, _FEWEST_IN_EXPERIMENT), []
    for start, size in zip(starts[large], lengths, strict=True):
        part = table.experiments.values[:, start : start + int(size)][terms].T * table.gram.unit
        parts.append(part - np.nansum(part, axis=0) / np.maximum(np.isfinite(part).sum(axis=0), 1))
    values = np.zeros((sum(map(len, parts)), len(table.source.columns)))
    values[:, table.active] = np.vstack(parts)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    summary = replace(table.summary, mean=np.zeros_like(low), low=low, high=high)
    sample = Sample(values, np.arange(len(values)), None, numbered=False)
    return replace(table, summary=summary, sample=sample)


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
