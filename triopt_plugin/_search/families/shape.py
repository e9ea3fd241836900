"""The part of the score that reads rows: how much better a family fits than linear and Gaussian."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..._base.types import Bools, Floats, Ints
from ..._core.backend import NUMPY
from ..._data.observations import FEWEST_ROWS, Observations

_BINS_PER_BANDWIDTH = 8
_REACH = 4 * _BINS_PER_BANDWIDTH
_KERNEL = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _BINS_PER_BANDWIDTH) ** 2)
_KERNEL /= _KERNEL.sum()
_KNOTS = np.array([0.25, 0.5, 0.75])  # quantiles of a parent, between which its splines are linear
_SPREAD_FLOOR = 0.1  # of a residual's standard deviation, so that values near zero do not rule its log
GAUSSIAN_ENTROPY = math.log(2 * math.pi * math.e) / 2  # the largest that a variance of 1 allows
TINY = 1e-12  # of a column's standard deviation; a smaller residual is rounding


def entropy(residual: Floats) -> tuple[float, float]:
    """Return the log of the standard deviation, and the entropy once standardised. Their sum is the entropy.

    The density is a binned kernel estimate on an asinh scale, which keeps outliers from stretching it.
    """
    size = len(residual)
    centred = residual - residual.sum() / size
    spread = math.sqrt(np.einsum("i,i", centred, centred) / size) + TINY
    standard = np.multiply(centred, 1 / spread, dtype=np.float32)
    scaled = np.copysign(np.log(abs(standard) + np.sqrt(standard * standard + 1)), standard)
    variance = max(np.einsum("i,i", scaled, scaled) / size - (scaled.sum() / size) ** 2, TINY)
    width, low = 1.06 * math.sqrt(variance) * size**-0.2 / _BINS_PER_BANDWIDTH, float(scaled.min())
    counts = np.bincount(((scaled - (low - width / 2)) / width).astype(np.intp))
    density = np.convolve(counts, _KERNEL)[_REACH:-_REACH] / (size * width)
    filled = np.flatnonzero(counts)
    surprise = np.log(np.cosh(low + filled * width) / density[filled])
    return math.log(spread), float((counts[filled] * surprise).sum()) / size


class Move(NamedTuple):
    """A change to one edge, as the moments see it."""

    kind: str  # "add", "remove" or "reverse"
    pair: tuple[int, int]
    gain: float
    edge_cost: float
    incomplete: frozenset[int]  # the columns with missing values among the families that change


class Shape:
    """Rewards a residual for its negentropy, its distance from a Gaussian, as LiNGAM does."""

    least_gain = 10.0  # the estimate's own noise gives a reversal a few units either way

    def __init__(self, observations: Observations, chosen: Ints | slice = slice(None)) -> None:
        assert observations.rows is not None
        self._observations, self._chosen, self._rows = observations, chosen, observations.rows[:, chosen]
        self.may_join = observations.discrete  # to a new neighbour; the linear search has joined the rest

    def judges(self, move: Move) -> bool:
        """Shape only directs edges. Whether there is one at all is left to the moments."""
        return move.kind == "reverse" and self._has_fair_rows(move)

    def cost(self, terms: Ints, residual: Floats, incomplete: frozenset[int]) -> float:
        """Judge the last term's residual given the others, on rows that have all ``incomplete`` columns."""
        used: Bools | slice = slice(None)
        residual = residual[self._chosen]
        if incomplete or self._observations.experiments:
            firsts = self._observations.blocks.starts[list(incomplete)]
            used = np.isfinite(residual) & np.isfinite(self._rows[firsts]).all(axis=0)
            if len(residual := residual[used]) < FEWEST_ROWS:
                return 0.0
        return self._cost(terms, residual, used)

    def _cost(self, terms: Ints, residual: Floats, used: Bools | slice) -> float:
        return 2 * len(residual) * (entropy(residual)[1] - GAUSSIAN_ENTROPY)

    def _has_fair_rows(self, move: Move) -> bool:
        """A residual with a few spikes has almost no entropy, so a discrete column would take no parent."""
        observations, (first, second) = self._observations, move.pair
        if observations.discrete[first] or observations.discrete[second]:
            return False
        return not (move.incomplete and observations.missing.selective[list(move.incomplete)].any())


