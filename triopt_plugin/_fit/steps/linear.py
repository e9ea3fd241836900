"""The compiled search, which knows one covariance matrix and one number for each column."""

import math
from dataclasses import replace

from ..._base.types import Ints
from ..._stages.families.edge_costs import COARSE_SHARE
from ..._stages.refine.values import SearchSettings
from ..._stages.solve.values import Solved
from . import paper
from .state import State


def has_no_graph(state: State) -> bool:
    return state.graph is None


def search(state: State) -> tuple[State, str]:
    if len(state.start) < 2:
        return replace(paper.fit(state)[0], searched=True), ""
    settings = _for_columns(state, state.options.for_search)
    solved = state.finished_searches.get(state.observations) or _refined(state, state.start, settings)
    return replace(state, graph=solved, searched=True), ""


def first_search(state: State) -> Solved:
    """Run the whole search, but only for as long as a sparse graph needs. If it ends, it is not run again."""
    settings = replace(_for_columns(state, state.options.for_search), trial=True)
    if (solved := _refined(state, state.start, settings)).converged:
        state.finished_searches[state.observations] = solved
    return solved


def quick_search(state: State, order: Ints, keep_order: bool) -> Solved:
    """Search to the nearest local optimum. With ``keep_order``, choose only the parents."""
    settings = state.options.for_search
    if not keep_order:
        settings = _for_columns(state, settings)
    keep_order = keep_order or settings.keep_order
    return _refined(
        state, order, replace(settings, effort=0, trial=True, progress=False, keep_order=keep_order)
    )


def _refined(state: State, order: Ints, settings: SearchSettings) -> Solved:
    from ..._stages.refine.refine import refine  # importing the compiler is slow

    task, gram, factor = state.task, state.observations.gram, None
    if gram is task.gram and order is state.start:
        factor = task.factor
    elif gram.full_rank and not settings.keep_order:
        factor = gram.factor(order)
    return refine(gram, order, factor, task.constraints, settings)


def _for_columns(state: State, settings: SearchSettings) -> SearchSettings:
    """Among coarse columns, the usual cost lets in a web of weak edges, only for a later step to drop."""
    if not settings.automatic or state.observations.coarse.mean() <= 0.5:
        return settings
    n = state.task.n_rows
    return replace(settings, edge_penalty=max(state.penalty, COARSE_SHARE * n) / math.log(n))
