"""The Gaussian part of the score, from moments alone. A category is a block of dummies.

A family costs ``n (ln det C[node, parents] - ln det C[parents])`` for the covariance C. This is the
degenerate Gaussian score of Andrews, Ramsey and Cooper (2019).
"""

import math
from itertools import accumulate

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Floats
from ..._table.moments.observations import Observations
from .entropy import TINY


def log_share(observations: Observations, node: int, parents: list[int]) -> float:
    """Return the log of the share of their variance that the node's terms keep, each given those before."""
    regressions, own = observations.regressions, observations.blocks.sizes[node]
    terms = observations.blocks.terms([*parents, node])
    covariance = regressions.covariance[terms[:, None], terms]
    wholes = covariance.diagonal()[-own:].tolist()
    if regressions.root is None and (lower := NUMPY.cholesky(covariance)) is not None:
        left = [spread**2 for spread in lower.diagonal()[-own:].tolist()]
    else:
        left = [regressions.regress(terms[k], terms[:k])[1] for k in range(len(terms) - own, len(terms))]
    return sum(math.log(max(part / whole, TINY**2)) for part, whole in zip(left, wholes, strict=True))


def squared_partial_correlations(observations: Observations, node: int, parents: list[int]) -> Floats:
    """Relate each column to the node, given its parents.

    A category sums over its dummies, which is rough, since they are correlated.
    """
    covariance, blocks = observations.regressions.covariance, observations.blocks
    own, given = blocks.terms([node]), blocks.terms(parents)
    between, variances = covariance[own], covariance.diagonal()
    if len(given):
        if (lower := NUMPY.cholesky(NUMPY.submatrix(covariance, given))) is None:
            return np.zeros(len(blocks.sizes))
        explained = np.einsum("ik,kj->ij", NUMPY.invert_lower(lower), covariance[given])
        between = between - np.einsum("ki,kj->ij", explained[:, own], explained)
        variances = np.maximum(variances - np.einsum("kj,kj->j", explained, explained), TINY * variances)
    squares = np.einsum("ij,ij,i->j", between, between, 1 / variances[own]) / variances
    by_column = np.add.reduceat(squares, blocks.starts[:-1])
    by_column[parents] = 0
    return np.asarray(by_column)


def backward_selection(covariance: Floats, sizes: list[int], costs: list[float]) -> list[int]:
    """Regress the last block on the others, and return those that lower its log determinant by their cost."""
    kept = list(range(len(costs)))
    if not kept or (lower := NUMPY.cholesky(covariance)) is None:
        return kept
    precision, starts = NUMPY.cholesky_inverse(lower), [0, *accumulate(sizes)]
    least, own = [-math.expm1(-cost) for cost in costs], starts[-2]  # as squared partial correlations
    while kept:
        if sizes[-1] == 1:
            links = precision[-1:] / math.sqrt(precision[-1, -1])
        elif (root := NUMPY.cholesky(precision[own:, own:].copy())) is not None:
            links = NUMPY.invert_lower(root) @ precision[own:]
        else:
            break
        squares, diagonal = (links * links).sum(axis=0).tolist(), precision.diagonal().tolist()
        margin, weakest = min(
            (squares[starts[k]] / diagonal[starts[k]] - least[k], k)
            if sizes[k] == 1
            else (_block_share(precision, links, slice(starts[k], starts[k + 1])) - least[k], k)
            for k in kept
        )
        if not margin < 0:
            break
        for term in range(starts[weakest], starts[weakest + 1]):
            precision = precision - precision[term, :, None] * (precision[term] / precision[term, term])
        kept.remove(weakest)
    return kept


def _block_share(precision: Floats, links: Floats, block: slice) -> float:
    """Return one less Wilks' lambda, which is a squared partial correlation for blocks."""
    whole, link = precision[block, block], links[:, block]
    first, second = NUMPY.cholesky(whole - link.T @ link), NUMPY.cholesky(whole.copy())
    if first is None or second is None:
        return 1.0
    return float(1 - (math.prod(first.diagonal().tolist()) / math.prod(second.diagonal().tolist())) ** 2)
