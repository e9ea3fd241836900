"""The source that carries out a preparation."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..._backend import Backend
from ..._base.errors import Doubt, listing, shorten
from ..._base.types import Array, Floats, Ints
from ..input.base import columns_of
from ..moments.checks import Unusable, named, spans
from ..moments.experiments import Experiments
from ..moments.sample import Sample, Sampling
from ..moments.source import Source
from ..moments.summary import Summary
from ..moments.terms import Terms
from ..moments.ties import Ties
from ..terms.groups import LabelledRows
from ..terms.term_source import TermSource
from .lags import Past
from .preparation import Preparation


class Prepared(Source):
    """A table that needs nothing done to its rows is passed straight on."""

    def __init__(
        self,
        preparation: Preparation,
        steps: tuple[str, ...] = (),
        progress: bool = False,
        time_limit: float | None = None,
    ) -> None:
        self._plan, self.columns, raw = preparation, preparation.columns, preparation.raw
        self._more_steps, verdicts = steps, preparation.verdicts
        self.lagged = range(len(preparation.kept), len(self.columns))
        self.by_terms = TermSource(self.coded_rows, preparation.recipe(), progress, time_limit)
        coded = (verdicts.codings.keys() | verdicts.dummy_sets.keys()) & set(preparation.kept)
        self.is_plain = not (preparation.cells.labels or preparation.lags or coded)
        self.inner: Source = raw.select(preparation.kept) if self.is_plain else self.by_terms
        self._sample: Sample | None = None
        self._ties: Ties | None = None
        self._infinite = np.zeros(len(preparation.kept), dtype=int)
        self._lost: Ints = np.zeros(0, dtype=int)

    def coded_rows(self) -> Iterator[LabelledRows]:
        """Yield the rows that are fitted, coded and beside their lags, but not centred."""
        plan = self._plan
        past, start, lost, infinite = Past(plan.lags), 0, [self._lost[:0]], 0 * self._infinite
        for values, cells in self._present_rows():
            if (wild := np.isinf(values)).any():
                values, infinite = np.where(wild, np.nan, values), infinite + wild.sum(axis=0)
            used = plan.layout.usable[cells]
            if not used.all():
                values, cells = values[used], cells[used]
            if plan.lags:
                values, has_past = past.beside(values, plan.layout.design.groups[cells])
                values, cells = values[:, plan.chosen], cells[has_past]
                used[used] = has_past
            lost.append(start + np.flatnonzero(~used))
            start += len(used)
            yield values, cells
        self._lost, self._infinite = np.concatenate(lost), infinite

    def _present_rows(self) -> Iterator[LabelledRows]:
        plan, raw, start = self._plan, self._plan.raw, 0
        sets = {
            k: plan.verdicts.dummy_sets[j] for k, j in enumerate(plan.kept) if j in plan.verdicts.dummy_sets
        }
        read = plan.kept + [j for dummy_set in sets.values() for j in dummy_set.members[1:]]
        for block in raw.cells(read + plan.cells.columns):
            values = every = raw.numbers(
                columns_of(block, list(range(len(read)))), read, plan.verdicts.codings
            )
            if sets:
                values = every[:, : len(plan.kept)].copy()
                for k, dummy_set in sets.items():
                    values[:, k] = dummy_set(every[:, [read.index(j) for j in dummy_set.members]])
            yield values, plan.cells.codes(block, start)
            start += len(block)

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        plan, raw = self._plan, self._plan.raw
        if self.is_plain and raw.has_rows and np.isnan(raw.first_numbers(8, plan.kept, {})).any():
            self.is_plain, self.inner = False, self.by_terms
        summary, sample = self.inner.scan(backend, sampling)
        if summary.incomplete_cells.any():
            self.is_plain, self.inner = False, self.by_terms
            summary, sample = self.inner.scan(backend, sampling)
        if summary.count >= 3:
            self._require_varying(summary, backend)
        self.effective_rows, self.biased_length = self.inner.effective_rows, self.inner.biased_length
        self.has_short_series = self.inner.has_short_series
        steps = [*raw.steps, *plan.steps(), *self._more_steps]
        if self._infinite.any():
            counts = zip(self.columns, self._infinite.tolist(), strict=False)
            where = shorten([f"{name!r} ({count:,})" for name, count in counts if count])
            steps.append(
                Doubt(
                    f"Took infinite values for missing: {where}. They are seldom missing at random; if they "
                    "are logs of zero, add a small number before the log."
                )
            )
        if not self.is_plain:
            steps += [*self._merged_level_steps(), *self.by_terms.steps, *filter(None, [raw.note])]
        self.steps, self._sample = steps, sample
        return replace(summary, surveyed=raw.has_rows), sample

    def _require_varying(self, summary: Summary, backend: Backend) -> None:
        varying = spans(summary.low, summary.high)
        if np.isnan(summary.low).any():
            varying = backend.get(summary.scatter.diagonal()) > 0
        if flat := named(self.columns, ~varying):
            raise Unusable(f"These columns do not vary: {listing(flat)}.", dict.fromkeys(flat, "constant"))

    def _merged_level_steps(self) -> Iterator[str]:
        for k, j in enumerate(self._plan.kept):
            levels, dummies = self._plan.verdicts.levels(j), self.by_terms.recipe.dummies.get(k)
            if dummies and (lost := [level for c, level in enumerate(levels) if c and c not in dummies]):
                yield (
                    f"Fitted {listing(lost)} of {self.columns[k]!r} as one level with {levels[0]!r}, since "
                    "the groups or the other columns already tell them apart."
                )

    def ties(self, sample: Sample | None = None) -> Ties:
        if self._ties is None:
            self._ties = self.inner.ties(self._sample)
        return self._ties

    def terms(self, unit: float) -> Terms | None:
        return self.inner.terms(unit)

    def experiments(self, unit: float) -> Experiments | None:
        return self.inner.experiments(unit)

    def encoding(self) -> dict[str, Any]:
        """See ``Encoder``, which reads this."""
        plan, verdicts = self._plan, self._plan.verdicts
        sets = {k: verdicts.dummy_sets[j] for k, j in enumerate(plan.kept) if j in verdicts.dummy_sets}
        read = {*plan.kept, *(j for dummy_set in sets.values() for j in dummy_set.members)}
        effects = [] if self.is_plain else self.by_terms.group_effects()
        return {
            "given": [str(name) for name in plan.raw.columns],
            "kept": plan.kept,
            "lags": plan.lags,
            "origins": [list(origin) for origin in plan.origins],
            "codings": {str(j): asdict(coding) for j, coding in verdicts.codings.items() if j in read},
            "dummy_sets": {str(k): asdict(dummy_set) for k, dummy_set in sets.items()},
            "dummies": {str(k): levels for k, levels in self.by_terms.recipe.dummies.items()},
            "mean_effect": self.by_terms.mean_effect() if effects else 0.0,
            "groupings": [
                {
                    "columns": [None if own.name is None else str(own.name) for own in grouping.labels],
                    "labels": grouping.texts(),
                    "effects": own_effects,
                }
                for grouping, own_effects in zip(
                    plan.layout.groupings[-len(effects) :], effects, strict=False
                )
            ],
        }

    def name_rows(self, positions: Ints) -> list[str]:
        kept_before = self._lost - np.arange(len(self._lost))
        return self._plan.raw.name_rows(positions + np.searchsorted(kept_before, positions, "right"))

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        return self.inner.root(mean, backend)

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self.inner.rows(backend, needed_by)
