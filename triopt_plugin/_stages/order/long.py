"""The paper's order for a long table, from one real matrix.

With ``Q = (G + 2 ridge)^-1`` and ``R = ridge Q``, the paper's scores are proportional to the diagonal of
``R - R^3 - 2 R^4 - 3 R^5 - ...``. Many rows make R small, so the first term decides all but the close calls,
and those take only as many more terms as they need.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas, eigvalsh_tridiagonal, lapack

from ..._backend import NUMPY
from ..._base.types import Array, Floats, Ints
from ..._table.moments.gram import MAX_INFLATION, Gram
from .blocks import block_length, downdated, other_slots
from .leaves import LeafPicker

_FROM_COLUMNS, _LEFT_OVER = 400, 112  # with fewer columns the general route is as fast
_MOST_REACH = 0.04  # R's largest eigenvalue. Beyond it, the close calls cost more than is saved
_MOST_CLOSE_CALLS = 12  # in one step. More cost more than the general route
_LAST_POWER = 10  # the terms after it are lost in rounding
_LANCZOS_STEPS, _MARGIN = 16, 1.1  # so many steps fall short of the eigenvalue by less than this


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
    matrix, left = lapack.dpotri(matrix.T, overwrite_c=True)[0].T, np.arange(gram.size)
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
    """Bound R's largest eigenvalue, which removing columns only lowers, by Lanczos's method and a margin."""
    before, vector = np.zeros(len(lower)), np.random.default_rng(0).standard_normal(len(lower))
    diagonal, lengths = [], [blas.dnrm2(vector)]
    for _ in range(_LANCZOS_STEPS):
        vector /= lengths[-1]
        image = blas.dtrsv(lower.T, blas.dtrsv(lower.T, vector, trans=1)) - lengths[-1] * before
        diagonal.append(blas.ddot(image, vector))
        if not ridge * diagonal[-1] < _MOST_REACH:
            return math.inf
        before, vector = vector, image - diagonal[-1] * vector
        lengths.append(blas.dnrm2(vector))
        if not lengths[-1]:
            break
    return float(_MARGIN * ridge * eigvalsh_tridiagonal(diagonal, lengths[1:-1])[-1])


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
        if len(rivals) > _MOST_CLOSE_CALLS:
            break
        if len(rivals) > 1:
            past = vectors[: step + 1]  # with a row of zeros, since BLAS refuses an empty matrix
            leaf = _winner(rivals, keys[rivals], lower, past, ridge, reach)
        picker.take(leaf)
        leaves.append(leaf)
        eliminate(step, leaf)
    return leaves


def _winner(rivals: Ints, keys: Floats, lower: Floats, past: Floats, ridge: float, reach: float) -> Array:
    """Add terms until the bound on the rest parts the rivals. Q is ``lower`` less the outer products."""

    def downdated_row(row: Floats, along: Floats) -> Any:
        return blas.dgemv(-ridge, past.T, along, ridge, row, overwrite_y=True)

    # Rows of R, and then of its powers.
    rows = [downdated_row(np.concatenate((lower[j, :j], lower[j:, j])), past[:, j]) for j in rivals.tolist()]
    units = keys / [row[j] for row, j in zip(rows, rivals, strict=True)]
    for power in range(2, _LAST_POWER + 1, 2):
        term = units * [blas.ddot(row, row) for row in rows]
        keys -= (power - 2) * term
        lowest = keys - (power - 1) * reach / (1 - reach) ** 2 * term
        if np.count_nonzero(lowest <= keys[keys.argmin()]) == 1 or power == _LAST_POWER:
            break
        for k, row in enumerate(rows):
            rows[k] = downdated_row(blas.dsymv(1.0, lower.T, row), blas.dgemv(1.0, past.T, row, trans=True))
            keys[k] -= (power - 1) * units[k] * blas.ddot(row, rows[k])
    return rivals[keys.argmin()]
