"""Fits the equations of families from sums of products within each experiment.

A d x d matrix for each experiment would not fit in memory, so only the pairs that are asked for are summed.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..._base.types import Bools, Floats
from ..._table.moments.observations import Observations
from .equation import Equation, fit_equation

_CACHED_CELLS = 2**25


class Equations:
    """Any experiment may turn out to act on any column, whatever the user said: real reagents miss."""

    def __init__(self, observations: Observations) -> None:
        assert observations.experiments is not None
        self._experiments = experiments = observations.experiments
        self._blocks, self._coarse = observations.blocks, observations.coarse
        values, firsts = experiments.values, experiments.starts[:-1]
        self._sums = np.add.reduceat(values, firsts, axis=1)
        self.has_gaps = np.isnan(self._sums.sum(axis=1))[self._blocks.starts[:-1]]  # for each column
        self.given = experiments.given_by_column(len(self._coarse))
        self._price = 2 * math.log(values.shape[1] * self.given.size)  # of a target that was not given

        @lru_cache(_CACHED_CELLS // max(len(firsts), 256))
        def of_pair(first: int, second: int) -> Floats:
            return np.asarray(np.add.reduceat(values[first] * values[second], firsts))

        self._of_pair = of_pair

    def fit(self, node: int, parents: list[int], gappy: Iterable[int] | None = None) -> list[Equation]:
        """Fit each of the node's terms given those before, on rows where ``gappy`` columns have no gap."""
        products, given = self._products([*parents, node], gappy), self.given[node]
        # An experiment seldom changes its target's weights. But setting a parent cuts it off from any hidden
        # cause that it shares with the node, which changes the node's weights. And the slope of a column with
        # few values depends on its mean, wherever that was moved from.
        may_change = self.given[parents].any(axis=0) | self._coarse[node]
        weight_prices = np.where(may_change, self._price, np.inf)
        weight_prices[given] = self._price / 2
        prices = np.where(given, 0.0, self._price)
        ends = range(len(products) - self._blocks.sizes[node] + 1, len(products) + 1)
        return [fit_equation(products[:end, :end], prices, weight_prices) for end in ends]

    def filters(self, node: int, parents: list[int], acted: Bools) -> Floats:
        """Regress each of the node's terms on the parents, outside the experiments that ``acted`` on it.

        Return a row for each term: its residual is that row times (1, the parents' terms, the term itself).
        """
        products, never = self._products([*parents, node]), np.full(len(acted), np.inf)
        first = len(products) - self._blocks.sizes[node]
        families = (np.append(np.arange(first), own) for own in range(first, len(products)))
        prices = np.where(acted, 0.0, never)
        return np.array([fit_equation(products[np.ix_(own, own)], prices, never).filter for own in families])

    def _products(self, columns: list[int], gappy: Iterable[int] | None = None) -> Floats:
        """Return ``[a, b, experiment]`` for a constant 1, followed by the columns' terms."""
        experiments, terms = self._experiments, self._blocks.terms(columns).tolist()
        firsts, size = experiments.starts[:-1], len(terms) + 1
        products = np.empty((size, size, len(firsts)))
        if gappy := [j for j in (columns if gappy is None else gappy) if self.has_gaps[j]]:
            rows = np.isfinite(experiments.values[self._blocks.starts[gappy]]).all(axis=0)
            values = np.vstack([rows, np.where(rows, experiments.values[terms], 0)])
            for a in range(size):
                sums = np.add.reduceat(values[a] * values[: a + 1], firsts, axis=1)
                products[a, : a + 1] = products[: a + 1, a] = sums
        else:
            products[0, 0] = np.diff(experiments.starts)
            products[0, 1:] = products[1:, 0] = self._sums[terms]
            for a, first in enumerate(terms, 1):
                for b, second in enumerate(terms[:a], 1):
                    products[a, b] = products[b, a] = self._of_pair(min(first, second), max(first, second))
        if (uncertain := experiments.uncertain) is not None:
            products[1:, 1:] += (uncertain[terms] @ uncertain[terms].T)[:, :, None] * products[0, 0]
        return products
