"""The mean and covariance of a table with missing values, by expectation-maximisation (EM) for a Gaussian.

Given the rest of its row, a row's missing part has covariance ``inv(P[m, m])``, where P is the precision
matrix. So only that small block is inverted, once for each pattern of missing values.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._base.memory import CACHED_CELLS
from ..._base.types import Bools, Floats, Ints
from ..._core.backend import NUMPY
from ..._core.gram import MAX_INFLATION
from .groups import group_sums

_STRIDE = 16  # a long table starts from the fit to one incomplete row in this many
# The squared error that may be left, as a share of the sampling variance. A wide table's rounds are slow, so
# it stops a fiftieth of a standard error short.
_TOLERANCE, _WIDE_TOLERANCE, _WIDE = 2e-5, 4e-4, 500


class Batch(Protocol):
    rows: Floats  # the missing values hold their latest expected values
    codes: Ints

    def fill(self, means: Floats, precision: Floats, missing_covariance: Floats) -> None:
        """Impute each missing value's expectation, and add their covariance to ``missing_covariance``.

        Only the lower triangle of ``missing_covariance`` is read afterwards.
        """


Batching = Callable[[Floats, Ints], Iterable[Batch]]  # from incomplete rows and their groups


class _Rows:
    """Rows with equally many missing values."""

    def __init__(self, rows: Floats, codes: Ints) -> None:
        self.rows, self.codes = rows, codes
        self._cells = np.flatnonzero(np.isnan(rows)).reshape(len(rows), -1)
        self._holes = holes = self._cells % rows.shape[1]
        keys = holes.view(f"V{holes.itemsize * holes.shape[1]}").ravel()
        _, first, self._pattern, self._repeats = np.unique(keys, True, True, True)
        self._patterns = holes[first]

    def fill(self, means: Floats, precision: Floats, missing_covariance: Floats) -> None:
        centred = self.rows - (means if len(means) == 1 else means[self.codes])
        centred.put(self._cells, 0.0)
        gradient = NUMPY.product(centred, precision).take(self._cells)
        blocks = self._patterns[:, :, None] * len(precision) + self._patterns[:, None, :]
        spread = np.linalg.inv(precision.take(blocks))
        shift = np.einsum("kij,kj->ki", spread[self._pattern], gradient)
        self.rows.put(self._cells, means[self.codes[:, None], self._holes] - shift)
        spread *= self._repeats[:, None, None]
        np.add.at(missing_covariance.ravel(), blocks.ravel(), spread.ravel())


class _Groups:
    """Whole groups with equally many rows and missing values.

    A few rows tell little about their group's mean, so it is integrated out (restricted likelihood). That
    ties the group's missing values together: those in rows i and j have precision ``((i == j) - 1 / size)
    P[m, m]``.
    """

    def __init__(self, groups: Floats, codes: Ints) -> None:
        count, self._size, width = groups.shape
        self.rows, self.codes = groups.reshape(-1, width), np.repeat(codes, self._size)
        self._cells = np.flatnonzero(np.isnan(self.rows)).reshape(count, -1)

    def fill(self, means: Floats, precision: Floats, missing_covariance: Floats) -> None:
        width = len(precision)
        lines, holes = np.divmod(self._cells, width)
        self.rows.put(self._cells, 0.0)
        groups = self.rows.reshape(-1, self._size, width)
        centred = (groups - groups.mean(axis=1, keepdims=True)).reshape(-1, width)
        gradient = NUMPY.product(centred, precision).take(self._cells)
        ties = (lines[:, :, None] == lines[:, None, :]) - 1 / self._size
        blocks = holes[:, :, None] * width + holes[:, None, :]
        spread = np.linalg.inv(ties * precision.take(blocks))
        self.rows.put(self._cells, -np.einsum("kij,kj->ki", spread, gradient))
        np.add.at(missing_covariance.ravel(), blocks.ravel(), (spread * ties).ravel())


def row_batches(rows: Floats, codes: Ints) -> Iterator[Batch]:
    for at in _alike(np.isnan(rows).sum(axis=1), rows.shape[1]):
        yield _Rows(np.ascontiguousarray(rows[at]), codes[at])


def compiled_batches(rows: Floats, codes: Ints, progress: bool) -> Iterator[Batch]:
    """Several times as fast as ``row_batches``, after a wait for the compiler."""
    from .filling import CompiledRows  # importing the compiler is slow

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


def _alike(n_missing: Ints, cells: int) -> Iterator[Ints]:
    for count in np.unique(n_missing).tolist():
        alike, step = np.flatnonzero(n_missing == count), max(4 * CACHED_CELLS // max(cells, count**2), 4)
        yield from (alike[start : start + step] for start in range(0, len(alike), step))


@dataclass(frozen=True)
class Estimate:
    means: Floats  # a row for each group
    covariance: Floats
    converged: bool = True
    timed_out: bool = False


class MissingValueModel:
    """Takes rows that are roughly centred and scaled. Of the complete ones it keeps only sums."""

    def __init__(self, width: int, small: Bools, ridge: float, batched: Batching = row_batches) -> None:
        """``small`` marks the groups that are fitted whole. ``ridge`` counts rows; see ``ridge_rows``."""
        self._batched = batched
        groups, self._small, self._ridge = len(small), small, ridge
        self._of_small: list[tuple[Floats, Ints]] = []
        self._scatter, self._sums = np.zeros((width, width)), np.zeros((groups, width))
        self._counts, self._incomplete = np.zeros(groups), 0
        self._batches: list[Batch] = []
        self._few: list[tuple[Floats, Ints]] = []

    def add(self, rows: Floats, codes: Ints) -> None:
        if (small := self._small[codes]).any():
            self._of_small.append((rows[small], codes[small]))
            rows, codes = rows[~small], codes[~small]
        whole, groups = ~np.isnan(rows).any(axis=1), len(self._counts)
        if whole.any():
            self._scatter = NUMPY.add_gram(self._scatter, rows[whole])
            self._sums += group_sums(rows[whole], codes[whole], groups)
            self._counts += np.bincount(codes[whole], minlength=groups)
        rows, codes = rows[~whole], codes[~whole]
        few = slice(-self._incomplete % _STRIDE, None, _STRIDE)
        self._few.append((rows[few].copy(), codes[few]))
        self._batches += self._batched(rows, codes)
        self._incomplete += len(rows)

    def fit(
        self, start: Floats | None, rounds: int, time_limit: float | None, advance: Callable[[int], object]
    ) -> Estimate:
        """Iterate until the estimate settles, for at most ``rounds`` rounds and ``time_limit`` seconds."""
        deadline = time.monotonic() + (time_limit or math.inf)
        groups, width = self._sums.shape
        estimate = Estimate(np.zeros((groups, width)), np.eye(width) if start is None else start)
        if start is None and self._incomplete >= _STRIDE * max(20 * width, 100 * groups):
            few = list(self._batched(*_joined(self._few)))
            estimate = self._iterate(few, _STRIDE, estimate, rounds, deadline, advance)
        if self._of_small:
            self._batches += group_batches(*_joined(self._of_small))
            self._of_small = []
        return self._iterate(self._batches, 1, estimate, rounds, deadline, advance)

    def _iterate(
        self,
        batches: list[Batch],
        weight: int,
        start: Estimate,
        rounds: int,
        deadline: float,
        advance: Callable[[int], object],
    ) -> Estimate:
        means, covariance, width = start.means, start.covariance, len(start.covariance)
        counts = self._counts.copy()
        for batch in batches:
            counts += weight * np.bincount(batch.codes, minlength=len(counts))
        freedom = counts.sum() - np.count_nonzero(counts)
        precision, last = _inverse(covariance), np.inf
        precision = np.diag(1 / covariance.diagonal()) if precision is None else precision
        tolerance = (_TOLERANCE if width < _WIDE else _WIDE_TOLERANCE) * weight**2 * width**2
        ridged = covariance
        for _ in range(rounds):
            new_means, scatter = self._expect(batches, weight, counts, means, precision)
            moved = (new_means - means) * np.sqrt(counts * ~self._small)[:, None]
            means, covariance, before = new_means, scatter / freedom, ridged
            ridged = covariance + np.diag(self._ridge / (freedom * precision.diagonal()))
            inverse = _inverse(ridged)
            advance(1)
            if inverse is None or (inverse.diagonal() * covariance.diagonal()).max() > 10 * MAX_INFLATION:
                break  # a column is a sum of others, which the checks on the moments will name
            # The squared length of this round's step, in standard errors (Jeffreys' divergence).
            step = freedom * np.einsum("ij,ij", precision - inverse, ridged - before) / 2
            step += (NUMPY.product(moved, precision) * moved).sum()
            # EM converges linearly, so the distance left is about step / (1 - rate)^2.
            rate = min(np.sqrt(abs(step) / last), 0.99)
            if step <= tolerance * (1 - rate) ** 2:
                break
            if time.monotonic() > deadline:
                return Estimate(means, covariance, converged=False, timed_out=True)
            precision, last = inverse, step
        else:
            return Estimate(means, covariance, converged=False)
        return Estimate(means, covariance)

    def _expect(
        self, batches: list[Batch], weight: int, counts: Floats, means: Floats, precision: Floats
    ) -> tuple[Floats, Floats]:
        """Return the expected means, and the expected scatter matrix about them."""
        scatter, sums, missing_covariance = self._scatter.copy(), self._sums.copy(), np.zeros(precision.shape)
        for batch in batches:
            batch.fill(means, precision, missing_covariance)
            scatter = NUMPY.add_gram(scatter, batch.rows, weight)
            if len(sums) < len(batch.rows):
                sums += weight * group_sums(batch.rows, batch.codes, len(sums))
            else:
                np.add.at(sums, batch.codes, weight * batch.rows)
        sizes = np.maximum(counts, 1)[:, None]
        scatter = NUMPY.add_gram(scatter, sums / np.sqrt(sizes), -1.0)
        return sums / sizes, NUMPY.mirror(scatter + weight * missing_covariance)


def _inverse(matrix: Floats) -> Floats | None:
    lower = NUMPY.cholesky(matrix.copy())
    return None if lower is None else np.asarray(NUMPY.cholesky_inverse(lower))


def _joined(pieces: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    rows, codes = zip(*pieces, strict=True)
    return np.vstack(rows), np.concatenate(codes)


def ridge_rows(rows_by_n_missing: Floats) -> float:
    """Return how many rows' worth of each column's own noise keeps EM from a singular matrix.

    Where few rows are complete the likelihood has no bound: k directions, with ``k (d - k)`` parameters, can
    lose all their variance, since a row with m missing values sets them only ``k - m`` conditions. A ridge of
    k rows closes that way out. As it shrinks with the noise, a column that truly sums others still shows as
    one.
    """
    width = len(rows_by_n_missing) - 1
    k = np.arange(1, width + 1)
    conditions = np.cumsum(np.cumsum(rows_by_n_missing))[:-1]
    return 1.0 + 2 * float(k[conditions <= k * (width - k)].max(initial=0))
