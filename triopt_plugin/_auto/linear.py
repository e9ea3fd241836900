"""The compiled search, which knows one covariance matrix and one number for each column.

It is the start of the family search, and the whole of it where the table needs no more.
"""

import math
from dataclasses import replace

from .._base.types import Ints
from .._data.observations import Observations
from .._fit.finished import LINEAR_SEARCH
from .._search.families.edge_costs import DISCRETE_SHARE
from .._search.settings import SearchSettings, is_dense
from .state import State


def search(state: State, trial: bool = False) -> State:
    """With ``trial``, go on only for as long as a sparse graph needs."""
    state = _refined(state, state.graph.order, replace(_settings(state), trial=trial))
    if trial and is_dense(int(state.dag.sum()), len(state.dag)):  # it has not been annealed
        state = replace(state, graph=replace(state.graph, converged=False))
    return state.noting(LINEAR_SEARCH)


def quick_search(state: State, order: Ints, keep_order: bool) -> State:
    """Search to the nearest local optimum. With ``keep_order``, choose only the parents."""
    settings = state.options.for_search if keep_order else _settings(state)
    keep_order = keep_order or settings.keep_order
    return _refined(
        state, order, replace(settings, effort=0, trial=True, progress=False, keep_order=keep_order)
    )


def _refined(state: State, order: Ints, settings: SearchSettings) -> State:
    from .._search.refine import refine  # importing the compiler is slow

    task, gram, factor = state.task, _searched(state.observations).gram, None
    if task.factor and gram is task.gram and order is state.graph.order:
        factor = task.factor
    elif gram.full_rank and not settings.keep_order:
        factor = gram.factor(order)
    return replace(state, graph=refine(gram, order, factor, task.constraints, settings))


def _searched(observations: Observations) -> Observations:
    """Search within the experiments if they far outnumber the columns.

    Their means act as latent confounders, and small ones say too little for the family search to undo that.
    """
    experiments, width = observations.experiments, len(observations.discrete)
    if experiments and 2 * width < len(experiments.labels) <= experiments.values.shape[1] / 2:
        return observations.within_experiments()
    return observations


def _settings(state: State) -> SearchSettings:
    """Among discrete columns, the usual cost lets in a web of weak edges, only for a later step to drop."""
    settings, n = state.options.for_search, state.task.n_rows
    if 2 * state.observations.discrete.sum() <= len(state.graph.order):
        return settings
    return replace(settings, edge_penalty=max(state.penalty, DISCRETE_SHARE * n) / math.log(n))
