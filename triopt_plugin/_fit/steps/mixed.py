"""Columns with few values: two-valued ones, ratings, counts and categories."""

import numpy as np

from ..._stages.families.support import well_supported
from .families import finish, is_large, noting_edges_set_aside, search_from, with_edges
from .state import State


def has_coarse_columns(state: State) -> bool:
    return state.searched and bool(state.observations.coarse.any())


def search(state: State) -> tuple[State, str]:
    """Search again with each category as a block of dummies, and with a higher cost for doubtful edges."""
    observations, masks = state.observations, state.task.constraints
    search = search_from(state, state.gaussian_score, is_large(state))
    # The linear search saw each category as one number, so its graph may be wrong around them.
    perturbed = [] if is_large(state) else np.flatnonzero(observations.blocks.is_category).tolist()
    after = finish(state, search, "Fitting columns with few values", perturbed)
    if observations.mostly_tied.any() and observations.rows is not None:
        required = masks.required if masks else np.zeros_like(after.dag)
        dag = well_supported(after.dag, observations, observations.rows, state.penalty, required)
        supported = with_edges(after, dag, after.solved.order)
        after = noting_edges_set_aside(after, supported, "that too few rows support")
    return after, "Columns with few values are judged by their covariances alone, as if effects add up."
