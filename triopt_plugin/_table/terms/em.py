"""The mean and covariance of a table with gaps, by expectation-maximisation (EM) for a Gaussian."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints
from ..moments.gram import MAX_INFLATION
from .batches import Batch, Batching, group_batches, row_batches
from .groups import group_sums

_STRIDE = 16  # a long table starts from the fit to one incomplete row in this many
_TOLERANCE = 2e-5  # of the squared error, as a share of the sampling variance


@dataclass(frozen=True)
class Estimate:
    means: Floats  # a row for each group
    covariance: Floats
    converged: bool = True
    timed_out: bool = False


class GapModel:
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
        for _ in range(rounds):
            new_means, scatter = self._expect(batches, weight, counts, means, precision)
            # The length of this round's step, squared, in standard errors (the Fisher metric).
            change = NUMPY.product(precision, scatter / freedom - covariance)
            moved = (new_means - means) * np.sqrt(counts * ~self._small)[:, None]
            step = freedom * (change * change.T).sum() / 2 + (NUMPY.product(moved, precision) * moved).sum()
            means, covariance = new_means, scatter / freedom
            inverse = _inverse(covariance + np.diag(self._ridge / (freedom * precision.diagonal())))
            advance(1)
            if inverse is None or (inverse.diagonal() * covariance.diagonal()).max() > 10 * MAX_INFLATION:
                break  # a column is a sum of others, which the checks on the moments will name
            # EM converges linearly, so the distance left is about step / (1 - rate)^2.
            rate = min(np.sqrt(abs(step) / last), 0.99)
            if step <= _TOLERANCE * weight**2 * width**2 * (1 - rate) ** 2:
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
        scatter, sums, gap_covariance = self._scatter.copy(), self._sums.copy(), np.zeros(precision.shape)
        for batch in batches:
            batch.fill(means, precision, gap_covariance)
            scatter = NUMPY.add_gram(scatter, batch.rows, weight)
            if len(sums) < len(batch.rows):
                sums += weight * group_sums(batch.rows, batch.codes, len(sums))
            else:
                np.add.at(sums, batch.codes, weight * batch.rows)
        sizes = np.maximum(counts, 1)[:, None]
        scatter = NUMPY.add_gram(scatter, sums / np.sqrt(sizes), -1.0)
        return sums / sizes, NUMPY.mirror(scatter + weight * gap_covariance)


def _inverse(matrix: Floats) -> Floats | None:
    lower = NUMPY.cholesky(matrix.copy())
    return None if lower is None else np.asarray(NUMPY.cholesky_inverse(lower))


def _joined(pieces: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    rows, codes = zip(*pieces, strict=True)
    return np.vstack(rows), np.concatenate(codes)


def ridge_rows(rows_by_gaps: Floats) -> float:
    """Return how many rows' worth of each column's own noise keeps EM from a singular matrix.

    Where few rows are complete the likelihood has no bound: k directions, with ``k (d - k)`` parameters, can
    lose all their variance, since a row with m gaps sets them only ``k - m`` conditions. A ridge of k rows
    closes that way out. As it shrinks with the noise, a column that truly sums others still shows as one.
    """
    width = len(rows_by_gaps) - 1
    k = np.arange(1, width + 1)
    conditions = np.cumsum(np.cumsum(rows_by_gaps))[:-1]
    return 1.0 + 2 * float(k[conditions <= k * (width - k)].max(initial=0))
