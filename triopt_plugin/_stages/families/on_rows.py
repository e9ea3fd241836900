"""Scores that look at the rows: the shape of the noise, and splines for a table that is not linear."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints
from ..._table.moments.observations import FEWEST_ROWS, Observations
from .entropy import TINY, entropy
from .gaussian import GaussianScore
from .score import Families, Pair, Parents, Score

_KNOTS = (0.25, 0.5, 0.75)
_SPREAD_FLOOR = 0.1  # of a residual's standard deviation, so that values near zero do not rule its log


class RowScore(Score):
    """Judges a move on the rows that are complete for it, or by ``moments`` where the rows would mislead."""

    least_gain = 10.0  # the score's own noise gives a reversal a few units either way

    def __init__(self, observations: Observations, rows: Floats, moments: GaussianScore) -> None:
        self._observations, self._rows, self._moments = observations, rows, moments
        self._regressions, self._blocks = observations.regressions, observations.blocks
        self._with_gaps = frozenset(np.flatnonzero(observations.gaps.present).tolist())
        self._costs: dict[tuple[int, Parents, Parents], float] = {}

    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        gappy = self._with_gaps and self._with_gaps & frozenset(new).union(*old.values(), *new.values())
        if self._by_moments(pair, new) or (gappy and not self._has_fair_rows(gappy)):
            return self._moments.gain(pair, old, new)
        return sum(self.cost(node, old[node], gappy) - self.cost(node, new[node], gappy) for node in new)

    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        return self._moments.pruned(node, offered, required)

    def cost(self, node: int, parents: Parents, gappy: Parents) -> float:
        """Return a family's cost, on the rows in which the ``gappy`` columns have no gap."""
        if (node, parents, gappy) not in self._costs:
            members = sorted(parents)
            terms = self._blocks.terms([*members, node])
            values = self._rows[terms]
            if gappy:
                values = values[:, self._complete(gappy)]
            edges = [self._moments.edge_costs[parent, node] for parent in members]
            self._costs[node, parents, gappy] = self._cost(terms, values, edges)
        return self._costs[node, parents, gappy]

    @abstractmethod
    def _cost(self, terms: Ints, values: Floats, edge_costs: list[float]) -> float:
        """Return the cost of the last term given the others.

        ``values`` has a row for each, and may be changed.
        """

    def _by_moments(self, pair: Pair, new: Families) -> bool:
        """A residual with a few spikes has almost no entropy, so a coarse column would take no parent."""
        return bool(self._observations.coarse[pair[0]] or self._observations.coarse[pair[1]])

    def _complete(self, columns: Parents) -> Bools:
        return np.asarray(np.isfinite(self._rows[self._blocks.starts[list(columns)]]).all(axis=0))

    def _has_fair_rows(self, gappy: Parents) -> bool:
        selective = self._observations.gaps.selective
        return not selective[list(gappy)].any() and self._complete(gappy).sum() >= FEWEST_ROWS

    def _linear(self, terms: Ints, values: Floats) -> tuple[Floats, float]:
        """Return the rows' residual under the whole table's weights, and its share of the variance."""
        weights, variance = self._regressions.regress(terms[-1], terms[:-1])
        whole = self._regressions.covariance[terms[-1], terms[-1]]
        residual = np.einsum("i,ij->j", np.append(-weights, 1) / math.sqrt(whole), values)
        return residual, max(variance / whole, TINY**2)


class ShapeScore(RowScore):
    """The Gaussian score of the whole table, plus the entropy of the sample's standardised residual."""

    def _by_moments(self, pair: Pair, new: Families) -> bool:
        """Shape only directs edges. Whether there is one at all is left to the moments."""
        return len(new) == 1 or super()._by_moments(pair, new)

    def total_gain(self, old: list[Parents], new: list[Parents]) -> float:
        """Compare two whole graphs."""
        gappy, coarse = self._with_gaps, self._observations.coarse
        return sum(
            self._moments.cost(j, old[j]) - self._moments.cost(j, new[j])
            if coarse[j]
            else self.cost(j, old[j], gappy) - self.cost(j, new[j], gappy)
            for j in range(len(old))
        )

    def _cost(self, terms: Ints, values: Floats, edge_costs: list[float]) -> float:
        residual, share = self._linear(terms, values)
        gaussian = self._regressions.n_rows * math.log(share) + sum(edge_costs)
        return gaussian + 2 * len(residual) * entropy(residual)[1]


class SplineScore(RowScore):
    """The best of three models: linear, splines of the parents, and splines for the noise's spread too.

    The pairs in ``exempt`` are judged by moments. With ``quick``, so is any move that they find clearly
    good or clearly bad.
    """

    def __init__(
        self, observations: Observations, rows: Floats, moments: GaussianScore, exempt: Bools, quick: bool
    ) -> None:
        super().__init__(observations, rows, moments)
        self._exempt, self._quick, self._knots = exempt, quick, dict[int, Floats]()

    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        if self._quick:
            gain, cost = self._moments.gain(pair, old, new), self._moments.edge_costs[pair]
            worth = cost + (gain if pair[0] in new[pair[1]] else -gain)  # of an edge that comes or goes
            is_close = cost / 2 < worth < 3 * cost if len(new) == 1 else gain > -cost / 2
            if not is_close:
                return gain
        return super().gain(pair, old, new)

    def _by_moments(self, pair: Pair, new: Families) -> bool:
        return bool(self._exempt[pair]) or super()._by_moments(pair, new)

    def _cost(self, terms: Ints, values: Floats, edge_costs: list[float]) -> float:
        size, count = values.shape[1], len(terms) - 1
        least = math.log(size * len(self._exempt) ** 2)
        edges = sum(max(cost * size / self._regressions.n_rows, least) for cost in edge_costs)
        best = 2 * size * sum(entropy(self._linear(terms, values)[0]))
        if not count or size < 10 * count * (len(_KNOTS) + 1):
            return best + edges
        scales = 1 / np.sqrt(self._regressions.covariance.diagonal()[terms])
        values *= scales[:, None]
        hinges = (
            np.maximum(values[k] - self._knots_of(terms[k])[:, None] * scales[k], 0) for k in range(count)
        )
        basis, outcome = np.vstack([np.ones(size), values[:-1], *hinges]), values[-1]
        coefficients, price = len(basis) - 1, math.log(size)
        fitted = _projection(basis)
        residual = outcome - fitted(outcome)
        log_scale, shape = entropy(residual)
        best = min(best, 2 * size * (log_scale + shape) + (coefficients - count) * price)
        log_spread = fitted(np.log(abs(residual) + (_SPREAD_FLOOR * math.exp(log_scale) + TINY)))
        weights = np.exp(log_spread.mean() - log_spread)  # their product is 1, so entropies compare
        residual = outcome * weights - _projection(basis * weights)(outcome * weights)
        return edges + min(best, 2 * size * sum(entropy(residual)) + (2 * coefficients - count) * price)

    def _knots_of(self, term: int) -> Floats:
        """Return the quartiles that lie inside the term's range. Its splines are linear between them."""
        if term not in self._knots:
            values = self._rows[term][np.isfinite(self._rows[term])]
            knots = np.unique(np.quantile(values, _KNOTS))
            self._knots[term] = knots[(knots > values.min()) & (knots < values.max())]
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
