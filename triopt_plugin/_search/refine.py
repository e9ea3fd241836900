"""Runs the search from the paper's order, and turns its graph into weights.

Among graphs that score the same, it returns the one that the paper's criterion prefers.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csgraph, csr_array

from .._base.errors import ConvergenceWarning, TriOptWarning
from .._base.progress import progress_bar
from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .._core.gram import EPSILON, Factor, Gram
from .._core.knowledge import Constraints
from .._core.solve.masked import Solved
from .._data.regression import Regressions
from .._graph.cpdag import cpdag, order_of, topological_order
from .annealing import Outcome
from .driver import Search
from .settings import SearchSettings
from .sparsest import sparsest_order
from .state import make_model

_MOST_PARENTS = 400  # since the work space, which grows with its square, is allocated ahead
_SPARSEST_FROM = 200  # columns. Below that, a poor start costs little
_SETTLED_BY = 3  # independent runs that end at about the best graph


def preferred_dag(
    dag: Bools, order: Ints, regressions: Regressions, constraints: Constraints | None
) -> Bools:
    """Redirect each group of reversible edges, where prior knowledge allows, as the paper's criterion says.

    That is: the leaf is the column with the largest variance given the rest. It costs nothing where noise
    variances differ, and gives the exact DAG where they are equal.
    """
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


def refine(
    gram: Gram, order: Ints, factor: Factor | None, constraints: Constraints | None, settings: SearchSettings
) -> Solved:
    """Return the order and least-squares weights of the best graph found."""
    if len(order) < 2:
        return Solved.empty(order, gram)
    size, penalty = len(order), settings.penalty(gram.n_rows, len(order))
    # Number the columns by the paper's order, so that their order in the table plays no part.
    whole = Regressions.of(gram)
    root = None if whole.root is None else whole.root[:, order]
    regressions = replace(whole, covariance=NUMPY.submatrix(whole.covariance, order), root=root)
    masks = constraints.select(order) if constraints else None
    most = size if settings.max_parents is None else min(settings.max_parents, size)

    found: Ints
    notes: list[Warning] = []
    unsettled = ""
    if factor is not None and gram.lost_precision:
        dag = _prune(factor, regressions, masks, penalty, most)
        found, rounds, finished = np.arange(size), 0, True
        if not settings.keep_order:
            note = "The table is too ill-conditioned for the search, so the paper's order was kept."
            notes.append(TriOptWarning(note))
    else:
        dag, found, rounds, finished, unsettled = _search(factor, regressions, masks, most, settings)
    if not finished:
        notes.append(ConvergenceWarning(_why_stopped(settings.time_limit, int(dag.sum()), size)))
    weights = np.zeros((size, size))
    for node, column in enumerate(np.ascontiguousarray(dag.T)):
        parents = np.flatnonzero(column)
        weights[order[parents], order[node]] = regressions.regress(node, parents)[0]
    return Solved(order[found], weights, gram, finished, rounds, tuple(notes), unsettled)


def _why_stopped(time_limit: float | None, edges: int, size: int) -> str:
    if time_limit is not None:
        return (
            f"The search stopped at time_limit={time_limit:g} s, with its best graph so far. Raise "
            "time_limit to let it finish."
        )
    return (
        f"The search stopped early with its best graph so far, since {edges:,} edges among {size:,} columns "
        "make it slow. So dense a graph often comes from hidden causes or from effects that are not linear. "
        "To search for longer, set time_limit to a number of seconds."
    )


def _disagreement(runs: list[Outcome], best: Outcome, penalty: float) -> str:
    """Say how far apart independent runs ended, if too few of them confirm the best one."""
    others = [run for run in runs if not run.confirms(best, penalty)]
    if not others or len(runs) - len(others) >= _SETTLED_BY:
        return ""
    pairs, gap = np.median([(run.differences(best), run.score - best.score) for run in others], axis=0)
    return (
        f"The search has not settled on this dense graph: {len(others)} of {len(runs)} independent runs "
        f"ended elsewhere, typically with {pairs:,.0f} edges added or removed, and a score that is worse by "
        f"{gap:,.0f} (an edge costs {penalty:.0f})."
    )


def _search(
    factor: Factor | None,
    regressions: Regressions,
    constraints: Constraints | None,
    most: int,
    settings: SearchSettings,
) -> tuple[Bools, Ints, int, bool, str]:
    n, size = regressions.n_rows, len(regressions.covariance)
    penalty, spread = settings.penalty(n, size), np.sqrt(regressions.covariance.diagonal())
    correlation = regressions.covariance / spread
    correlation /= spread[:, None]
    # A score is n times a log variance, and the variance's relative error grows with the inflation.
    tolerance = 1e-3 + (0.0 if factor is None else min(n * EPSILON * factor.inflation.max(), penalty / 10))
    # With few rows, a long list of parents fits the noise.
    room = min(size - 1, _MOST_PARENTS, max(n // 4, min(2, n - 2)))
    room = max(room, int(constraints.required.sum(axis=0).max())) if constraints else room
    model = make_model(correlation, n, penalty, tolerance, constraints, most)
    predictable = _by_predictability(correlation, None if factor is None else factor.precisions * spread**2)
    starts: list[Ints] = [np.arange(size)]
    if not settings.keep_order:
        other = predictable
        if settings.automatic and factor is not None and _SPARSEST_FROM <= size <= n / 2:
            upper, _ = lapack.dlauum(factor.gram.backend.get(factor.inverse).T)  # of the precision matrix
            other = sparsest_order(NUMPY.mirror(upper.T), n, settings.progress)
        starts.insert(0, constraints.repair(other) if constraints else other)
    with progress_bar(settings.progress, "Refining", None, "moves") as advance:
        search = Search(model, room, settings, advance)
        # The paper's order goes last, since it can be far denser and use up a limit. It wins a tie.
        dag = search.start(starts[0])
        if len(starts) > 1 and not search.stopped:
            papers = search.start(starts[1])
            dag = dag if dag.score.sum() < papers.score.sum() - tolerance else papers
        search.complete(dag)
        if settings.keep_order:
            return dag.edge, dag.order, 0, not search.stopped, ""
        # Annealing regresses each node on all its predecessors, which needs rows to spare.
        may_anneal, unsettled = factor is not None and n > 2 * size and not settings.trial, ""
        if not search.run(dag, settings.effort, unless_dense=may_anneal):
            local = Outcome.of(dag)
            dag, runs = search.escape(dag, predictable, constraints)
            unsettled = "" if search.stopped else _disagreement([local, *runs], Outcome.of(dag), penalty)
        if constraints and settings.automatic and (better := search.reverse_banned(dag, constraints)):
            search.run(dag := better, settings.effort)
    edges = preferred_dag(dag.edge, dag.order, regressions, constraints)
    order = order_of(edges | constraints.before if constraints else edges)
    return edges, order, search.rounds, not search.stopped, unsettled


def _by_predictability(correlation: Floats, precisions: Floats | None) -> Ints:
    """Sort the columns by rising R^2 on all the others; with too few rows, by their squared correlations."""
    measure = np.einsum("ij,ij->j", correlation, correlation) if precisions is None else precisions
    return np.argsort(measure.astype(np.float32), kind="stable")


def _prune(
    factor: Factor, regressions: Regressions, constraints: Constraints | None, penalty: float, most: int
) -> Bools:
    """Choose parents by backward steps on the QR root, for a table that cross-products cannot hold."""
    assert regressions.root is not None
    size, limit = factor.gram.size, math.expm1(penalty / regressions.n_rows)
    squares = factor.gram.backend.get(factor.inverse) ** 2
    required, dag = np.zeros((size, size), dtype=bool), ~np.tri(size, dtype=bool)
    if constraints:
        required, dag = constraints.required, dag & ~constraints.forbidden
    for node in range(1, size):
        # The gain of each predecessor, given all the others. A lenient cut leaves few for the exact steps.
        gains = squares[node, :node] / squares[:node, :node].sum(axis=0)
        dag[:node, node] &= (gains > limit / 4) | required[:node, node]
        while len(parents := np.flatnonzero(dag[:, node])):
            upper = NUMPY.qr_upper(regressions.root[:, [*parents, node]])
            local = NUMPY.invert_lower(upper.T.copy()) ** 2
            gains = np.where(required[parents, node], np.inf, local[-1, :-1] / local[:-1, :-1].sum(axis=0))
            if gains.min() > limit and len(parents) <= most:
                break
            dag[parents[gains.argmin()], node] = False
    return dag
