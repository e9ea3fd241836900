"""The source that carries out a plan, and the new plan for a fit that could not use some column."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._base.errors import DataWarning, Unusable, listing, shorten
from .._base.types import Ints, Name
from .._core.backend import Backend
from .._data.sample import Sample, Sampling, Ties
from .._data.summary import Summary
from .._data.table import named, varying_columns
from .plan import Plan, coded_rows, spread_rows
from .terms.groups import LabelledRows
from .terms.term_source import TermSource
from .time.lags import lag_name
from .time.seasons import TimeEffects, scaled_to_one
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
    return plan.without(
        {name: DataWarning(why) if error.doubtful else why for name, why in error.reasons.items()}
    )


def stand_ins(plan: Plan, blamed: list[int]) -> dict[Name, str]:
    """Find a column that a blamed one, or one of its levels, follows from, and that knowledge ranks later."""
    rows, ranks = spread_rows(plan), [plan.verdicts.rank(j) for j in plan.kept]
    terms, owners = terms_of(plan, rows.values, list(range(len(plan.kept))))
    is_missing = np.isnan(terms)
    for term in sorted(np.flatnonzero(np.isin(owners, blamed)).tolist(), key=lambda k: ranks[owners[k]]):
        seen, k = ~is_missing[:, term], owners[term]
        usable = np.setdiff1d(np.flatnonzero(~is_missing[seen].any(axis=0)), term)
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


class Prepared(TermSource):
    """A table that needs nothing done to its rows is passed straight on, and its columns are the terms."""

    def __init__(self, plan: Plan, progress: bool = False, time_limit: float | None = None) -> None:
        super().__init__(self.coded_rows, plan.recipe(), progress, time_limit)
        self.plan = plan
        coded = plan.dummy_sets or not plan.verdicts.codings.keys().isdisjoint(plan.kept)
        changed = plan.lags or plan.time_effects or plan.timeline.clock
        self.is_plain = not (plan.counts.cells.labels or changed or coded)
        if self.is_plain:
            self.inner = plan.raw.select(plan.kept)
        self._sample: Sample | None = None
        self._infinite = np.zeros(len(plan.kept), dtype=int)
        self._lost: Ints = np.zeros(0, dtype=int)

    def coded_rows(self) -> Iterator[LabelledRows]:
        """Yield the rows that are fitted, and note what became of the others."""
        start, lost, infinite = 0, [self._lost[:0]], 0 * self._infinite
        for rows in coded_rows(self.plan):
            lost.append(start + np.flatnonzero(~rows.used))
            start, infinite = start + len(rows.used), infinite + rows.infinite
            yield rows.values, rows.cells
        self._lost, self._infinite = np.concatenate(lost), infinite

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        plan, raw = self.plan, self.plan.raw
        if self.is_plain and raw.has_rows:
            self.is_plain = not np.isnan(raw.first_numbers(8, plan.kept, {})).any()
        if plan.time_effects and sampling.size > 1:  # a summary alone needs no sample
            given = coded_rows(replace(plan, time_effects=TimeEffects()))
            deque(self.noting_ties(((rows.values, rows.cells) for rows in given), sampling), maxlen=0)
        if self.is_plain:
            summary, sample = self.inner.scan(backend, sampling)
            self.is_plain = not summary.incomplete_cells.any()
        if not self.is_plain:
            summary, sample = super().scan(backend, sampling)
        varying = varying_columns(summary, backend.get(summary.scatter.diagonal()))
        if summary.count >= 3 and (flat := named(self.columns, ~varying)):
            raise Unusable(f"These columns do not vary: {listing(flat)}.", dict.fromkeys(flat, "constant"))
        if plan.time_effects and self.effective_rows:  # each wave takes a degree of freedom
            self.effective_rows = max(self.effective_rows - len(plan.time_effects.weights) + 1, 3)
        steps = [*raw.steps, *plan.steps()]
        if self._infinite.any():
            counts = zip(self.columns, self._infinite.tolist(), strict=False)
            where = shorten([f"{name!r} ({count:,})" for name, count in counts if count])
            steps.append(
                DataWarning(
                    f"Took infinite values for missing: {where}. They are seldom missing at random; if they "
                    "are logs of zero, add a small number before the log."
                )
            )
        if not self.is_plain:
            steps += [*self._merged_level_steps(), *self.steps, *filter(None, [raw.note])]
        self.steps, self._sample = steps, sample
        return replace(summary, surveyed=raw.has_rows), sample

    def _merged_level_steps(self) -> Iterator[str]:
        for k, j in enumerate(self.plan.kept):
            levels, dummies = self.plan.verdicts.levels(j), self.recipe.dummies.get(k)
            if dummies and (lost := [level for c, level in enumerate(levels) if c and c not in dummies]):
                yield (
                    f"Fitted {listing(lost)} of {self.columns[k]!r} as one level with {levels[0]!r}, since "
                    "the groups or the other columns already tell them apart."
                )

    def ties(self, sample: Sample | None = None) -> Ties:
        return super().ties(self._sample)

    def encoding(self) -> dict[str, Any]:
        """See ``Encoder``, which reads this."""
        plan, verdicts = self.plan, self.plan.verdicts
        sets = plan.dummy_sets
        read = {*plan.kept, *(j for dummy_set in sets.values() for j in dummy_set.members)}
        effects = [] if self.is_plain else self.group_effects()
        return self._time_encoding() | {
            "given": [str(name) for name in plan.raw.columns],
            "kept": plan.kept,
            "lags": plan.lags,
            "origins": [list(origin) for origin in plan.origins],
            "calendar": sorted(plan.calendar),
            "left_out": left_out_advice(plan),
            "codings": {str(j): asdict(coding) for j, coding in verdicts.codings.items() if j in read},
            "dummy_sets": {str(k): asdict(dummy_set) for k, dummy_set in sets.items()},
            "dummies": {str(k): levels for k, levels in self.recipe.dummies.items()},
            "mean_effect": self.mean_effect() if effects else 0.0,
            "groupings": [
                {
                    "columns": [None if own.name is None else str(own.name) for own in grouping.labels],
                    "labels": grouping.texts(),
                    "effects": own_effects,
                }
                for grouping, own_effects in zip(
                    plan.counts.groupings[-len(effects) :], effects, strict=False
                )
            ],
        }

    def _time_encoding(self) -> dict[str, Any]:
        plan, effects, index = self.plan, self.plan.time_effects, self.plan.raw.index
        time = dict(plan.timeline.encoding)
        if effects:
            time["effects"] = asdict(replace(effects, weights=effects.weights[:, plan.kept], steps=()))
            counts_rows = index is None or np.array_equal(index, np.arange(len(index)))
            time |= {"length": plan.counts.length, "is_numbered": counts_rows and not plan.counts.groupings}
        return {"time": time} if time else {}

    def name_rows(self, positions: Ints) -> list[str]:
        kept_before = self._lost - np.arange(len(self._lost))
        rows, order = positions + np.searchsorted(kept_before, positions, "right"), self.plan.timeline.order
        return self.plan.raw.name_rows(rows if order is None else order[rows])
