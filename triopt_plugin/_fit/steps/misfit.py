"""Prunes a graph whose linear model does not fit. Enough rows make every misfit look like an edge."""

import numpy as np

from ..._base.types import Bools
from ..._stages.families.edge_costs import MISFIT_SHARE, edge_costs, remnant_shares
from ..._stages.families.shape import CurvedShape
from .families import improved, is_large, noting_edges_set_aside, with_votes
from .state import State

NAME = "strong edges"
_SPLINE_CELLS = 2_000_000  # edges times rows
_FEWEST_SPLINE_ROWS = 2000


def keep_strong_edges(state: State) -> State:
    """Search with splines, and with costs that grow with the rows. The failed test stands."""
    observations, n, known = state.observations, state.task.n_rows, directed_by_knowledge(state)
    # Edges at coarse columns already cost enough for their remnants.
    shares = MISFIT_SHARE * ~(observations.coarse | observations.coarse[:, None])
    if known.any():  # knowledge vouches for the direction, so such an edge need only be clearly there
        remnants = remnant_shares(observations, np.ones_like(observations.coarse))
        shares[known] = np.maximum(remnants[known], 2 * state.penalty / n)
    if masks := state.task.constraints:  # no misfit makes a randomized column seem to have an effect
        shares[masks.randomized] = 0
    rows = observations.choose_rows(max(_SPLINE_CELLS // max(int(state.dag.sum()), 1), _FEWEST_SPLINE_ROWS))
    costs = np.maximum(edge_costs(observations, state.penalty), n * shares)
    score = state.score(CurvedShape(observations, rows, known, is_large(state)), costs)
    # In a large graph the moments go first, since splines are slow.
    every = np.ones_like(observations.coarse)
    after = with_votes(
        improved(state, score, "Keeping the strong edges", every, prune=is_large(state)), score
    )
    after = noting_edges_set_aside(state, after, "that a poor fit alone could produce")
    return after.noting(NAME, "The linear model does not fit, so only strong edges are kept.")


def directed_by_knowledge(state: State) -> Bools:
    """Mark, both ways round, the pairs that the user has put in order."""
    if (masks := state.task.constraints) is None:
        return np.zeros_like(state.dag)
    fixed = masks.before | (masks.forbidden.T & ~masks.forbidden)
    return np.asarray(fixed | fixed.T)
