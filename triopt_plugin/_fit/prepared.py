"""Fits a table as it is. ``auto`` and its bootstrap share this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import Doubt, InputError, TriOptWarning, emit, listing
from .._base.types import Name
from .._files.tables import table_at
from .._results.discovery import Discovery
from .._table.input.base import Input
from .._table.input.opening import open_input
from .._table.moments.checks import Unusable
from .._table.plan.columns.verdicts import GROUPS_HINT
from .._table.plan.options import TableOptions
from .._table.plan.plan import Plan
from .._table.plan.prepared import Prepared
from .._table.plan.recovery import recovered, stand_ins
from .._table.plan.survey import survey
from .._table.plan.time_patterns import with_time_effects
from .implied_knowledge import implied_knowledge, named_ranks
from .options import Options
from .pipeline import Pipeline

_Maker = Callable[[list[Name], Options], Pipeline]
_TO_FIT_IT = f"To fit it all the same, use categories=True. {GROUPS_HINT}"


class Fitted(NamedTuple):
    result: Discovery
    source: Prepared
    options: Options  # with the knowledge as it applies to the fitted columns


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


def fit_prepared(plan: Plan, options: Options, pipeline: _Maker = Pipeline) -> Fitted:
    """Unless the user chose, fit the categories only if one of them may cause two other columns."""
    warned: set[str] = set()

    def warn(notes: list[Warning]) -> None:
        emit([note for note in notes if str(note) not in warned])
        warned.update(map(str, notes))

    if optional := _optional_categories(plan):
        held: list[Warning] = []
        try:
            trial = _fit(plan, options, held.extend, pipeline)
        except InputError:  # if the categories are not the cause, the fit without them says it again
            reasons = dict.fromkeys(optional, f"a category that could not be fitted. {GROUPS_HINT}")
        else:
            is_only_choice = len(optional) == len(plan.kept)
            if is_only_choice or any(_may_confound(trial, name) for name in optional):
                warn(list({str(note): note for note in held}.values()))
                return trial
            reasons = {name: _why_left_out(trial, name) for name in optional}
        plan = with_time_effects(plan.without(reasons))
    return _fit(plan, options, warn, pipeline)


def _optional_categories(plan: Plan) -> list[Name]:
    """Name the categories that are fitted only if the graph would be wrong without them."""
    verdicts = plan.verdicts
    optional = verdicts.categories.keys() - verdicts.dummy_sets.keys() - verdicts.ranks.keys()
    return [plan.names[j] for j in plan.kept if j in optional and plan.options.categories is None]


def _fit(plan: Plan, options: Options, warn: Callable[[list[Warning]], None], pipeline: _Maker) -> Fitted:
    """Some faults of a column show only in the moments. The fit then starts again without it."""
    while True:
        knowledge, steps = implied_knowledge(options.knowledge, plan)
        source = Prepared(replace(plan, remarks=plan.remarks + steps), options.progress, options.time_limit)
        adjusted = replace(options, knowledge=knowledge)
        try:
            result = pipeline(source.columns, adjusted).fit(source, warn)
        except Unusable as error:
            plan = recovered(plan, error)
            continue
        # Nor may a treatment lose a level to another column that tells that level apart.
        fitted = source.by_terms.recipe.dummies
        merged = [
            k
            for k, levels in plan.dummies.items()
            if fitted[k] != levels and plan.verdicts.needs(plan.kept[k])
        ]
        if merged and (others := stand_ins(plan, merged)):
            plan = plan.without(others)
            continue
        warn([TriOptWarning(step) for step in source.steps if isinstance(step, Doubt)])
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
