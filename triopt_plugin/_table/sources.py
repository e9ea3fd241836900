"""Sources for what users pass in: a table in memory, a resample of one, or moments alone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._backend import Backend
from .._base.arguments import checked_names
from .._base.types import Array, Ints, Name
from .convert import package_of, to_numbers
from .moments import Moments
from .sample import Sample, Sampling
from .source import BlockSource, Source
from .summary import Summary, complete_rows, summarise


class MemorySource(BlockSource):
    kind = "a table"

    def __init__(self, values: Array, columns: list[Name]) -> None:
        self._values, self.columns = values, columns

    def blocks(self) -> Iterator[Array]:
        yield self._values

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return complete_rows(backend.put(self._values), backend)


class Resample(BlockSource):
    """Rows drawn with replacement. The first pass takes each one once, which saves a third of the work."""

    kind = "a resample"

    def __init__(self, rows: Array, drawn: Ints, columns: list[Name], backend: Backend) -> None:
        self._rows, self._drawn, self.columns, self._backend = rows, drawn, columns, backend
        self._repeats = np.bincount(drawn)
        self.distinct_rows = int(np.count_nonzero(self._repeats))

    def summarise(self, backend: Backend) -> Summary:
        used = np.flatnonzero(self._repeats)
        return summarise(self._rows[backend.put(used, "int64")], backend, self._repeats[used])

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        return self.summarise(backend), Sample(self._rows, np.sort(self._drawn[: sampling.size]), None)

    def blocks(self) -> Iterator[Array]:
        yield self.rows(self._backend, "")

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return self._rows[backend.put(self._drawn, "int64")]


class MomentsSource(Source):
    kind = "only moments"

    def __init__(self, moments: Moments, columns: Any) -> None:
        self._summary = moments._filled()
        self.columns = checked_names(moments.columns if columns is None else columns, len(moments.columns))

    def summarise(self, backend: Backend) -> Summary:
        # Incomplete rows were either refused or dropped on request as they came in.
        scatter = backend.copy(backend.put(self._summary.scatter))
        return replace(self._summary, scatter=scatter, incomplete_cells=0 * self._summary.incomplete_cells)


def open_source(data: Any, columns: Any) -> Source:
    """Check the shape, names and types of anything that ``discover`` accepts."""
    if isinstance(data, Source):
        return data
    if isinstance(data, Moments):
        return MomentsSource(data, columns)
    if package_of(data) in ("dask", "dask_expr"):
        from .on_dask import DaskSource

        return DaskSource(data, columns)
    return MemorySource(*to_numbers(data, columns))
