"""Finds cells so far from the rest of their column that they rule its moments."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Bools, Floats
from ..._table.moments.table import Table
from .sampled import as_given

_CODES = np.array([10.0**k - 1 for k in range(2, 10)])  # 99, 999, ...: how files mark a gap
_FAR = 45  # median distances from the median: 30 standard deviations of Gaussian noise
_TAIL_ROWS, _TAIL_REACH = 200, 9  # enough rows to show a column's own tail, and how far to follow it
_MOST_SHARE = 0.2  # more cells than this are a second cluster, unless they are all the same


class FarCells(NamedTuple):
    """Those of a column that lie outside the range of its ordinary cells."""

    column: int
    floor: float
    ceiling: float

    def distance(self, values: Floats) -> Floats:
        """Return how far values are from the middle of the range. Above 1 they are outside it."""
        return abs(2 * values - self.floor - self.ceiling) / (self.ceiling - self.floor)


def is_code(values: Floats | float) -> Bools:
    return np.asarray((np.abs(values)[..., None] == _CODES).any(axis=-1))


def far_cells(table: Table, probe: Floats) -> list[FarCells]:
    """Screen the columns by their extremes and a few rows, ``probe``; then look closely at the suspects."""
    sample, summary, active = table.sample, table.summary, table.active
    assert sample is not None
    low, high, mean = summary.low[active], summary.high[active], summary.mean[active]
    spread = np.sqrt(table.gram.variances) * table.gram.unit
    suspect = np.maximum(high - mean, mean - low) > spread * np.sqrt(0.1 * summary.count)
    ranked = np.sort(probe.T)
    suspect |= ranked[:, len(probe) * 3 // 4] - ranked[:, len(probe) // 4] < spread / 3  # a narrow middle
    found = []
    for j in np.flatnonzero(suspect | is_code(low) | is_code(high)).tolist():
        limits = _limits(sample.take(active[j : j + 1]), low[j], high[j], bool(suspect[j]))
        if limits and table.source.as_given is not None and table.coarse[j]:
            # Centring groups spreads a few values into many, and a rare level then seems far out.
            own = as_given(table, np.array([j]), sample.rows)[0]
            limits = _limits(own, np.nanmin(own), np.nanmax(own), True) and limits
        if limits:
            found.append(FarCells(j, *limits))
    return found


def _limits(values: Floats, low: float, high: float, suspect: bool) -> tuple[float, float] | None:
    """Return the range of the ordinary cells, if the column's extremes lie outside it."""
    values, codes = values[np.isfinite(values)], [end for end in (low, high) if is_code(end)]
    inner = values[(values > low) & (values < high)]
    if not len(inner):
        return None  # two values, however rare one is
    # A code can fill any share of its column, so judge the rest without it.
    if codes and len(rest := values[~np.isin(values, codes)]) >= 5:
        span = np.ptp(rest)
        if span > 0 and (low < rest.min() - span or high > rest.max() + span):
            return rest.min() - span, rest.max() + span
    centre = np.median(values)
    distances = np.sort(abs(values - centre))
    distances = distances[distances > 0]  # so that a column that is mostly zeros is judged by the rest
    if not suspect or len(distances) < 5:
        return None
    size = len(distances)
    reach = _FAR * distances[size // 2]
    if size >= _TAIL_ROWS:
        # Follow the column's own tail outwards, as if it fell off exponentially.
        near, far = distances[int(0.8 * size)], distances[int(0.98 * size)]
        reach = min(reach, far + _TAIL_REACH * max(far - near, far / 3))
    beyond = values[abs(values - centre) > reach]
    if max(high - centre, centre - low) <= reach or (len(beyond) > _MOST_SHARE * size and np.ptp(beyond)):
        return None
    return centre - reach, centre + reach