class CurvedShape(Shape):
    """Takes the best of three models: linear, splines of the parents, and splines for the noise's spread too.

    It reads the ``chosen`` rows, which stand for all. It leaves the pairs in ``exempt`` to the moments and,
    with ``quick``, any move that they find clearly good or clearly bad.
    """

    def __init__(self, observations: Observations, chosen: Ints | slice, exempt: Bools, quick: bool) -> None:
        super().__init__(observations, chosen)
        self._exempt, self._quick, self._knots = exempt, quick, dict[int, Floats]()
        self._weight = max(observations.regressions.n_rows / self._rows.shape[1], 1)
        self.least_gain *= self._weight
        self.may_join = np.zeros_like(observations.discrete)  # since this is for pruning

    def judges(self, move: Move) -> bool:
        cost = move.edge_cost
        worth = cost + (move.gain if move.kind == "add" else -move.gain)  # of an edge that comes or goes
        is_close = move.gain > -cost / 2 if move.kind == "reverse" else cost / 2 < worth < 3 * cost
        return (is_close or not self._quick) and not self._exempt[move.pair] and self._has_fair_rows(move)

    def _cost(self, terms: Ints, residual: Floats, used: Bools | slice) -> float:
        size, count = len(residual), len(terms) - 1
        log_scale, shape = entropy(residual)
        best, gaussian = 2 * size * (log_scale + shape), 2 * size * (log_scale + GAUSSIAN_ENTROPY)
        if count and size >= 10 * count * (len(_KNOTS) + 1):
            best = min(best, *self._curved_costs(terms[:-1], residual, used))
        return self._weight * (best - gaussian)

    def _curved_costs(self, parents: Ints, outcome: Floats, used: Bools | slice) -> tuple[float, float]:
        """Fit the linear residual by splines: with one spread for its noise, and then splines for that."""
        size, values = len(outcome), self._rows[parents][:, used]
        knots = [self._knots_of(term) for term in parents.tolist()]
        basis = np.ones((1 + len(parents) + sum(map(len, knots)), size))
        basis[1 : (start := 1 + len(parents))] = values
        for row, own in zip(values, knots, strict=True):  # a hinge, plus a constant that changes no fit
            np.maximum(row, own[:, None], out=basis[start : (start := start + len(own))])
        coefficients, price = len(basis) - 1, math.log(size)
        fitted = _projection(basis)
        residual = outcome - fitted(outcome)
        log_scale, shape = entropy(residual)
        log_spread = fitted(np.log(abs(residual) + (_SPREAD_FLOOR * math.exp(log_scale) + TINY)))
        weights = np.exp(log_spread.mean() - log_spread)  # their product is 1, so entropies compare
        weighted = outcome * weights - _projection(basis * weights)(outcome * weights)
        return (
            2 * size * (log_scale + shape) + (coefficients - len(parents)) * price,
            2 * size * sum(entropy(weighted)) + (2 * coefficients - len(parents)) * price,
        )

    def _knots_of(self, term: int) -> Floats:
        """Return the quartiles that lie inside the term's range."""
        if term not in self._knots:
            values = np.sort(self._rows[term][np.isfinite(self._rows[term])])
            knots = np.unique(np.interp(_KNOTS * (len(values) - 1), np.arange(len(values)), values))
            self._knots[term] = knots[(knots > values[0]) & (knots < values[-1])]
        return self._knots[term]


def _projection(basis: Floats) -> Callable[[Floats], Floats]:
    """Return the function that fits values by the rows of ``basis``, with least squares."""
    products = NUMPY.add_gram(np.zeros((len(basis),) * 2), basis.T)
    NUMPY.add_to_diagonal(products, 1e-10 * products.diagonal() + TINY)
    if (lower := NUMPY.cholesky(products)) is None:
        return np.zeros_like
    return lambda values: blas.dgemv(
        1.0, basis.T, NUMPY.cholesky_solve(lower, blas.dgemv(1.0, basis.T, values, trans=1))
    )
