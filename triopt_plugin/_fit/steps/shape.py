"""The steps that read the rows: directing edges by their noise, and thinning a graph that does not fit."""

from dataclasses import replace

import numpy as np

from ..._graph.cpdag import cpdag
from ..._stages.families.directions import votes
from ..._stages.families.gaussian import GaussianScore
from ..._stages.families.on_rows import SplineScore
from ..._stages.families.score import Score, parent_sets
from ..._stages.families.search import FamilySearch
from ..._stages.families.shape_order import MOST_COLUMNS, order_by_shape
from ..._table.moments.observations import FEWEST_ROWS
from .families import directed_by_knowledge, finish, is_large, misfit_costs, noting_misfit, search_from
from .state import State, Unsuited

NOISE_SHAPE = "noise shape"
_SPLINE_CELLS = 2_000_000  # edges times rows
_SOME_ROWS = 2000  # enough for splines, and for a first order


def can_direct_edges(state: State) -> bool | Unsuited:
    if state.untouched:
        return False
    if len(state.start) > 1 and state.observations.rows is None:
        return Unsuited(
            "These steps need rows, and were left out: directing edges by the shape of the noise, and "
            "testing the model."
        )
    if not state.searched or state.residuals is None or state.residuals.are_gaussian():
        return False
    return not (is_large(state) and _misfits_in_any_direction(state))


def _misfits_in_any_direction(state: State) -> bool:
    """Reversing an edge mends only the residuals at its ends, which may be too few to pass the test."""
    if not misfits(state):
        return False
    pattern = cpdag(state.dag, state.solved.order, state.bounds) != 0
    return state.model_test.fails_without((pattern & pattern.T).any(axis=0))


def misfits(state: State) -> bool:
    return not state.untouched and state.model_test.overall.passed is False


def fits(state: State) -> bool:
    return not misfits(state)


def is_small_and_misfits(state: State) -> bool:
    return (
        len(state.start) <= MOST_COLUMNS
        and misfits(state)
        and not state.observations.blocks.is_category.any()
    )


def direct_edges(state: State) -> tuple[State, str]:
    search = search_from(state, state.shape_score, is_large(state))
    after = _with_votes(finish(state, search, "Directing the edges"), state.shape_score)
    return after, "The noise is not Gaussian, so its shape directs edges too."


def start_afresh(state: State) -> tuple[State, str]:
    """Search from an order that the noise alone gives, and keep the better graph.

    In a small dense graph, paths that nearly cancel can lead the linear search too far astray to be mended.
    """
    rows, score, bounds = state.observations.some_rows(_SOME_ROWS), state.shape_score, state.bounds
    rows, order = rows[:, np.isfinite(rows).all(axis=0)], state.solved.order
    if rows.shape[1] < FEWEST_ROWS:
        return state, ""
    order = order[order_by_shape(rows[order])]
    order = bounds.repair(order) if bounds else order
    rank = np.argsort(order)
    full = rank[:, None] < rank
    search = FamilySearch(full & ~bounds.forbidden if bounds else full, order, score, bounds)
    search.prune()
    fresh = finish(state, search, "Directing the edges")
    better = score.total_gain(parent_sets(state.dag), search.parents) > 0
    return _with_votes(fresh if better else state, score), ""


def keep_strong_edges(state: State) -> tuple[State, str]:
    """Search with splines, and with the higher costs for a model that does not fit."""
    observations, known = state.observations, directed_by_knowledge(state)
    # Edges at coarse columns already cost enough for their remnants.
    spared = (observations.coarse | observations.coarse[:, None]) & ~known
    costs = np.where(spared, state.gaussian_score.edge_costs, misfit_costs(state))
    moments = GaussianScore(observations, costs)
    rows = observations.some_rows(max(_SPLINE_CELLS // max(int(state.dag.sum()), 1), _SOME_ROWS))
    score = SplineScore(observations, rows, moments, known, is_large(state))
    search = search_from(state, score, is_large(state))
    if is_large(state):
        search.prune()
    return noting_misfit(state, _with_votes(finish(state, search, "Keeping the strong edges"), score))


def _with_votes(state: State, score: Score) -> State:
    confirmed = votes(state.dag, state.solved.order, score, state.bounds).confirmed
    return replace(state, directed_by={**state.directed_by, NOISE_SHAPE: confirmed})
