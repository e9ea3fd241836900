"""A thin factor of a covariance matrix that has a low rank."""

from ..._backend import Backend
from ..._base.types import Array

_ROUNDING = 1e-12  # of a column's variance


def thin_factor(matrix: Array, most_rows: int, backend: Backend) -> Array:
    """Return F, with ``F'F`` the matrix, by pivoted Cholesky. It reads only as many rows as F has."""
    xp, variances = backend.xp, backend.copy(matrix.diagonal())
    factor, unexplained = backend.zeros((most_rows, len(matrix))), backend.copy(variances)
    for k in range(most_rows):
        pivot = backend.argmin(-unexplained / variances)
        row = backend.copy(backend.pick(matrix, pivot))[None, :]
        if k:
            row = backend.product(backend.pick(factor[:k].T, pivot)[None, :], factor[:k], -1.0, row)
        left, least = backend.pick(row[0], pivot), _ROUNDING * backend.pick(variances, pivot)
        factor[k] = row[0] * ((left > least) / xp.sqrt(xp.maximum(left, least)))
        unexplained -= factor[k] ** 2
    return factor[: int((factor != 0).any(1).sum())]
