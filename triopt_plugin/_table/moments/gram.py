"""The covariance matrix of the varying columns, and its factors at the precision that they need.

Cross-products square the condition number. When a factor shows that too many digits went that way,
it is made again by QR from the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._backend import BAND, Backend
from ..._base.types import Array, Floats, Ints, Name

# Rounding in the cross-products is magnified by a column's variance over its residual variance.
# Up to this ratio, weights keep about four decimals.
MAX_INFLATION = 3e12


@dataclass(frozen=True, eq=False)
class Factor:
    """``T``, the inverse Cholesky factor of the covariance matrix with its columns in some order.

    Row j of T is ``(-w, 1, 0, ...) / s``, where ``w`` regresses column j on those before it and ``s`` is
    the standard deviation of the residual.
    """

    gram: "Gram"  # at the precision that this factor needed
    inverse: Array
    residual_variances: Floats
    precisions: Floats  # diagonal of the inverse covariance matrix
    mean_precisions: Floats  # the same, averaged over the leading blocks that hold the column
    inflation: Floats  # for each row, the variance of its terms over the variance of their sum
    rounding: Floats  # for each row, the share of the residual variance that storage errors explain


@dataclass(frozen=True, eq=False)
class Gram:
    """The covariance matrix (divisor n) of a table that was divided by ``unit``."""

    matrix: Array
    variances: Floats
    n_rows: int
    distinct_rows: int
    columns: list[Name]
    unit: float
    storage_errors: Floats  # variance of the rounding in each column's stored values
    backend: Backend
    make_root: Callable[[], Array | None]  # a second pass over the rows; None if there are only moments
    root: Array | None = None  # R with R'R the matrix, once cross-products have proved too coarse

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def full_rank(self) -> bool:
        """Whether there are enough rows for an inverse."""
        return min(self.distinct_rows, self.n_rows) > self.size

    @cached_property
    def thin(self) -> Array:
        """F, with ``F'F`` the matrix, by pivoted Cholesky. It reads only as many rows as F has."""
        matrix, backend, most_rows = self.matrix, self.backend, min(self.distinct_rows - 1, self.size)
        xp, variances = backend.xp, backend.copy(matrix.diagonal())
        factor, unexplained = backend.zeros((most_rows, len(matrix))), backend.copy(variances)
        for k in range(most_rows):
            pivot = backend.argmin(-unexplained / variances)
            row = backend.copy(backend.pick(matrix, pivot))[None, :]
            if k:
                row = backend.product(backend.pick(factor[:k].T, pivot)[None, :], factor[:k], -1.0, row)
            left, least = backend.pick(row[0], pivot), backend.pick(variances, pivot) * 3 / MAX_INFLATION
            factor[k] = row[0] * ((left > least) / xp.sqrt(xp.maximum(left, least)))
            unexplained -= factor[k] ** 2
        return factor[: int((factor != 0).any(1).sum())]

    @property
    def lost_precision(self) -> bool:
        return self.root is not None

    @cached_property
    def on_host(self) -> Floats:
        """The matrix as a read-only numpy array."""
        matrix = self.backend.get(self.matrix).view()
        matrix.flags.writeable = False
        return matrix

    def precise(self) -> "Gram":
        """Return the same matrix with its root, if the rows can be had."""
        return self if self.lost_precision else replace(self, root=self.make_root())

    def factor(self, order: Ints, ridge: Floats | None = None) -> Factor | None:
        """Factor the matrix plus ``diag(ridge)`` in ``order``. None if that needs rows and there are none."""
        if not self.lost_precision:
            factor = self.factor_by_cholesky(order, ridge)
            if factor is not None and factor.inflation.max() <= MAX_INFLATION:
                return factor
        precise = self.precise()
        return (
            precise._describe(precise._lower_by_qr(order, ridge), order) if precise.lost_precision else None
        )

    def factor_by_cholesky(self, order: Ints, ridge: Floats | None) -> Factor | None:
        backend = self.backend
        matrix = backend.submatrix(self.matrix, backend.put(order, "int64"))
        if ridge is not None:
            backend.add_to_diagonal(matrix, backend.put(ridge))
        lower = backend.cholesky(matrix)
        return None if lower is None else self._describe(lower, order)

    def _lower_by_qr(self, order: Ints, ridge: Floats | None) -> Array:
        backend, xp = self.backend, self.backend.xp
        assert self.root is not None
        stacked = self.root[:, backend.put(order, "int64")]
        if ridge is not None:
            stacked = xp.vstack([stacked, xp.diag(backend.put(np.sqrt(ridge)))])
        lower = backend.copy(backend.qr_upper(stacked).T)
        lower *= xp.where(lower.diagonal() < 0, -1, 1)
        # An exact copy of a column can leave a pivot of zero. Keep it invertible, so that it can be named.
        backend.add_to_diagonal(lower, backend.put(1e-18 * np.sqrt(self.variances[order])))
        return lower

    def _describe(self, lower: Array, order: Ints) -> Factor:
        backend, size = self.backend, len(order)
        residual_variances = backend.get(lower.diagonal()) ** 2
        inverse = backend.invert_lower(lower)
        scales = backend.put(np.array([self.variances[order], self.storage_errors[order]]).T)
        blocks = np.arange(size, 0, -1)
        counts = backend.put(np.array([np.ones(size), blocks]))
        totals, sums = backend.zeros((2, size)), backend.zeros((size, 2))
        with np.errstate(all="ignore"):
            for start in range(0, size, BAND):
                stop = start + BAND
                squares = inverse[start:stop, :stop] ** 2
                totals[:, :stop] += backend.product(counts[:, start:stop], squares)
                sums[start:stop] = backend.product(squares, scales[:stop])
        inflation, rounding = np.fmin(backend.get(sums), np.inf).T  # NaN too counts as infinite
        precisions, summed = backend.get(totals)
        return Factor(self, inverse, residual_variances, precisions, summed / blocks, inflation, rounding)
