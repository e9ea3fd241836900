"""A fit's partial ancestral graph (PAG), which allows for latent confounders of a few columns each.

DAG -> drop the edges that only mimic a confounder -> marks from knowledge and interventions -> FCI's rules
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from .._base.types import Bools, Ints, Name
from .._core.knowledge import Constraints
from .._data.blocks import Blocks
from .._graph.cpdag import order_of
from .._graph.directions import Directions, reached
from .._graph.value import Pag
from .fit import Fit
from .skeleton import IndependenceTest, Skeleton, Triangles

Edge = tuple[int, int]
CIRCLE, ARROW, TAIL = "o", ">", "-"
ALPHA = 0.01  # the usual level of FCI's tests
# The PAG takes 0.1 to 0.5 ms an edge in a sparse graph, and ten times that in a dense one.
_ALWAYS_QUICK_EDGES, _EDGES_IN_A_PART, _SPARSE_EDGES_A_COLUMN = 500, 100, 6


class LatentConfounders:
    def __init__(self, fit: Fit, dag: Bools, directions: Directions) -> None:
        self._fit, self._dag, self._directions = fit, dag, directions
        self._n_edges = sum(map(len, directions.drawn_parents))

    @cached_property
    def _whole(self) -> Pag:
        return self._among(np.arange(len(self._dag)), ALPHA)

    def pag(self, alpha: float = ALPHA) -> Pag:
        return self._whole if alpha == ALPHA else self._among(np.arange(len(self._dag)), alpha)

    def pag_if_sparse(self) -> Pag | None:
        """Return nothing for a graph so dense that a summary would have to wait for its PAG."""
        most = max(_ALWAYS_QUICK_EDGES, _SPARSE_EDGES_A_COLUMN * len(self._dag))
        return self._whole if self._n_edges <= most else None

    def pag_around(self, columns: Sequence[int]) -> Pag:
        """In a large graph, work out only the marks near ``columns``. Other edges keep their circles."""
        if self._n_edges <= _ALWAYS_QUICK_EDGES:
            return self._whole
        near, directions = self._nearest(columns), self._directions
        part, inside = self._among(near, ALPHA), set(near.tolist())
        edges = list(zip(near[part.sources].tolist(), near[part.targets].tolist(), part.marks, strict=True))
        for b, parents in enumerate(directions.drawn_parents):
            outside = parents - inside if b in inside else parents
            edges += [(a, b, "o->" if a in directions.parents[b] else "o-o") for a in outside]
        sources, targets, marks = zip(*edges, strict=True)
        return Pag(self._fit.columns, np.array(sources), np.array(targets), marks)

    def _nearest(self, columns: Sequence[int]) -> Ints:
        """Search breadth first. Marks spread from causes to effects, so go down only from ``columns``."""
        parents, siblings = self._directions.drawn_parents, self._directions.siblings
        waiting = [*columns, *(j for column in columns for j in sorted(parents[column]))]
        waiting += np.flatnonzero(self._dag[list(columns)].any(axis=0)).tolist()
        taken, n_edges = dict.fromkeys(columns), 0
        for j in waiting:
            if j not in taken and n_edges < _EDGES_IN_A_PART:
                n_edges += sum(k in parents[j] or j in parents[k] for k in taken)
                taken[j] = None
                waiting += sorted(parents[j] | siblings[j])
        return np.array(sorted(taken))

    def _among(self, columns: Ints, alpha: float) -> Pag:
        """Return the PAG of the part of the DAG that joins ``columns``, by tests at the level ``alpha``."""
        fit, dag = self._fit, self._dag[np.ix_(columns, columns)]
        terms, blocks = fit.blocks.terms(columns), Blocks.of_sizes(fit.blocks.sizes[columns].tolist())
        covariance = fit.regressions.covariance[np.ix_(terms, terms)]
        triangles = Triangles(dag, IndependenceTest(covariance, fit.regressions.n_rows, blocks), alpha)
        masks = fit.constraints and fit.constraints.select(columns)
        edges, at = _marked_edges(dag, triangles, masks, *self._by_experiments(columns))
        arrows = _forward_arrows(edges, at, masks.before if masks else None)
        return _as_pag([fit.columns[j] for j in columns], edges, at, arrows)

    def _by_experiments(self, columns: Ints) -> tuple[set[Edge], set[Edge]]:
        """Return the edges among ``columns`` that experiments directed, and those of them that are causes.

        A cause was moved by an experiment that left the target's own equation alone. An experiment on the
        target shows less: that it is not a cause of the source. A latent confounder would give the same.
        """
        place, experiments_at = {j: k for k, j in enumerate(columns.tolist())}, defaultdict(set)
        for experiment, column, _ in self._fit.targets:
            experiments_at[place.get(column)].add(experiment)
        every = self._fit.directed_by.get("experiment", ())
        directed = {(place[a], place[b]) for a, b in every if a in place and b in place}
        return directed, {(a, b) for a, b in directed if experiments_at[a] - experiments_at[b]}


def _marked_edges(
    dag: Bools, triangles: Triangles, masks: Constraints | None, one_way: set[Edge], certain: set[Edge]
) -> tuple[list[Edge], list[dict[int, str]]]:
    """Return the edges that stay, and their marks. Knowledge adds to those ``one_way`` and ``certain``."""
    order = order_of(dag).tolist()
    if masks:
        certain |= {edge for edge in triangles.edges if masks.required[edge] and masks.before[edge]}
        one_way |= {(a, b) for a, b in triangles.edges if masks.before[a, b] or masks.forbidden[b, a]}

    def marks_without(dropped: dict[Edge, set[int]]) -> Marks:
        skeleton = Skeleton(triangles, dropped, masks.forbidden if masks else None)
        marks = Marks(skeleton, order)
        for edge in skeleton.edges:
            if edge in certain or (masks and masks.randomized[edge[0]]):
                marks.direct(*edge)
            elif edge in one_way:
                marks.put_arrowhead(*edge)
        marks.complete()
        return marks

    found = {edge: triangles.find_separator(*edge) for edge in triangles.edges if edge not in certain}
    separable = {edge: separator for edge, separator in found.items() if separator is not None}
    dropped = {edge: given for edge, given in separable.items() if triangles.is_convincing(*edge, given)}
    marks = marks_without(dropped)
    if len(dropped) < len(separable):
        # The other edges stay, but are in doubt. The strongest claim, "A causes B", must not rest on one.
        marks.keep_tails_of(marks_without(separable))
    return [edge for edge in triangles.edges if edge not in dropped], marks.at


def _forward_arrows(edges: list[Edge], at: list[dict[int, str]], before: Bools | None) -> Bools:
    """Mark the edges --> and o->. In a cycle, which noisy tests can make, leave out those against the DAG."""
    from scipy.sparse.csgraph import connected_components

    arrows = np.zeros((len(at), len(at)), dtype=bool)
    for a, b in edges:
        arrows[a, b] = at[a][b] == ARROW != at[b][a]
        arrows[b, a] = at[b][a] == ARROW != at[a][b]
    ordered = arrows if before is None else arrows | before
    component = connected_components(sparse.csr_array(ordered), connection="strong")[1]
    for a, b in edges:
        arrows[b, a] &= component[a] != component[b]
    return arrows


def _as_pag(columns: list[Name], edges: list[Edge], at: list[dict[int, str]], arrows: Bools) -> Pag:
    """Name each edge's mark, and write its ends in an order that agrees with the arrows."""
    order = order_of(arrows)
    rank, marks = np.argsort(order).tolist(), {}
    causes = [{a for a, mark in own.items() if arrows[a, b] and mark == TAIL} for b, own in enumerate(at)]
    for edge in edges:
        a, b = sorted(edge, key=rank.__getitem__)
        if arrows[a, b]:
            marks[a, b] = "-->" if at[b][a] == TAIL else "o->"
        elif at[a][b] == at[b][a] == ARROW:
            # The arrowhead at a cannot stand beside a chain of causes from a to b.
            marks[a, b] = "o->" if a in reached([b], causes.__getitem__) else "<->"
        else:
            marks[a, b] = "o-o"
    pairs = sorted(marks)
    sources, targets = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return Pag(columns, sources, targets, tuple(marks[pair] for pair in pairs))


class Marks:
    """FCI's orientation rules for no selection bias: R0 to R4 and R8 to R10 of Zhang (2008).

    ``at[a][b]`` is the mark at b's end of the edge between a and b. An arrowhead there says that b is not an
    ancestor of a. A tail says that it is, and a circle leaves it open. In comments, a star stands for any of
    the three. Tests on real data can contradict each other, so a rule only ever replaces a circle.
    """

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
