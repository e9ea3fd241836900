"""The compiled search, which knows one covariance matrix and one number for each column.

It is the start of the family search, and the whole of it where the table needs no more.
"""

import math
from dataclasses import replace

from ..._base.types import Ints
from ..._stages.families.edge_costs import COARSE_SHARE
from ..._stages.refine.values import SearchSettings
from ..._table.moments.observations import Observations
from .state import State

NAME = "linear search"


def search(state: State, trial: bool = False) -> State:
    """With ``trial``, go on only for as long as a sparse graph needs."""
    return _refined(state, state.graph.order, replace(_settings(state), trial=trial)).noting(NAME)


def quick_search(state: State, order: Ints, keep_order: bool) -> State:
    """Search to the nearest local optimum. With ``keep_order``, choose only the parents."""
    settings = state.options.for_search if keep_order else _settings(state)
    keep_order = keep_order or settings.keep_order
    return _refined(
        state, order, replace(settings, effort=0, trial=True, progress=False, keep_order=keep_order)
    )


def _refined(state: State, order: Ints, settings: SearchSettings) -> State:
    from ..._stages.refine.refine import refine  # importing the compiler is slow

    if len(order) < 2:
        return state
    task, gram, factor = state.task, _searched(state.observations).gram, None
    if task.factor and gram is task.gram and order is state.graph.order:
        factor = task.factor
    elif gram.full_rank and not settings.keep_order:
        factor = gram.factor(order)
    return replace(state, graph=refine(gram, order, factor, task.constraints, settings))


def _searched(observations: Observations) -> Observations:
    """Search within the experiments if they far outnumber the columns.

    Their means act as hidden causes, and small ones say too little for the family search to undo that.
    """
    experiments, width = observations.experiments, len(observations.coarse)
    if experiments and 2 * width < len(experiments.labels) <= experiments.values.shape[1] / 2:
        return observations.within_experiments()
    return observations


def _settings(state: State) -> SearchSettings:
    """Among coarse columns, the usual cost lets in a web of weak edges, only for a later step to drop."""
    settings, n = state.options.for_search, state.task.n_rows
    if not settings.automatic or 2 * state.observations.coarse.sum() <= len(state.graph.order):
        return settings
    return replace(settings, edge_penalty=max(state.penalty, COARSE_SHARE * n) / math.log(n))
