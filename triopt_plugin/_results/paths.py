"""Sums of products of weights over the directed paths of a DAG."""

import numpy as np
from scipy import sparse

from .._base.types import Floats, Ints


class Paths:
    """Multiplies by ``(I - W)^-1``, whose cell [i, j] is the total effect of node i on node j."""

    def __init__(self, weights: sparse.csr_array, order: Ints) -> None:
        from scipy.sparse.linalg import splu

        self.weights, self.order, self.size = weights, order, len(order)
        self._rank = np.argsort(order)
        # In causal order the system is triangular, so without pivoting its factors are no denser than itself.
        system = sparse.csc_array(sparse.eye_array(self.size) - weights[order][:, order])
        system.indices, system.indptr = system.indices.astype(np.intc), system.indptr.astype(np.intc)
        self._factors = splu(system, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)

    def downstream(self, changes: Floats) -> Floats:
        """Return how far every node moves, for each row of changes to the nodes' noise."""
        return self._solve(changes, "T")

    def upstream(self, outcomes: Floats) -> Floats:
        """Return every node's total effect on each row's weighted sum of the nodes."""
        return self._solve(outcomes, "N")

    def unit_rows(self, nodes: Ints) -> Floats:
        """Return the rows of the identity matrix for ``nodes``."""
        rows = np.zeros((len(nodes), self.size))
        rows[np.arange(len(nodes)), nodes] = 1
        return rows

    def cut(self, nodes: Ints) -> "Paths":
        """Return the graph without the edges into ``nodes``, as an intervention on them leaves it."""
        free = np.ones(self.size)
        free[nodes] = 0
        return Paths(sparse.csr_array(self.weights @ sparse.diags_array(free)), self.order)

    def _solve(self, rows: Floats, transpose: str) -> Floats:
        if not rows.size:
            return rows.copy()
        return np.asarray(self._factors.solve(rows[:, self.order].T, transpose).T[:, self._rank] + 0.0)
