"""Finds the edges of a DAG that may only mimic a hidden cause.

A DAG needs extra edges to mimic one, and each of those lies in a triangle. So only the edges of triangles are
tested for independence, as in GFCI (Ogarrio, Spirtes and Ramsey, 2016).
"""

from collections.abc import Collection
from functools import cache
from itertools import combinations

import numpy as np

from ..._base.types import Bools
from .independence import IndependenceTest

# These bound the work for one edge, however many neighbours its ends have.
_MOST_SWITCHED, _MOST_NEIGHBOURS, _MOST_PARENTS = 3, 6, 60


class Triangles:
    """A DAG as sets of parents and neighbours, with tests of independence at the level ``alpha``."""

    def __init__(self, dag: Bools, test: IndependenceTest, alpha: float) -> None:
        self._test, self._alpha = test, alpha
        self.edges = [(a, b) for a, b in np.argwhere(dag).tolist()]
        self.parents: list[set[int]] = [set() for _ in dag]
        self.neighbours: list[set[int]] = [set() for _ in dag]
        for a, b in self.edges:
            self.parents[b].add(a)
            self.neighbours[a].add(b)
            self.neighbours[b].add(a)

    def are_independent(self, a: int, b: int, given: Collection[int]) -> bool:
        """Say no if the set is too large to test."""
        return len(given) <= 2 * _MOST_PARENTS and self._test.p_value(a, b, given) > self._alpha

    def find_separator(self, a: int, b: int) -> set[int] | None:
        """Return a set of columns given which the ends of the edge a -> b are independent, if one is found.

        Try the parents of either end or of both, with a few common neighbours switched in or out.
        """
        common = self._closest(self.neighbours[a] & self.neighbours[b], a, b)
        of_a, of_b = frozenset(self.parents[a]), frozenset(self.parents[b] - {a})
        if not common or len(of_a | of_b) > _MOST_PARENTS:
            return None
        best, separator = self._alpha, None
        for start in dict.fromkeys([of_b, of_a | of_b, of_a]):
            given = set(start).difference(common)
            chosen = _switches(len(common)) ^ np.array([column in start for column in common])
            p_values = self._test.p_values(a, b, given, common, chosen)
            if p_values.max() > best:
                best = p_values.max()
                separator = given | {common[k] for k in np.flatnonzero(chosen[p_values.argmax()])}
        return separator

    def is_convincing(self, a: int, b: int, separator: set[int]) -> bool:
        """Say whether a hidden cause explains why the search drew an edge between independent columns.

        A true edge can pass for independence too, if it is weak or another path cancels it. With a hidden
        cause, some common neighbour is a collider, and so is a cause of neither end.
        """
        left_out = self._closest((self.neighbours[a] & self.neighbours[b]) - separator, a, b)
        colliders = [c for c in left_out if not self.are_independent(a, b, separator | {c})]
        return bool(colliders) and not any(
            self._passes_effects_on(c, end) for c in colliders for end in (a, b)
        )

    def _passes_effects_on(self, middle: int, end: int) -> bool:
        """Say whether a parent of ``middle`` reaches ``end`` through it, as it would through a true cause."""
        if middle not in self.parents[end]:
            return False
        starts = self._closest(self.parents[middle] - self.neighbours[end], middle, end)
        return not all(
            self.are_independent(start, end, (self.parents[start] | self.parents[end]) - {middle})
            for start in starts
        )

    def _closest(self, columns: set[int], a: int, b: int) -> list[int]:
        """Return the columns, or the few of them that are most correlated with both a and b."""
        listed = sorted(columns)
        if len(listed) <= _MOST_NEIGHBOURS:
            return listed
        closeness = self._test.strengths(a, listed) * self._test.strengths(b, listed)
        return [listed[k] for k in np.argsort(-closeness, kind="stable")[:_MOST_NEIGHBOURS]]


@cache
def _switches(size: int) -> Bools:
    """Return a row for each way to mark a few of ``size`` things."""
    ways = [way for count in range(_MOST_SWITCHED + 1) for way in combinations(range(size), count)]
    return np.array([[k in way for k in range(size)] for way in ways])
