"""The table as it would be with no experiment: each column's equation, from the rows that left it alone."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from ..._backend import NUMPY
from ..._base.types import Array, Bools, Floats, Ints
from ..._graph.acyclic import parent_sets
from ..._table.moments.observations import Observations
from .equations import Equations

_LEVEL = 0.01  # of the tests that an experiment moved a column
_ROWS_AT_ONCE = 4096
_SMALLEST_VARIANCE = 1e-12


class Untouched(NamedTuple):
    targets: Bools  # [column, experiment]: the experiment acted on the column
    weights: Floats  # [term, term]
    intercepts: Floats
    residuals: Array  # [term, row] in float32; NaN where the column was acted on, or its family has a gap
    uncertain: Floats | None  # [term, factor]: as in ``Experiments``, but for the residuals

    def moments(self, order: Ints) -> tuple[Floats, Floats, int]:
        """Return the means and covariance of the terms, which are in ``order``, and the rows behind them.

        The residuals keep their correlations, so an edge too weak to be drawn still counts in an effect.
        """
        size, counts = len(order), np.zeros(len(order))
        products = np.zeros((size, size))
        for start in range(0, self.residuals.shape[1], _ROWS_AT_ONCE):
            block = self.residuals[order, start : start + _ROWS_AT_ONCE].astype(float)
            gaps = np.isnan(block)
            counts += block.shape[1] - gaps.sum(axis=1)
            block[gaps] = 0
            products = NUMPY.add_gram(products, block.T)
        noise = NUMPY.mirror(products) / np.sqrt(np.maximum(np.outer(counts, counts), 1))
        if self.uncertain is not None:
            noise += self.uncertain[order] @ self.uncertain[order].T
        NUMPY.add_to_diagonal(noise, _SMALLEST_VARIANCE * (1 + noise.diagonal()))
        filters = -self.weights[np.ix_(order, order)].T

        def propagated(values: Floats) -> Floats:
            return np.asarray(solve_triangular(filters, values, lower=True, unit_diagonal=True))

        covariance, back = propagated(propagated(noise).T), np.argsort(order)
        covariance = NUMPY.submatrix((covariance + covariance.T) / 2, back)
        return propagated(self.intercepts[order])[back], covariance, int(counts.min())


def fit_untouched(dag: Bools, observations: Observations) -> Untouched:
    """Find each experiment's targets, and fit each column from the other experiments.

    A target that was given counts if the data shows any sign of it. Others have to pass a test on ranks,
    since a few far values can look like an experiment that made a column noisier.
    """
    experiments, blocks, equations = observations.experiments, observations.blocks, Equations(observations)
    assert experiments is not None
    values, given, of_rows = experiments.values, equations.given, experiments.of_rows()
    targets, weights = np.zeros_like(given), np.zeros((len(values),) * 2)
    intercepts, residuals = np.zeros(len(values)), np.empty(values.shape, dtype=np.float32)

    def regress(node: int, parents: list[int], acted: Bools) -> None:
        filters = equations.filters(node, parents, acted)
        own, members = blocks.terms([node]), blocks.terms(parents)
        intercepts[own], weights[np.ix_(members, own)] = -filters[:, 0], -filters[:, 1:-1].T
        residuals[own] = (
            values[own] + filters[:, :1] + np.einsum("ij,jk->ik", filters[:, 1:-1], values[members])
        )

    for node, parents in enumerate(map(sorted, parent_sets(dag))):
        fitted, own = equations.fit(node, parents), blocks.terms([node])
        suspects = np.any([equation.acted for equation in fitted], axis=0) & ~given[node]
        regress(node, parents, suspects | given[node])
        found = suspects
        if suspects.any():
            statistics = np.max([_rank_statistics(row, experiments.starts) for row in residuals[own]], axis=0)
            found = suspects & (statistics > 2 * math.log(given.size / _LEVEL))
        if (found != suspects).any():
            regress(node, parents, found | given[node])
        gains = np.max([equation.gains for equation in fitted], axis=0)
        targets[node] = found | (given[node] & (gains > -2 * math.log(_LEVEL)))
        residuals[np.ix_(own, (found | given[node])[of_rows])] = np.nan
    uncertain = experiments.uncertain
    uncertain = None if uncertain is None else uncertain - weights.T @ uncertain
    return Untouched(targets, weights, intercepts, residuals, uncertain)


def _rank_statistics(residuals: Floats, starts: Ints) -> Floats:
    """Compare each experiment with the rest, in location and in spread. By chance this is chi-squared(2)."""
    known = np.isfinite(residuals)
    seen, counts = residuals[known], np.add.reduceat(known, starts[:-1], dtype=float)
    statistics, scores = np.zeros(len(counts)), np.zeros(len(residuals))
    for values in (seen, abs(seen - np.median(seen))):
        _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
        quantiles = ndtri((np.cumsum(ties) - ties / 2) / len(seen))[codes]
        scores[known] = (quantiles - quantiles.mean()) / (quantiles.std() + 1e-300)
        statistics += np.add.reduceat(scores, starts[:-1]) ** 2 / np.maximum(
            counts * (1 - counts / len(seen)), 1
        )
    return statistics
