"""Removes leaves from a symmetric matrix as a blocked pivoted Cholesky factorisation does.

Each leaf gives a vector, whose outer product the matrix loses. Those downdates wait for the end of a block,
and are then one matrix product on the lower triangle.
"""

import numpy as np

from ..._backend import BAND, Backend
from ..._base.types import Array, Ints
from .leaves import LeafPicker


def block_length(size: int) -> int:
    return min(max(112, size // 40), size)


def other_slots(size: int, leaves: list[Array], picker: LeafPicker, backend: Backend) -> Ints:
    """Return the slots that are left after a block, and have the picker shrink to them."""
    slots = np.delete(np.arange(size), backend.positions(leaves))
    picker.keep(backend.put(slots, "int64"))
    return slots


def downdated(lower: Array, vectors: Array, slots: Ints, backend: Backend) -> Array:
    """Return what is left of the matrix, in place: fresh memory can cost more than the product."""
    size, index = len(slots), backend.put(slots, "int64")
    kept = lower.reshape(-1)[: size * size].reshape(size, size)
    for start in range(0, size, BAND):
        stop = start + BAND
        rows = lower[index[start:stop], : stop + len(lower) - size]
        kept[start:stop, :stop] = backend.take_columns(rows, index[:stop])
    return backend.add_gram(kept, backend.take_columns(vectors, index), -1.0)
