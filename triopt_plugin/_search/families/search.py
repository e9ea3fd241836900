"""Improves a graph and its order under the score of families, and asks it about the directions left open.

Two passes alternate until neither helps:

1. Each node adds and drops parents among its predecessors, while that lowers the cost.
2. Each node slides through the order, and stays at its best place. Passing a neighbour reverses their edge.
"""

import math
import time
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..._base.machine import stop_if_abandoned
from ..._base.types import Bools, Ints
from ..._core.knowledge import Constraints
from ..._graph.cpdag import cpdag
from ..._graph.directions import parent_sets
from .score import ROUNDING, Families, FamilyScore, Pair, Parents

_MOST_PASSES = 30  # a score may judge different moves on different rows, and could then go round in circles
_SLACK = 10  # edges' costs. A slide that has lost so much hardly ever makes it up
_NEARLY_COVERED = 2  # parents that the two ends of an edge do not share


class Votes(NamedTuple):
    confirmed: frozenset[Pair]  # edges that score clearly better than their reverse
    contradicted: frozenset[Pair]


def votes(dag: Bools, order: Ints, score: FamilyScore, constraints: Constraints | None) -> Votes:
    """Compare each reversible edge with its reverse, given the parents of both ends.

    By moments alone they tie.
    """
    pattern, parents, gains = cpdag(dag, order, constraints), parent_sets(dag), {}
    for source, target in ((i, j) for j, group in enumerate(parents) for i in group if pattern[j, i]):
        shared = (parents[source] | parents[target]) - {source}
        forward = {source: shared, target: shared | {source}}
        gains[source, target] = score.gain(
            (source, target), forward, {target: shared, source: shared | {target}}
        )
    clear = 2 * score.least_gain
    return Votes(
        frozenset(edge for edge, gain in gains.items() if gain < -clear),
        frozenset(edge for edge, gain in gains.items() if gain > clear),
    )


class _Slide(NamedTuple):
    gain: float
    place: int  # the node's new position in the order
    families: Families  # those that change


