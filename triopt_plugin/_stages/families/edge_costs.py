"""What each edge has to gain, as a d x d matrix indexed ``[source, target]``."""

import math

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Bools, Floats
from ..._table.observations import Observations

# A column with few values is a noisy reading, and conditioning on it leaves a little of the dependence that
# runs through it. Enough rows would turn each such remnant into an edge, so an edge has to explain this share
# of a variance.
COARSE_SHARE = 0.01
MISFIT_SHARE = 0.05  # the same, for the remnants of a model that does not fit


def edge_costs(observations: Observations, penalty: float) -> Floats:
    """Return ``penalty`` for an edge and ``ln n`` for each further coefficient, or more if it may be a
    remnant.
    """
    coarse, sizes, n = observations.coarse, observations.blocks.sizes, observations.regressions.n_rows
    if not coarse.any():
        return np.broadcast_to(penalty, (len(coarse),) * 2)
    doubtful = linked_through(observations, coarse) & (coarse | coarse[:, None])
    costs = np.where(doubtful, max(penalty, COARSE_SHARE * n), penalty)
    return np.asarray(costs + (np.outer(sizes, sizes) - 1) * math.log(n))


def linked_through(observations: Observations, middles: Bools) -> Bools:
    """Mark the pairs that are both related to a third column among ``middles``.

    Only they can show a remnant.
    """
    covariance = observations.gram.on_host
    variances = covariance.diagonal()
    related = covariance[:, middles] ** 2 > COARSE_SHARE * variances[:, None] * variances[middles]
    related[np.flatnonzero(middles), np.arange(middles.sum())] = False
    counts = related.astype(np.float32)
    return np.asarray(NUMPY.product(counts, counts.T) > 0)
