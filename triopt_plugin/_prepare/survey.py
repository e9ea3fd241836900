"""Looks a table over, and decides what to do with it. The number of lags is chosen by BIC."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from .._base.errors import DataWarning, InputError, Unusable
from .._base.lazy import pd
from .._base.memory import require_room_for
from .._base.types import Floats, Ints
from .._core.backend import NUMPY
from .._data.input import HEAD_ROWS, cells_of, columns_of
from .._data.opening import open_input
from .._data.regression import dependent_terms
from .columns.judge import judge_columns
from .columns.verdicts import Verdicts
from .layout import Cells, count_rows, find_labels
from .options import TableOptions
from .plan import Plan
from .prepared import Prepared, recovered
from .terms.groups import find_targets
from .time.dates import NUMBERS, read_times
from .time.timeline import Timeline, read_timeline, time_labels
from .time_patterns import with_time_effects

MOST_LAGS = 12  # a year of months
_ROWS_PER_COLUMN = 5  # with fewer, the regression on all the lags finds nothing
_MOST_COLUMNS = 1000  # in the regression, unless one lag alone makes more
_COMPARED_COLUMNS = 100  # to tell a series, which keeps the look cheap


def with_chosen_lags(plan: Plan) -> Plan:
    """Choose the number of lags by the Bayesian information criterion (BIC), and add a step that says so.

    The choice is the longest lag with at least one weight worth its cost, in the regression of the present on
    all lags up to it. Charging a lag for all its weights at once would miss the few that a sparse graph has.
    """
    lengths = plan.layout.lengths
    columns = min(_MOST_COLUMNS, lengths.sum() // _ROWS_PER_COLUMN)
    most = int(max(min(MOST_LAGS, columns // len(plan.kept) - 1, np.median(lengths) // 3), 1))
    trial = replace(plan, lags=most)
    while True:
        source = Prepared(trial)
        try:
            summary = source.summarise(NUMPY)
        except Unusable as error:
            trial = recovered(trial, error)
            continue
        if source.biased_length is None or most == 1:
            break
        most -= 1  # the bias would pass for an effect of every lag
        trial = replace(trial, lags=most, lost_lags={})
    terms = source.terms(1.0)
    owners = source.term_rows.blocks.owners
    lags = np.array(trial.origins)[:, 1][owners]
    is_calendar = np.isin(owners, list(source.recipe.calendar))
    covariance = terms.covariance if terms else summary.scatter
    chosen = _longest_lag(covariance, np.where(is_calendar, -1, lags), source.effective_rows or summary.count)
    step = f"Chose lags={chosen} by BIC, of 0 to {most}."
    if chosen == most:
        step += " That is the most that was tried, so give lags= a larger number if effects take longer."
    return replace(plan, lags=chosen, remarks=(*plan.remarks, step))


def _longest_lag(covariance: Floats, lags: Ints, rows: int) -> int:
    """``lags`` has the lag of each term: 0 for the outcomes, and -1 for what is always a regressor."""
    spread = np.sqrt(covariance.diagonal())
    correlation, now = covariance / spread / spread[:, None], np.flatnonzero(lags == 0)
    past = np.flatnonzero(lags != 0)
    past = past[np.argsort(lags[past], kind="stable")]
    past = past[~np.isin(past, dependent_terms(correlation, past))]
    if not (lags[past] > 0).any():
        return 0
    # The leading blocks of one triangular factor give the regression on each number of lags.
    inverse = solve_triangular(
        NUMPY.cholesky(NUMPY.submatrix(correlation, past)), np.eye(len(past)), lower=True
    )
    explained = NUMPY.product(inverse, correlation[np.ix_(past, now)])
    cost = math.log(rows) + 2 * math.log(len(past) * len(now))  # extended BIC, for a choice among many
    for lag in range(lags.max(), 0, -1):
        size, own = int((lags[past] <= lag).sum()), np.flatnonzero(lags[past] == lag)
        noise = 1 - (explained[:size] ** 2).sum(axis=0)
        if len(own) and rows > size + 1 and (is_noisy := noise > 1e-9).any():
            weights = NUMPY.product(inverse[:size, own].T, explained[:size, is_noisy])
            lost = weights**2 / (inverse[:size, own] ** 2).sum(axis=0)[:, None] / noise[is_noisy]
            if (rows - size) * math.log1p(lost.max()) > cost:
                return lag
    return 0


def missing_lags(plan: Plan) -> list[DataWarning]:
    """Put the first rows in the order of their dates, and see whether each depends on the one before."""
    raw, cells, index = plan.raw, plan.counts.cells, plan.raw.index
    clocks = {repr(raw.columns[j]): cells_of(raw.head, j) for j in plan.verdicts.dates}
    if index is not None and (index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)):
        clocks["the index"] = pd.Series(index[:HEAD_ROWS])
    designed = {*plan.verdicts.calendar, *plan.verdicts.categories}  # which may well take turns
    moving = [j for j in plan.kept if j not in designed][:_COMPARED_COLUMNS]
    if len(clocks) != 1 or len(moving) < 2 or plan.options.experiments is not None:
        return []
    ((name, dates),) = clocks.items()
    if not (times := read_times([dates], name.strip("'"))) or times.form == NUMBERS:
        return []
    series = plan.counts.groups[cells.codes(columns_of(raw.head, cells.columns), 0)]
    frame = pd.DataFrame(raw.first_numbers(HEAD_ROWS, moving, plan.verdicts.codings), [series, times.local])
    if not frame.index.is_unique:
        return []
    frame = frame.sort_index()
    # Signs, so that no outlier decides. Centring short series opposes their rows, which must not count.
    signs = np.sign(frame - frame.groupby(level=0).transform("median")).fillna(0).to_numpy()
    follows = np.flatnonzero(np.diff(frame.index.codes[0]) == 0)
    count = max(len(follows), 1)
    strongest = abs(signs[follows].T @ signs[follows + 1]).max() / count - (len(frame) - count) / count
    if strongest < 5 / math.sqrt(count):  # standard errors
        return []
    return [
        DataWarning(
            f"In the order of {name}, rows depend on the rows before them, so this is a time series. "
            'Without its past, edges may be false or missing. Give lags="auto".'
        )
    ]


def survey(
    data: Any,
    options: TableOptions | None = None,
    drop_incomplete: bool = False,
    ranks: Mapping[int, float] | None = None,
) -> Plan:
    """Judge the columns, count the groups, read the clock, find trend and seasons, and choose the lags.

    ``ranks`` are those of ``Verdicts``.
    """
    options = options or TableOptions()
    raw = open_input(data, None, options.named_columns())
    if not raw.has_rows and (options.chosen().keys() - {"categories"} or options.listed_categories):
        arguments = " and ".join(f"{name}=" for name in options.chosen())
        raise InputError(f"There are only the table's moments, and {arguments} would need the rows.")
    check_lags(options.lags, len(raw.columns))
    experiments, time = find_labels("experiments", options.experiments, raw), time_labels(options.time, raw)
    if len(experiments) > 1:
        raise InputError("experiments= takes one column. Join the labels of several into one.")
    cells = Cells(find_labels("groups", options.groups, raw) + experiments)
    labelling = {own.column: own.argument for own in time + cells.labels if own.column is not None}
    verdicts = Verdicts(dict(ranks or {}), labelling)
    if raw.has_rows:
        judge_columns(raw, options, verdicts)

    lags = 1 if options.lags == "auto" else options.lags
    counts, timeline = count_rows(raw, cells, lags, options.is_series), Timeline()
    if options.is_series and options.time is not False:
        timeline = read_timeline(raw, counts, time, verdicts.dates, bool(lags))
        used = timeline.encoding.get("columns", ())
        verdicts.calendar.update(j for j, name in enumerate(raw.columns) if str(name) in used)
    plan = with_time_effects(Plan(raw, options, drop_incomplete, verdicts, counts, timeline, lags))
    if not options.is_series and options.time is None:
        plan = replace(plan, remarks=tuple(missing_lags(plan)))
    if experiments:
        labels = list(experiments[0].numbers)
        plan = replace(plan, targets=find_targets(labels, options.targets or {}, plan.known_names()))
    return with_chosen_lags(plan) if options.lags == "auto" else plan


def check_lags(lags: Any, width: int) -> None:
    """Refuse more lags than memory could hold, before their names are made."""
    if lags and lags != "auto":
        try:
            require_room_for(width * (lags + 1))
        except InputError:
            raise InputError(
                f"lags={lags} would make {width * (lags + 1):,} columns, which is too many for this "
                "machine's memory. Use fewer lags, or fewer columns."
            ) from None
