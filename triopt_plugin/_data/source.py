"""One interface over the places that rows come from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .._base.errors import InputError
from .._base.memory import free_bytes
from .._base.progress import progress_bar
from .._base.types import Array, Floats, Ints, Name
from .._core.backend import Backend
from .blocks import Experiments, Terms
from .jackknife import JackknifeScheme
from .sample import Sample, Sampler, Sampling, Ties, find_ties
from .summary import Summary, block_length, complete_rows, merge, summarise


class Source(ABC):
    """A table whose names are known and whose rows have not been read yet."""

    columns: list[Name]
    distinct_rows: int | None = None  # known only for a resample
    # A source that prepares its table says here what a fit has to know. They are read after the first pass.
    steps: Sequence[str] = ()  # what was done to the table, a sentence each
    effective_rows: int | None = None  # what the moments are worth as evidence, if less than their count
    together: Floats | None = None  # with missing values: the share of rows that hold each pair of terms
    lagged: Sequence[int] = ()  # columns that hold other columns' past values
    origins: Sequence[tuple[int, int]] = ()  # for each column, the present one that it repeats, and its lag
    has_short_series = False  # whose centring ties each row to the past of the others
    biased_length: float | None = None  # of series so short that their lag weights could not be corrected
    as_given: Sample | None = None  # if groups were centred: sampled rows before that, then their group

    @abstractmethod
    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        """Make the first pass, and sample any rows. The caller may overwrite the summary's scatter matrix."""

    def summarise(self, backend: Backend) -> Summary:
        """Make the first pass for its summary alone."""
        return self.scan(backend, Sampling(1, 0, False))[0]

    def ties(self, sample: Sample | None) -> Ties:
        """Judge the columns by their values as they were given. ``sample`` is that of the first pass."""
        return find_ties(sample, len(self.columns))

    def terms(self, unit: float) -> Terms | None:
        """Return the moments with each category as a block of dummies, if there is a category."""
        return None

    def experiments(self, unit: float) -> Experiments | None:
        """Make another pass for the rows of each experiment, if there are experiments."""
        return None

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        """Make another pass, to split the rows into jackknife blocks. A source that cannot has empty ones."""
        return scheme.products(np.zeros((0, len(self.columns))))

    def encoding(self) -> dict[str, Any]:
        """Say how the user's rows become terms, in the form that ``Encoder`` reads."""
        return {}

    def name_rows(self, positions: Ints) -> list[str]:
        """Say where the user finds these rows, which count from 0 as they were read."""
        return [f"row {position:,}" for position in positions.tolist()]

    @abstractmethod
    def root(self, mean: Floats, backend: Backend) -> Array | None:
        """Make a second pass for R, where ``R'R`` is the scatter matrix. None if there are no rows."""

    @abstractmethod
    def rows(self, backend: Backend, needed_by: str) -> Array:
        """Return all complete rows as one float64 array, which must not be changed."""


class BlockSource(Source):
    """Rows that this process can go through, a block at a time and more than once."""

    progress = False

    @abstractmethod
    def blocks(self) -> Iterator[Array]:
        """Yield arrays of numbers, with NaN for missing."""

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        total, sampler = None, Sampler(sampling)
        with progress_bar(self.progress, "Reading", None, "rows") as advance:
            for block in self.blocks():
                part = summarise(block, backend)
                total = part if total is None else merge(total, part, backend)
                sampler.add(block)
                advance(len(block))
        return total or Summary.empty(len(self.columns), backend), sampler.sample()

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        products, start = super().block_products(scheme), 0
        for block in self.blocks():
            products += scheme.products(block, start)
            start += len(block)
        return products

    def rows(self, backend: Backend, needed_by: str) -> Array:
        blocks = chain([np.zeros((0, len(self.columns)))], self.blocks())
        return complete_rows(backend.put(gathered(blocks, needed_by)), backend)

    def root(self, mean: Floats, backend: Backend) -> Array | None:
        upper = backend.zeros((0, len(mean) + 1))
        for block in self.blocks():
            upper = extend_root(upper, block, mean, backend)
        return upper[1:, 1:]


def gathered(blocks: Iterable[Floats], needed_by: str, remedy: str = "Use fewer rows.") -> Floats:
    """Stack blocks, unless they would take too much of the memory."""
    held, room = [], free_bytes() // 4
    for block in blocks:
        held.append(block)
        if (room := room - 8 * block.size) < 0:
            raise InputError(f"{needed_by} needs the rows in memory, and this table is too large. {remedy}")
    return np.vstack(held)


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
