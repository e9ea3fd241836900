"""Groups regressions into panels, which share the inverse of a leading block.

A panel's arrays have a column for each regression, which is the faster way round for the products.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Floats, Ints

_PANEL = 128  # regressions solved together, at the least


@dataclass(frozen=True)
class Inverses:
    """For each regression of a panel, the inverse of its own leading block.

    That is ``head``, the inverse of a block that they all hold, plus the outer products of the next few rows
    of the inverse Cholesky factor, ``tail``.
    """

    head: Array
    tail: Array
    uses: Array  # a column for each regression: 1 where it takes that row of the tail
    backend: Backend

    @property
    def width(self) -> int:
        return int(self.tail.shape[1])

    def times(self, columns: Array, alpha: float = 1.0, total: Array = None, beta: float = 1.0) -> Array:
        """Return ``alpha`` times each column by its own inverse, plus ``beta total``, which it consumes."""
        product, shared = self.backend.product, len(self.head)
        along = product(self.tail, columns) if shared else self.backend.lower_product(self.tail, columns)
        along *= self.uses
        if not shared and (total is None or not beta) and alpha == 1:
            return self.backend.lower_product(self.tail, along, transposed=True)
        total = product(self.tail.T, along, alpha, total, beta)
        if shared:
            product(self.head, columns[:shared], alpha, total[:shared])
        return total

    def diagonals(self) -> Array:
        diagonals = self.backend.product((self.tail * self.tail).T, self.uses)
        diagonals[: len(self.head)] += self.head.diagonal()[:, None]
        return diagonals

    def select(self, index: Array) -> "Inverses":
        return Inverses(self.head, self.tail, self.backend.take_columns(self.uses, index), self.backend)


def panels(
    factor: Array, scales: Floats, limits: Ints, dtype: str, backend: Backend
) -> Iterator[tuple[Ints, Inverses]]:
    """Yield regressions with their inverses, which hold only until the next panel.

    ``factor`` is an inverse Cholesky factor, whose columns are multiplied by ``scales``.
    """
    size = len(limits)
    length = math.ceil(size / math.ceil(size / min(max(_PANEL, size // 16), 512)))
    length += -length % 16  # matrix products are a quarter faster on whole vectors
    # Double buffering: each head is built beside the last, since allocating can cost more than the product.
    last = (size - 1) // length * length
    store, head = backend.zeros((last**2 + max(last - length, 0) ** 2,), dtype), backend.zeros((0, 0), dtype)
    for start in range(0, size, length):
        stop = min(start + length, size)
        tail = backend.put(factor[start:stop, :stop] * backend.put(scales[:stop]), dtype)
        members = np.flatnonzero((limits >= max(start, 1)) & (limits < stop))
        for first in range(0, len(members), 2 * length):
            targets = members[first : first + 2 * length]
            uses = backend.put(np.arange(start, stop)[:, None] < limits[targets], dtype)
            yield targets, Inverses(head, tail, uses, backend)
        if stop < size:
            end = store[: stop * stop] if stop // length % 2 else store[-stop * stop :]
            before, head = head, backend.product(tail.T, tail, 1.0, end.reshape(stop, stop), 0.0)
            head[:start, :start] += before


def least_squares(inverse: Array, limits: Ints, backend: Backend) -> Array:
    """Return, in rows, each column's regression on its leading block, from an inverse Cholesky factor."""
    size = len(inverse)
    short = np.flatnonzero(limits < np.arange(size))
    if len(short):
        rows = backend.put(short, "int64")
        lower = backend.invert_lower(backend.copy(inverse))[rows]
        shortened = backend.product(lower * backend.put(np.arange(size) < limits[short, None]), inverse)
        del lower
    weights = inverse / -inverse.diagonal()[:, None]
    backend.add_to_diagonal(weights, 1.0)
    if len(short):
        weights[rows] = shortened
    return weights
