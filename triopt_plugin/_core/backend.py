"""What an algorithm may ask of a backend, beyond the operators that numpy and torch share, and numpy's own.

numpy and scipy each bring their own BLAS thread pool, and alternating between the two stalls small
problems. So every matrix product goes through scipy. Its routines are column-major, and each is handed
the transpose of our row-major arrays, which needs no copy.
"""

import cmath
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack, qr

from .._base.types import Array

BAND = 128  # rows of a large matrix that are worked on at a time, so that they stay in the cache
_FEW_ROWS = 4  # up to which a product goes row by row
_LONG_ROW = 2048  # cells, from which numpy reduces at full speed
_ABOVE_DIAGONAL = np.triu(np.ones((BAND, BAND), dtype=bool), 1)


class Backend(Protocol):
    """Array creation and linear algebra on one device.

    A method that says it *consumes* an argument may overwrite it: use only the value returned.
    """

    xp: Any  # numpy or torch, for element-wise functions that are spelt alike in both
    band: int  # rows or regressions that are worked on at a time
    factors_in_place: bool  # otherwise ``cholesky`` and ``cholesky_inverse`` need room for copies

    def free_bytes(self) -> int | None:
        """Free memory of the GPU; None on the CPU."""
        return None

    def explaining_errors(self) -> AbstractContextManager[None]:
        """Within this, a device that runs out of memory raises an ``InputError``."""
        return nullcontext()  # numpy's MemoryError is clear as it is

    def keeps_float32(self) -> bool:
        """Whether float32 products have all their digits. Settings such as TF32 round them to three."""
        return True

    def put(self, values: Any, dtype: str = "float64") -> Array:
        """Return ``values`` on the device, with no copy if they are there with that dtype."""

    def get(self, array: Array) -> NDArray[Any]:
        """Return an array on the host. On a GPU this waits for the device."""

    def zeros(self, shape: tuple[int, ...], dtype: str = "float64") -> Array: ...

    def copy(self, array: Array) -> Array:
        """Return a row-major copy."""

    def dots(self, first: Array, second: Array) -> Array:
        """Return the inner products of two matrices' columns."""

    def extremes(self, matrix: Array) -> tuple[Array, Array]:
        """Return each column's minimum and maximum; NaN where it holds one."""

    def argmin(self, vector: Array) -> Array:
        """Return the position of the minimum as an index for ``pick``, without waiting for the device."""

    def pick(self, array: Array, index: Array) -> Array:
        """Return ``array[index]`` for an index from ``argmin``. It may be a view."""

    def pivoted_cholesky(self, lower: Array, steps: int, choose: Callable[[Array], Array]) -> Array:
        """Return the first rows of the factor of a complex symmetric matrix, given its ``lower`` triangle.

        At each step, ``choose`` sees the diagonal of the Schur complement, which is infinite at the earlier
        pivots, and returns the next pivot as an index from ``argmin``.
        """

    def fill(self, vector: Array, index: Array, value: float) -> None:
        """Set ``vector[index]`` for an index from ``argmin``."""

    def positions(self, indices: list[Array]) -> NDArray[Any]:
        """Return indices from ``argmin`` as one array on the host."""

    def take_columns(self, matrix: Array, index: Array) -> Array:
        """Return a row-major copy of some columns."""

    def submatrix(self, matrix: Array, index: Array) -> Array:
        """Return a copy of the rows and columns ``index``."""

    def add_to_diagonal(self, matrix: Array, values: Array) -> None: ...

    def product(self, a: Array, b: Array, alpha: float = 1.0, c: Array = None, beta: float = 1.0) -> Array:
        """Return ``alpha a b + beta c`` for matrices. A row-major ``c`` is updated in place."""

    def lower_product(self, lower: Array, columns: Array, transposed: bool = False) -> Array:
        """Return a lower triangular matrix, or its transpose, times ``columns``."""

    def add_gram(self, total: Array, rows: Array, alpha: float = 1.0) -> Array:
        """Add ``alpha rows' rows`` to the lower triangle of ``total``, which it consumes. No conjugate."""

    def mirror(self, matrix: Array) -> Array:
        """Copy the lower triangle onto the upper one. Consumes ``matrix``."""

    def cholesky(self, matrix: Array) -> Array | None:
        """Return the lower factor, or None if there is none. Consumes ``matrix``."""

    def cholesky_solve(self, lower: Array, right: Array) -> Array:
        """Solve ``lower lower' x = right`` for a vector or a matrix."""

    def cholesky_inverse(self, lower: Array) -> Array:
        """Return the whole inverse of ``lower lower'``. Consumes ``lower``."""

    def invert_lower(self, lower: Array) -> Array:
        """Return the inverse of a lower triangular matrix, which it consumes."""

    def qr_upper(self, matrix: Array) -> Array:
        """Return R of the thin QR factorisation."""


def _transposed(matrix: Array) -> tuple[Array, bool]:
    """Return a column-major array and a BLAS flag that together mean the transpose of ``matrix``."""
    if not matrix.flags.forc:
        matrix = matrix.copy("K")
    return (matrix, True) if matrix.flags.f_contiguous else (matrix.T, False)


def _row_by_row(a: Array, b: Array, alpha: float, c: Array, beta: float) -> Array:
    """A matrix product first repacks ``b``, which costs several times more than one row's work."""
    gemv, (matrix, flip) = blas.sgemv if a.dtype == np.float32 else blas.dgemv, _transposed(b)
    result = np.zeros((len(a), b.shape[1]), a.dtype) if c is None else c
    for k, row in enumerate(a):
        result[k] = gemv(alpha, matrix, row, beta, result[k] if beta else None, trans=flip)
    return result


