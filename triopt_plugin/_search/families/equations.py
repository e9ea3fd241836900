"""Fits each family's equation across experiments (interventions), and finds those that acted on it.

Experiments that left a term alone share its weights, intercept and noise variance. One that acted on it has
its own intercept and variance, and the best of: the shared weights (a shift), no parents (the term was set),
or its own weights. Costs are twice a negative log likelihood.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.lazy import remembered
from ..._base.types import Array, Bools, Floats
from ..._data.observations import Observations

_PRIOR_ROWS = 4  # an experiment's own variance is drawn to the shared one, as if by so many rows
_MOST_ROUNDS = 5  # of sorting the experiments and fitting again. Two nearly always do
_RIDGE = 1e-10  # for parents that some rows hold constant
_CACHED_CELLS = 2**25


class Equation(NamedTuple):
    cost: float
    acted: Bools  # for each experiment
    gains: Floats  # for each experiment, from an equation of its own
    filter: Floats  # the residual is this times (1, the parents, the term)
    scatter: Floats  # behind the shared weights, about the mean: the parents, then the term
    n_rows: float  # behind the shared weights
    all_rows: float


def fit_equation(products: Floats, prices: Floats, weight_prices: Floats) -> Equation:
    """``products`` is ``[a, b, experiment]`` for a constant, the parents and the term.

    ``prices`` is what each experiment pays to shift or set the term: nothing, if it is known to act here.
    ``weight_prices`` is what it pays to change the weights, and may be infinite.
    """
    sizes, given = products[0, 0], prices == 0
    divisors, floor = np.maximum(sizes, 1), _RIDGE * products[-1, -1].sum() / max(sizes.sum(), 1) + 1e-300

    def own_cost(squares: Floats, usual: float) -> Floats:
        """Return the cost of residuals with these sums of squares, at their most probable variance."""
        variances = (squares + _PRIOR_ROWS * usual) / (sizes + _PRIOR_ROWS)
        return np.asarray((sizes + _PRIOR_ROWS) * np.log(variances) + sizes - _PRIOR_ROWS * math.log(usual))

    alone = products[-1, -1] - products[0, -1] ** 2 / divisors
    when_set = own_cost(alone, max(alone.sum() / max(sizes.sum() - len(sizes), 1), floor))
    # A term that is held constant has only the prior for a variance, which parents must not be able to lower.
    varies = (alone > floor * sizes) | (sizes < 2)
    own_weights = _cost_of_own_weights(products, np.where(varies, weight_prices, np.inf))
    when_changed = when_set + np.minimum(prices, own_weights)
    acted, shifted, weights = given, np.zeros(0, dtype=np.intp), np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        if not (count := sizes @ ~acted):
            nothing = np.zeros((len(products) - 1,) * 2)
            return Equation(0.0, acted, 0 * sizes, np.eye(len(products))[-1], nothing, 0, 0)
        total = np.einsum("abe,e->ab", products, 1.0 * ~acted)
        means = total[0, 1:] / count
        scatter = total[1:, 1:] - count * means[:, None] * means
        if len(shifted):
            scatter = scatter + np.einsum("abe,e->ab", _centred(products[:, :, shifted]), weights)
        slopes = _slopes(scatter)
        filter_ = np.concatenate([[means[:-1] @ slopes - means[-1]], -slopes, [1.0]])
        filtered = np.einsum("a,abe->be", filter_, products)
        squares = np.einsum("b,be->e", filter_, filtered)
        variance = max(squares @ ~acted / count, floor)
        shared = sizes * math.log(variance) + squares / variance
        within = np.maximum(squares - filtered[0] ** 2 / divisors, 0)
        when_shifted = np.where(varies, own_cost(within, variance), np.inf) + prices
        own = np.minimum(when_shifted, when_changed)
        margins = np.where(given, np.inf, shared - own)
        found = margins > 0
        if not sizes @ ~found:  # one experiment has to stand for the term as it is
            found[np.where(sizes > 0, margins / divisors, np.inf).argmin()] = False
        settled, acted = (found == acted).all(), found
        if settled:
            break
        shifted = np.flatnonzero(acted & (own == when_shifted) & ~given)
        weights = variance * (sizes[shifted] + _PRIOR_ROWS) / (within[shifted] + _PRIOR_ROWS * variance)
    cost = float(np.where(acted, own, shared).sum())
    return Equation(cost, acted, shared - own, filter_, scatter, count + sizes[shifted].sum(), sizes.sum())


def _cost_of_own_weights(products: Floats, prices: Floats) -> Floats:
    """Return what weights of its own add to the cost of an experiment that has no parents."""
    sizes, count = products[0, 0], len(products) - 2
    costs = np.where(sizes > 2 * len(products), prices + count * math.log(max(sizes.sum(), 1)), np.inf)
    if count and len(able := np.flatnonzero(np.isfinite(costs))):
        scatters = _centred(products[:, :, able]).transpose(2, 0, 1)
        shares = np.einsum("ea,ea->e", scatters[:, -1, :-1], _slopes(scatters)) / scatters[:, -1, -1]
        costs[able] += sizes[able] * np.log(np.maximum(1 - shares, _RIDGE))
    return costs


def _centred(products: Floats) -> Floats:
    sums = products[0, 1:]
    return np.asarray(products[1:, 1:] - sums[:, None] * sums / np.maximum(products[0, 0], 1))


def _slopes(scatter: Array) -> Floats:
    """Regress the last term on the others, for one scatter matrix or a stack of them."""
    parents = scatter[..., :-1, :-1]
    ridge = np.eye(parents.shape[-1]) * (_RIDGE * abs(parents) + 1e-300)
    return np.linalg.solve(parents + ridge, scatter[..., :-1, -1:])[..., 0]


class Equations:
    """Any experiment may turn out to act on any column, whatever the user said: real reagents miss.

    A d x d matrix for each experiment would not fit in memory, so only the pairs asked for are summed.
    """

    def __init__(self, observations: Observations) -> None:
        assert observations.experiments is not None
        self._experiments = experiments = observations.experiments
        self._blocks, self._discrete = observations.blocks, observations.discrete
        values, firsts = experiments.values, experiments.starts[:-1]
        self._sums = np.add.reduceat(values, firsts, axis=1)
        has_missing = np.isnan(self._sums.sum(axis=1))[self._blocks.starts[:-1]]
        self.incomplete = frozenset(np.flatnonzero(has_missing).tolist())  # columns
        self.given = experiments.given_by_column(len(self._discrete))
        self._price = 2 * math.log(values.shape[1] * self.given.size)  # of a target that was not given

        @lru_cache(_CACHED_CELLS // max(len(firsts), 256))
        def of_pair(first: int, second: int) -> Floats:
            return np.asarray(np.add.reduceat(values[first] * values[second], firsts))

        self._of_pair = of_pair

    def fit(self, node: int, parents: frozenset[int]) -> list[Equation]:
        """Fit each of the node's terms given those before, on the rows that have the whole family."""
        return self.fit_on(node, parents, self.incomplete & {node, *parents})

    @remembered
    def fit_on(self, node: int, parents: frozenset[int], incomplete: frozenset[int]) -> list[Equation]:
        """Do the same on the rows that have all ``incomplete`` columns."""
        products, given = self._products([*sorted(parents), node], incomplete), self.given[node]
        # An experiment seldom changes its target's weights. But setting a parent cuts it off from any latent
        # confounder that it shares with the node, which changes the node's weights. And the slope of a column
        # with few values depends on its mean, wherever that was moved from.
        may_change = self.given[list(parents)].any(axis=0) | self._discrete[node]
        weight_prices = np.where(may_change, self._price, np.inf)
        weight_prices[given] = self._price / 2
        prices = np.where(given, 0.0, self._price)
        ends = range(len(products) - self._blocks.sizes[node] + 1, len(products) + 1)
        return [fit_equation(products[:end, :end], prices, weight_prices) for end in ends]

    def filters(self, node: int, parents: list[int], acted: Bools) -> Floats:
        """Regress each of the node's terms on the parents, outside the experiments that ``acted`` on it.

        Return a row for each term: its residual is that row times (1, the parents' terms, the term itself).
        """
        products = self._products([*parents, node], self.incomplete & {node, *parents})
        first, never = len(products) - self._blocks.sizes[node], np.full(len(acted), np.inf)
        families = (np.append(np.arange(first), own) for own in range(first, len(products)))
        prices = np.where(acted, 0.0, never)
        return np.array([fit_equation(products[np.ix_(own, own)], prices, never).filter for own in families])

    def _products(self, columns: list[int], incomplete: frozenset[int]) -> Floats:
        """Return ``[a, b, experiment]`` for a constant 1, followed by the columns' terms."""
        experiments, terms = self._experiments, self._blocks.terms(columns).tolist()
        firsts, size = experiments.starts[:-1], len(terms) + 1
        products = np.empty((size, size, len(firsts)))
        if incomplete:
            rows = np.isfinite(experiments.values[self._blocks.starts[list(incomplete)]]).all(axis=0)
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
