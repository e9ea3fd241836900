"""The paper's experiments on tables that `simulate` does not make. The others are the files in studies/."""

from itertools import product

import numpy as np

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import topological_order

from . import caps, published
from .distortions import ORDER_ERRORS, damaged_order, nonlinear_table
from .harness import Run, family, grid, main, show


def _in_order(table: np.ndarray, weights: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the columns so arranged, ``ordering=range(d)`` gives a method that order on every table."""
    return table[:, order], weights[np.ix_(order, order)]


def real(run: Run) -> None:
    """Sachs, SynTReN and ARTH150, the first two also standardised. Needs --data."""
    tables = {}
    for name in ("sachs", "syntren", "arth150"):
        for sample in range(run.size(1, published.SAMPLES[name])):
            table, weights = tables[name, sample] = published.load(run.data, name, sample)
            if name != "arth150":
                tables[f"{name}, standardised", sample] = table / table.std(), weights
    show(run.means(tables, ["triopt", *(run.methods or ["dagma"]), "empty"], ["shd", "f1"]))


def order_errors(run: Run) -> None:
    """F1 from a true order spoilt in five ways, at d = 100 and n = 5000."""
    cases = list(product(["ER1", "ER4", "SF4"], [0.01, 0.05, 0.1, 0.2], range(run.size(1, 10))))
    for kind in ORDER_ERRORS:  # one at a time, since a study holds its tables in memory
        tables = {}
        for graph, share, seed in cases:
            table, weights = tp.simulate(5000, 100, **family(graph), seed=seed)
            order = damaged_order(weights, kind, share, np.random.default_rng(seed))
            tables[f"{kind}, {graph}, {share}", seed] = _in_order(table, weights, order)
        show(run.means(tables, {"triopt": {"ordering": range(100)}}, ["f1"]))


def nonlinear(run: Run) -> None:
    """Gaussian-process mechanisms, at n = 2000."""
    tables = {}
    for k, case in enumerate(grid(graph=["ER1", "ER4", "SF1", "SF4"], d=run.size(10, [25, 50]))):
        weights = tp.simulate(1, case["d"], **family(case["graph"]))[1]
        tables["all", k] = nonlinear_table(weights, run.size(300, 2000), np.random.default_rng(0)), weights
    show(run.means(tables, ["triopt", *(run.methods or ["dagma"]), "empty"], ["shd", "f1"]))


def orderings(run: Run) -> None:
    """With and without the downdate, and CaPS's RBF kernel, at n = 2000."""
    tables = tp.grid(n_rows=run.size(300, 2000), n_columns=run.size(20, 50), degree=[2, 4], seeds=1)
    methods = {"triopt": {"ordering": ["stein", "sherman-morrison", "kernel", "caps-rbf"]}}
    show(run.study(tables, methods).summary(["order_divergence", "seconds"]).dropna(axis=1, how="all"))


def pruning(run: Run) -> None:
    """The convex fit against CAM pruning on the true order; and CaPS with a linear kernel."""
    width, tables, cam = run.size(8, 20), {}, {"solver": "cam", "w_threshold": 0}
    for degree in (2, 4):
        table, weights = tp.simulate(2000, width, degree=degree)
        tables["ER2 and ER4", degree] = _in_order(table, weights, topological_order(weights != 0))
    methods = {
        "true order, convex fit": ("triopt", {"ordering": range(width)}),
        "true order, CAM pruning": ("triopt", {"ordering": range(width), **cam}),
        "triopt": {},
        "linear CaPS": ("triopt", {"ordering": "kernel", **cam}),
    }
    show(run.means(tables, methods, ["shd", "f1", "seconds"]))


if __name__ == "__main__":
    tp.add_plugin(caps, "caps")
    main(__doc__, real, order_errors, nonlinear, orderings, pruning)
