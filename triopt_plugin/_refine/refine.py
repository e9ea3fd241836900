"""Runs the search from the paper's order, and turns its graph into weights."""

import math
from dataclasses import replace

import numpy as np

from .._backend import NUMPY
from .._data.checks import EPSILON
from .._data.gram import Factor
from .._errors import ConvergenceWarning, TriOptWarning
from .._graph.cpdag import topological_order
from .._graph.regression import Regressions
from .._problem import Solution, Task
from .._progress import progress_bar
from .._types import Bools, Floats, Ints
from .equivalents import preferred_dag
from .search import Search
from .state import make_model

_MOST_PARENTS = 400
_MOST_PENALTY = 100.0  # times n. No edge gains this much in float64, and more would overflow


def refine(task: Task, order: Ints, keep_order: bool) -> tuple[Ints, Solution]:
    """Return the order and least-squares weights of the best graph found."""
    n, size = task.n_rows, len(order)
    penalty = task.options.edge_penalty * math.log(n) if task.options.edge_penalty else math.log(n * size**2)
    penalty = min(penalty, _MOST_PENALTY * n)
    factor = task.factor(order) if task.gram.full_rank else None
    # Number the columns by the paper's order, so that their order in the table plays no part.
    whole = Regressions.of(task.table)
    root = None if whole.root is None else whole.root[:, order]
    regressions = replace(whole, covariance=NUMPY.submatrix(whole.covariance, order), root=root)
    local = replace(task, constraints=task.constraints.select(order) if task.constraints else None)

    found: Ints
    if factor is not None and task.gram.lost_precision:
        dag, found, rounds, finished = _prune(local, factor, regressions, penalty), np.arange(size), 0, True
        if not keep_order:
            note = "The table is too ill-conditioned for the search, so the paper's order was kept."
            task.notes.append(TriOptWarning(note))
    else:
        dag, found, rounds, finished = _search(local, factor, regressions, penalty, keep_order)
    if not finished:
        task.notes.append(
            ConvergenceWarning(
                f"The search stopped at time_limit={task.options.time_limit:g} s, with its best graph so "
                "far. Raise time_limit to let it finish."
            )
        )
    weights = np.zeros((size, size))
    for node, column in enumerate(np.ascontiguousarray(dag.T)):
        parents = np.flatnonzero(column)
        weights[order[parents], order[node]] = regressions.regress(node, parents)[0]
    return order[found], Solution(weights, finished, rounds)


def _search(
    task: Task, factor: Factor | None, regressions: Regressions, penalty: float, keep_order: bool
) -> tuple[Bools, Ints, int, bool]:
    options, constraints, n, size = task.options, task.constraints, task.n_rows, task.gram.size
    spread = np.sqrt(regressions.covariance.diagonal())
    correlation = regressions.covariance / spread / spread[:, None]
    # A score is n times a log variance, and the variance's relative error grows with the inflation.
    tolerance = 1e-3 + (0.0 if factor is None else min(n * EPSILON * factor.inflation.max(), penalty / 10))
    # With few rows, a long list of parents fits the noise.
    most = min(size - 1, _MOST_PARENTS, max(n // 4, min(2, n - 2)))
    most = max(most, int(constraints.required.sum(axis=0).max())) if constraints else most
    model = make_model(correlation, n, penalty, tolerance, constraints)
    search = Search(model, most, options.seed, options.time_limit)
    dag = search.start(np.arange(size))
    if keep_order:
        return dag.edge, dag.order, 0, True
    second = _by_predictability(correlation, None if factor is None else factor.precisions * spread**2)
    rival = search.start(constraints.repair(second) if constraints else second)
    dag = rival if rival.score.sum() < dag.score.sum() - tolerance else dag
    with progress_bar(options.progress, "Refining", None, "rounds") as advance:
        search.run(dag, options.effort, advance)
    edges = preferred_dag(dag.edge, dag.order, regressions, constraints)
    order = topological_order(edges | constraints.before if constraints else edges)
    assert order is not None
    return edges, order, search.rounds, not search.timed_out


def _by_predictability(correlation: Floats, precisions: Floats | None) -> Ints:
    """Sort the columns by rising R^2 on all the others; with too few rows, by their squared correlations."""
    measure = (correlation**2).sum(axis=0) if precisions is None else precisions
    return np.argsort(measure.astype(np.float32), kind="stable")


def _prune(task: Task, factor: Factor, regressions: Regressions, penalty: float) -> Bools:
    """Choose parents by backward steps on the QR root, for a table that cross-products cannot hold."""
    assert regressions.root is not None
    size, limit = task.gram.size, math.expm1(penalty / task.n_rows)
    squares = task.backend.get(factor.inverse) ** 2
    required, dag = task.required, np.triu(~task.forbidden, 1)
    for node in range(1, size):
        # The gain of each predecessor, given all the others. A lenient cut leaves few for the exact steps.
        gains = squares[node, :node] / squares[:node, :node].sum(axis=0)
        dag[:node, node] &= (gains > limit / 4) | required[:node, node]
        while len(parents := np.flatnonzero(dag[:, node])):
            upper = NUMPY.qr_upper(regressions.root[:, [*parents, node]])
            local = NUMPY.invert_lower(upper.T.copy()) ** 2
            gains = np.where(required[parents, node], np.inf, local[-1, :-1] / local[:-1, :-1].sum(axis=0))
            if gains.min() > limit:
                break
            dag[parents[gains.argmin()], node] = False
    return dag
