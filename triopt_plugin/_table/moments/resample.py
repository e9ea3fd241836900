"""A resample of a table's rows, as a source."""

from collections.abc import Iterator

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Ints, Name
from .sample import Sample, Sampling
from .source import BlockSource
from .summary import Summary, summarise


class Resample(BlockSource):
    """Rows drawn with replacement. The first pass takes each one once, which saves a third of the work."""

    def __init__(self, rows: Array, drawn: Ints, columns: list[Name], backend: Backend) -> None:
        self._rows, self._drawn, self.columns, self._backend = rows, drawn, columns, backend
        self._repeats = np.bincount(drawn)
        self.distinct_rows = int(np.count_nonzero(self._repeats))

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        used = np.flatnonzero(self._repeats)
        summary = summarise(self._rows[backend.put(used, "int64")], backend, self._repeats[used])
        return summary, Sample(self._rows, np.sort(self._drawn[: sampling.size]), None)

    def blocks(self) -> Iterator[Array]:
        yield self.rows(self._backend, "")

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self._rows[backend.put(self._drawn, "int64")]
