"""One interface over the places that rows come from: memory, a stream, or nowhere (moments)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._arguments import checked_names
from .._backend import Backend
from .._errors import InputError
from .._progress import progress_bar
from .._types import Array, Floats, Ints, Name
from .convert import package_of, to_numbers
from .moments import Moments
from .summary import Summary, block_length, complete_rows, merge, summarise


class Source(ABC):
    """A table whose names are known and whose rows have not been read yet."""

    columns: list[Name]
    kind: str  # how messages refer to it
    distinct_rows: int | None = None  # known only for a resample

    @abstractmethod
    def summarise(self, backend: Backend) -> Summary:
        """Make the first pass. The caller may overwrite the summary's scatter matrix."""

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        """Make a second pass for R, where ``R'R`` is the scatter matrix. None if there are no rows."""
        return None

    def rows(self, backend: Backend, needed_by: str) -> Array:
        """Return all complete rows as one float64 array, which must not be changed."""
        raise InputError(
            f"{needed_by} needs the rows in memory, but was given {self.kind}. Pass an array or a DataFrame."
        )


class BlockSource(Source):
    """Rows that this process can go through, a block at a time and more than once."""

    progress = False

    @abstractmethod
    def blocks(self) -> Iterator[Array]:
        """Yield arrays of numbers, with NaN for missing."""

    def summarise(self, backend: Backend) -> Summary:
        total = None
        with progress_bar(self.progress, "Reading", None, "rows") as advance:
            for block in self.blocks():
                part = summarise(block, backend)
                total = part if total is None else merge(total, part, backend)
                advance(len(block))
        return total or Summary.empty(len(self.columns), backend)

    def root(self, mean: Floats, backend: Backend) -> Array:
        upper = backend.zeros((0, len(mean) + 1))
        for block in self.blocks():
            upper = extend_root(upper, block, mean, backend)
        return upper[1:, 1:]


def extend_root(upper: Array, values: Array, mean: Floats, backend: Backend) -> Array:
    """Fold more rows into R of the QR factorisation of ``[1, rows - mean]``.

    The column of ones takes up the rounding error of the mean, which would hide an exact dependence.
    """
    xp, centre = backend.xp, backend.put(mean)
    step = max(block_length(len(mean)), 4 * len(mean))
    for start in range(0, len(values), step):
        rows = complete_rows(backend.put(values[start : start + step]), backend) - centre
        if len(rows):
            upper = backend.qr_upper(xp.vstack([upper, xp.hstack([xp.ones_like(rows[:, :1]), rows])]))
    return upper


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
