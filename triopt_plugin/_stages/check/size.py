"""Whether there are enough rows for the columns, and whether the rows are samples at all."""

import math

import numpy as np
from scipy.special import erfc

from ..._backend import BAND
from ..._base.types import Floats
from ..._table.moments.gram import Factor, Gram
from ..._table.moments.table import Table
from .values import Check

NAME = "enough rows"
_FEWEST_ROWS = 30  # the usual rule of thumb for a correlation
_MOST_FALSE = 0.1  # of the edges
_BANDS = 64  # regressions that stand for them all
# The penalty takes lambda1 times its precision off a weight, and more through those that err along with it.
_SHRINKAGE = 3.0
_SEARCH_ADVICE = "Add rows, or keep fewer columns. Expect weak edges to be missing, and some to be false."
_PAPER_ADVICE = "Add rows, or use tp.auto or refine=True, which give far fewer false edges."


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


def enough_for_threshold(factor: Factor, threshold: float, lambda1: float) -> Check | None:
    """Fail if chance alone would lift many weights over the threshold."""
    n, d = factor.gram.n_rows, factor.gram.size
    scatter = factor.residual_variances / np.maximum(n - 1 - np.arange(d), 1)
    # A bound first: no weight is less certain than in the regression on all the columns.
    most = erfc(threshold / np.sqrt(2 * factor.precisions * scatter.max())) @ np.arange(d - 1.0, -1, -1)
    if most < 1 or most < (tolerated := max(_MOST_FALSE * _count_above(factor, threshold), 1)):
        return None
    if (expected := _expected_above(factor, scatter, threshold, lambda1)) < tolerated:
        return None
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
        reach = (threshold + _SHRINKAGE * lambda1 * leading) / np.sqrt(2 * leading * scatter[middle])
        expected += len(squares) * float(erfc(reach).sum())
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
