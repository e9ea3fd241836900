"""Draws resamples of a table's rows, and makes a source of each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._backend import Backend
from .._base.memory import require_memory
from .._base.types import Array, Ints, Name
from .._table.moments.resample import Resample
from .._table.moments.source import Source, gathered
from .._table.plan.prepared import Prepared
from .._table.terms.groups import Design, rank_within
from .._table.terms.term_source import TermSource

_MANY_GROUPS = 20  # with fewer, drawing whole groups gives too few distinct resamples
_FEWEST_IN_EXPERIMENT = 5  # rows; drawing within fewer would hardly change them


class Resampler:
    """Single rows of a table with no gaps, drawn with replacement. The rows stay on the device."""

    def __init__(self, rows: Array, columns: list[Name], backend: Backend) -> None:
        self._rows, self._columns, self._backend = rows, columns, backend

    def draws(self, seed: int, count: int) -> Iterator[Ints]:
        """Yield what each resample takes. That depends on the seed alone, never on a fit."""
        rng = np.random.default_rng(seed)
        return (self._draw(rng) for _ in range(count))

    def _draw(self, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self._rows), size=len(self._rows))

    def source(self, drawn: Ints) -> Source:
        return Resample(self._rows, drawn, self._columns, self._backend)


def prepared_resampler(source: Prepared, backend: Backend) -> Resampler:
    """Draw whole groups if they are many or short, and otherwise rows within each group or experiment."""
    table = gathered(map(np.column_stack, source.coded_rows()), "The bootstrap")
    rows, cells = table[:, :-1], table[:, -1].astype(np.int64)
    sizes = np.bincount(source.by_terms.recipe.design.groups[cells])
    sizes = sizes[sizes > 0]
    is_whole = len(sizes) >= min(_MANY_GROUPS, sizes.mean())
    return (GroupResampler if is_whole else StratifiedResampler)(source, rows, cells, backend)


class _PreparedResampler(Resampler):
    """Each resample is treated as its table was, for categories, groups, gaps and short series."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(rows, source.columns, backend)
        self._cells, self._recipe = cells, replace(source.by_terms.recipe, ties=source.ties())
        self._groups = self._recipe.design.groups[cells]

    def _source(self, rows: Ints, cells: Ints, design: Design) -> Source:
        labelled = self._rows[rows], cells
        source = TermSource(lambda: [labelled], replace(self._recipe, design=design))
        source.distinct_rows = len(np.unique(rows)) - len(np.unique(self._groups[rows])) + 1
        return source


class StratifiedResampler(_PreparedResampler):
    """Draws within each group or experiment. With lags it draws circular blocks of consecutive rows."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(source, rows, cells, backend)
        strata = self._groups
        if (experiments := self._recipe.design.experiments) is not None:
            strata = experiments[cells]
            strata = np.where(np.bincount(strata)[strata] < _FEWEST_IN_EXPERIMENT, 0, strata + 1)
        self._order = np.argsort(strata, kind="stable")
        sizes, ranked = np.bincount(strata), strata[self._order]
        self._sizes, self._firsts = sizes[ranked], (np.cumsum(sizes) - sizes)[ranked]
        length = np.ceil(np.cbrt(self._sizes)).astype(int) if len(source.lagged) else 1
        self._offsets = (np.arange(len(ranked)) - self._firsts) % length

    def _draw(self, rng: np.random.Generator) -> Ints:
        begins = self._offsets == 0
        starts = rng.integers(self._sizes[begins])[np.cumsum(begins) - 1]
        return np.asarray(self._order[self._firsts + (starts + self._offsets) % self._sizes])

    def source(self, drawn: Ints) -> Source:
        return self._source(drawn, self._cells[drawn], self._recipe.design)


class GroupResampler(_PreparedResampler):
    """Draws whole groups (the cluster bootstrap). A group that is drawn twice becomes two groups."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(source, rows, cells, backend)
        self._order, sizes = np.argsort(self._groups, kind="stable"), np.bincount(self._groups)
        self._sizes = sizes[sizes > 0]
        self._firsts = np.cumsum(self._sizes) - self._sizes

    def _draw(self, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self._sizes), size=len(self._sizes))

    def source(self, drawn: Ints) -> Source:
        copies = np.repeat(np.arange(len(drawn), dtype=np.int64), self._sizes[drawn])
        rows = self._order[self._firsts[drawn][copies] + rank_within(copies)]
        count = len(self._recipe.design.groups)
        pairs, cells = np.unique(copies * count + self._cells[rows], return_inverse=True)
        return self._source(rows, cells, self._recipe.design.select(pairs % count, pairs // count))


def on_device(rows: Array, backend: Backend) -> Array:
    """Move rows to the device, if there is room for them and for one resample."""
    if (free := backend.free_bytes()) is not None:
        remedy = 'Use device="cpu", or fewer rows.'
        require_memory(16 * rows.shape[0] * rows.shape[1], "Resampling these rows on the GPU", remedy, free)
    return backend.put(rows)
