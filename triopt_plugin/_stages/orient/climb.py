"""Improves a graph by reversing, dropping and restoring its edges, the best move first."""

import time
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ..._base.threads import stop_if_abandoned
from ..._base.types import Bools
from ..._knowledge.constraints import Constraints
from .scores import Parents, Score

Move: TypeAlias = dict[int, Parents]  # new parents, by node

REVERSAL_GAIN = 10.0  # the score's own noise gives a reversal a few units either way
_NEAR_COVERED = 2  # parents that an edge's ends do not share


class Climb:
    """One run over a copy of the graph. Unless ``thorough``, it tries only edges that are nearly covered.

    A search by moments goes wrong among graphs that it can barely tell apart, and those differ by such edges.
    """

    def __init__(self, dag: Bools, score: Score, constraints: Constraints | None, thorough: bool) -> None:
        self.dag, self._score, self._constraints, self._thorough = dag.copy(), score, constraints, thorough
        self._pairs = dict.fromkeys((min(edge), max(edge)) for edge in np.argwhere(dag).tolist())
        self.parents = parent_sets(dag)

    def run(self, deadline: float) -> bool:
        """Climb until no move helps. Return False if the deadline came first."""
        changed = set(range(len(self.dag)))
        waiting: set[int] = set()  # their moves were blocked, which a change elsewhere may have lifted
        while changed:
            moves = []
            for a, b in self._pairs:
                stop_if_abandoned()
                if time.monotonic() > deadline:
                    return False
                if not changed.isdisjoint((a, b)) or not waiting.isdisjoint((a, b)):
                    moves += [(gain, {a, b}, move) for gain, move in self._gains(a, b)]
            changed, waiting = set(), set()
            for _, ends, move in sorted(moves, key=lambda item: -item[0]):
                (changed if changed.isdisjoint(ends) and self._apply(move) else waiting).update(ends)
        return True

    def prune(self) -> None:
        """Drop the edges that do not pay in a linear Gaussian fit. The climb may restore them."""
        for node, parents in enumerate(self.parents):
            self._set(node, self._score.pruned(node, parents, self._required(node)))

    def total(self) -> float:
        return sum(self._score(node, parents) for node, parents in enumerate(self.parents))

    def _gains(self, a: int, b: int) -> Iterator[tuple[float, Move]]:
        for move in self._moves(*((b, a) if b in self.parents[a] else (a, b))):
            if self._is_allowed(move):
                gain = sum(self._score(j, self.parents[j]) - self._score(j, new) for j, new in move.items())
                if gain > (REVERSAL_GAIN if len(move) > 1 else 1e-6):
                    yield gain, move

    def _moves(self, source: int, target: int) -> Iterator[Move]:
        above, below = self.parents[source], self.parents[target] - {source}
        if source not in self.parents[target]:
            yield {target: below | {source}}
            yield {source: above | {target}}
        elif self._thorough or len(above ^ below) <= _NEAR_COVERED:
            yield {target: below}
            yield {target: below, source: above | {target}}
            if above != below:  # Shachter's reversal: each end chooses among the parents of both
                offered = {target: above | below, source: above | below | {target}}
                yield {
                    j: self._score.pruned(j, self._open(j, new), self._required(j))
                    for j, new in offered.items()
                }

    def _open(self, node: int, parents: Parents) -> Parents:
        masks = self._constraints
        return parents if masks is None else frozenset(i for i in parents if not masks.forbidden[i, node])

    def _required(self, node: int) -> Parents:
        masks = self._constraints
        return frozenset(i for i in self.parents[node] if masks and masks.required[i, node])

    def _is_allowed(self, move: Move) -> bool:
        return all(self._required(j) <= new == self._open(j, new) for j, new in move.items())

    def _apply(self, move: Move) -> bool:
        """Make the move, unless it closes a cycle or leads back to an earlier tier."""
        old = {node: self.parents[node] for node in move}
        for node, parents in move.items():
            self._set(node, parents)
        if any(move[node] - old[node] and self._returns_to(node) for node in move):
            for node, parents in old.items():
                self._set(node, parents)
            return False
        self._pairs.update(((min(i, node), max(i, node)), None) for node in move for i in sorted(move[node]))
        return True

    def _set(self, node: int, parents: Parents) -> None:
        self.dag[list(self.parents[node]), node] = False
        self.dag[list(parents), node] = True
        self.parents[node] = parents

    def _returns_to(self, node: int) -> bool:
        seen, front = np.zeros(len(self.dag), dtype=bool), np.array([node])
        while len(front) and not seen[node]:
            reached = self.dag[front].any(axis=0)
            if self._constraints:
                reached |= self._constraints.before[front].any(axis=0)
            front = np.flatnonzero(reached & ~seen)
            seen |= reached
        return bool(seen[node])


def parent_sets(dag: Bools) -> list[Parents]:
    members: list[list[int]] = [[] for _ in dag]
    for source, target in np.argwhere(dag).tolist():
        members[target].append(source)
    return list(map(frozenset, members))
