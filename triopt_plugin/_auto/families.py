"""The search over families, by all that the table has: categories, experiments and non-Gaussian noise.

If the linear model does not fit, a second search prunes the graph, since enough rows make every misfit look
like an edge.
"""

import math
import time
from dataclasses import replace

import numpy as np

from .._base.progress import progress_bar
from .._base.types import Bools
from .._checks.linear_model import check_linear_model
from .._graph.cpdag import cpdag
from .._graph.directions import parent_sets
from .._search.families.edge_costs import MISFIT_SHARE, edge_costs, well_supported
from .._search.families.score import FamilyScore, Pair, log_share
from .._search.families.search import FamilySearch, votes
from .._search.families.shape import CurvedShape, Shape
from .state import State

FEW_VALUES, EXPERIMENT, NON_GAUSSIANITY = "few values", "experiment", "noise shape"
_REASONS = {
    FEW_VALUES: "Columns with few values are judged by their covariances alone, as if effects add up.",
    EXPERIMENT: "Each column's equation is fitted from the experiments that left it alone.",
    NON_GAUSSIANITY: "The noise is not Gaussian, so its shape directs edges too.",
}
_FEW_COLUMNS = 8  # up to which perturbing every node takes only moments
_MANY_EDGES = 300  # past this, the search tries only the likeliest reversals
NAME = "strong edges"
_SPLINE_CELLS = 2_000_000  # edges times rows
_FEWEST_SPLINE_ROWS = 2000


def search(state: State, with_shape: bool) -> State:
    """Search on from the linear graph, if the table has more to say than its covariances."""
    observations = state.observations
    parts = {
        FEW_VALUES: observations.discrete.any(),
        EXPERIMENT: observations.experiments,
        NON_GAUSSIANITY: with_shape,
    }
    if not any(parts.values()):
        return state
    doubtful = _in_doubt(state)  # while this state still holds its residuals
    for part in filter(parts.get, parts):
        state = state.noting(part, _REASONS[part])
    score = state.score(Shape(observations) if with_shape else None)
    # The linear search saw each category as one number, so its graph may be wrong around them. Among a few
    # columns it may be wrong anywhere, since nearly all graphs on them are dense and fit its moments alike.
    perturbed = observations.blocks.is_category | (len(state.dag) <= _FEW_COLUMNS)
    found = _improved(state, score, "Searching by families", doubtful, perturbed)
    return with_votes(_supported(found), score)


def shape_can_help(state: State) -> bool:
    """Say whether the noise has a shape that a linear model can read.

    If the model misfits even at settled edges, the shape would turn edges at random. In a small graph the
    step for a misfit undoes that, but in a large one it tries too few reversals.
    """
    if not (state.residuals and state.is_non_gaussian and _is_large(state)):
        return state.is_non_gaussian
    pattern = cpdag(state.dag, state.graph.order, state.bounds)
    settled = state.residuals.without((pattern & pattern.T).sum(axis=0) > 0)
    return not check_linear_model(settled, state.task.table, state.task.constraints).failed


def _in_doubt(state: State) -> Bools:
    """Mark the nodes to begin at. The linear search has done with those whose edges the noise confirms."""
    if state.observations.experiments or state.residuals is None:
        return np.ones(len(state.dag), dtype=bool)
    is_open = cpdag(state.dag, state.graph.order, state.bounds).T
    doubtful = state.dag & (is_open | ~state.residuals.confirmed())
    return np.asarray(state.observations.discrete | doubtful.any(axis=0) | doubtful.any(axis=1))


def _is_large(state: State) -> bool:
    return bool(state.dag.sum() > _MANY_EDGES)


def _improved(
    state: State,
    score: FamilyScore,
    label: str,
    nodes: Bools,
    perturbed: Bools | None = None,
    prune: bool = False,
) -> State:
    """Search from some ``nodes``, and in a small graph perturb some. ``label`` names this to the user."""
    order = state.graph.order
    search = FamilySearch(state.dag, order, score, state.bounds, local=_is_large(state))
    if prune:
        search.prune()
    with progress_bar(state.options.progress, label, None, "columns") as advance:
        deadline = time.monotonic() + (state.options.time_limit or math.inf)
        finished = search.run(np.flatnonzero(nodes).tolist(), deadline, advance)
        if finished and perturbed is not None and not _is_large(state):
            finished = search.perturb(order[perturbed[order]].tolist(), deadline, advance)
    if not finished and state.graph.converged:  # otherwise an earlier search has said so
        state = state.out_of_time(label)
    return state.with_edges(search.dag(), search.order)


def with_votes(state: State, score: FamilyScore) -> State:
    """Note the edges whose reverse is clearly worse: by the experiments alone, and by the whole score."""

    def confirmed(by: FamilyScore) -> frozenset[Pair]:
        return votes(state.dag, state.graph.order, by, state.bounds).confirmed

    found = {EXPERIMENT: confirmed(score.without_shape())} if state.observations.experiments else {}
    if score.shape:
        found[NON_GAUSSIANITY] = confirmed(score)
    return replace(state, directed_by=found)


def noting_edges_set_aside(before: State, after: State, why: str) -> State:
    """Count the pairs that are no longer joined, and name the strongest."""
    parents, shares, observations = parent_sets(before.dag), {}, before.observations
    for source, target in np.argwhere(before.dag & ~(after.dag | after.dag.T)).tolist():
        with_it, without = sorted(parents[target]), sorted(parents[target] - {source})
        change = log_share(observations, target, with_it) - log_share(observations, target, without)
        shares[source, target] = max(-math.expm1(change), 0)
    if not shares:
        return after
    strongest = sorted(shares, key=lambda edge: -shares[edge])[:3]
    named = ", ".join(f"{before.arrow(*edge)} ({math.sqrt(shares[edge]):.2f})" for edge in strongest)
    count = "1 edge" if len(shares) == 1 else f"{len(shares):,} edges"
    after = replace(after, set_aside=after.set_aside.union(shares))
    return after.noting(finding=f"Set aside {count} {why}. The strongest, by partial correlation: {named}.")


def _supported(state: State) -> State:
    observations = state.observations
    if not observations.mostly_tied.any() or observations.rows is None:
        return state
    dag = well_supported(state.dag, observations, state.penalty, state.masks.required)
    return noting_edges_set_aside(
        state, state.with_edges(dag, state.graph.order), "that too few rows support"
    )


def keep_strong_edges(state: State) -> State:
    """Search with splines, and with costs that grow with the rows. The failed test stands."""
    observations, n, masks = state.observations, state.task.n_rows, state.masks
    known = masks.before | (masks.forbidden.T & ~masks.forbidden)  # the pairs that the user has put in order
    known |= known.T
    # An edge at a discrete column already costs enough. One that knowledge directs need only be significant.
    shares = MISFIT_SHARE * ~(observations.discrete | observations.discrete[:, None] | known)
    shares[masks.randomized] = 0  # no misfit makes a randomized column seem to have an effect
    rows = observations.choose_rows(max(_SPLINE_CELLS // max(int(state.dag.sum()), 1), _FEWEST_SPLINE_ROWS))
    costs = np.maximum(edge_costs(observations, state.penalty), n * shares)
    score = state.score(CurvedShape(observations, rows, known, _is_large(state)), costs)
    # In a large graph the moments go first, since splines are slow.
    every = np.ones_like(observations.discrete)
    after = with_votes(
        _improved(state, score, "Keeping the strong edges", every, prune=_is_large(state)), score
    )
    after = noting_edges_set_aside(state, after, "that a poor fit alone could produce")
    return after.noting(NAME, "The linear model does not fit, so only strong edges are kept.")
