"""Fits one term's equation across experiments, and finds the experiments that acted on it.

Experiments that left the term alone share its weights, intercept and noise variance. One that acted on it has
its own intercept and variance, and the best of: the shared weights (a shift), no parents (the term was set),
or its own weights. Costs are twice a negative log likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Array, Bools, Floats

_PRIOR_ROWS = 4  # an experiment's own variance is drawn to the shared one, as if by so many rows
_MOST_ROUNDS = 5
_RIDGE = 1e-10


class Equation(NamedTuple):
    cost: float
    acted: Bools  # for each experiment
    gains: Floats  # for each experiment, from an equation of its own
    scatter: Floats  # behind the shared weights, about the mean: the parents, then the term
    n_rows: float  # behind the shared weights
    all_rows: float


def fit_equation(products: Floats, prices: Floats) -> Equation:
    """``products`` is ``[a, b, experiment]`` for a constant, the parents and the term.

    ``prices`` is what each experiment pays for an equation of its own: nothing, if it is known to act here.
    """
    sizes = products[0, 0]
    divisors, floor = np.maximum(sizes, 1), _RIDGE * products[-1, -1].sum() / max(sizes.sum(), 1) + 1e-300
    alone = products[-1, -1] - products[0, -1] ** 2 / divisors
    when_set = _own_cost(alone, sizes, max(alone.sum() / max(sizes.sum() - len(sizes), 1), floor))
    # A term that is held constant has only the prior for a variance, which parents must not be able to lower.
    varies = (alone > floor * sizes) | (sizes < 2)
    acted, shifted, weights = prices == 0, np.zeros(0, dtype=np.intp), np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        if not (count := sizes @ ~acted):
            return Equation(0.0, acted, 0 * sizes, np.zeros((len(products) - 1,) * 2), 0, 0)
        total = np.einsum("abe,e->ab", products, 1.0 * ~acted)
        means = total[0, 1:] / count
        scatter = total[1:, 1:] - count * means[:, None] * means
        if len(shifted):
            scatter = scatter + np.einsum("abe,e->ab", _centred(products[:, :, shifted]), weights)
        slopes = _solve(scatter)
        filter_ = np.concatenate([[means[:-1] @ slopes - means[-1]], -slopes, [1.0]])
        filtered = np.einsum("a,abe->be", filter_, products)
        squares = np.einsum("b,be->e", filter_, filtered)
        variance = max(squares @ ~acted / count, floor)
        shared = sizes * math.log(variance) + squares / variance
        within = np.maximum(squares - filtered[0] ** 2 / divisors, 0)
        when_shifted = np.where(varies, _own_cost(within, sizes, variance), np.inf)
        own = np.minimum(when_shifted, when_set)
        for e in np.flatnonzero((prices == 0) & varies & (sizes > 2 * len(products))) if len(slopes) else ():
            inside = _centred(products[:, :, e])
            left = max(inside[-1, -1] - inside[-1, :-1] @ _solve(inside), 0)
            own[e] = min(own[e], _own_cost(left, sizes[e], variance) + len(slopes) * math.log(sizes.sum()))
        margins = np.where(prices == 0, np.inf, shared - own - prices)
        found = margins > 0
        if not sizes @ ~found:  # one experiment has to stand for the term as it is
            found[np.where(sizes > 0, margins / divisors, np.inf).argmin()] = False
        settled, acted = (found == acted).all(), found
        if settled:
            break
        shifted = np.flatnonzero(acted & (own == when_shifted) & (prices > 0))
        weights = variance * (sizes[shifted] + _PRIOR_ROWS) / (within[shifted] + _PRIOR_ROWS * variance)
    cost = float(np.where(acted, own + prices, shared).sum())
    return Equation(cost, acted, shared - own, scatter, count + sizes[shifted].sum(), sizes.sum())


def _own_cost(squares: Array, sizes: Array, usual: float) -> Floats:
    """Return the cost of residuals with these sums of squares, at their most probable variance."""
    variances = (squares + _PRIOR_ROWS * usual) / (sizes + _PRIOR_ROWS)
    return np.asarray((sizes + _PRIOR_ROWS) * np.log(variances) + sizes - _PRIOR_ROWS * math.log(usual))


def _centred(products: Floats) -> Floats:
    sums = products[0, 1:]
    return np.asarray(products[1:, 1:] - sums[:, None] * sums / np.maximum(products[0, 0], 1))


def _solve(scatter: Floats) -> Floats:
    """Regress the last term on the others."""
    if len(scatter) == 1:
        return np.zeros(0)
    parents = scatter[:-1, :-1].copy()
    parents.flat[:: len(parents) + 1] *= 1 + _RIDGE
    if (lower := NUMPY.cholesky(parents)) is None:
        return np.asarray(np.linalg.lstsq(scatter[:-1, :-1], scatter[-1, :-1], rcond=None)[0])
    return np.asarray(NUMPY.cholesky_solve(lower, scatter[-1, :-1]))
