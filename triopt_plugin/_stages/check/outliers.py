"""Finds cells so far from the rest of their column that they rule its moments."""

import numpy as np

from ..._base.errors import shorten
from ..._base.types import Bools, Floats, Ints
from ..._table.moments.sample import Sample
from ..._table.moments.table import Table
from .values import Check

NAME = "outliers"
_CODES = np.array([10.0**k - 1 for k in range(2, 10)])  # 99, 999, ...: how files mark a gap
_FAR = 45  # median distances from the median: 30 standard deviations of Gaussian noise
_TAIL_ROWS, _TAIL_REACH = 200, 9
_MOST_SHARE = 0.2  # more cells than this are a second cluster, unless they are all the same
_MOST_NAMED = 4
_AT_ONCE = 64  # columns


def outliers(table: Table, probe: Floats | None) -> Check:
    """Screen the columns by their extremes and a few rows, ``probe``; then look closely at the suspects."""
    sample, summary, active = table.sample, table.summary, table.active
    if sample is None or probe is None:
        return Check(NAME, None, "This needs the rows.")
    low, high, mean = summary.low[active], summary.high[active], summary.mean[active]
    spread = np.sqrt(table.gram.variances) * table.gram.unit
    suspect = np.maximum(high - mean, mean - low) > spread * np.sqrt(0.1 * summary.count)
    suspect |= _narrow_middle(probe, mean, spread / 3)
    coded = (abs(np.stack([low, high]))[..., None] == _CODES).any(axis=2)
    found, suspects = [], np.flatnonzero(suspect | coded.any(axis=0))
    for batch in (suspects[k : k + _AT_ONCE] for k in range(0, len(suspects), _AT_ONCE)):
        for j, values in zip(batch.tolist(), sample.take(active[batch]).T, strict=True):
            if limits := _limits(values[np.isfinite(values)], low[j], high[j], bool(suspect[j]), coded[:, j]):
                found.append((j, *limits))
    if not found:
        return Check(NAME, True, "No cell is far from the rest of its column.")
    phrases = [_describe(table, sample, *column) for column in found[:_MOST_NAMED]]
    more = f"; and so in {len(found) - len(phrases):,} more columns" if len(found) > len(phrases) else ""
    first, floor, _ = found[0]
    extreme = low[first] if low[first] < floor else high[first]
    finding = (
        f"A few cells are far from the rest, which can make and erase edges: {'; '.join(phrases)}{more}."
    )
    code = f"{extreme:.15g}" if abs(extreme) in _CODES else "VALUE"  # any other may well be real
    advice = (
        f"If such a value marks a gap, make it NaN (in a file, --missing={code}): tp.auto models gaps. "
        "If it is an error, remove the row. If the column has a long tail, take its log."
    )
    return Check(NAME, False, finding, advice)


def _narrow_middle(probe: Floats, mean: Floats, width: Floats) -> Bools:
    """Mark the columns whose quartiles are less than ``width`` apart. Counting clears most without a sort."""
    low, high = len(probe) // 4, len(probe) * 3 // 4
    narrow = (
        np.minimum((probe < mean - width / 2).sum(axis=0), (probe > mean + width / 2).sum(axis=0)) <= low + 1
    )
    if narrow.any():
        ranked = np.sort(probe[:, narrow], axis=0)
        narrow[narrow.copy()] = width[narrow] > ranked[high] - ranked[low]
    return np.asarray(narrow)


def _limits(
    values: Floats, low: float, high: float, suspect: bool, coded: Bools
) -> tuple[float, float] | None:
    """Return the range of the ordinary cells, if the column's extremes lie outside it."""
    inner = values[(values > low) & (values < high)]
    if not len(inner):
        return None  # two values, however rare one is
    # A code can fill any share of its column, so judge the rest without it.
    if coded.any() and len(rest := values[~np.isin(values, np.array([low, high])[coded])]) >= 5:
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


def _describe(table: Table, sample: Sample, j: int, floor: float, ceiling: float) -> str:
    column: Ints = table.active[j : j + 1]
    low, high = table.summary.low[column[0]], table.summary.high[column[0]]
    values = sample.take(column, np.arange(len(sample.values)))[:, 0]
    rows = np.flatnonzero(((values < floor) | (values > ceiling)) & (values >= low) & (values <= high))
    phrase = f"{table.gram.columns[j]!r} reaches {low if low < floor else high:g}"
    if not len(rows) or not sample.numbered:
        return phrase
    rows = rows[np.argsort(-abs(values[rows] - (floor + ceiling) / 2), kind="stable")]
    named = table.source.name_rows((rows if sample.positions is None else sample.positions[rows])[:3])
    return f"{phrase} ({shorten(named + [''] * (len(rows) - len(named)), 3)})"
