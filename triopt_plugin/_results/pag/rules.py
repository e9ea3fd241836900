"""The PAG's skeleton and colliders, and FCI's orientation rules: R0 to R4 and R8 to R10 of Zhang (2008).

Those are the rules for no selection bias.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

from ..._base.types import Bools
from .independence import Triangles

CIRCLE, ARROW, TAIL = "o", ">", "-"


class Skeleton:
    """The DAG's adjacencies, less the ``dropped`` edges, each of which comes with the set that separates it.

    A pair that the DAG leaves apart is separated by the parents of its two ends. But the search could not
    join a pair that is ``forbidden`` both ways, such as two lagged columns, so that has to be tested.
    """

    def __init__(
        self, dag: Triangles, dropped: Mapping[tuple[int, int], set[int]], forbidden: Bools | None
    ) -> None:
        self._dag, self._parents, self._forbidden = dag, dag.parents, forbidden
        self.edges = [edge for edge in dag.edges if edge not in dropped]
        self.neighbours = [set(own) for own in dag.neighbours]
        # None stands for a pair that has no edge and yet is not independent.
        self._separators: dict[tuple[int, int], set[int] | None] = {}
        self._colliders: dict[tuple[int, int, int], bool] = {}
        for (a, b), separator in dropped.items():
            self._separators[a, b] = self._separators[b, a] = separator
            self.neighbours[a].remove(b)
            self.neighbours[b].remove(a)

    def is_noncollider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and ``middle`` is among the columns that separate them."""
        if a == b or b in self.neighbours[a]:
            return False
        if self._is_tested(a, b):
            return middle in (self._separators[a, b] or ())
        return middle in self._parents[a] or middle in self._parents[b]

    def is_collider(self, a: int, middle: int, b: int) -> bool:
        """Say whether a and b are apart, and conditioning on ``middle`` makes them dependent.

        A triple is neither a collider nor a non-collider if its ends are independent either way.
        """
        if a == b or b in self.neighbours[a]:
            return False
        if not self._is_tested(a, b):
            return middle not in self._parents[a] and middle not in self._parents[b]
        separator, triple = self._separators[a, b], (min(a, b), middle, max(a, b))
        if separator is None or middle in separator:
            return False
        if triple not in self._colliders:
            self._colliders[triple] = not self._dag.are_independent(a, b, separator | {middle})
        return self._colliders[triple]

    def collider_partners(self, a: int, middle: int) -> set[int]:
        """Return the neighbours of ``middle`` that could make a collider with a: few, if a is its child."""
        if a in self._parents[middle]:
            return self.neighbours[middle]
        return self.neighbours[middle] & (self._dag.neighbours[a] - self.neighbours[a])

    def _is_tested(self, a: int, b: int) -> bool:
        """Say whether the pair has an entry in ``_separators``. A forbidden pair gets one on first use."""
        if (a, b) in self._separators:
            return True
        if self._forbidden is None or not (self._forbidden[a, b] and self._forbidden[b, a]):
            return False
        parents = self._parents[a] | self._parents[b]
        separator = parents if self._dag.are_independent(a, b, parents) else None
        self._separators[a, b] = self._separators[b, a] = separator
        return True


# FCI's orientation rules for no selection bias: R0 to R4 and R8 to R10 of Zhang (2008).
#
# An arrowhead at B on the edge between A and B says that B is not an ancestor of A. A tail says that it is,
# and a circle leaves it open. In comments, a star stands for any of the three. Tests on real data can
# contradict each other, so a rule only ever replaces a circle.


