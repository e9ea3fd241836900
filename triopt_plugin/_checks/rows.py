"""Whether rows depend on each other: in time, in batches, in cycles or as copies."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._base.errors import listing
from .._base.types import Bools, Floats, Ints
from .._core.backend import BAND
from .._data.sample import Sample, row_hashes
from .._data.table import Table
from .sampled import as_given, filled
from .values import INDEPENDENT_ROWS, Check

_LEAST_CORRELATION = 0.1  # less than this does no harm, however certain it is
_AVERAGED_LAGS = 32  # their mean shows a small shift in level that lasts, as between stacked batches
_FALSE_ALARMS = 1 / 20  # a bound for the whole table, by Bonferroni
_FEWEST_COPIES, _FEWEST_DISTINCT = 5, 20  # fewer rows than these cannot be told from chance
_LEAST_SHARE = 0.1  # of the rows. Fewer copies hardly overstate the evidence
_TESTED_COLUMNS = 8  # those that look worst in the screen
_FEWEST_ROWS = 20  # to tell anything: in the table, for a knot of a spline, or to show a sort
_MOST_KNOTS = 12  # of the spline in a column that the table is sorted by
_MOST_SUMMED = 200  # columns, to bound the time of the look for a sum that the table is sorted by
_REWEIGHTINGS, _LEAST_RISE = 8, 0.9  # of all that such a sum moves, since its weights are estimated
_HARMLESS_INFLATION = 1.5  # of a correlation's variance. Then under 1% of unrelated pairs get an edge
_PLAIN_EVIDENCE = 25  # five standard errors, squared


class Autocorrelation(NamedTuple):
    found: Bools  # for each series
    correlations: Floats  # [series, lag - 1], with 0 for those that are small enough to be chance

    def inflation(self) -> Floats:
        """Return, for each pair, the factor on the variance of their correlation (Bartlett's formula)."""
        return 1 + 2 * self.correlations @ self.correlations.T


def autocorrelation(series: Floats, n_rows: int, n_columns: int, negative_bias: float) -> Autocorrelation:
    """Test each row of ``series``, which were picked from a table of ``n_rows`` by ``n_columns``.

    A negative correlation counts only beyond ``negative_bias``.
    """
    length = series.shape[1]
    # Winsorise at three standard deviations, so that two large cells make no correlation.
    limit = 3 * np.sqrt(np.einsum("ij,ij->i", series, series) / length)[:, None] + 1e-300
    series = (series / limit).astype(np.float32).clip(-1, 1)
    series -= series.mean(axis=1, keepdims=True)
    products = _lagged_products(series)
    total = products[:, :1] + 1e-30
    correlations = products[:, 1:] / total
    critical = math.sqrt(2 * math.log(n_columns * correlations.shape[1] / _FALSE_ALARMS))
    chance = critical / math.sqrt(length)

    strength = np.maximum(correlations, -correlations - negative_bias)
    significant = strength > max(chance, _LEAST_CORRELATION)
    if significant.any():
        # In a sparse series, a few spikes that happen to be equally far apart make a large correlation. The
        # standard error that allows for unequal variances (Diebold's correction) is then large too.
        errors = np.sqrt(abs(_lagged_products(series**2)[:, 1:])) / total
        significant &= strength > critical * errors
    nearest = correlations[:, : min(_AVERAGED_LAGS, length // 8)]
    shifted = nearest.mean(axis=1) > max(3 / math.sqrt(n_rows), chance / math.sqrt(nearest.shape[1]))
    found = shifted | significant.any(axis=1)
    return Autocorrelation(
        found, np.where(strength > 2 / math.sqrt(length), correlations, 0) * found[:, None]
    )


def _lagged_products(series: Floats) -> Floats:
    """Return the circular sums of ``x[t] x[t + lag]``, from lag 0 to a quarter of the length."""
    length = series.shape[1]
    padded = 1 << (length - 1).bit_length()
    spectrum = fft.rfft(series, padded)
    return np.asarray(fft.irfft(spectrum * spectrum.conj(), padded)[:, : 1 + length // 4])


def count_copies(sample: Sample, columns: Ints, screened: Floats, n_rows: int) -> int:
    """Return the copies in the sample, or 0 if they are few or may be chance.

    ``screened`` holds a few of the ``columns``, centred, a row for each, with NaN where missing. Only rows
    that agree in those are compared in full. ``n_rows`` is the length of the whole table.
    """
    least = max(_LEAST_SHARE * min(len(sample) / n_rows, 1) * len(sample), _FEWEST_COPIES)
    keys = row_hashes(screened.T, 0)
    ranked = np.sort(keys)
    if len(screened) < 2 or np.count_nonzero(ranked[1:] == ranked[:-1]) < least:
        return 0
    _, first, kind, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    suspect = ((counts > 1) & _unlikely_twice(screened[:, first]))[kind]
    rows = sample.rows[suspect]
    if len(rows) < least:
        return 0
    parts = np.split(rows, range(BAND, len(rows), BAND))
    whole = np.concatenate([row_hashes(sample.take(columns, part), 0) for part in parts])
    copies = len(whole) - len(np.unique(whole + keys[suspect]))
    return copies if copies >= least else 0


def _unlikely_twice(distinct: Floats) -> Bools:
    """Mark the distinct rows (columns of the argument) that chance would not repeat."""
    count = distinct.shape[1]
    log_chance, levels = np.zeros(count), []
    for column in distinct:
        seen = np.isfinite(column)
        _, value, repeats = np.unique(column[seen], return_inverse=True, return_counts=True)
        log_chance[seen] += np.log(repeats[value] / count)
        levels.append(len(repeats))
    # Related columns with few values repeat far more often than independent ones would. So ask for two
    # columns with many values, or for vastly more combinations than rows.
    varied = sorted(levels)[-2] > 0.6 * count or math.prod(levels) > 1e6 * count**3
    # Even then, a row of missing or common values, such as the zeros of a sparse table, does repeat.
    return np.asarray((log_chance < -math.log(10 * count)) & varied & (count >= _FEWEST_DISTINCT))


def independent_rows(table: Table, probe: Floats | None) -> Check:
    sample, lagged = table.sample, table.source.lagged
    if sample is None or probe is None:
        return Check(INDEPENDENT_ROWS, None, "This needs the rows.")
    is_past = np.isin(table.active, lagged)
    if len(sample) < _FEWEST_ROWS + 4 * len(lagged):
        return Check(INDEPENDENT_ROWS, None, "There are too few rows to tell.")
    passed = Check(
        INDEPENDENT_ROWS, True, "No row resembles its neighbours much. Shuffled batches would not show."
    )
    suspects = _suspects(table, probe, np.flatnonzero(~is_past))
    values = _centred(table, sample, tested := suspects[:_TESTED_COLUMNS])
    if copies := count_copies(sample, table.active[~is_past], values, table.summary.count):
        finding = (
            f"At least {copies:,} rows are copies of others in every fitted column, so the evidence for "
            "edges is overstated."
        )
        advice = "If they are the same samples, remove the copies from the table (pandas: drop_duplicates)."
        return Check(INDEPENDENT_ROWS, False, finding, advice)

    # It takes two such columns to make a false edge. Centring within groups makes rows slightly opposed.
    values, n = filled(values, 0.0), table.summary.count
    limits = n, table.gram.size, 2 * (1 - table.gram.n_rows / n)
    if not len(lagged) and autocorrelation(values, *limits).found.sum() < 2:
        return passed

    # Sorting a table harms nothing, nor does a panel's own clock, and a column's past is in the model.
    possible = suspects[: max(_TESTED_COLUMNS, min(len(sample) // 10, _MOST_SUMMED))]
    given, groups = as_given(table, possible, sample.rows)
    keys, trends = _sort_keys(given.T, groups, filled(_centred(table, sample, possible), 0.0))
    keys = [key for key in keys if key < len(tested)]
    with np.errstate(all="ignore"):
        evidence = np.atleast_2d(n * np.corrcoef(values) ** 2)  # for each pair, about a squared t statistic
    others = np.setdiff1d(np.arange(len(tested)), keys)
    known = np.vstack(
        [np.ones(len(sample)), filled(_centred(table, sample, np.flatnonzero(is_past)), 0.0), *trends]
    )
    if len(others):
        values[others] -= np.linalg.lstsq(known.T, values[others].T, rcond=None)[0].T @ known
    if is_panel := bool((groups > 0).any()):
        values[keys] = 0
    test = autocorrelation(values, *limits)
    # With lags, any memory that is left means too few of them, which biases the weights of the others.
    harmed = np.outer(test.found, test.found) if len(lagged) else test.inflation() > _HARMLESS_INFLATION
    if not len(lagged):  # a key has memory only from the sort, and a plain relation to it stands all the same
        harmed[:, keys] &= evidence[:, keys] < _PLAIN_EVIDENCE * test.inflation()[:, keys]
    np.fill_diagonal(harmed, False)
    if not len(blamed := others[harmed[others].any(axis=1)]):
        return passed
    # Of several lags that are about as strong, the nearest says most.
    correlations = test.correlations[blamed]
    by_lag = abs(correlations).max(axis=0)
    lag = int((by_lag >= 0.9 * by_lag.max()).argmax())
    names, untested = [table.gram.columns[j] for j in np.sort(tested[blamed])], len(tested) < (~is_past).sum()
    finding = (
        "Rows resemble other rows, as in a time series or in batches: the correlation between rows "
        f"{lag + 1:,} apart reaches {max(correlations[:, lag], key=abs):.2f}, in {listing(names)}"
        f"{' and perhaps others' if untested else ''}. That makes unrelated columns look related."
    )
    # If all that were tested fail, the others are likely to.
    touched = () if untested and len(blamed) == len(others) else tuple(names)
    return Check(INDEPENDENT_ROWS, False, finding, _advice(bool(len(lagged)), is_panel), columns=touched)


def _advice(has_lags: bool, has_groups: bool) -> str:
    series = "give lags= a larger number" if has_lags else "give tp.auto lags=1"
    advice = f"For a time series, {series}, and take differences of a series that drifts."
    if has_groups:
        return f"{advice} If the rows of a group are no series, trust only the strong edges of these columns."
    labels = "tp.auto needs groups= to name every column that labels them"
    return f"{advice} For batches, sites or subjects, {labels}."


def _centred(table: Table, sample: Sample, columns: Ints) -> Floats:
    """Return a row for each column, less its mean. Missing values stay NaN."""
    values = np.ascontiguousarray(sample.take(table.active[columns]).T)
    return np.asarray(
        np.where(np.isinf(values), np.nan, values) - table.summary.mean[table.active[columns], None]
    )


def _suspects(table: Table, probe: Floats, columns: Ints) -> Ints:
    """Sort the columns by how alike their neighbouring rows are, the most first."""
    centred = probe[: len(probe) // 2 * 2] - table.summary.mean[table.active]
    likeness = np.einsum("ij,ij->j", centred[::2], centred[1::2])
    likeness = abs(likeness) / (np.einsum("ij,ij->j", centred, centred) + 1e-300)
    likeness += (probe[2:] >= probe[:-2]).all(axis=0) | (probe[2:] <= probe[:-2]).all(axis=0)
    return columns[np.argsort(-likeness[columns], kind="stable")]


def _sort_keys(given: Floats, groups: Floats, centred: Floats) -> tuple[list[int], list[Floats]]:
    """Return the rows of ``given`` that the table is sorted by, and functions of each that span its trends.

    Each key is in order where the groups and all earlier keys are tied. The last may be a weighted sum.
    """
    keys: list[int] = []
    trends: list[Floats] = []
    steps, tied = np.diff(given), groups[1:] == groups[:-1]
    tied |= tied.mean() < 1 / 3  # groups whose rows are not together are no key
    while tied.sum() >= _FEWEST_ROWS:
        sorted_by = [k for k, own in enumerate(given) if _is_in_order(own, tied)]
        if not sorted_by:
            weights = _rising_sum(steps[:, tied])
            return keys, trends + ([] if weights is None else _trends(weights @ centred, tied))
        # Of several that only rise, a clock is the one with the fewest values.
        keys.append(key := min(sorted_by, key=lambda k: len(np.unique(given[k]))))
        trends += _trends(centred[key], tied)
        tied &= steps[key] == 0
    return keys, trends


def _is_in_order(column: Floats, tied: Bools) -> bool:
    """Say whether a column only rises, only falls, or has a few long runs, as the arms of a trial do."""
    steps = np.diff(column)[tied]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not (rises and falls):
        return bool(rises or falls)
    changes, parts = rises + falls, np.count_nonzero(~tied) + 1  # in each part, a value may have one run
    return bool(changes <= len(steps) / _FEWEST_ROWS and changes <= (len(np.unique(column)) - 1) * parts)


def _rising_sum(steps: Floats) -> Floats | None:
    """Return weights under which the columns' sum hardly ever falls from a row to the next, if there are any.

    Reweighted least squares finds the sum that moves least on its way to a rise of 1. Without a sort, even
    a steep trend moves many times as far, since each row has noise of its own.
    """
    steps = steps[:, np.isfinite(steps).all(axis=0)]
    if steps.shape[1] < max(_FEWEST_ROWS, 4 * len(steps)):
        return None
    scales = abs(steps).sum(axis=1) + 1e-300
    steps, sizes = steps / scales[:, None], np.ones(steps.shape[1])
    for _ in range(_REWEIGHTINGS):
        weights = np.linalg.lstsq(steps / sizes @ steps.T, steps.sum(axis=1), rcond=1e-13)[0]
        moves = weights @ steps
        if moves.sum() > _LEAST_RISE * abs(moves).sum():
            return np.asarray(weights / scales)
        sizes = abs(moves) + abs(moves).mean() / 10 + 1e-300
    return None


def _trends(key: Floats, tied: Bools) -> list[Floats]:
    """Within a few long runs, such as the arms of a trial, a key has trends of its own."""
    starts, trends = np.flatnonzero(~tied) + 1, []
    for run in np.split(np.arange(len(key)), starts if len(starts) < _MOST_KNOTS else []):
        basis = _spline_basis(key[run])
        trends.append(np.zeros((len(basis) + 1, len(key))))
        trends[-1][:, run] = np.vstack([basis, np.ones(len(run))])
    return trends


def _spline_basis(key: Floats) -> Floats:
    """Return a linear spline basis in a column, a row for each function.

    Unless the noise is Gaussian, a cause is a curved function of its effect. So in a table that is sorted by
    the effect, a straight line would leave a trend. Knots crowd in the tails, where it bends most.
    """
    count = min(_MOST_KNOTS, len(key) // _FEWEST_ROWS)
    knots = np.unique(np.quantile(key, (1 - np.cos(np.linspace(0, np.pi, count + 2)[:-1])) / 2))
    return np.asarray(np.maximum(key - knots[:, None], 0) / (np.ptp(key) or 1.0))
