"""Step 2 of Algorithm 1: chooses the next leaf, within prior knowledge and with a fixed rule for ties."""

import re

import numpy as np

from .._base.arguments import default_names
from .._base.types import Array, Ints, Name
from .backend import Backend
from .gram import Gram
from .knowledge import Constraints

_TIE = 1e-10  # relative
_BLOCKED = 1e250  # above any score


def _name_ranks(names: list[Name]) -> Ints:
    """Rank names as text, with X2 before X10."""
    if tuple(names) == default_names(len(names)):
        return np.arange(len(names))
    keys = [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text) for text in map(str, names)]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


class LeafPicker:
    """Keeps track of which column each slot of a shrinking problem holds. A pick does not wait for a GPU."""

    def __init__(self, gram: Gram, constraints: Constraints | None) -> None:
        self._gram, self._constraints, self._backend = gram, constraints, gram.backend
        size = gram.size
        self._name_rank = _name_ranks(gram.columns)
        self._tie_breaker = self._backend.put(1 + _TIE * (1 - self._name_rank / size))
        self._columns = np.arange(size)
        self._picked: list[Array] = []  # slots, on the device, since the problem last shrank
        self._leaves: list[int] = []  # columns, from before that
        self._waiting = None
        if constraints and constraints.before.any():
            before = constraints.before
            self._earlier = self._backend.put(np.ascontiguousarray(before.T), "int8")
            self._waiting = self._backend.put(before.sum(axis=1))

    def pick(self, scores: Array) -> Array:
        """Take the slot with the lowest score, among those that nothing left has to follow."""
        keys = scores * self._tie_breaker
        if self._waiting is not None:
            keys += self._waiting * _BLOCKED
        self._picked.append(slot := self._backend.argmin(keys))
        if self._waiting is not None:
            self._waiting -= self._backend.pick(self._earlier, slot)
        return slot

    def shrink(self) -> Array:
        """Drop the slots that were picked. Return the others, on the device, for the caller to keep."""
        picked = self._backend.positions(self._picked)
        self._leaves += self._columns[picked].tolist()
        others = np.delete(np.arange(len(self._columns)), picked)
        slots = self._backend.put(others, "int64")
        self._picked, self._columns, self._tie_breaker = [], self._columns[others], self._tie_breaker[slots]
        if self._waiting is not None:
            self._waiting, self._earlier = self._waiting[slots], self._backend.submatrix(self._earlier, slots)
        return slots

    @property
    def columns_left(self) -> Ints:
        return self._columns

    def order(self) -> Ints:
        """Return the columns, causes first, once all are picked."""
        order = np.array([*self._leaves, *self._columns[self._backend.positions(self._picked)]])[::-1].copy()
        if len(order) < 2:
            return order
        # Two last columns of equal variance, as in any standardised table, tie exactly. Their scores carry
        # the rounding of every step before, so read the tie from the variances.
        first, second = order[:2]
        variances, constraints = self._gram.variances, self._constraints
        tied = abs(variances[first] - variances[second]) <= _TIE * variances[first]
        fixed = constraints is not None and constraints.before[first, second]
        if tied and not fixed and self._name_rank[first] > self._name_rank[second]:
            order[:2] = second, first
        return order


# Removes leaves from a symmetric matrix as a blocked pivoted Cholesky factorisation does.
#
# Each leaf gives a vector, whose outer product the matrix loses. Those downdates wait for the end of a block,
# and are then one matrix product on the lower triangle.


def block_length(size: int) -> int:
    return min(max(112, size // 40), size)


def downdated(lower: Array, vectors: Array, slots: Array, backend: Backend) -> Array:
    """Return what is left of the matrix, in place: fresh memory can cost more than the product."""
    size = len(slots)
    kept = lower.reshape(-1)[: size * size].reshape(size, size)
    for start in range(0, size, backend.band):
        stop = start + backend.band
        rows = lower[slots[start:stop], : stop + len(lower) - size]
        kept[start:stop, :stop] = backend.take_columns(rows, slots[:stop])
    return backend.add_gram(kept, backend.take_columns(vectors, slots), -1.0)
