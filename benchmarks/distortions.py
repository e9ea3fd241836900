"""Damaged orders and nonlinear data, for the paper's sensitivity experiments."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from triopt_plugin._graph.cpdag import topological_order

ORDER_ERRORS = ("random shuffle", "block reversal", "adjacent swap", "ancestor swap", "hub swap")


def damaged_order(weights: np.ndarray, kind: str, share: float, rng: np.random.Generator) -> np.ndarray:
    """Spoil a true order at ``share`` of its places. The paper names the kinds; these are our readings."""
    edges, order = weights != 0, topological_order(weights != 0)
    size = len(order)
    count = max(round(share * size), 1)

    def swap(first: int, second: int) -> None:
        places = np.flatnonzero((order == first) | (order == second))
        order[places] = order[places[::-1]]

    if kind == "random shuffle":
        places = rng.choice(size, count, replace=False)
        order[places] = order[rng.permutation(places)]
    elif kind == "block reversal":
        start = rng.integers(size - count + 1)
        order[start : start + count] = order[start : start + count][::-1]
    elif kind == "adjacent swap":
        for place in rng.choice(size - 1, count, replace=False):
            swap(order[place], order[place + 1])
    elif kind == "ancestor swap":
        for source, target in rng.permutation(np.argwhere(edges))[:count]:
            swap(source, target)
    else:
        for hub in np.argsort(-(edges | edges.T).sum(axis=0), kind="stable")[:count]:
            swap(hub, rng.integers(size))
    return order


def nonlinear_table(weights: np.ndarray, n_rows: int, rng: np.random.Generator) -> np.ndarray:
    """Make each column a Gaussian-process function of its parents (RBF kernel, width 1), plus noise."""
    table = rng.standard_normal((n_rows, len(weights)))
    for node in topological_order(weights != 0):
        if (parents := weights[:, node] != 0).any():
            kernel = np.exp(-squareform(pdist(table[:, parents], "sqeuclidean")) / 2)
            root = np.linalg.cholesky(kernel + 1e-8 * np.eye(n_rows))
            table[:, node] += root @ rng.standard_normal(n_rows)
    return table
