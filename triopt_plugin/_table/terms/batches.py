"""The expectation step of EM, for many rows at a time.

Given the rest of its row, a row's missing part has covariance ``inv(P[m, m])``, where P is the precision
matrix. So only that small block is inverted, once for each pattern of gaps.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from ..._backend import NUMPY
from ..._base.memory import CACHED_CELLS
from ..._base.types import Floats, Ints


class Batch(Protocol):
    rows: Floats  # the gaps hold their latest expected values
    codes: Ints

    def fill(self, means: Floats, precision: Floats, gap_covariance: Floats) -> None:
        """Set the gaps to their expected values, and add their covariance to ``gap_covariance``.

        Only the lower triangle of ``gap_covariance`` is read afterwards.
        """


Batching = Callable[[Floats, Ints], Iterable[Batch]]  # from incomplete rows and their groups


class _Rows:
    """Rows with equally many gaps."""

    def __init__(self, rows: Floats, codes: Ints) -> None:
        self.rows, self.codes = rows, codes
        self._cells = np.flatnonzero(np.isnan(rows)).reshape(len(rows), -1)
        self._holes = holes = self._cells % rows.shape[1]
        keys = holes.view(f"V{holes.itemsize * holes.shape[1]}").ravel()
        _, first, self._pattern, self._repeats = np.unique(keys, True, True, True)
        self._patterns = holes[first]

    def fill(self, means: Floats, precision: Floats, gap_covariance: Floats) -> None:
        centred = self.rows - (means if len(means) == 1 else means[self.codes])
        centred.put(self._cells, 0.0)
        pull = NUMPY.product(centred, precision).take(self._cells)
        blocks = self._patterns[:, :, None] * len(precision) + self._patterns[:, None, :]
        spread = np.linalg.inv(precision.take(blocks))
        shift = np.einsum("kij,kj->ki", spread[self._pattern], pull)
        self.rows.put(self._cells, means[self.codes[:, None], self._holes] - shift)
        spread *= self._repeats[:, None, None]
        np.add.at(gap_covariance.ravel(), blocks.ravel(), spread.ravel())


class _Groups:
    """Whole groups with equally many rows and gaps.

    A few rows tell little about their group's mean, so it is integrated out (restricted likelihood). That
    ties the group's gaps together: those in rows i and j have precision ``((i == j) - 1 / size) P[m, m]``.
    """

    def __init__(self, groups: Floats, codes: Ints) -> None:
        count, self._size, width = groups.shape
        self.rows, self.codes = groups.reshape(-1, width), np.repeat(codes, self._size)
        self._cells = np.flatnonzero(np.isnan(self.rows)).reshape(count, -1)

    def fill(self, means: Floats, precision: Floats, gap_covariance: Floats) -> None:
        width = len(precision)
        lines, holes = np.divmod(self._cells, width)
        self.rows.put(self._cells, 0.0)
        groups = self.rows.reshape(-1, self._size, width)
        centred = (groups - groups.mean(axis=1, keepdims=True)).reshape(-1, width)
        pull = NUMPY.product(centred, precision).take(self._cells)
        ties = (lines[:, :, None] == lines[:, None, :]) - 1 / self._size
        blocks = holes[:, :, None] * width + holes[:, None, :]
        spread = np.linalg.inv(ties * precision.take(blocks))
        self.rows.put(self._cells, -np.einsum("kij,kj->ki", spread, pull))
        np.add.at(gap_covariance.ravel(), blocks.ravel(), (spread * ties).ravel())


def row_batches(rows: Floats, codes: Ints) -> Iterator[Batch]:
    for at in _alike(np.isnan(rows).sum(axis=1), rows.shape[1]):
        yield _Rows(np.ascontiguousarray(rows[at]), codes[at])


def compiled_batches(rows: Floats, codes: Ints, progress: bool) -> Iterator[Batch]:
    """Several times as fast as ``row_batches``, after a wait for the compiler."""
    from .filling.rows import CompiledRows  # importing the compiler is slow

    if len(rows):
        yield CompiledRows(rows, codes, progress)


def group_batches(rows: Floats, codes: Ints) -> Iterator[Batch]:
    """Take all the rows of some groups."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    for size in np.unique(sizes[codes]).tolist():
        members = order[sizes[codes[order]] == size].reshape(-1, size)
        groups = rows[members]
        # Only differences count, so where a group lacks a whole column, one cell of it may be anything.
        groups[:, 0][np.isnan(groups).all(axis=1)] = 0.0
        for at in _alike(np.isnan(groups).sum(axis=(1, 2)), groups[0].size):
            yield _Groups(np.ascontiguousarray(groups[at]), codes[members[at, 0]])


def _alike(gaps: Ints, cells: int) -> Iterator[Ints]:
    for count in np.unique(gaps).tolist():
        alike, step = np.flatnonzero(gaps == count), max(4 * CACHED_CELLS // max(cells, count**2), 4)
        yield from (alike[start : start + step] for start in range(0, len(alike), step))
