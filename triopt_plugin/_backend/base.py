"""What an algorithm may ask of a backend, beyond the operators that numpy and torch share."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

from numpy.typing import NDArray

from .._base.types import Array

BAND = 128  # rows of a large matrix that are worked on at a time, so that they stay in the cache


class Backend(Protocol):
    """Array creation and linear algebra on one device.

    A method that says it *consumes* an argument may overwrite it: use only the value returned.
    """

    xp: Any  # numpy or torch, for element-wise functions that are spelt alike in both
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

    def eliminator(self, lower: Array, diagonal: Array, vectors: Array) -> Callable[[int, Array], None]:
        """Return a step of a pivoted Cholesky factorisation, given its number and an index from ``argmin``.

        The matrix, real or complex, is the symmetric one with that ``lower`` triangle. A step writes its row
        of ``vectors``, takes the squares off ``diagonal``, and makes the pivot's entry there infinite.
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
