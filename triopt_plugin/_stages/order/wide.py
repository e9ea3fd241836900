"""The paper's order for a table with far more columns than rows, from an r x d factor of the covariance.

With ``G = F'F`` and ``K = (F F' + ridge)^-1``, a column's score is the squared length of ``K f``. Removing a
leaf changes K by rank one, and the scores by one pass over F.
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array
from ..._table.moments.gram import Gram
from .blocks import other_slots
from .leaves import LeafPicker

_WIDE = 4  # columns for each row
_LARGEST_RANGE = 1e9  # of the variances over the ridge, beyond which K would lose the small scores


def peel_wide(gram: Gram, ridge: float, picker: LeafPicker, advance: Callable[[int], object]) -> Array:
    """Remove leaves while the table is wide, and return the covariance matrix of the columns that are left.

    The downdates lose digits as the columns come to be as few as the rows, so those are left to the caller.
    """
    backend, xp, pick = gram.backend, gram.backend.xp, gram.backend.pick
    if gram.size < _WIDE * gram.distinct_rows or gram.variances.max() > _LARGEST_RANGE * ridge:
        return gram.matrix
    thin, left = backend.copy(gram.thin.T), np.arange(gram.size)
    rank = thin.shape[1]
    while (steps := min(rank // 2 + 1, len(left) - 2 * rank, len(left) // 8 + 1)) > 0:
        kernel = backend.add_gram(backend.zeros((rank, rank)), thin)
        backend.add_to_diagonal(kernel, ridge)
        if (lower := backend.cholesky(kernel)) is None:
            break
        inverse = backend.cholesky_inverse(lower)
        scores, leaves = (backend.product(thin, inverse) ** 2).sum(1), []
        for _ in range(steps):
            leaves.append(leaf := picker.pick(scores))
            u = pick(thin, leaf)[None, :]
            v = backend.product(u, inverse)
            alpha = 1 - (u * v).sum()
            along, twice = backend.product(xp.vstack([v / alpha, backend.product(v, inverse)]), thin.T)
            scores += along * (2 * twice + along * (v * v).sum())
            backend.fill(scores, leaf, np.inf)
            inverse = backend.product(v.T / alpha, v, 1.0, inverse)
        advance(steps)
        slots = other_slots(len(left), leaves, picker, backend)
        thin, left = thin[backend.put(slots, "int64")], left[slots]
    return backend.submatrix(gram.matrix, backend.put(left, "int64"))