class FamilySearch:
    """Works on a copy of the graph.

    With ``local``, it reverses only edges whose ends have nearly the same parents. A search by moments goes
    wrong among graphs that it can barely tell apart, and those differ by such edges.
    """

    def __init__(
        self,
        dag: Bools,
        order: Ints,
        score: FamilyScore,
        constraints: Constraints | None,
        local: bool = False,
    ) -> None:
        self.parents, self.order = parent_sets(dag), order.copy()
        self._rank, self._score, self._constraints, self._local = np.argsort(order), score, constraints, local
        self._required = parent_sets(constraints.required) if constraints else [frozenset()] * len(dag)
        self._neighbours = list(map(set, parent_sets(dag | dag.T)))  # present and former
        self._changed: set[int] = set()
        self._gained = 0.0

    def dag(self) -> Bools:
        dag = np.zeros((len(self.parents),) * 2, dtype=bool)
        for node, parents in enumerate(self.parents):
            dag[list(parents), node] = True
        return dag

    def with_best_parents(self) -> Bools:
        """Return the graph after the first pass alone, which keeps the order."""
        for node in self.order.tolist():
            self._choose_parents(node)
        return self.dag()

    def prune(self) -> None:
        """Drop the edges that the moments alone find too weak. The search may restore them."""
        self.parents = parent_sets(self._score.pruned_graph(self.dag(), self._constraints))

    def perturb(self, nodes: Iterable[int], deadline: float, advance: Callable[[int], object]) -> bool:
        """Leave a local optimum: force each node past all its neighbours, search on, and keep what gains."""
        for node in nodes:
            for later in (False, True):
                if not (slides := list(self._slides(node, later, math.inf))):
                    continue
                kept, gained = (self.parents.copy(), self.order, self._rank.copy()), self._gained
                neighbours = [own.copy() for own in self._neighbours]
                self._move(node, slides[-1])
                finished = self.run(slides[-1].families.keys() - {node}, deadline, advance)
                if self._gained <= gained + self._score.least_gain:
                    (self.parents, self.order, self._rank), self._gained = kept, gained
                    self._neighbours = neighbours
                if not finished:
                    return False
        return True

    def run(
        self,
        nodes: Iterable[int],
        deadline: float = math.inf,
        advance: Callable[[int], object] = lambda nodes: None,
    ) -> bool:
        """Begin at ``nodes``, and go on wherever the graph changes. Return False if time ran out."""
        waiting = set(nodes)
        for _ in range(_MOST_PASSES):
            self._changed = set()
            for improve in (self._choose_parents, self._slide):
                for node in sorted(waiting, key=self._rank.__getitem__):
                    stop_if_abandoned()
                    if time.monotonic() > deadline:
                        return False
                    improve(node)
                    advance(1)
            waiting = self._changed.union(*(self._neighbours[node] for node in self._changed))
        return True

    def _choose_parents(self, node: int) -> None:
        allowed = self._rank < self._rank[node]
        if self._constraints:
            allowed &= ~self._constraints.forbidden[:, node]
        tried = set()
        while (parents := self.parents[node]) not in tried:
            tried.add(parents)
            others = self._neighbours[node].union(self._score.candidates(node, parents, allowed))
            gains = {
                other: self._score.gain((other, node), {node: parents}, {node: parents ^ {other}})
                for other in sorted(others - self._required[node], key=self._rank.__getitem__)
                if allowed[other]
            }
            if gains and gains[best := max(gains, key=gains.__getitem__)] > ROUNDING:
                self._apply({node: parents ^ {best}}, gains[best])

    def _slide(self, node: int) -> None:
        best, slack = _Slide(self._score.least_gain, -1, {}), _SLACK * self._score.usual_cost
        for slide in (*self._slides(node, False, slack), *self._slides(node, True, slack)):
            if slide.gain > best.gain + ROUNDING:
                best = slide
        if best.families:
            self._move(node, best)

    def _move(self, node: int, slide: _Slide) -> None:
        self._apply(slide.families, slide.gain)
        self.order = np.insert(np.delete(self.order, self._rank[node]), slide.place, node)
        self._rank[self.order] = np.arange(len(self.order))

    def _slides(self, node: int, later: bool, slack: float) -> Iterator[_Slide]:
        """Move the node one way through the order, and yield the graph after each neighbour passed.

        Stop once the cost has risen by more than ``slack``.
        """
        rank, direction = self._rank, 1 if later else -1
        place, total, changes = int(rank[node]), 0.0, Families()
        current = ChainMap(changes, {j: self.parents[j] for j in (node, *self._neighbours[node])})
        furthest = self._furthest_place(node, later)
        while total > -slack:
            ahead = [j for j in self._neighbours[node] | current[node] if direction * (rank[j] - place) > 0]
            if not ahead:
                return
            other = min(ahead, key=lambda j: direction * rank[j])
            place = int(rank[other])
            current.maps[1].setdefault(other, self.parents[other])
            if direction * (place - furthest) >= 0:
                return
            passed = self._swap(*((node, other) if later else (other, node)), current)
            if passed is None:
                return
            total += passed[0]
            changes.update(passed[1])
            yield _Slide(total, place, dict(changes))

    def _furthest_place(self, node: int, later: bool) -> int:
        """Return the nearest position that knowledge keeps the node from passing."""
        end = len(self.order) if later else -1
        if not self._constraints:
            return end
        rank, before = self._rank, self._constraints.before
        return int(rank[before[node]].min(initial=end) if later else rank[before[:, node]].max(initial=end))

    def _swap(self, first: int, second: int, current: Mapping[int, Parents]) -> tuple[float, Families] | None:
        """Put ``second`` before ``first``.

        Return the gain and their new families, or None to stop the slide.
        """
        above, below = current[first], current[second] - {first}
        options = [{first: self._open(first, above | {second}), second: below}]
        if first not in current[second]:  # former neighbours may be joined again, the other way round
            options.insert(0, {first: above, second: below})
        elif self._local and len(above ^ below) > _NEARLY_COVERED:
            return None
        elif above or below:  # Shachter's arc reversal: each end chooses among the parents of both
            both = above | below
            options.append({first: self._pruned(first, both | {second}), second: self._pruned(second, both)})
        old = {first: above, second: current[second]}
        gains = [0.0 if new == old else self._score.gain((first, second), old, new) for new in options]
        return max(gains), options[gains.index(max(gains))]

    def _pruned(self, node: int, offered: Parents) -> Parents:
        return self._score.pruned(node, self._open(node, offered), self._required[node])

    def _open(self, node: int, parents: Parents) -> Parents:
        masks = self._constraints
        return parents if masks is None else frozenset(i for i in parents if not masks.forbidden[i, node])

    def _apply(self, families: Families, gain: float) -> None:
        self._gained += gain
        for node, parents in families.items():
            if parents != self.parents[node]:
                self._changed.add(node)
            self.parents[node] = parents
            self._neighbours[node] |= parents
            for parent in parents:
                self._neighbours[parent].add(node)
