"""Seeded samples of rows, taken during the pass for the moments.

The main sample is made of runs of consecutive rows, so that checks can see how neighbours relate. In a sorted
table such runs are not typical rows, so a method that fits the rows gets a second sample, chosen by their
values. In both, the lowest random keys are kept, so it does not matter how the rows were cut into blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.memory import CACHED_CELLS
from .._base.types import Array, Bools, Floats, Ints
from .._core.backend import BAND, NUMPY

# Centring within groups leaves rounding errors that depend on the order of the rows. The hash ignores them.
_IGNORED_BITS = np.uint64(20)
RUN = 128  # rows, enough to show how neighbours relate
SAMPLE_ROWS = 20_000  # for the steps of ``auto`` that read rows
PROBED_ROWS = 192  # on which every column is screened, so that few need a closer look
_FEW_VALUES = 20  # covers ratings and small counts, but not measurements that were rounded
_PILE = 0.1  # share of the rows at the commonest value
_PILE_AT_LIMIT = 0.05  # at the lowest or highest value, where a rounded measurement has few rows
_SMALLEST_PILE = 4  # rows; fewer are chance in a short table


def scramble(numbers: Array, seed: int) -> Array:
    """Return the outputs of the SplitMix64 generator at these places in its stream.

    numpy's generators cannot jump to many places at once, and workers must agree without talking.
    """
    keys = numbers.astype(np.uint64) + np.uint64((1 + seed * 2**44) % 2**64)
    keys *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def row_keys(block: Array, start: int, seed: int) -> Array:
    """Return a uniform random key for each row of a block that begins at row ``start`` of its table.

    Identical rows get different keys, or a sample would take all of them or none. They are told apart by
    counting them within the block. So where a table comes in several blocks and repeats rows, which of the
    repeats are chosen can still depend on the order, though each is as likely as any other row.
    """
    hashes = row_hashes(block, seed)
    ranked = np.sort(hashes)
    if (ranked[1:] == ranked[:-1]).any():
        is_first = np.concatenate([[True], ranked[1:] != ranked[:-1]])
        is_repeated = ~(is_first & np.append(is_first[1:], True))
        places = np.arange(len(ranked), dtype=np.int64)
        copy_number = places - np.maximum.accumulate(places * is_first)
        hashes[np.argsort(hashes)[is_repeated]] += scramble(start + copy_number[is_repeated], seed)
    return scramble(hashes, seed)


def lowest(keys: Array, count: int) -> Ints:
    """Return the places of the ``count`` lowest keys, in rising order of place."""
    return np.arange(len(keys)) if len(keys) <= count else np.sort(np.argpartition(keys, count)[:count])


def row_hashes(block: Array, seed: int) -> Array:
    """Return a multilinear hash of the bits of each row."""
    length, width = block.shape
    multipliers = scramble(np.arange(width), seed) | np.uint64(1)
    hashes, step = np.empty(length, dtype=np.uint64), max(CACHED_CELLS // width, 16)
    half = np.uint64(1) << (_IGNORED_BITS - np.uint64(1))
    for first in range(0, length, step):
        bits = NUMPY.put(block[first : first + step]).view(np.uint64) + half
        bits >>= _IGNORED_BITS
        hashes[first : first + step] = np.einsum("ij,j->i", bits, multipliers)
    return hashes


def even_keys(places: Ints) -> Floats:
    """Return keys from 0 to 1, of which the lowest lie evenly among the places, and in step with no cycle.

    They are the multiples of the golden ratio, which spread more evenly than any other number's.
    """
    return np.asarray(places * ((5**0.5 - 1) / 2) % 1, dtype=float)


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
    by_value: "Sample | None" = None  # only if the method needs rows, and they do not all fit

    def __len__(self) -> int:
        return len(self.rows)

    def unordered(self) -> "Sample":
        """Return a sample whose set of rows is the same in any order of the table's rows."""
        return self if self.by_value is None else self.by_value

    def mapped(self, change: Callable[[Floats], Floats]) -> "Sample":
        """Return the same rows after a function of an array of rows."""
        values, other = change(self.values), self.by_value
        if other is not None:
            other = replace(other, values=values) if other.values is self.values else other.mapped(change)
        return replace(self, values=values, by_value=other)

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


class _Kept(NamedTuple):
    """Rows that may end in a sample."""

    values: Floats
    positions: Ints
    keys: Array


