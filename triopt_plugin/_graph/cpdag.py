"""Markov equivalence: which directions a DAG's independences settle, and one DAG of a class."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from .._base.types import Bools, Ints
from .._core.knowledge import Constraints


def topological_order(edges: Bools) -> Ints | None:
    """Return the nodes with causes first, or None if there is a cycle."""
    waiting, layers = edges.sum(axis=0), []
    while len(ready := np.flatnonzero(waiting == 0)):
        layers.append(ready)
        waiting -= edges[ready].sum(axis=0)
        waiting[ready] = -1
    return None if (waiting > 0).any() else np.concatenate(layers)


def order_of(dag: Bools) -> Ints:
    """Return the same for edges that are known to have no cycle."""
    order = topological_order(dag)
    assert order is not None
    return order


def cpdag(dag: Bools, order: Ints, constraints: Constraints | None = None) -> Bools:
    """Return the DAG with each edge that can be reversed also set in the opposite cell.

    This is Chickering's labelling, a node at a time. Directions that prior knowledge fixes, and those
    that follow from them, count as settled.
    """
    rank = np.argsort(order)
    sources, targets = np.nonzero(dag)
    by_target = np.argsort(targets, kind="stable")
    parents_of = np.split(sources[by_target], np.searchsorted(targets[by_target], np.arange(1, len(dag))))
    compelled_into = [parents[:0] for parents in parents_of]
    pattern, loose = dag.copy(), []
    for node in order.tolist():
        parents = parents_of[node]
        if not len(parents):
            continue
        last = parents[rank[parents].argmax()]
        inherited = compelled_into[last]
        if not dag[inherited, node].all() or dag[parents, last].sum() < len(parents) - 1:
            compelled_into[node] = parents
        else:
            compelled_into[node] = inherited
            pattern[node, parents], pattern[node, inherited] = True, False
            if constraints:
                loose += [(parent, node) for parent in parents[pattern[node, parents]].tolist()]
    if constraints:
        _settle_by_knowledge(pattern, loose, constraints)
    return pattern


def _settle_by_knowledge(pattern: Bools, loose: list[tuple[int, int]], constraints: Constraints) -> None:
    """Direct the edges that knowledge fixes, then apply Meek's rules. ``loose`` edges point as in the DAG."""
    neighbours = defaultdict(set)
    for a, b in loose:
        neighbours[a].add(b)
        neighbours[b].add(a)

    def directed(a: int, b: int) -> bool:
        return bool(pattern[a, b] and not pattern[b, a])

    def apart(a: int, b: int) -> bool:
        return not (pattern[a, b] or pattern[b, a])

    def follows(a: int, b: int) -> bool:
        # The rules need look no further than the undirected component that the edge began in.
        others = neighbours[a] - {b}
        into_b = [c for c in others if directed(c, b)]
        return (
            any(directed(c, a) and apart(c, b) for c in others)
            or any(directed(a, c) for c in into_b)
            or any(apart(c, e) for c, e in combinations(into_b, 2))
            or any(directed(e, c) and apart(e, b) for c in into_b for e in others)
        )

    settled = [(a, b) for a, b in loose if constraints.before[a, b] or constraints.forbidden[b, a]]
    while settled:
        for a, b in settled:
            pattern[b, a] = False
        settled = [(a, b) for a, b in loose if pattern[b, a] and follows(a, b)]


def extension(pattern: Bools) -> tuple[Bools, bool]:
    """Direct the edges that are set both ways, and say whether that made no new collider.

    This is Dor and Tarsi's method: peel off sinks whose undirected neighbours are joined to all their other
    neighbours. The directed edges must have no cycle.
    """
    is_open, joined = pattern & pattern.T, pattern | pattern.T
    dag, is_faithful = pattern & ~is_open, True
    children, left = dag.sum(axis=1), np.ones(len(dag), dtype=bool)

    def is_safe(node: int) -> bool:
        others = np.flatnonzero(joined[node] & left)
        return bool(
            (joined[np.ix_(others[is_open[node, others]], others)].sum(axis=1) == len(others) - 1).all()
        )

    for _ in range(len(dag) * bool(is_open.any())):
        sinks = np.flatnonzero(left & (children == 0))[::-1].tolist()
        node = next(filter(is_safe, sinks), None)
        if node is None:
            node, is_faithful = sinks[0], False
        children -= dag[:, node]
        left[node] = False
        dag[:, node] |= is_open[node] & left
    return dag, is_faithful
