"""Draws resamples of a table's rows, and makes a source of each."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._backend import Backend
from .._base.memory import require_memory
from .._base.types import Array, Floats, Ints, Name
from .._table.prepare.modelled import Modelled, Rows
from .._table.prepare.preparation import Preparation
from .._table.prepare.prepared import Prepared
from .._table.prepare.raw import gathered
from .._table.source import Source
from .._table.sources import Resample


class Resampler:
    """Single rows of a table with no gaps, drawn with replacement. The rows stay on the device."""

    def __init__(self, rows: Array, columns: list[Name], backend: Backend) -> None:
        self._rows, self._columns, self._backend = rows, columns, backend

    def draws(self, seed: int, count: int) -> Iterator[Ints]:
        """Yield the rows of each resample. They depend on the seed alone, never on a fit."""
        rng = np.random.default_rng(seed)
        return (self._draw(rng) for _ in range(count))

    def _draw(self, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self._rows), size=len(self._rows))

    def source(self, drawn: Ints) -> Source:
        return Resample(self._rows, drawn, self._columns, self._backend)


class GroupResampler(Resampler):
    """Draws within each group; with lags, in blocks of consecutive rows that wrap round at its end."""

    def __init__(self, source: Prepared, preparation: Preparation, backend: Backend) -> None:
        table = gathered(map(np.column_stack, source.pieces()), "The bootstrap")
        super().__init__(table[:, :-1], source.columns, backend)
        self._codes = table[:, -1].astype(int)
        self._groups, self._drop_incomplete = preparation.layout.groups, preparation.drop_incomplete
        self._start: Floats | None = source.covariance
        self._ties = source.ties()
        self._lagged: Sequence[int] = source.lagged
        self._order = np.argsort(self._codes, kind="stable")
        sizes, ranked = np.bincount(self._codes), self._codes[self._order]
        self._sizes, self._firsts = sizes[ranked], (np.cumsum(sizes) - sizes)[ranked]
        length = np.ceil(np.cbrt(self._sizes)).astype(int) if preparation.lags else 1
        self._offsets = (np.arange(len(ranked)) - self._firsts) % length

    def _draw(self, rng: np.random.Generator) -> Ints:
        begins = self._offsets == 0
        starts = rng.integers(self._sizes[begins])[np.cumsum(begins) - 1]
        return np.asarray(self._order[self._firsts + (starts + self._offsets) % self._sizes])

    def source(self, drawn: Ints) -> Source:
        piece = self._rows[drawn], self._codes[drawn]
        source = Modelled(
            Rows(lambda: [piece], self._groups, self._drop_incomplete, self._ties), self._columns, self._start
        )
        source.distinct_rows = len(np.unique(drawn)) - len(np.unique(piece[1])) + 1
        source.lagged = self._lagged
        return source


def on_device(rows: Array, backend: Backend) -> Array:
    """Move rows to the device, if there is room for them and for one resample."""
    if (free := backend.free_bytes()) is not None:
        remedy = 'Use device="cpu", or fewer rows.'
        require_memory(16 * rows.shape[0] * rows.shape[1], "Resampling these rows on the GPU", remedy, free)
    return backend.put(rows)
