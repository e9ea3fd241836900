"""Paths and parents: in a DAG, in a graph with some directions open, and among edges that may hold cycles."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._base.types import Bools, Ints
from .cpdag import order_of, topological_order


class Directions:
    """A partially directed graph. Two columns are siblings if the direction of their edge is open."""

    def __init__(self, width: int, sources: Ints, targets: Ints, is_open: Bools) -> None:
        self.parents: list[set[int]] = [set() for _ in range(width)]  # by settled edges
        self.siblings: list[set[int]] = [set() for _ in range(width)]
        self.drawn_parents: list[set[int]] = [set() for _ in range(width)]  # by the edges as they are drawn
        self.children: list[set[int]] = [set() for _ in range(width)]  # by settled edges
        for source, target, either_way in zip(
            sources.tolist(), targets.tolist(), is_open.tolist(), strict=True
        ):
            self.drawn_parents[target].add(source)
            if either_way:
                self.siblings[source].add(target)
                self.siblings[target].add(source)
            else:
                self.parents[target].add(source)
                self.children[source].add(target)

    def ancestors(self, column: int) -> set[int]:
        """Return the columns that are settled to be causes of ``column``, directly or not."""
        return reached(self.parents[column], lambda j: self.parents[j])

    def possible_ancestors(self, columns: Iterable[int], last: int) -> set[int]:
        """Return ``columns``, and what may be a cause of one by a path that does not run through ``last``."""
        return reached(columns, lambda j: set() if j == last else self.parents[j] | self.siblings[j])

    def possible_descendants(self, column: int) -> set[int]:
        """Return ``column``, and the columns that it may cause."""
        return reached([column], lambda j: self.children[j] | self.siblings[j])

    def parent_choices(self, siblings: set[int], most: int) -> list[tuple[int, ...]] | None:
        """List the subsets of a column's siblings that can be its parents; None past ``most`` tries.

        Parents that are not adjacent would make a new collider. A sibling that is left as a child, and that
        causes one of the parents, would close a cycle. Nothing else can go wrong (Fang and He's local rule).
        """
        choices = []
        for count, clique in enumerate(self._cliques(siblings)):
            if count >= most:
                return None
            if all((self.parents[j] & siblings).issubset(clique) for j in clique):
                choices.append(clique)
        return choices

    def _cliques(self, columns: set[int]) -> Iterator[tuple[int, ...]]:
        """Yield every set of mutually adjacent columns, lazily, since there can be exponentially many."""
        yield ()
        waiting: list[tuple[tuple[int, ...], set[int]]] = [((), set(columns))]
        adjacent = {j: (self.parents[j] | self.children[j] | self.siblings[j]) & columns for j in columns}
        while waiting:
            clique, candidates = waiting.pop()
            while candidates:
                j = candidates.pop()
                yield (*clique, j)
                waiting.append(((*clique, j), candidates & adjacent[j]))


def reached(starts: Iterable[int], step: Callable[[int], set[int]]) -> set[int]:
    """Return ``starts``, and all that any number of steps lead to."""
    seen = set(starts)
    waiting = list(seen)
    while waiting:
        new = step(waiting.pop()) - seen
        seen |= new
        waiting += new
    return seen


def without_cycles(ranked: Ints, fixed: Bools) -> Bools:
    """Take edges in turn, and skip any that would close a cycle with those taken or those in ``fixed``.

    ``ranked`` holds the edges as flat indices into a d x d matrix, the most wanted first.
    """
    size, kept = len(fixed), np.zeros_like(fixed)
    kept.flat[ranked] = True
    if topological_order(kept | fixed) is not None:
        return kept
    import networkx as nx
    from scipy.sparse import csgraph, csr_array

    _, component = csgraph.connected_components(csr_array(kept | fixed), connection="strong")
    tangled = component[:, None] == component
    graph = nx.DiGraph(np.argwhere(fixed & tangled).tolist())
    graph.add_nodes_from(range(size))
    for source, target in (divmod(int(cell), size) for cell in ranked[tangled.flat[ranked]]):
        if nx.has_path(graph, target, source):
            kept[source, target] = False
        else:
            graph.add_edge(source, target)
    return kept


def parent_sets(dag: Bools) -> list[frozenset[int]]:
    members: list[list[int]] = [[] for _ in dag]
    for source, target in np.argwhere(dag).tolist():
        members[target].append(source)
    return list(map(frozenset, members))


def descendants(dag: Bools) -> Bools:
    """Mark ``[i, j]`` if j is i, or a path leads from i to j."""
    order, reached = order_of(dag), np.eye(len(dag), dtype=bool)
    for node in order[::-1].tolist():
        reached[node] |= reached[dag[node]].any(axis=0)
    return reached


def ancestors(dag: Bools, node: int) -> set[int]:
    """Return the node, and all from which a path leads to it."""
    return reached([node], lambda j: set(np.flatnonzero(dag[:, j]).tolist()))
