"""The score of one node: ``n ln(residual variance) + penalty * parents``. Lower is better."""

import math

from ..._base.compiled import inlined, inner
from ..._base.types import Floats, Ints
from .state import Model

SMALLEST_VARIANCE = 1e-14  # of a standardised column; anything less is rounding


@inlined
def node_score(model: Model, residual_variance: float, count: int) -> float:
    return model.n_rows * math.log(max(residual_variance, SMALLEST_VARIANCE)) + model.penalty * count


@inlined
def break_even(model: Model) -> float:
    """Return the squared partial correlation at which an edge just pays for itself."""
    return 1 - math.exp(-model.penalty / model.n_rows)


@inner
def inverse_factor(correlation: Floats, members: Ints, size: int, factor: Floats) -> None:
    """Write the inverse Cholesky factor of the first ``size`` members to the lower triangle."""
    for i in range(size):
        for j in range(i + 1):
            total = correlation[members[i], members[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            # The diagonal is kept as its reciprocal, which is also the inverse's diagonal.
            factor[i, j] = total * factor[j, j] if j < i else 1 / math.sqrt(max(total, SMALLEST_VARIANCE))
    for i in range(size):
        for k in range(i):
            weight = -factor[i, k] * factor[i, i]
            for j in range(k):
                factor[i, j] += weight * factor[k, j]
            factor[i, k] = weight * factor[k, k]


@inlined
def leading_precision(factor: Floats, size: int, precision: Floats) -> None:
    """Fill the lower triangle of ``precision`` with the inverse correlation of the first ``size`` members."""
    for k in range(size):
        for j in range(k + 1):
            precision[k, j] = 0.0
        for i in range(k + 1):
            weight = factor[k, i]
            for j in range(i + 1):
                precision[i, j] += weight * factor[k, j]
