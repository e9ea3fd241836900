"""One DAG from a graph with undirected edges."""

import numpy as np

from .._base.types import Bools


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
