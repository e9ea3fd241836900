"""Regressions of the present on the past, from which the edges of a time series' lags are chosen.

With B the weights on the past alone, a column's weights beside its present parents are ``b = B[:, column] -
B[:, parents] w``, where w regresses its innovation on theirs. Their covariance is proportional to
``P + B[:, parents] inv(S) B[:, parents]'``, for the past's precision P and the parents' innovations S. So one
inverse serves every column.
"""

import math

import numpy as np
from scipy.special import chdtrc, chdtri

from .._backend import NUMPY
from .._base.types import Bools, Floats, Ints
from .._table.moments.observations import Observations
from .._table.moments.regression import Regressions

_RIDGE = 1e-10  # for lags that follow from others, as those of a smooth cycle do


class PastRegressions:
    """The first ``width`` columns are the present. ``series`` has the one that each other column repeats.

    ``offered`` marks ``[past column, present column]`` for the regressors of each column.
    """

    def __init__(self, observations: Observations, width: int, series: Ints, offered: Bools) -> None:
        self._blocks, self._covariance = observations.blocks, observations.regressions.covariance
        self._width, self._series, self._offered = width, series, offered
        self._now = int(self._blocks.starts[width])
        self._latest: dict[bytes, tuple[Ints, Floats, Floats]] = {}  # most columns share one pool
        self.weights = np.zeros((len(self._covariance) - self._now, self._now))  # [past term, present term]
        for node in range(width):
            terms, _, weights = self._on_pool([node])
            own = self._blocks.terms([node])
            self.weights[np.ix_(terms - self._now, own)] = weights[:, own]

    def gains(self, node: int, parents: list[int], innovations: Regressions) -> tuple[Floats, Ints]:
        """Test the lags of each series as a block, beside all the others and some parents in the present.

        Return the fall that each brings in the log of the residual variance, and its number of weights.
        ``innovations`` are the moments of the present given the past and any factors.
        """
        terms, precision, weights = self._on_pool([node, *parents])
        own, given = self._blocks.terms([node]), self._blocks.terms(parents)
        within = innovations.least_squares(own, given)
        weights, passed_on = weights[:, own] - weights[:, given] @ within.weights, weights[:, given]
        series = self._series[self._blocks.owners[terms] - self._width]
        noise = np.linalg.pinv(self._noise(own, given, within.weights, terms, weights))
        gains, counts = np.zeros(self._width), np.bincount(series, minlength=self._width)
        for size in np.unique(counts[counts > 0]).tolist():  # blocks of one size are solved as a stack
            alike = np.flatnonzero(counts == size)
            blocks = np.argsort(series, kind="stable")[
                (np.cumsum(counts) - counts)[alike, None] + np.arange(size)
            ]
            spread = precision[blocks[:, :, None], blocks[:, None, :]]
            spread = spread + passed_on[blocks] @ within.inverse @ passed_on[blocks].transpose(0, 2, 1)
            explained = weights[blocks].transpose(0, 2, 1) @ np.linalg.solve(spread, weights[blocks])
            gains[alike] = np.linalg.slogdet(np.eye(len(own)) + noise @ explained)[1]
        return gains, counts * len(own)

    def _noise(self, own: Ints, given: Ints, on_given: Floats, past: Ints, on_past: Floats) -> Floats:
        """Return the residual covariance. Hidden factors count, since they blur the weights as noise does."""
        now, filters = np.concatenate([own, given]), np.vstack([np.eye(len(own)), -on_given])
        explained = on_past.T @ self._covariance[past[:, None], now] @ filters
        return np.asarray(filters.T @ self._covariance[now[:, None], now] @ filters - explained)

    def _on_pool(self, nodes: list[int]) -> tuple[Ints, Floats, Floats]:
        pool = self._offered[:, nodes].sum(axis=1) > 0
        if (key := pool.tobytes()) not in self._latest:
            self._latest = {key: self._regress(pool)}
        return self._latest[key]

    def _regress(self, pool: Bools) -> tuple[Ints, Floats, Floats]:
        """Return the terms of the past columns marked, their precision, and the present's weights on them."""
        terms = self._blocks.terms(self._width + np.flatnonzero(pool))
        if not len(terms):
            return terms, np.zeros((0, 0)), np.zeros((0, self._now))
        among = NUMPY.submatrix(self._covariance, terms)
        NUMPY.add_to_diagonal(among, _RIDGE * among.diagonal())
        lower = NUMPY.cholesky(among.copy())
        precision = np.linalg.pinv(among, hermitian=True) if lower is None else NUMPY.cholesky_inverse(lower)
        return terms, precision, NUMPY.product(precision, self._covariance[terms, : self._now])


def block_costs(penalty: float, counts: Ints) -> Floats:
    """Return what blocks of so many weights must gain, to pass by chance as seldom as one edge does."""
    level = max(chdtrc(1, penalty), math.ulp(0))
    return np.asarray(chdtri(np.maximum(counts, 1), level))
