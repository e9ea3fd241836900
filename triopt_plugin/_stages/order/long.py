"""The paper's order for a long table, from one real matrix.

With ``Q = (G + 2 ridge)^-1`` and ``R = ridge Q``, the paper's scores are proportional to the diagonal of
``R - R^3 - 2 R^4 - 3 R^5 - ...``. Many rows make R small, so the first term decides all but the close calls,
and those take only as many more terms as they need.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from ..._backend import NUMPY
from ..._base.types import Array, Floats, Ints
from ..._table.gram import MAX_INFLATION, Gram
from .blocks import block_length, downdated, other_slots
from .leaves import LeafPicker

_FROM_COLUMNS, _LEFT_OVER = 400, 112
_MOST_REACH = 0.04  # R's largest eigenvalue. Beyond it, the close calls cost more than is saved
_MOST_RIVALS = 12
_LAST_POWER = 10  # the terms after it are lost in rounding
_PROBES, _PROBED_POWER, _MARGIN = 16, 4, 1.15


def peel_long(gram: Gram, ridge: float, picker: LeafPicker, advance: Callable[[int], object]) -> Array:
    """Remove leaves while that pays, and return the covariance matrix of the columns that are left.

    This is for numpy alone, since a GPU would have to wait at every step.
    """
    if gram.backend is not NUMPY or gram.size < _FROM_COLUMNS:
        return gram.matrix
    matrix = gram.matrix.copy()
    NUMPY.add_to_diagonal(matrix, 2 * ridge)
    if (matrix := NUMPY.cholesky(matrix)) is None or not (reach := _reach(matrix, ridge)) < _MOST_REACH:
        return gram.matrix
    matrix, left = NUMPY.cholesky_inverse(matrix), np.arange(gram.size)
    if not (matrix.diagonal() * gram.variances).max() <= MAX_INFLATION / 2:
        return gram.matrix
    while True:
        vectors = np.zeros((block_length(len(left)), len(left)))
        leaves = _pick_block(matrix, vectors, ridge, reach, picker)
        advance(len(leaves))
        slots = other_slots(len(left), leaves, picker, NUMPY)
        left = left[slots]
        if len(leaves) < len(vectors) or len(left) <= _LEFT_OVER:
            return NUMPY.submatrix(gram.matrix, left)
        matrix = downdated(matrix, vectors, slots, NUMPY)


def _reach(lower: Floats, ridge: float) -> float:
    """Bound R's largest eigenvalue, which removing columns only lowers, by a root of the trace of R^8.

    Fixed random probes estimate that trace. The root makes their error small, and the margin covers it.
    """
    probes = np.random.default_rng(0).standard_normal((_PROBES, len(lower))).T
    for _ in range(_PROBED_POWER):
        probes = ridge * NUMPY.cholesky_solve(lower, probes)
    return float(_MARGIN * ((probes**2).sum() / _PROBES) ** (0.5 / _PROBED_POWER))


def _pick_block(
    lower: Floats, vectors: Floats, ridge: float, reach: float, picker: LeafPicker
) -> list[Array]:
    """Fill ``vectors`` and return the leaves, but stop short where too many columns tie."""
    scores, leaves = lower.diagonal().copy(), []
    eliminate = NUMPY.eliminator(lower, scores, vectors)
    closeness = 1 / (1 - (reach / (1 - reach)) ** 2)
    for step in range(len(vectors)):
        keys = picker.keys(scores)
        leaf = keys.argmin()
        (rivals,) = (keys <= keys[leaf] * closeness).nonzero()
        if len(rivals) > _MOST_RIVALS:
            break
        if len(rivals) > 1:
            leaf = _winner(rivals, keys[rivals], lower, vectors[:step], ridge, reach)
        picker.take(leaf)
        leaves.append(leaf)
        eliminate(step, leaf)
    return leaves


def _winner(rivals: Ints, keys: Floats, lower: Floats, past: Floats, ridge: float, reach: float) -> Array:
    """Add terms until the bound on the rest parts the rivals. Q is ``lower`` less the outer products."""

    def downdate(rows: Floats, along: Floats) -> Floats:
        return np.asarray(ridge * (NUMPY.product(along, past, -1.0, rows) if len(past) else rows))

    rows = np.array([np.concatenate((lower[j, :j], lower[j:, j])) for j in rivals.tolist()])
    rows = downdate(rows, past[:, rivals].T)  # of R, and then of its powers
    units = keys / rows[np.arange(len(rivals)), rivals]
    for power in range(2, _LAST_POWER + 1, 2):
        term = units * (rows * rows).sum(axis=1)
        keys -= (power - 2) * term
        lowest = keys - (power - 1) * term * (reach / (1 - reach) ** 2)
        if np.count_nonzero(lowest <= keys.min()) == 1 or power == _LAST_POWER:
            break
        higher = np.array([blas.dsymv(1.0, lower.T, row) for row in rows])
        higher = downdate(higher, NUMPY.product(rows, past.T) if len(past) else past)
        keys -= (power - 1) * units * (rows * higher).sum(axis=1)
        rows = higher
    return rivals[keys.argmin()]
