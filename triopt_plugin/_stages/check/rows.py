"""Whether rows depend on each other: in time, in batches, in cycles or as copies."""

import numpy as np

from ..._base.errors import listing
from ..._base.types import Floats, Ints
from ..._table.moments.sample import Sample
from ..._table.moments.table import Table
from .autocorrelation import autocorrelation
from .copies import count_copies
from .values import Check

NAME = "independent rows"
_PROBED_PAIRS = 96  # of neighbouring rows, on which every column is screened
_TESTED_COLUMNS = 8  # those that look worst in the screen
_FEWEST_ROWS = 20
_MOST_KNOTS, _ROWS_PER_KNOT = 12, 20  # of the spline in a column that the table is sorted by


def probe_rows(table: Table) -> Floats | None:
    """Return pairs of neighbouring rows from all over the sample, with gaps at the column's mean."""
    sample = table.sample
    if sample is None:
        return None
    rows = sample.rows
    if len(rows) > 2 * _PROBED_PAIRS:
        starts = np.arange(_PROBED_PAIRS) * (len(rows) - 2) // (_PROBED_PAIRS - 1)
        rows = rows[(starts[:, None] + (0, 1)).ravel()]
    whole = len(table.active) == len(table.source.columns)
    return _filled(sample.take(None if whole else table.active, rows), table.summary.mean[table.active])


def independent_rows(table: Table, probe: Floats | None) -> Check:
    sample, lagged = table.sample, table.source.lagged
    if sample is None or probe is None:
        return Check(NAME, None, "This needs the rows.")
    is_past = np.isin(table.active, lagged) if len(lagged) else np.zeros(probe.shape[1], bool)
    if len(sample) < _FEWEST_ROWS + 4 * len(lagged):
        return Check(NAME, None, "There are too few rows to tell.")
    tested = _suspects(table, probe, np.flatnonzero(~is_past))
    values = _centred(table, sample, tested)
    if copies := count_copies(sample, table.active[~is_past], values, table.summary.count):
        finding = (
            f"At least {copies:,} rows are copies of others in every fitted column, so the evidence for "
            "edges is overstated."
        )
        advice = "If they are the same samples, remove the copies from the table (pandas: drop_duplicates)."
        return Check(NAME, False, finding, advice)

    # Sorting a table by one column harms nothing, and a column's past is in the model. Allow for both.
    sort_key = _sorted_series(values)[:1]
    values = _filled(values, 0.0)
    if len(sort_key) or is_past.any():
        past = _filled(_centred(table, sample, np.flatnonzero(is_past)), 0.0)
        known = np.vstack([past, *(_spline_basis(values[k]) for k in sort_key)])
        tested, values = np.delete(tested, sort_key), np.delete(values, sort_key, axis=0)
        if len(tested):
            values = values - np.linalg.lstsq(known.T, values.T, rcond=None)[0].T @ known

    # It takes two such columns to make a false edge.
    if len(tested) + len(sort_key) >= 2:
        n = table.summary.count
        # Centring within groups makes their rows slightly opposed.
        found, correlation, lag = autocorrelation(values, n, table.gram.size, 2 * (1 - table.gram.n_rows / n))
        if found.sum() + len(sort_key) >= 2:
            names = listing(table.gram.columns[j] for j in np.sort(tested[found]))
            finding = (
                f"Rows resemble other rows, as in a time series or in batches: the correlation between rows "
                f"{lag:,} apart reaches {correlation:.2f}, in {names}"
                f"{' and perhaps others' if len(tested) + len(sort_key) < probe.shape[1] else ''}. "
                "That makes unrelated columns look related."
            )
            return Check(NAME, False, finding, _advice(has_lags=bool(len(lagged))))
    return Check(NAME, True, "No row resembles its neighbours. Shuffled batches would not show.")


def _advice(has_lags: bool) -> str:
    series = "give lags= a larger number" if has_lags else "give tp.auto lags=1"
    return (
        f"For a time series, {series}, and take differences of a series that drifts. For batches, sites or "
        "subjects, tp.auto needs groups= to name every column that labels them."
    )


def _filled(values: Floats, filler: Floats | float) -> Floats:
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, filler)


def _centred(table: Table, sample: Sample, columns: Ints) -> Floats:
    """Return a row for each column, less its mean in the sample. Gaps stay NaN."""
    if not len(columns):
        return np.zeros((0, len(sample)))
    values = np.ascontiguousarray(sample.take(table.active[columns]).T)
    means = values.mean(axis=1, keepdims=True) if np.isfinite(values).all() else None
    if means is None:
        seen = np.isfinite(values)
        values = np.where(seen, values, np.nan)
        means = np.nansum(values, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    return np.asarray(values - means)


def _suspects(table: Table, probe: Floats, columns: Ints) -> Ints:
    """Return the columns whose neighbouring rows are most alike, the most first."""
    centred = probe[: len(probe) // 2 * 2] - table.summary.mean[table.active]
    likeness = np.einsum("ij,ij->j", centred[::2], centred[1::2])
    likeness = abs(likeness) / (np.einsum("ij,ij->j", centred, centred) + 1e-300)
    likeness += (probe[2:] >= probe[:-2]).all(axis=0) | (probe[2:] <= probe[:-2]).all(axis=0)
    return columns[np.argsort(-likeness[columns], kind="stable")[:_TESTED_COLUMNS]]


def _sorted_series(values: Floats) -> Ints:
    """Return the rows of ``values`` that only rise, or only fall, gaps aside."""
    series = values if np.isfinite(values.sum()) else [row[np.isfinite(row)] for row in values]
    return np.flatnonzero([(row[:-1] <= row[1:]).all() or (row[:-1] >= row[1:]).all() for row in series])


def _spline_basis(key: Floats) -> Floats:
    """Return a linear spline basis in a column, a row for each function.

    Unless the noise is Gaussian, a cause is a curved function of its effect. So in a table that is sorted by
    the effect, a straight line would leave a trend. Knots crowd in the tails, where it bends most.
    """
    count = min(_MOST_KNOTS, len(key) // _ROWS_PER_KNOT)
    knots = np.unique(np.quantile(key, (1 - np.cos(np.linspace(0, np.pi, count + 2)[:-1])) / 2))
    basis = np.maximum(key - knots[:, None], 0) / (np.ptp(key) or 1.0)
    return np.asarray(basis - basis.mean(axis=1, keepdims=True))