class Marks:
    """``at[a][b]`` is the mark at b's end of the edge between a and b."""

    def __init__(self, skeleton: Skeleton, order: list[int]) -> None:
        self._skeleton, self._order = skeleton, order
        # Visiting causes first lets one sweep carry a direction down a whole chain.
        rank = {node: place for place, node in enumerate(order)}
        self.at = [dict.fromkeys(sorted(own, key=rank.__getitem__), CIRCLE) for own in skeleton.neighbours]
        self._heads: list[list[int]] = [[] for _ in order]  # for each b, every a with a *-> b
        self._changes = 0

    def put_arrowhead(self, a: int, b: int) -> None:
        """Make a *-o b into a *-> b."""
        if self.at[a][b] == CIRCLE:
            self.at[a][b] = ARROW
            self._heads[b].append(a)
            self._changes += 1

    def direct(self, a: int, b: int) -> None:
        """Make a o-o b or a o-> b into a --> b."""
        if self.at[b][a] == CIRCLE:
            self.at[b][a] = TAIL
            self._changes += 1
            self.put_arrowhead(a, b)

    def complete(self) -> None:
        """Apply the rules until none changes a mark."""
        self._mark_colliders()
        while True:
            before = self._changes
            for a, b in self._circles():
                self._apply_arrowhead_rules(a, b)
            if self._changes == before:
                self._apply_tail_rules()
            if self._changes == before:
                return

    def keep_tails_of(self, other: "Marks") -> None:
        """Make each tail that ``other`` lacks a circle again."""
        for b, own in enumerate(self.at):
            for a in own:
                if self._is_parent(a, b) and not other._is_parent(a, b):
                    own[a] = CIRCLE

    def _circles(self) -> Iterator[tuple[int, int]]:
        """Yield each a *-o b."""
        return ((a, b) for b in self._order for a in self.at[b] if self.at[a][b] == CIRCLE)

    def _is_parent(self, a: int, b: int) -> bool:
        return self.at[b].get(a) == TAIL

    def _mark_colliders(self) -> None:
        """R0: a *-> b <-* c, where a and c are apart and b does not separate them."""
        for a, b in self._circles():
            if any(self._skeleton.is_collider(a, b, c) for c in self._skeleton.collider_partners(a, b)):
                self.put_arrowhead(a, b)

    def _apply_arrowhead_rules(self, a: int, b: int) -> None:
        """Try R1 to R4 on the circle of a *-o b."""
        at, skeleton = self.at, self._skeleton
        # R1: c *-> b o-* a, and b is not a collider there.
        if any(skeleton.is_noncollider(c, b, a) for c in self._heads[b]):
            self.direct(b, a)
            return
        common = sorted(skeleton.neighbours[a] & skeleton.neighbours[b])
        into_b = [c for c in common if at[c][b] == ARROW]
        # R2: a --> c *-> b, or a *-> c --> b.
        if any(at[a][c] == ARROW and (self._is_parent(a, c) or self._is_parent(c, b)) for c in into_b):
            self.put_arrowhead(a, b)
            return
        # R3: c *-> b <-* e, and c *-o a o-* e is not a collider.
        open_at_a = [c for c in into_b if at[c][a] == CIRCLE]
        if any(skeleton.is_noncollider(c, a, e) for c, e in combinations(open_at_a, 2)):
            self.put_arrowhead(a, b)
            return
        # R4: a discriminating path shows whether b is a collider, though its neighbours are joined.
        for start, last in self._discriminating_paths(a, b, common):
            if skeleton.is_noncollider(start, b, a):
                self.direct(b, a)
                return
            if skeleton.is_collider(start, b, a):
                for ends in ((last, b), (a, b), (b, a)):
                    self.put_arrowhead(*ends)
                return

    def _discriminating_paths(self, a: int, b: int, common: list[int]) -> Iterator[tuple[int, int]]:
        """Yield ``start`` and ``last`` of paths ``start *-> ... <-> last <-* b o-* a``.

        ``start`` is apart from a, and each node between it and b is a collider and a parent of a.
        """
        waiting = [(c, c) for c in common if self.at[b][c] == ARROW and self._is_parent(c, a)]
        seen = {a, b, *(c for c, _ in waiting)}
        for node, last in waiting:  # which grows, for a breadth-first search
            for other in self._heads[node]:
                if other in seen:
                    continue
                if other not in self.at[a]:
                    yield other, last
                elif self._is_parent(other, a) and self.at[node][other] == ARROW:
                    seen.add(other)
                    waiting.append((other, last))

    def _apply_tail_rules(self) -> None:
        """Try R8 to R10 on each a o-> c, which becomes a --> c if a must be an ancestor of c."""
        paths = _UncoveredPaths(self.at, self._skeleton)
        for c in self._order:
            parents = [b for b in self._heads[c] if self._is_parent(b, c)]
            goals = sum(1 << node for node in [c, *parents])
            for a in [a for a in self._heads[c] if self.at[c][a] == CIRCLE]:
                # R8: a --> b --> c.
                if any(self._is_parent(a, b) for b in parents):
                    self.direct(a, c)
                    continue
                # R9 and R10: two uncovered, possibly directed paths lead from a to c or to a parent of c, and
                # a is not a collider between them. So one leaves a by a tail, and is directed all the way.
                firsts = [b for b in paths.steps[a] if b == c or paths.reach(a, b) & goals]
                if any(self._skeleton.is_noncollider(b, a, e) for b, e in combinations(firsts, 2)):
                    self.direct(a, c)


class _UncoveredPaths:
    """Where one can go along edges that may point forward, through unshielded non-colliders only."""

    def __init__(self, at: list[dict[int, str]], skeleton: Skeleton) -> None:
        self._skeleton = skeleton
        self.steps = [[b for b in own if at[b][a] != ARROW] for a, own in enumerate(at)]
        self._reached: dict[tuple[int, int], int] = {}

    def reach(self, first: int, second: int) -> int:
        """Return the ends of the paths that begin with these two nodes, as the bits of an integer."""
        reached = self._reached
        # A depth-first search with its own stack, since a path can be longer than Python may recurse.
        stack: list[tuple[int, int, list[int] | None]] = [(first, second, None)]
        while stack:
            a, b, onward = stack.pop()
            if onward is not None:
                for c in onward:
                    reached[a, b] |= reached[b, c]
            elif (a, b) not in reached:
                reached[a, b] = 1 << b
                onward = [c for c in self.steps[b] if self._skeleton.is_noncollider(a, b, c)]
                stack.append((a, b, onward))
                stack += [(b, c, None) for c in onward if (b, c) not in reached]
        return reached[first, second]
