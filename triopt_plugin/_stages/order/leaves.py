"""Chooses the next leaf from its scores, within prior knowledge and with a fixed rule for ties."""

import re

import numpy as np

from ..._base.arguments import default_names
from ..._base.types import Array, Ints, Name
from ..._knowledge.constraints import Constraints
from ..._table.moments.gram import Gram

_TIE = 1e-10  # relative
_BLOCKED = 1e250  # above any score


def _name_ranks(names: list[Name]) -> Ints:
    """Rank names as text, with X2 before X10."""
    if tuple(names) == default_names(len(names)):
        return np.arange(len(names))
    keys = [(re.sub(r"\d+", lambda digits: digits[0].zfill(20), text), text) for text in map(str, names)]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


class LeafPicker:
    """Keeps track of which column each slot of a shrinking problem holds. Nothing here waits for a GPU."""

    def __init__(self, gram: Gram, constraints: Constraints | None) -> None:
        self._gram, self._constraints, self._backend = gram, constraints, gram.backend
        size = gram.size
        self._name_rank = _name_ranks(gram.columns)
        self._handicap = self._backend.put(1 + _TIE * (1 - self._name_rank / size))
        self._columns = self._backend.put(np.arange(size), "int64")
        self._leaves: list[Array] = []
        self._waiting = None
        if constraints and constraints.before.any():
            before = constraints.before
            self._earlier = self._backend.put(np.ascontiguousarray(before.T), "int8")
            self._waiting = self._backend.put(before.sum(axis=1))

    def keys(self, scores: Array) -> Array:
        """Return the scores with ties broken, and raised where something left has to follow the slot."""
        keys = scores * self._handicap
        if self._waiting is not None:
            keys += self._waiting[self._columns] * _BLOCKED
        return keys

    def take(self, slot: Array) -> None:
        self._leaves.append(self._columns[slot])
        if self._waiting is not None:
            self._waiting -= self._backend.pick(self._earlier, self._leaves[-1])

    def pick(self, scores: Array) -> Array:
        """Take the slot with the lowest key."""
        self.take(slot := self._backend.argmin(self.keys(scores)))
        return slot

    def keep(self, slots: Array) -> None:
        """Follow the caller in shrinking to ``slots``."""
        self._columns, self._handicap = self._columns[slots], self._handicap[slots]

    def order(self) -> Ints:
        """Return the picked columns, causes first."""
        order = self._backend.positions(self._leaves[::-1])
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
