"""``auto``, the entry point that takes a table as it is, and chooses the method from the data."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._auto.implied_knowledge import implied_knowledge, named_ranks
from .._base.errors import DataWarning, InputError, TriOptWarning, Unusable, emit, listing
from .._base.types import Name
from .._core.knowledge import Knowledge
from .._data.input import Input
from .._data.opening import open_input
from .._data.source import Source
from .._files.tables import table_at
from .._fit.options import Options
from .._fit.pipeline import Warn
from .._prepare.columns.verdicts import GROUPS_HINT
from .._prepare.options import TableOptions
from .._prepare.plan import Plan
from .._prepare.prepared import Prepared, recovered, stand_ins
from .._prepare.survey import survey
from .._prepare.time_patterns import with_time_effects
from .._results.discovery import Discovery
from .discover import fit_source, once_each

_Method = Callable[[Source, Options, Warn], Discovery]
_TO_FIT_IT = f"To fit it all the same, use categories=True. {GROUPS_HINT}"


class Fitted(NamedTuple):
    result: Discovery
    source: Prepared
    options: Options  # with the knowledge as it applies to the fitted columns


def auto(
    data: Any,
    columns: Iterable[Name] | None = None,
    *,
    knowledge: Knowledge | None = None,
    groups: Any = None,
    lags: int | str = 0,
    categories: bool | Iterable[Name] | None = None,
    factors: int | str = Options.factors,
    experiments: Any = None,
    targets: Any = None,
    time: Any = None,
    trend: bool | str = "auto",
    seasons: Any = "auto",
    seed: int = Options.seed,
    device: str = Options.device,
    effort: float = Options.effort,
    time_limit: float | None = None,
    progress: bool = False,
) -> Discovery:
    """Learn a weighted DAG from a table as it is, by a method that is chosen from the data.

    Identifiers, dates, free text, and columns that are empty, constant, or repeat or sum others are
    left out. Two-valued text and ordered categories become numbers, and missing values are modelled.
    The result's ``columns`` are those that were fitted, and its ``summary()`` lists every step.

    Parameters
    ----------
    data : array, DataFrame, torch tensor, Moments, Dask array or DataFrame, AnnData, or .h5ad path
        One row for each sample. It is never changed. With AnnData, the table is ``X``, and ``groups``,
        ``experiments`` and ``categories`` may name columns of ``obs``.
    knowledge : Knowledge, optional
        Tiers, forbidden edges and required edges. Indices point into the table as it was given.
        A category that it names is fitted, and of two columns that repeat each other the named one stays.
    groups : column, list of columns, or one label for each row, optional
        Batches, sites or subjects. Each is centred on its own means, and lags never cross them.
    lags : int or "auto"
        Add each column's values from this many steps back, as ``x[t-1]``, ...
        "auto" chooses the number by BIC.
    time : column, level of the index, or one value for each row, optional
        Dates or numbers, by which the rows are put in order. A skipped step is missing. With ``lags``, a date
        column or index is used unasked; False takes the rows as they stand.
    trend : bool or "auto"
        Take a straight trend out of every column. "auto" does so for a series, if BIC clearly wants it.
    seasons : list, False or "auto"
        Cycles to take out: lengths in rows, or "day", "week" and "year". "auto" chooses among those three.
    categories : bool or list of columns, optional
        True fits each unordered category as one node. A list does too, and adds columns that are coded as
        numbers. False leaves categories out. By default they are fitted if one may cause two other columns.
    factors : int or "auto"
        The number of hidden factors, each behind many columns. "auto" chooses it by BIC, and 0 seeks none.
    experiments : column, or one label for each row, optional
        The experiment that each row comes from, such as a drug or a knocked-out gene.
    targets : dict or DataFrame, optional
        The columns that each experiment acted on: by its label, or as a table with the columns ``experiment``
        and ``column``. By default a label that is a column's name targets it, and other targets are unknown.
    device : str
        "cpu", or any torch device that has float64, such as "cuda" or "cuda:1".
    effort : float
        How long the search tries to leave a local optimum. More never gives a worse score.
    columns, seed, time_limit, progress
        As for ``discover``.

    Raises
    ------
    InputError
        A ``ValueError`` that names the column, edge or argument at fault.
    """
    options = Options.among({**locals(), "refine": "auto"})
    table_options = TableOptions(groups, lags, categories, experiments, targets, time, trend, seasons)
    return fit_auto(data, columns, table_options, options)


def fit_auto(data: Any, columns: Any, table_options: TableOptions, options: Options) -> Discovery:
    plan = prepare(data, columns, table_options, options)
    return fit_prepared(plan, options).result._made_by("auto", settings_of(options, table_options))


def opened(data: Any, columns: Any, table_options: TableOptions) -> Input:
    labels = table_options.named_columns()
    return open_input(table_at(data, labels, columns), columns, labels)


def prepare(data: Any, columns: Any, table_options: TableOptions, options: Options) -> Plan:
    raw = opened(data, columns, table_options)
    return survey(raw, table_options, options.drop_incomplete, named_ranks(options.knowledge, raw.columns))


def settings_of(options: Options, table_options: TableOptions) -> dict[str, Any]:
    """Return the arguments that repeat a fit. Only the command line has ``drop_incomplete`` for these."""
    settings = options.chosen() | table_options.chosen()
    return {name: value for name, value in settings.items() if name not in ("refine", "drop_incomplete")}


def fit_prepared(plan: Plan, options: Options, method: _Method = fit_source) -> Fitted:
    """Unless the user chose, fit the categories only if one of them may cause two other columns."""
    warn = once_each(emit)
    if optional := _optional_categories(plan):
        held: list[Warning] = []
        try:
            trial = _fit(plan, options, held.extend, method)
        except InputError:  # if the categories are not the cause, the fit without them says it again
            reasons = dict.fromkeys(optional, f"a category that could not be fitted. {GROUPS_HINT}")
        else:
            is_only_choice = len(optional) == len(plan.kept)
            if is_only_choice or any(_may_confound(trial, name) for name in optional):
                warn(held)
                return trial
            reasons = {name: _why_left_out(trial, name) for name in optional}
        plan = with_time_effects(plan.without(reasons))
    return _fit(plan, options, warn, method)


def _optional_categories(plan: Plan) -> list[Name]:
    """Name the categories that are fitted only if the graph would be wrong without them."""
    verdicts = plan.verdicts
    optional = verdicts.categories.keys() - verdicts.dummy_sets.keys() - verdicts.ranks.keys()
    return [plan.names[j] for j in plan.kept if j in optional and plan.options.categories is None]


def _fit(plan: Plan, options: Options, warn: Warn, method: _Method) -> Fitted:
    """Some faults of a column show only in the moments. The fit then starts again without it."""
    while True:
        knowledge, steps = implied_knowledge(options.knowledge, plan)
        source = Prepared(replace(plan, remarks=plan.remarks + steps), options.progress, options.time_limit)
        adjusted = replace(options, knowledge=knowledge)
        try:
            result = method(source, adjusted, warn)
        except Unusable as error:
            plan = recovered(plan, error)
            continue
        # Nor may a treatment lose a level to another column that tells that level apart.
        fitted = source.recipe.dummies
        merged = [
            k
            for k, levels in plan.dummies.items()
            if fitted[k] != levels and plan.verdicts.needs(plan.kept[k])
        ]
        if merged and (others := stand_ins(plan, merged)):
            plan = plan.without(others)
            continue
        warn([TriOptWarning(step) for step in source.steps if isinstance(step, DataWarning)])
        return Fitted(result, source, adjusted)


def _with_lags(fitted: Fitted, name: Name) -> list[int]:
    columns, origins = fitted.result.columns, fitted.source.origins
    return [j for j, (present, _) in enumerate(origins) if columns[present] == name]


def _may_confound(fitted: Fitted, name: Name) -> bool:
    """An edge whose direction is open counts, since the graph would be wrong if it led away."""
    return int(fitted.result._open_pattern[_with_lags(fitted, name)].any(axis=0).sum()) >= 2


def _why_left_out(fitted: Fitted, name: Name) -> str:
    result, own = fitted.result, _with_lags(fitted, name)
    if not own:
        plan = fitted.source.plan
        return plan.verdicts.left_out[plan.names.index(name)]
    joined = (result._kept | result._kept.T)[own].any(axis=0)
    others = [result.columns[j] for j in np.flatnonzero(joined) if j not in own]
    if not others:
        return f"a category that would have no edges. {_TO_FIT_IT}"
    return f"a category that would be joined to {listing(others)}, but causes no two columns. {_TO_FIT_IT}"