class NumpyBackend(Backend):
    xp = np
    band = BAND
    factors_in_place = True

    def put(self, values: Any, dtype: str = "float64") -> Array:
        if hasattr(values, "detach"):
            values = values.cpu().double().numpy()
        return np.asarray(values, dtype=dtype)

    def get(self, array: Array) -> NDArray[Any]:
        return np.asarray(array)

    def zeros(self, shape: tuple[int, ...], dtype: str = "float64") -> Array:
        return np.zeros(shape, dtype=dtype)

    def copy(self, array: Array) -> Array:
        return array.copy()

    def dots(self, first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->j", first, second)

    def extremes(self, matrix: Array) -> tuple[Array, Array]:
        # numpy is slow on short rows, so lay several end to end first.
        (length, width), fold = matrix.shape, _LONG_ROW // matrix.shape[1]
        if fold < 2 or length < 4 * fold or not matrix.flags.c_contiguous:
            return matrix.min(0), matrix.max(0)
        whole = length - length % fold
        long, rest = matrix[:whole].reshape(-1, fold * width), matrix[whole:]
        folded = np.concatenate([long.min(0).reshape(fold, width), long.max(0).reshape(fold, width), rest])
        return folded.min(0), folded.max(0)

    def argmin(self, vector: Array) -> Array:
        return vector.argmin()

    def pick(self, array: Array, index: Array) -> Array:
        return array[index]

    def pivoted_cholesky(self, lower: Array, steps: int, choose: Callable[[Array], Array]) -> Array:
        # On a small table the steps take a fifth of a fit, so all that can be is done ahead.
        size, diagonal, gone = len(lower), lower.diagonal().copy(), complex(math.inf, math.inf)
        vectors = np.zeros((steps, size), complex)
        columns, cells = vectors.T, vectors.ravel()
        for step, vector in enumerate(vectors):
            index = int(choose(diagonal))
            scale = 1 / cmath.sqrt(diagonal.item(index))
            vector[:] = lower[index]
            vector[index:] = lower[index:, index]
            if step:
                # vector = scale * (vector - vectors[:step].T @ vectors[:step, index]). Keywords would cost
                # more than the product, so that column of ``cells`` is given by its offset and its stride.
                blas.zgemv(-scale, columns[:, :step], cells, scale, vector, index, size, 0, 1, 0, True)
            else:
                vector *= scale
            np.subtract(diagonal, vector * vector, diagonal)
            diagonal[index] = gone
        return vectors

    def fill(self, vector: Array, index: Array, value: float) -> None:
        vector[index] = value

    def positions(self, indices: list[Array]) -> NDArray[Any]:
        return np.array(indices, dtype=np.int64)

    def take_columns(self, matrix: Array, index: Array) -> Array:
        return matrix.take(index, axis=1, mode="clip")

    def submatrix(self, matrix: Array, index: Array) -> Array:
        if len(index) <= BAND and len(matrix) > 4 * len(index):
            return matrix[index[:, None], index]
        result = np.empty((len(index), len(index)), dtype=matrix.dtype)
        for start in range(0, len(index), BAND):
            rows = slice(start, start + BAND)
            matrix[index[rows]].take(index, axis=1, out=result[rows], mode="clip")
        return result

    def add_to_diagonal(self, matrix: Array, values: Array) -> None:
        matrix.flat[:: len(matrix) + 1] += values

    def product(self, a: Array, b: Array, alpha: float = 1.0, c: Array = None, beta: float = 1.0) -> Array:
        if len(a) <= _FEW_ROWS and b.size > 2**16:
            return _row_by_row(a, b, alpha, c, beta)
        gemm = blas.sgemm if a.dtype == np.float32 else blas.dgemm
        (left, flip_left), (right, flip_right) = _transposed(b), _transposed(a)
        if c is None:
            return gemm(alpha, left, right, trans_a=flip_left, trans_b=flip_right).T
        return gemm(alpha, left, right, beta, np.ascontiguousarray(c).T, flip_left, flip_right, True).T

    def lower_product(self, lower: Array, columns: Array, transposed: bool = False) -> Array:
        trmm = blas.strmm if lower.dtype == np.float32 else blas.dtrmm
        return trmm(1.0, lower.T, columns.T, 1, 0, transposed).T

    def add_gram(self, total: Array, rows: Array, alpha: float = 1.0) -> Array:
        columns, flip = _transposed(rows)
        syrk = blas.zsyrk if total.dtype == np.complex128 else blas.dsyrk
        return syrk(alpha, columns, 1.0, total.T, flip, False, True).T

    def mirror(self, matrix: Array) -> Array:
        for start in range(0, len(matrix), BAND):
            band = slice(start, start + BAND)
            corner = matrix[band, band]
            np.copyto(corner, corner.T, where=_ABOVE_DIAGONAL[: len(corner), : len(corner)])
            for left in range(0, start, 8 * BAND):
                span = slice(left, min(left + 8 * BAND, start))
                matrix[span, band] = matrix[band, span].T
        return matrix

    def cholesky(self, matrix: Array) -> Array | None:
        upper, info = lapack.dpotrf(matrix.T, overwrite_a=True)
        return None if info else upper.T

    def cholesky_solve(self, lower: Array, right: Array) -> Array:
        return lapack.dpotrs(lower.T, right)[0]

    def cholesky_inverse(self, lower: Array) -> Array:
        return self.mirror(lapack.dpotri(lower.T, overwrite_c=True)[0].T)

    def invert_lower(self, lower: Array) -> Array:
        return lapack.dtrtri(lower.T, overwrite_c=True)[0].T

    def qr_upper(self, matrix: Array) -> Array:
        # Left to copy it, scipy would do so twice: once only to ask for the size of the workspace.
        return qr(np.array(matrix, order="F"), overwrite_a=True, mode="raw", check_finite=False)[1]


NUMPY = NumpyBackend()
