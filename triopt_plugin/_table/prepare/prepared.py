"""The source that carries out a preparation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._backend import Backend
from ..._base.errors import listing, shorten
from ..._base.types import Array, Floats, Ints
from ..checks import Unusable, named, spans
from ..sample import Sample, Sampling
from ..source import Source
from ..summary import Summary
from ..ties import Ties
from .lags import Past
from .modelled import Modelled, Piece, Rows
from .preparation import Preparation
from .raw import leading
from .verdicts import Doubt


class Prepared(Source):
    """A table that needs nothing done to its rows is passed straight on."""

    def __init__(
        self, preparation: Preparation, steps: list[str], progress: bool, time_limit: float | None = None
    ) -> None:
        self._plan, self.columns, raw = preparation, preparation.columns, preparation.raw
        self._more_steps = steps
        self.lagged = range(len(preparation.kept), len(self.columns))
        self.kind = raw.source.kind if raw.source else "a table"
        rows = Rows(self.pieces, preparation.layout.groups, preparation.drop_incomplete)
        self._modelled = Modelled(rows, self.columns)
        self._modelled.progress, self._modelled.time_limit = progress, time_limit
        coded = preparation.verdicts.codings.keys() & preparation.kept
        self.is_plain = not (preparation.grouping or preparation.lags or coded)
        self.inner: Source = raw.select(preparation.kept) if self.is_plain else self._modelled
        self._sample: Sample | None = None
        self._ties: Ties | None = None
        self._infinite = np.zeros(len(preparation.kept), dtype=int)
        self._lost: Ints = np.zeros(0, dtype=int)

    @property
    def covariance(self) -> Floats | None:
        return self._modelled.covariance

    def pieces(self) -> Iterator[Piece]:
        """Yield the rows that are fitted, coded and beside their lags, but not centred."""
        plan, raw = self._plan, self._plan.raw
        past, start, lost, infinite = Past(plan.lags), 0, [self._lost[:0]], 0 * self._infinite
        for block in raw.blocks(plan.kept + plan.label_columns):
            codes = plan.grouping.codes(block, start) if plan.grouping else np.zeros(len(block), dtype=int)
            values = raw.numbers(leading(block, len(plan.kept)), plan.kept, plan.verdicts.codings)
            if (wild := np.isinf(values)).any():
                values, infinite = np.where(wild, np.nan, values), infinite + wild.sum(axis=0)
            used = plan.layout.usable[codes]
            if not used.all():
                values, codes = values[used], codes[used]
            if plan.lags:
                values, has_past = past.beside(values, codes)
                values, codes = values[:, plan.chosen], codes[has_past]
                used[used] = has_past
            lost.append(start + np.flatnonzero(~used))
            start += len(block)
            yield values, codes
        self._lost, self._infinite = np.concatenate(lost), infinite

    def summarise(self, backend: Backend) -> Summary:
        return self.scan(backend, Sampling(1, 0, False))[0]

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        plan, raw = self._plan, self._plan.raw
        if self.is_plain and raw.has_rows and np.isnan(raw.first_numbers(8, plan.kept, {})).any():
            self.is_plain, self.inner = False, self._modelled
        summary, sample = self.inner.scan(backend, sampling)
        if summary.incomplete_cells.any():
            self.is_plain, self.inner = False, self._modelled
            summary, sample = self.inner.scan(backend, sampling)
        if summary.count >= 3:
            self._require_varying(summary, backend)
        self.effective_rows = self.inner.effective_rows
        steps = [*(raw.source.steps if raw.source else ()), *plan.steps(), *self._more_steps]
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
            steps += [*self._modelled.steps, *filter(None, [raw.note])]
        self.steps, self._sample = steps, sample
        return replace(summary, surveyed=raw.has_rows), sample

    def _require_varying(self, summary: Summary, backend: Backend) -> None:
        varying = spans(summary.low, summary.high)
        if np.isnan(summary.low).any():
            varying = backend.get(summary.scatter.diagonal()) > 0
        if flat := named(self.columns, ~varying):
            raise Unusable(f"These columns do not vary: {listing(flat)}.", dict.fromkeys(flat, "constant"))

    def ties(self, sample: Sample | None = None) -> Ties:
        """A lag is judged as the column that it repeats."""
        if self._ties is None:
            present = np.array(self._plan.chosen) % len(self._plan.kept)
            self._ties = self.inner.ties(self._sample).select(present)
        return self._ties

    def name_rows(self, positions: Ints) -> list[str]:
        kept_before = self._lost - np.arange(len(self._lost))
        return self._plan.raw.name_rows(positions + np.searchsorted(kept_before, positions, "right"))

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        return self.inner.root(mean, backend)

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self.inner.rows(backend, needed_by)
