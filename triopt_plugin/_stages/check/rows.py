"""Whether rows depend on each other: in time, in batches, in cycles or as copies."""

import numpy as np

from ..._base.errors import listing
from ..._base.types import Floats, Ints
from ..._table.moments.sample import Sample
from ..._table.moments.table import Table
from .autocorrelation import autocorrelation
from .copies import count_copies
from .sampled import as_given, filled
from .values import Check

NAME = "independent rows"
_TESTED_COLUMNS = 8  # those that look worst in the screen
_FEWEST_ROWS = 20  # to tell anything: in the table, for a knot of a spline, or to show a sort
_MOST_KNOTS = 12  # of the spline in a column that the table is sorted by
_HARMLESS_INFLATION = 1.5  # of a correlation's variance. Then under 1% of unrelated pairs get an edge
_PLAIN_EVIDENCE = 25  # five standard errors, squared


def independent_rows(table: Table, probe: Floats | None) -> Check:
    sample, lagged = table.sample, table.source.lagged
    if sample is None or probe is None:
        return Check(NAME, None, "This needs the rows.")
    is_past = np.isin(table.active, lagged) if len(lagged) else np.zeros(probe.shape[1], bool)
    if len(sample) < _FEWEST_ROWS + 4 * len(lagged):
        return Check(NAME, None, "There are too few rows to tell.")
    passed = Check(NAME, True, "No row resembles its neighbours much. Shuffled batches would not show.")
    tested = _suspects(table, probe, np.flatnonzero(~is_past))
    values = _centred(table, sample, tested)
    if copies := count_copies(sample, table.active[~is_past], values, table.summary.count):
        finding = (
            f"At least {copies:,} rows are copies of others in every fitted column, so the evidence for "
            "edges is overstated."
        )
        advice = "If they are the same samples, remove the copies from the table (pandas: drop_duplicates)."
        return Check(NAME, False, finding, advice)

    # It takes two such columns to make a false edge. Centring within groups makes rows slightly opposed.
    values, n = filled(values, 0.0), table.summary.count
    limits = n, table.gram.size, 2 * (1 - table.gram.n_rows / n)
    if not len(lagged) and autocorrelation(values, *limits).found.sum() < 2:
        return passed

    # Sorting a table harms nothing, nor does a panel's own clock, and a column's past is in the model.
    given, groups = as_given(table, tested, sample.rows)
    keys, trends = _sort_keys(given.T, groups, values)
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
    return Check(NAME, False, finding, _advice(bool(len(lagged)), is_panel), columns=touched)


def _advice(has_lags: bool, has_groups: bool) -> str:
    series = "give lags= a larger number" if has_lags else "give tp.auto lags=1"
    advice = f"For a time series, {series}, and take differences of a series that drifts."
    if has_groups:
        return f"{advice} If the rows of a group are no series, trust only the strong edges of these columns."
    labels = "tp.auto needs groups= to name every column that labels them"
    return f"{advice} For batches, sites or subjects, {labels}."


def _centred(table: Table, sample: Sample, columns: Ints) -> Floats:
    """Return a row for each column, less its mean. Gaps stay NaN."""
    values = np.ascontiguousarray(sample.take(table.active[columns]).T)
    return np.asarray(
        np.where(np.isinf(values), np.nan, values) - table.summary.mean[table.active[columns], None]
    )


def _suspects(table: Table, probe: Floats, columns: Ints) -> Ints:
    """Return the columns whose neighbouring rows are most alike, the most first."""
    centred = probe[: len(probe) // 2 * 2] - table.summary.mean[table.active]
    likeness = np.einsum("ij,ij->j", centred[::2], centred[1::2])
    likeness = abs(likeness) / (np.einsum("ij,ij->j", centred, centred) + 1e-300)
    likeness += (probe[2:] >= probe[:-2]).all(axis=0) | (probe[2:] <= probe[:-2]).all(axis=0)
    return columns[np.argsort(-likeness[columns], kind="stable")[:_TESTED_COLUMNS]]


def _sort_keys(given: Floats, groups: Floats, centred: Floats) -> tuple[list[int], list[Floats]]:
    """Return the rows of ``given`` that the table is sorted by, and functions of each that span its trends.

    A key only rises or only falls, gaps aside, where the groups and all earlier keys are tied.
    """
    keys: list[int] = []
    trends, steps, tied = [], np.diff(given), groups[1:] == groups[:-1]
    tied |= tied.mean() < 1 / 3  # groups whose rows are not together are no key
    # Of several that only rise, a clock is the one with the fewest values.
    while sorted_by := [k for k, own in enumerate(steps[:, tied]) if (own > 0).any() != (own < 0).any()]:
        if tied.sum() < _FEWEST_ROWS:
            break
        keys.append(key := min(sorted_by, key=lambda k: len(np.unique(given[k]))))
        # Within a few long runs, such as the arms of a trial, each has trends of its own.
        starts = np.flatnonzero(~tied) + 1
        for run in np.split(np.arange(given.shape[1]), starts if len(starts) < _MOST_KNOTS else []):
            basis = _spline_basis(centred[key, run])
            trends.append(np.zeros((len(basis) + 1, given.shape[1])))
            trends[-1][:, run] = np.vstack([basis, np.ones(len(run))])
        tied &= steps[key] == 0
    return keys, trends


def _spline_basis(key: Floats) -> Floats:
    """Return a linear spline basis in a column, a row for each function.

    Unless the noise is Gaussian, a cause is a curved function of its effect. So in a table that is sorted by
    the effect, a straight line would leave a trend. Knots crowd in the tails, where it bends most.
    """
    count = min(_MOST_KNOTS, len(key) // _FEWEST_ROWS)
    knots = np.unique(np.quantile(key, (1 - np.cos(np.linspace(0, np.pi, count + 2)[:-1])) / 2))
    return np.asarray(np.maximum(key - knots[:, None], 0) / (np.ptp(key) or 1.0))
