"""Finds outliers so extreme that they rule a column's moments, and whether they change the graph."""

from typing import NamedTuple

import numpy as np

from .._base.errors import shorten
from .._base.types import Bools, Floats, Ints
from .._data.regression import Regressions
from .._data.table import Table
from .sampled import as_given, filled, probe_rows
from .values import Check

_CODES = np.array([10.0**k - 1 for k in range(2, 10)])  # 99, 999, ...: how files mark a missing value
_FAR = 45  # median distances from the median: 30 standard deviations of Gaussian noise
_TAIL_ROWS, _TAIL_REACH = 200, 9  # enough rows to show a column's own tail, and how far to follow it
_MOST_SHARE = 0.2  # more cells than this are a second cluster, unless they are all the same
NAME = "outliers"
_MOST_JUDGED = 12  # columns with the farthest cells, and partners of each. It bounds the time of a wide table
_CLEAR_ERRORS, _CLEAR_SHARE = 3, 0.1  # a clear move: in standard errors, and as a share of the weight


class OutlierCells(NamedTuple):
    """Those of a column that lie outside the range of its ordinary cells."""

    column: int
    floor: float
    ceiling: float

    def distance(self, values: Floats) -> Floats:
        """Return how far values are from the middle of the range. Above 1 they are outside it."""
        return abs(2 * values - self.floor - self.ceiling) / (self.ceiling - self.floor)


def is_code(values: Floats | float) -> Bools:
    return np.asarray((np.abs(values)[..., None] == _CODES).any(axis=-1))


