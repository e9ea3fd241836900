"""Groups regressions into panels, which share the inverse of a leading block."""

import math
from collections.abc import Iterator

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Floats, Ints

_PANEL = 128  # regressions solved together, at the least


def panels(
    factor: Array, scales: Floats, limits: Ints, dtype: str, backend: Backend
) -> Iterator[tuple[Ints, Array, Array]]:
    """Yield regressions, the inverse of their leading block, and the last rows of that block's factor.

    ``factor`` is an inverse Cholesky factor, whose columns are multiplied by ``scales``. The inverse grows
    in place, so it holds only until the next panel.
    """
    size = len(limits)
    length = math.ceil(size / math.ceil(size / min(max(_PANEL, size // 16), 512)))
    length += -length % 16  # matrix products are a quarter faster on whole vectors
    store = backend.zeros((size * size,), dtype)
    for start in range(0, size, length):
        stop = min(start + length, size)
        tail = backend.put(factor[start:stop, :stop] * backend.put(scales[:stop]), dtype)
        inverse = backend.product(tail.T, tail, 1.0, _padded(store, start, stop, backend))
        last = stop if stop == size else stop - 1
        members = np.flatnonzero((limits >= max(start, 1)) & (limits <= last))
        for first in range(0, len(members), 2 * length):
            yield members[first : first + 2 * length], inverse, tail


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


def _padded(store: Array, old: int, new: int, backend: Backend) -> Array:
    """Pad the square matrix at the start of a flat array with zeros, in place, and return it."""
    source, target = (store[: size * size].reshape(size, size) for size in (old, new))
    for start in reversed(range(0, old, _PANEL)):
        rows = slice(start, min(start + _PANEL, old))
        target[rows, :old] = backend.copy(source[rows])
    target[:old, old:], target[old:] = 0, 0
    return target
