"""Among graphs that score the same, picks the one that the paper's criterion prefers.

That is: the leaf is the column with the largest variance given the rest. It costs nothing where noise
variances differ, and gives the exact DAG where they are equal.
"""

from itertools import combinations

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..._base.types import Bools, Ints
from ..._graph.cpdag import cpdag, topological_order
from ..._knowledge.constraints import Constraints
from ..._table.moments.regression import Regressions


def preferred_dag(
    dag: Bools, order: Ints, regressions: Regressions, constraints: Constraints | None
) -> Bools:
    """Redirect each group of reversible edges, where prior knowledge allows."""
    pattern = cpdag(dag, order)
    loose = pattern & pattern.T
    _, labels = csgraph.connected_components(csr_array(loose), directed=False)
    result = dag.copy()
    for label in np.flatnonzero(np.bincount(labels) > 1):
        group = np.flatnonzero(labels == label)
        neighbours = {node: set(np.flatnonzero(loose[node]).tolist()) for node in group.tolist()}
        outside = np.flatnonzero(dag[:, group[0]] & ~loose[:, group[0]]).tolist()  # shared by the group
        for source, target in _peel(neighbours, outside, regressions, constraints):
            result[source, target], result[target, source] = True, False
    if constraints and topological_order(result | constraints.before) is None:
        return dag
    return result


def _peel(
    neighbours: dict[int, set[int]],
    outside: list[int],
    regressions: Regressions,
    constraints: Constraints | None,
) -> list[tuple[int, int]]:
    """Return the group's edges, directed by removing leaves; or none, if knowledge leaves no leaf."""

    def merit(node: int) -> float:
        near = neighbours[node]
        if any(b not in neighbours[a] for a, b in combinations(near, 2)):
            return -np.inf  # as a leaf it would be a new collider
        if constraints and any(constraints.before[node, a] or constraints.forbidden[a, node] for a in near):
            return -np.inf
        variance = regressions.regress(node, np.array([*outside, *sorted(near)], dtype=np.intp))[1]
        return float(f"{variance:.8e}")  # so that rounding breaks no tie

    merits, edges = {node: merit(node) for node in neighbours}, []
    while len(merits) > 1:
        leaf = max(merits, key=lambda node: (merits[node], node))
        if merits.pop(leaf) == -np.inf:
            return []
        for parent in neighbours[leaf]:
            edges.append((parent, leaf))
            neighbours[parent].remove(leaf)
            merits[parent] = merit(parent)
    return edges
