"""The compiled search, which knows one covariance matrix and one number for each column."""

import math
from dataclasses import replace

from ..._stages.families.edge_costs import COARSE_SHARE
from . import paper
from .state import State


def has_no_graph(state: State) -> bool:
    return state.graph is None


def search(state: State) -> tuple[State, str]:
    if len(state.start) < 2:
        return replace(paper.fit(state)[0], searched=True), ""
    from ..._stages.refine.refine import refine  # importing the compiler is slow

    task, settings, gram = state.task, state.options.for_search, state.observations.gram
    factor = task.factor if gram is task.gram or not gram.full_rank else gram.factor(state.start)
    # Among coarse columns, the usual cost would let in a dense web of weak edges, only for the next step to
    # drop.
    if settings.automatic and state.observations.coarse.mean() > 0.5:
        cost = max(state.penalty, COARSE_SHARE * gram.n_rows)
        settings = replace(settings, edge_penalty=cost / math.log(gram.n_rows))
    solved = refine(gram, state.start, factor, task.constraints, settings)
    return replace(state, graph=solved, searched=True), ""
