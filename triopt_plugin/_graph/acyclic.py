"""Paths in a DAG, and making a DAG of edges that may hold cycles."""

import numpy as np

from .._base.types import Bools, Ints
from .cpdag import order_of, topological_order
from .directions import reached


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