def outlier_cells(table: Table, probe: Floats) -> list[OutlierCells]:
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
        if limits and table.source.as_given is not None and table.discrete[j]:
            # Centring groups spreads a few values into many, and a rare level then seems far out.
            own = as_given(table, np.array([j]), sample.rows)[0]
            limits = _limits(own, np.nanmin(own), np.nanmax(own), True) and limits
        if limits:
            found.append(OutlierCells(j, *limits))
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
    radius = _FAR * distances[size // 2]
    if size >= _TAIL_ROWS:
        # Follow the column's own tail outwards, as if it fell off exponentially.
        near, far = distances[int(0.8 * size)], distances[int(0.98 * size)]
        radius = min(radius, far + _TAIL_REACH * max(far - near, far / 3))
    beyond = values[abs(values - centre) > radius]
    if max(high - centre, centre - low) <= radius or (len(beyond) > _MOST_SHARE * size and np.ptp(beyond)):
        return None
    return centre - radius, centre + radius


def outliers(table: Table, found: list[OutlierCells], graph: tuple[Bools, Ints] | None = None) -> Check:
    """Fail for outliers, but with ``graph``, a DAG and its order, only for those that change it.

    A code for missing values is an error in any case, and a cell outside the sample cannot be cleared.
    """
    if table.sample is None:
        return Check(NAME, None, "This needs the rows.")
    if not found:
        return Check(NAME, True, "No cell is far from the rest of its column.")
    names, extremes = table.gram.columns, np.array([table.summary.low, table.summary.high])[:, table.active]
    found = sorted(found, key=lambda cells: -cells.distance(extremes[:, cells.column]).max())
    phrases, touched, code = [], [], "VALUE"  # any value but a code may well be real
    for cells in found[:_MOST_JUDGED]:
        j = cells.column
        rows, value, is_sampled = _farthest(table, cells, extremes[:, j])
        phrase = f"{names[j]!r} " + ("has such cells" if np.isnan(value) else f"reaches {value:.10g}")
        if len(rows) and table.sample.numbered:
            places = rows if table.sample.positions is None else table.sample.positions[rows]
            phrase += f" ({shorten(table.source.name_rows(places[:3]) + [''] * (len(rows) - 3), 3)})"
        if is_code(value):
            code = f"{value:.15g}"
        elif graph and is_sampled:
            if (other := _changed_partner(table, cells, rows, *graph)) is None:
                continue
            phrase += f", which changes its relation to {names[other]!r}"
            touched.append(other)
        phrases.append(phrase)
        touched.append(j)
    if not phrases:
        return Check(
            NAME, True, "The cells that are far from the rest change no edge, and move no weight much."
        )
    more = "; and so in more columns" if len(phrases) > 4 else ""
    finding = (
        f"A few cells are far from the rest, which can make and erase edges: {'; '.join(phrases[:4])}{more}."
    )
    advice = (
        f"If such a value marks a gap, make it NaN (in a file, --missing={code}): tp.auto models gaps. "
        "If it is an error, remove the row. If the column has a long tail, take its log, or its arcsinh if "
        "it is not all positive."
    )
    if table.experiments:
        advice = f"If an experiment caused such a value, keep it. {advice}"
    return Check(NAME, False, finding, advice, columns=tuple(names[j] for j in sorted(set(touched))))


def _farthest(table: Table, cells: OutlierCells, extremes: Floats) -> tuple[Ints, float, bool]:
    """Return the outlying rows, the farthest first; the extreme as it was given; and whether it is in one."""
    assert table.sample is not None
    column, extreme = np.array([cells.column]), float(extremes[cells.distance(extremes).argmax()])
    values = table.sample.take(table.active[column], np.arange(len(table.sample.values)))[:, 0]
    rows = np.flatnonzero((cells.distance(values) > 1) & (values >= extremes[0]) & (values <= extremes[1]))
    rows = rows[np.argsort(-cells.distance(values[rows]), kind="stable")]
    is_sampled = bool(np.isclose(values[rows[:1]], extreme).any())
    if table.source.as_given is not None:
        extreme = float(as_given(table, column, rows[:1])[0][0, 0]) if len(rows) else np.nan
    return rows, extreme, is_sampled


@np.errstate(all="ignore")
def _changed_partner(table: Table, cells: OutlierCells, far: Ints, dag: Bools, order: Ints) -> int | None:
    """Regress with and without the ``far`` rows. Return a column whose edge with theirs moves, or is lost."""
    sample, j, rank = table.sample, cells.column, np.argsort(order)
    assert sample is not None
    ordinary = np.setdiff1d(sample.rows, far)
    # All the outliers are at hand, so each ordinary row of the sample stands for its share of the others.
    counts = np.repeat([(len(sample.values) - len(far)) / len(ordinary), 1], [len(ordinary), len(far)])
    for other in _partners(table, cells, dag):
        cause, effect = sorted((j, other), key=rank.__getitem__)
        terms = np.array([effect, cause, *np.setdiff1d(np.flatnonzero(dag[:, effect]), cause)])
        values = sample.take(table.active[terms], np.concatenate([ordinary, far]))
        values = filled(values, np.ma.median(np.ma.masked_invalid(values), axis=0).filled(0))
        weight, error = _weight(np.cov(values.T, aweights=counts), table.gram.n_rows)
        clean, clean_error = _weight(np.cov(values[: len(ordinary)].T), table.gram.n_rows)
        if not 0 < error < np.inf:  # the outliers leave no digits for the others
            changed = True
        elif dag[cause, effect]:
            changed = abs(weight - clean) > max(_CLEAR_ERRORS * clean_error, _CLEAR_SHARE * abs(clean))
            # Rows that double the noise may have turned the edge round, whatever its weight now is.
            changed |= 2 * (weight / error) ** 2 < (clean / clean_error) ** 2 - _CLEAR_ERRORS**2
        else:
            changed = abs(weight / error - clean / clean_error) > _CLEAR_ERRORS
        if changed:
            return other
    return None


def _partners(table: Table, cells: OutlierCells, dag: Bools) -> list[int]:
    """List the columns that have an edge with this one, then those most related to it in ordinary rows."""
    probe, j = probe_rows(table), cells.column
    assert probe is not None
    probe = probe[cells.distance(probe[:, j]) <= 1]
    probe = probe - probe.sum(axis=0) / len(probe)
    related = np.nan_to_num(abs(probe[:, j] @ probe) / np.linalg.norm(probe, axis=0))
    ranked = np.lexsort((-related, ~(dag[j] | dag[:, j])))
    return list(ranked[ranked != j][:_MOST_JUDGED].tolist())


def _weight(covariance: Floats, n_rows: int) -> tuple[float, float]:
    """Return the weight of the second column when the first is regressed on the others, and its error."""
    columns = np.arange(len(covariance))
    fit = Regressions(covariance, None, 1.0, n_rows).least_squares(columns[:1], columns[1:])
    return fit.weights[0, 0], np.sqrt(fit.variances[0, 0])
