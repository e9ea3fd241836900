"""What an edge has to show to be kept: a gain in score, and the support of more than a few rows."""

import math

import numpy as np

from ..._base.types import Bools, Floats
from ..._core.backend import NUMPY
from ..._data.observations import Observations

# A column with few values is a noisy reading, and conditioning on it leaves a little of the dependence that
# runs through it. Enough rows would turn each such remnant into an edge. So an edge has to explain a share of
# a variance, which grows with the paths beside it up to a limit.
_SHARE_PER_PATH, _LARGEST_SHARE = 0.2, 0.02
DISCRETE_SHARE = _LARGEST_SHARE / 2  # for a search that knows only one cost for all edges
MISFIT_SHARE = 0.05  # for the remnants of a model that does not fit


def edge_costs(observations: Observations, penalty: float) -> Floats:
    """Return ``penalty``, or more for a possible remnant, plus ``ln n`` for each further coefficient."""
    discrete, sizes, n = observations.discrete, observations.blocks.sizes, observations.regressions.n_rows
    if not discrete.any():
        return np.broadcast_to(penalty, (len(discrete),) * 2)
    costs = np.maximum(penalty, n * observations.derived(_remnant_shares) * (discrete | discrete[:, None]))
    return np.asarray(costs + (np.outer(sizes, sizes) - 1) * math.log(n))


def _remnant_shares(observations: Observations) -> Floats:
    """Return the share of a variance that paths through a third, discrete column could leave."""
    covariance, middles = observations.gram.on_host, observations.discrete
    variances = covariance.diagonal()
    squares = covariance[:, middles] ** 2 / (variances[:, None] * variances[middles])
    squares[np.flatnonzero(middles), np.arange(middles.sum())] = 0
    # For each pair, the norm of the products of two correlations.
    paths = np.sqrt(NUMPY.mirror(NUMPY.add_gram(np.zeros(covariance.shape), squares.T)))
    return np.asarray(np.minimum(_SHARE_PER_PATH * paths, _LARGEST_SHARE))


def well_supported(dag: Bools, observations: Observations, penalty: float, required: Bools) -> Bools:
    """Drop the edges that rest on a few rows, as chance gives between columns that are mostly zero."""
    assert observations.rows is not None
    dag, tied, blocks = dag.copy(), observations.mostly_tied, observations.blocks
    numbers = ~blocks.is_category  # rare levels were merged, so a category has enough rows in each
    doubtful = (tied | tied[:, None]) & numbers & numbers[:, None] & ~required
    share = observations.rows.shape[1] / observations.regressions.n_rows
    for node in np.flatnonzero((dag & doubtful).any(axis=0)).tolist():
        while len(suspects := np.flatnonzero(dag[:, node] & doubtful[:, node])):
            parents = np.flatnonzero(dag[:, node]).tolist()
            evidence = [
                _evidence(observations, parent, node, parents) / min(share, 1) for parent in suspects.tolist()
            ]
            if min(evidence) >= penalty:
                break
            dag[suspects[np.argmin(evidence)], node] = False
    return dag


def _evidence(observations: Observations, parent: int, node: int, parents: list[int]) -> float:
    """Return what has to reach an edge's cost, as ``n r^2`` does for Gaussian columns.

    With g the product of the edge's two partial residuals, ``k = (sum g)^2 / sum(g^2)`` counts the rows that
    carry it. By Bennett's inequality, their evidence is about ``2 k ln(n r^2 / k)`` for the partial
    correlation r, and at least 2 k.
    """
    given = observations.blocks.terms(other for other in parents if other != parent)
    first, second = (observations.residual(term, given) for term in observations.blocks.terms([parent, node]))
    seen = np.isfinite(first + second)
    first, second = first[seen], second[seen]
    products = first * second
    if not (squares := np.einsum("i,i", products, products)) > 0:
        return 0.0
    carrying = products.sum() ** 2 / squares
    gaussian = len(products) * squares / (np.einsum("i,i", first, first) * np.einsum("i,i", second, second))
    return float(2 * carrying * max(1, math.log(gaussian)))
