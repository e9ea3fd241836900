"""What each edge has to gain, as a d x d matrix indexed ``[source, target]``."""

import math

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Bools, Floats
from ..._table.moments.observations import Observations

# A column with few values is a noisy reading, and conditioning on it leaves a little of the dependence that
# runs through it. Enough rows would turn each such remnant into an edge. So an edge has to explain a share of
# a variance, which grows with the paths beside it up to a limit.
_SHARE_PER_PATH, _LARGEST_SHARE = 0.2, 0.02
COARSE_SHARE = _LARGEST_SHARE / 2  # for a search that knows only one cost for all edges
MISFIT_SHARE = 0.05  # for the remnants of a model that does not fit


def edge_costs(observations: Observations, penalty: float) -> Floats:
    """Return ``penalty``, or more for a possible remnant, plus ``ln n`` for each further coefficient."""
    coarse, sizes, n = observations.coarse, observations.blocks.sizes, observations.regressions.n_rows
    if not coarse.any():
        return np.broadcast_to(penalty, (len(coarse),) * 2)
    costs = np.maximum(penalty, n * remnant_shares(observations, coarse) * (coarse | coarse[:, None]))
    return np.asarray(costs + (np.outer(sizes, sizes) - 1) * math.log(n))


def remnant_shares(observations: Observations, middles: Bools) -> Floats:
    """Return the share of a variance that paths through a third column among ``middles`` could leave."""
    covariance = observations.gram.on_host
    variances = covariance.diagonal()
    squares = covariance[:, middles] ** 2 / (variances[:, None] * variances[middles])
    squares[np.flatnonzero(middles), np.arange(middles.sum())] = 0
    paths = np.sqrt(NUMPY.product(squares, squares.T))  # the norm of the products of two correlations
    return np.asarray(np.minimum(_SHARE_PER_PATH * paths, _LARGEST_SHARE))
