"""The stages that use the rows: directing edges by their noise, and thinning a graph that does not fit."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..._base.errors import ConvergenceWarning
from ..._base.types import Bools, Floats, Ints
from ..._graph.cpdag import cpdag, topological_order
from ..._knowledge.constraints import Constraints
from ..._table.regression import Regressions
from ..refine.values import SearchSettings
from ..solve.values import Solved
from .climb import REVERSAL_GAIN, Climb, parent_sets
from .roots import order_by_shape
from .scores import FlexibleScore, LinearScore, Score

MISFIT_FLOOR = 0.05  # times n: an edge has to take about this share off a residual's variance
_SURE_GAIN = 2 * REVERSAL_GAIN
_THOROUGH_EDGES = 300
_FLEXIBLE_WORK, _FLEXIBLE_ROWS = 2_000_000, 2000  # edges times rows; and the fewest rows


@dataclass(frozen=True)
class Oriented:
    solved: Solved
    by_shape: frozenset[tuple[int, int]] = frozenset()  # reversible edges that the noise directs


def orient(
    solved: Solved, rows: Floats, constraints: Constraints | None, settings: SearchSettings
) -> Oriented:
    """Climb on the linear score with the noise's own shape. ``rows`` has a row for each column."""
    gram, dag = solved.gram, _edges(solved, constraints)
    score = LinearScore(Regressions.of(gram), rows, gram.n_rows, settings.penalty(gram.n_rows, gram.size))
    climb = Climb(dag, score, constraints, thorough=dag.sum() <= _THOROUGH_EDGES)
    return _finish(solved, climb, score, constraints, settings)


def orient_afresh(
    solved: Solved, rows: Floats, constraints: Constraints | None, settings: SearchSettings
) -> Oriented:
    """Climb from an order that the noise gives, and keep that if it is better than ``solved``.

    In a small dense graph, paths that nearly cancel can lead the search too far astray for a climb to mend.
    """
    gram, order = solved.gram, solved.order[order_by_shape(rows[solved.order])]
    rank = np.argsort(constraints.repair(order) if constraints else order)
    full = rank[:, None] < rank
    score = LinearScore(Regressions.of(gram), rows, gram.n_rows, settings.penalty(gram.n_rows, gram.size))
    known = Climb(_edges(solved, constraints), score, constraints, thorough=True)
    fresh = Climb(full & ~constraints.forbidden if constraints else full, score, constraints, thorough=True)
    fresh.prune()
    found = _finish(solved, fresh, score, constraints, settings)
    return found if fresh.total() < known.total() else _finish(solved, known, score, constraints, settings)


def thin(solved: Solved, rows: Floats, constraints: Constraints | None, settings: SearchSettings) -> Oriented:
    """Climb on the flexible score, for a table that the linear model does not fit.

    There, enough rows make every misfit look like an edge, so the cost of an edge grows with the rows.
    """
    gram, dag = solved.gram, _edges(solved, constraints)
    edges = int(dag.sum())
    rows = rows[:, :: math.ceil(rows.shape[1] / max(_FLEXIBLE_WORK // max(edges, 1), _FLEXIBLE_ROWS))]
    size = rows.shape[1]
    cost = max(settings.penalty(size, gram.size), MISFIT_FLOOR * size)
    score = FlexibleScore(Regressions.of(gram), rows, cost)
    climb = Climb(dag, score, constraints, thorough=edges <= _THOROUGH_EDGES)
    if edges > _THOROUGH_EDGES:
        climb.prune()
    return _finish(solved, climb, score, constraints, settings)


def shape_votes(
    solved: Solved, dag: Bools, rows: Floats, constraints: Constraints | None
) -> tuple[frozenset[tuple[int, int]], bool]:
    """Return the reversible edges that the noise confirms, and whether it contradicts any."""
    score = LinearScore(Regressions.of(solved.gram), rows, solved.gram.n_rows, 0.0)
    margins = _margins(dag, solved.order, score, constraints)
    return _sure(margins), any(margin < -_SURE_GAIN for margin in margins.values())


def _edges(solved: Solved, constraints: Constraints | None) -> Bools:
    return (solved.weights != 0) | constraints.required if constraints else solved.weights != 0


def _finish(
    start: Solved, climb: Climb, score: Score, constraints: Constraints | None, settings: SearchSettings
) -> Oriented:
    finished = climb.run(time.monotonic() + (settings.time_limit or math.inf))
    notes = start.notes
    if not finished and start.converged:
        limit = f"time_limit={settings.time_limit:g} s"
        notes += (
            ConvergenceWarning(f"Directing the edges stopped at {limit}. Raise it to let that finish."),
        )
    # Sorted by the old order first, so that the table's own order breaks no tie.
    joined = (climb.dag | constraints.before if constraints else climb.dag)[start.order]
    order = topological_order(joined.take(start.order, axis=1))
    assert order is not None
    regressions, weights = Regressions.of(start.gram), np.zeros(climb.dag.shape)
    for node, members in enumerate(climb.parents):
        parents = np.array(sorted(members), dtype=np.intp)
        weights[parents, node] = regressions.regress(node, parents)[0]
    solved = Solved(
        start.order[order], weights, start.gram, start.converged and finished, start.n_iter, notes
    )
    return Oriented(solved, _sure(_margins(climb.dag, solved.order, score, constraints)))


def _margins(
    dag: Bools, order: Ints, score: Score, constraints: Constraints | None
) -> dict[tuple[int, int], float]:
    """For each reversible edge, say how much better it scores than its reverse, given both ends' parents.

    By moments alone the two are the same.
    """
    pattern, parents, margins = cpdag(dag, order, constraints), parent_sets(dag), {}
    for source, target in ((i, j) for j, group in enumerate(parents) for i in group):
        if pattern[target, source]:
            shared = (parents[source] | parents[target]) - {source}
            forward = score(source, shared) + score(target, shared | {source})
            margins[source, target] = score(target, shared) + score(source, shared | {target}) - forward
    return margins


def _sure(margins: dict[tuple[int, int], float]) -> frozenset[tuple[int, int]]:
    return frozenset(edge for edge, margin in margins.items() if margin > _SURE_GAIN)