class Sampler:
    """Is shown each block in turn."""

    def __init__(self, sampling: Sampling, start: int = 0) -> None:
        self._sampling, self._next = sampling, start
        runs = max(-(-sampling.size // RUN), 1)
        self._runs, self._singles = _Lowest(runs, RUN), _Lowest(runs * RUN, 1)
        # Blocks, each with its start. They stay uncopied while there is only one, or all their rows fit.
        self._held: list[tuple[Array, int]] = []

    def add(self, block: Array) -> None:
        self._held.append((block, self._next))
        self._next += len(block)
        if self._runs.parts or len(self._held) > 1:
            self._let_go()

    def merge(self, other: "Sampler") -> "Sampler":
        """Return a sampler that has seen the rows of both, which must have had different positions."""
        merged = Sampler(self._sampling)
        merged._held = self._held + other._held
        merged._runs.parts = self._runs.parts + other._runs.parts
        merged._singles.parts = self._singles.parts + other._singles.parts
        merged._let_go()
        merged._runs.thin()
        merged._singles.thin()
        return merged

    def sample(self) -> Sample | None:
        if len(self._held) == 1 and self._held[0][1] == 0:
            block, by_value = self._held[0][0], None
            rows, _ = self._rows_of_runs(0, len(block))
            if self._sampling.needed and len(rows) < len(block):
                by_value = Sample(
                    block, lowest(row_keys(block, 0, self._sampling.seed), self._singles.most), None
                )
            return Sample(block, rows, None, by_value=by_value)
        self._copy(by_value=self._sampling.needed and not self._all_fit())
        if not self._runs.parts:
            return None
        return replace(self._runs.sample(), by_value=self._singles.sample() if self._singles.parts else None)

    def _all_fit(self) -> bool:
        runs = sum(-(-(start + len(block)) // RUN) + (-start // RUN) for block, start in self._held)
        return not self._runs.parts and runs <= self._runs.most

    def _let_go(self) -> None:
        if not self._all_fit():
            self._copy(self._sampling.needed)

    def _copy(self, by_value: bool) -> None:
        """Keep what the samples may need of the blocks that are held."""
        while self._held:
            block, start = self._held.pop(0)
            if by_value:
                keys = row_keys(block, start, self._sampling.seed)
                rows: Ints = self._singles.candidates(keys).astype(np.int64)
                self._singles.add(_Kept(Sample(block, rows, None).take(), rows + start, keys[rows]))
            rows, keys = self._rows_of_runs(start, len(block))
            self._runs.add(_Kept(Sample(block, rows, None).take(), rows + start, keys))

    def _rows_of_runs(self, start: int, length: int) -> tuple[Ints, Array]:
        """Return the rows of a block that could be in the sample of runs, and their keys."""
        # Positions in a Dask collection pass 2**32, and numpy 1 on Windows defaults to 32-bit integers.
        runs = np.arange(start // RUN, -(-(start + length) // RUN), dtype=np.int64)
        keys = scramble(runs, self._sampling.seed)
        chosen = self._runs.candidates(keys)
        rows = (runs[chosen, None] * RUN + np.arange(RUN)).ravel() - start
        inside = (rows >= 0) & (rows < length)
        return rows[inside], np.repeat(keys[chosen], RUN)[inside]


class _Lowest:
    """Keeps the rows that have one of the ``most`` lowest keys."""

    def __init__(self, most: int, rows_per_key: int) -> None:
        self.most, self._room = most, 1.5 * most * rows_per_key
        self.parts: list[_Kept] = []
        self._limit = np.uint64(2**64 - 1)

    def candidates(self, keys: Array) -> Ints:
        chosen = lowest(keys, self.most)
        return np.asarray(chosen[keys[chosen] <= self._limit])

    def add(self, part: _Kept) -> None:
        self.parts.append(part)
        if sum(len(kept.keys) for kept in self.parts) > self._room:
            self.thin()

    def thin(self) -> None:
        if not self.parts:
            return
        distinct = np.unique(np.concatenate([part.keys for part in self.parts]))
        if len(distinct) >= self.most:
            self._limit = distinct[self.most - 1]
        kept = [[field[part.keys <= self._limit] for field in part] for part in self.parts]
        self.parts = [_Kept(*map(np.concatenate, zip(*kept, strict=True)))]

    def sample(self) -> Sample:
        self.thin()
        ((values, positions, _),) = self.parts
        return Sample(values, np.argsort(positions), positions)


class Ties(NamedTuple):
    """A mark for each column."""

    discrete: Bools  # two-valued, ratings, counts, mostly zeros, piled at a limit, categories
    mostly_tied: Bools  # one value fills most rows

    def select(self, columns: Ints) -> "Ties":
        return Ties(self.discrete[columns], self.mostly_tied[columns])


def find_ties(sample: Sample | None, width: int) -> Ties:
    """Judge each column by a sample of its values as they were given. A row drawn twice counts once."""
    ties = Ties(np.zeros(width, dtype=bool), np.zeros(width, dtype=bool))
    if sample is None or not len(sample):
        return ties
    rows = np.unique(sample.rows)
    # A column with a pile shows a tie in a few of its rows, so most columns need no closer look.
    probe = np.sort(sample.take(None, rows[lowest(even_keys(np.arange(len(rows))), PROBED_ROWS)]), axis=0)
    suspects = np.flatnonzero((probe[1:] == probe[:-1]).any(axis=0) | np.isnan(probe[len(probe) // 2]))
    for columns in np.array_split(suspects, len(suspects) // BAND + 1):
        for j, values in zip(columns, sample.take(columns, rows).T, strict=True):
            ties.discrete[j], ties.mostly_tied[j] = _judge(values[np.isfinite(values)])
    return ties


def _judge(values: Floats) -> tuple[bool, bool]:
    n, counts = len(values), np.unique(values, return_counts=True)[1]
    if not n:
        return False, False
    mostly_tied = counts.max() > max(n / 2, 1)
    discrete = (
        mostly_tied
        or len(counts) <= min(_FEW_VALUES, n / 2)
        or counts.max() >= max(_PILE * n, _SMALLEST_PILE)
        or max(counts[0], counts[-1]) >= max(_PILE_AT_LIMIT * n, _SMALLEST_PILE)
    )
    return bool(discrete), bool(mostly_tied)
