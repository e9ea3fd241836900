"""A seeded sample of rows, taken during the pass for the moments.

It is made of runs of consecutive rows, so that checks can see how neighbours relate. Each run has a random
key and the lowest keys are kept, so the sample does not depend on how the rows were cut into blocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._backend import NUMPY
from .._base.types import Array, Floats, Ints

RUN = 128


class Sampling(NamedTuple):
    """The sample that a fit asks for."""

    size: int
    seed: int
    needed: bool  # by the method. Otherwise it is only for checks, and rows do not travel for its sake


@dataclass(frozen=True)
class Sample:
    """Rows in the table's order, with NaN for missing. A table in memory is not copied."""

    values: Array
    rows: Ints  # the sampled rows of ``values``
    positions: Ints | None  # where each row of ``values`` is in the table; None if it is the same
    numbered: bool = True  # whether a position is a row number that the user could look up

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, columns: Ints | None = None, rows: Ints | None = None) -> Floats:
        """Return a copy, on the host, of some columns for the sample or for other ``rows`` of ``values``."""
        rows = self.rows if rows is None else rows
        values = self.values
        if not isinstance(values, np.ndarray):  # a tensor, on any device
            at = [
                values.new_zeros(0).long().new_tensor(index) for index in (rows, columns) if index is not None
            ]
            return NUMPY.put(values[at[0]] if columns is None else values[at[0][:, None], at[1]])
        if columns is None:
            return NUMPY.put(values[rows])
        if len(rows) == len(values) and (rows[1:] > rows[:-1]).all():  # every row, in turn
            return NUMPY.put(values.T[columns].T)
        if values.flags.c_contiguous:  # twice as fast as a pair of indices
            return NUMPY.put(values.take(rows[:, None] * values.shape[1] + columns))
        return NUMPY.put(values[np.ix_(rows, columns)])


class Sampler:
    """Is shown each block in turn."""

    def __init__(self, sampling: Sampling, start: int = 0) -> None:
        self._runs, self._seed, self._next = max(-(-sampling.size // RUN), 1), sampling.seed, start
        self._first: tuple[Array, int] | None = None  # held whole, in case it is the only block
        self._parts: list[tuple[Floats, Ints]] = []
        self._limit = np.uint64(2**64 - 1)

    def add(self, block: Array) -> None:
        start, self._next = self._next, self._next + len(block)
        if self._first is None and not self._parts:
            self._first = block, start
        else:
            self._keep(block, start)

    def merge(self, other: "Sampler") -> "Sampler":
        """Return a sampler that has seen the rows of both, which must have had different positions."""
        merged = Sampler(Sampling(self._runs * RUN, self._seed, True))
        merged._parts = [*self._copied(), *other._copied()]
        merged._thin()
        return merged

    def sample(self) -> Sample | None:
        if self._first is not None and not self._parts and self._first[1] == 0:
            block = self._first[0]
            return Sample(block, self._chosen(0, len(block)), None)
        self._parts, self._first = self._copied(), None
        if not self._parts:
            return None
        self._thin()
        ((values, positions),) = self._parts
        return Sample(values, np.arange(len(values)), positions)

    def _keys(self, runs: Ints) -> Array:
        """Scramble run numbers, as the SplitMix64 generator does."""
        keys = (runs.astype(np.uint64) + np.uint64((1 + self._seed * 2**44) % 2**64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
        return keys ^ (keys >> np.uint64(31))

    def _chosen(self, start: int, length: int) -> Ints:
        """Return the rows of a block that could be in the sample."""
        runs = np.arange(start // RUN, -(-(start + length) // RUN))
        if len(runs) > self._runs or self._parts:
            keys = self._keys(runs)
            lowest = np.sort(np.argsort(keys)[: self._runs])
            runs = runs[lowest[keys[lowest] <= self._limit]]
        rows = (runs[:, None] * RUN + np.arange(RUN)).ravel() - start
        return np.asarray(rows[(rows >= 0) & (rows < length)])

    def _part(self, block: Array, start: int) -> tuple[Floats, Ints]:
        rows = self._chosen(start, len(block))
        return Sample(block, rows, None).take(), rows + start

    def _copied(self) -> list[tuple[Floats, Ints]]:
        return self._parts if self._first is None else [self._part(*self._first)]

    def _keep(self, block: Array, start: int) -> None:
        self._parts, self._first = [*self._copied(), self._part(block, start)], None
        if sum(len(positions) for _, positions in self._parts) > 1.5 * RUN * self._runs:
            self._thin()

    def _thin(self) -> None:
        if not self._parts:
            return
        keys = [self._keys(positions // RUN) for _, positions in self._parts]
        distinct = np.unique(np.concatenate(keys))
        if len(distinct) >= self._runs:
            self._limit = distinct[self._runs - 1]
        kept = [
            (values[k <= self._limit], at[k <= self._limit])
            for (values, at), k in zip(self._parts, keys, strict=True)
        ]
        self._parts = [(np.vstack([values for values, _ in kept]), np.concatenate([at for _, at in kept]))]
