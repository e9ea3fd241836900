"""Leaves out the columns that a fit could not use, and says how to keep a column that was left out."""

import math
from dataclasses import replace

import numpy as np

from ..._base.errors import Doubt
from ..._base.types import Name
from ..moments.checks import Unusable
from .plan import Plan
from .rows import spread_rows
from .time.lags import lag_name
from .time.seasons import scaled_to_one
from .time_patterns import terms_of

_ROUNDING = 1e-3  # of a column's size: a smaller residual or weight is taken for none
_TO_KEEP = {  # by how the reason begins
    ("a copy", "a linear", "its values", "it repeats"): "put it first in knowledge=, or drop the other",
    ("an identifier", "a row number"): "name it in knowledge= as randomized or an outcome, or rename it",
    ("a category that would", "categories with no order"): "name it in knowledge=, or use categories=True",
    ("a category with", "names or"): "merge its values into a few levels",
    ("dates",): "turn it into a number, such as the days since a start",
    ("constant within", "fixed by the groups"): "fit without groups=",
}


def recovered(plan: Plan, error: Unusable) -> Plan:
    """Return the plan without the columns at fault. For one that knowledge names, another may go instead."""
    if not error.reasons:
        raise error
    # A column that follows from its own past, as a counter does, tells the time. Nothing causes it.
    of_past = {name: error.reasons.get(lag_name(name, 1)) for name in plan.present if plan.lags}
    if clocks := {plan.names.index(n) for n, why in of_past.items() if why == f"a linear function of {n!r}"}:
        return replace(plan, verdicts=replace(plan.verdicts, calendar=plan.verdicts.calendar | clocks))
    named = [k for k, j in enumerate(plan.kept) if plan.verdicts.rank(j) < math.inf]
    blamed = [k for k in named if plan.present[k] in error.reasons]
    if blamed and plan.raw.has_rows and (others := stand_ins(plan, blamed)):
        return plan.without(others)
    return plan.without({name: Doubt(why) if error.doubtful else why for name, why in error.reasons.items()})


def stand_ins(plan: Plan, blamed: list[int]) -> dict[Name, str]:
    """Find a column that a blamed one, or one of its levels, follows from, and that knowledge ranks later."""
    rows, ranks = spread_rows(plan), [plan.verdicts.rank(j) for j in plan.kept]
    terms, owners = terms_of(plan, rows.values, list(range(len(plan.kept))))
    gaps = np.isnan(terms)
    for term in sorted(np.flatnonzero(np.isin(owners, blamed)).tolist(), key=lambda k: ranks[owners[k]]):
        seen, k = ~gaps[:, term], owners[term]
        usable = np.setdiff1d(np.flatnonzero(~gaps[seen].any(axis=0)), term)
        if not 0 < len(usable) < seen.sum() - 1:
            continue
        values = scaled_to_one(rows.centred(terms, seen))
        weights = np.linalg.lstsq(values[:, usable], values[:, term], rcond=_ROUNDING**2)[0]
        lesser = [owners[own] for own in usable[abs(weights) > _ROUNDING] if ranks[owners[own]] > ranks[k]]
        if lesser and abs(values[:, term] - values[:, usable] @ weights).max() < _ROUNDING:
            other = max(reversed(lesser), key=ranks.__getitem__)
            return {
                plan.present[other]: f"it repeats what {plan.present[k]!r} says, which knowledge puts first"
            }
    return {}


def left_out_advice(plan: Plan) -> dict[str, str]:
    """Say, for each column that is not fitted under its own name, why that is and how to keep it."""
    verdicts, advice = plan.verdicts, {}
    for j, argument in verdicts.labels.items():
        advice[str(plan.names[j])] = f"it labels the rows for {argument}=. To keep it, take it out of that."
    for dummy_set in verdicts.dummy_sets.values():
        why = f"it is a level of the category {dummy_set.name!r}. To keep it apart, use categories=False."
        advice |= {str(plan.raw.columns[j]): why for j in dummy_set.members}
    reasons = {plan.names[j]: why for j, why in verdicts.left_out.items()}
    for name, why in {**reasons, **plan.lost_lags}.items():
        hints = [f" To keep it, {hint}." for starts, hint in _TO_KEEP.items() if why.startswith(starts)]
        advice[str(name)] = f"{why.partition('. ')[0]}.{hints[0]}" if hints else f"{why}."
    return advice
