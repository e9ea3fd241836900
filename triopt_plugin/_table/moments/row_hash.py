"""Keys by which to choose rows: hashes of their values, which no order affects, or even ones by place."""

import numpy as np

from ..._backend import NUMPY
from ..._base.memory import CACHED_CELLS
from ..._base.types import Array, Floats, Ints

# Centring within groups leaves rounding errors that depend on the order of the rows. The hash ignores them.
_IGNORED_BITS = np.uint64(20)


def scramble(numbers: Array, seed: int) -> Array:
    """Return the outputs of the SplitMix64 generator at these places in its stream.

    numpy's generators cannot jump to many places at once, and workers must agree without talking.
    """
    keys = numbers.astype(np.uint64) + np.uint64((1 + seed * 2**44) % 2**64)
    keys *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def row_keys(block: Array, start: int, seed: int) -> Array:
    """Return a uniform random key for each row of a block that begins at row ``start`` of its table.

    Identical rows get different keys, or a sample would take all of them or none. They are told apart by
    counting them within the block. So where a table comes in several blocks and repeats rows, which of the
    repeats are chosen can still depend on the order, though each is as likely as any other row.
    """
    hashes = row_hashes(block, seed)
    ranked = np.sort(hashes)
    if (ranked[1:] == ranked[:-1]).any():
        is_first = np.concatenate([[True], ranked[1:] != ranked[:-1]])
        is_repeated = ~(is_first & np.append(is_first[1:], True))
        places = np.arange(len(ranked), dtype=np.int64)
        copy_number = places - np.maximum.accumulate(places * is_first)
        hashes[np.argsort(hashes)[is_repeated]] += scramble(start + copy_number[is_repeated], seed)
    return scramble(hashes, seed)


def lowest(keys: Array, count: int) -> Ints:
    """Return the places of the ``count`` lowest keys, in rising order of place."""
    return np.arange(len(keys)) if len(keys) <= count else np.sort(np.argpartition(keys, count)[:count])


def row_hashes(block: Array, seed: int) -> Array:
    """Return a multilinear hash of the bits of each row."""
    length, width = block.shape
    multipliers = scramble(np.arange(width), seed) | np.uint64(1)
    hashes, step = np.empty(length, dtype=np.uint64), max(CACHED_CELLS // width, 16)
    half = np.uint64(1) << (_IGNORED_BITS - np.uint64(1))
    for first in range(0, length, step):
        bits = NUMPY.put(block[first : first + step]).view(np.uint64) + half
        bits >>= _IGNORED_BITS
        hashes[first : first + step] = np.einsum("ij,j->i", bits, multipliers)
    return hashes


def even_keys(places: Ints) -> Floats:
    """Return keys from 0 to 1, of which the lowest lie evenly among the places, and in step with no cycle.

    They are the multiples of the golden ratio, which spread more evenly than any other number's.
    """
    return np.asarray(places * ((5**0.5 - 1) / 2) % 1, dtype=float)
