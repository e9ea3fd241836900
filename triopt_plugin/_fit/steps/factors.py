"""Looks for hidden factors behind many columns. Every later step sees the table given them."""

import math
import time
from dataclasses import replace

import numpy as np

from ..._base.errors import InputError, listing
from ..._base.progress import progress_bar
from ..._base.types import Bools, Floats, Ints
from ..._stages.factors.count import Candidate, FactorSearch, most_factors
from ..._stages.factors.model import Correlations
from ..._stages.factors.rotation import varimax
from ..._stages.families.edge_costs import COARSE_SHARE, edge_costs
from ..._stages.families.search import FamilySearch
from ..._table.moments.observations import HiddenFactors, Observations
from . import linear
from .state import State

NAME = "hidden factors"
_LABEL = "Looking for hidden factors"
# A factor behind a few columns is no more than a full graph on them, as with several readings of one thing.
# So factors have to move this many columns, by this many standard deviations.
_FEWEST_MOVED, _MOVED = 8, 0.2
_NAMED_COLUMNS = 4  # for each factor


def may_exist(state: State) -> bool:
    if (count := state.options.factors) != "auto":
        return bool(count)
    return len(state.graph.order) >= _FEWEST_MOVED and not state.task.gram.lost_precision


def search(state: State) -> State:
    """Run the linear search, given any factors that are found or asked for.

    They are looked for within experiments, since a drug that acts on many columns is no hidden factor.
    """
    options, within = state.options, replace(state, observations=state.observations.within_experiments())
    masks, regressions = state.task.constraints, within.observations.regressions
    uncaused = masks.randomized if masks else np.zeros(len(state.graph.order), dtype=bool)
    moments = Correlations(regressions.covariance, regressions.n_rows, state.observations.blocks, uncaused)
    if not isinstance(options.factors, str) and options.factors > most_factors(moments):
        raise InputError(
            f"factors={options.factors} is too many for this table, which can show at most "
            f"{most_factors(moments)}. Each factor needs four columns and ten rows."
        )
    if not most_factors(moments):
        return linear.search(state)

    without, deadline = None, time.monotonic() + (options.time_limit or math.inf)
    with progress_bar(options.progress, _LABEL, None, "searches") as advance:

        def search_given(effects: Floats, order: Ints, keep_order: bool) -> tuple[Bools, Ints, float]:
            advance(1)
            order = state.bounds.repair(order) if state.bounds else order
            return _scored(
                linear.quick_search(_given(within, moments, effects, effects), order, keep_order), costs
            )

        costs = edge_costs(within.observations, state.penalty)
        chooser = FactorSearch(
            moments, search_given, state.graph.order, state.penalty, _factor_cost(state), deadline
        )
        if isinstance(options.factors, str):
            without = linear.search(within, trial=True)
            best = chooser.best(*_scored(without, costs))
        else:
            best = chooser.with_count(options.factors)
    is_late = time.monotonic() > deadline
    if best is not None and (found := _with_factors(state, moments, best)) is not None:
        state = linear.search(found)
    elif without is not None and without.graph.converged and without.observations is state.observations:
        state = without
    else:
        state = linear.search(state)
    return state.out_of_time(_LABEL) if is_late else state


def direct_loadings(observations: Observations, dag: Bools) -> Floats:
    """Return ``[term, factor]``: what each factor does to a term other than through the term's parents."""
    blocks = observations.blocks
    if observations.factors is None:
        return np.zeros((len(blocks.owners), 0))
    effects, loadings = observations.factors.effects, observations.factors.effects.copy()
    for term, column in enumerate(blocks.owners.tolist()):
        parents = blocks.terms(np.flatnonzero(dag[:, column]))
        loadings[term] -= observations.regressions.regress(term, parents)[0] @ effects[parents]
    return loadings


def _given(state: State, moments: Correlations, effects: Floats, weights: Floats) -> State:
    """Take out factors whose effects and weights are those of standardised terms."""
    if not effects.size:
        return state
    spreads = moments.spreads[:, None]
    return replace(
        state,
        observations=state.observations.given_factors(HiddenFactors(effects * spreads, weights / spreads)),
    )


def _scored(state: State, costs: Floats) -> tuple[Bools, Ints, float]:
    dag, order = state.dag, state.graph.order
    # The linear search sees one number of each category, so a factor could stand in for its other levels.
    if state.observations.blocks.is_category.any():
        dag = FamilySearch(dag, order, state.score(), state.bounds).with_best_parents()
    return dag, order, float(costs[dag].sum())


def _with_factors(state: State, moments: Correlations, best: Candidate) -> State | None:
    """Return the table given the factors, or None if they were not asked for and move too few columns."""
    effects, weights, _ = best.estimate
    loadings = direct_loadings(_given(state, moments, effects, weights).observations, best.model.dag)
    loadings /= moments.spreads[:, None]
    moved = np.maximum.reduceat(np.linalg.norm(loadings, axis=1), moments.blocks.starts[:-1]) >= _MOVED
    if state.options.factors == "auto" and moved.sum() < _FEWEST_MOVED:
        return None
    rotation = varimax(loadings)
    state = _given(state, moments, effects @ rotation, weights @ rotation)
    state = replace(state, graph=replace(state.graph, order=best.order))
    return state.noting(NAME, finding=_finding(state, loadings @ rotation))


def _factor_cost(state: State) -> float:
    """A factor costs as much as an edge into every column. Less would let in causes of only a few."""
    observations, n = state.observations, state.task.n_rows
    edges = np.where(observations.coarse, max(state.penalty, COARSE_SHARE * n), state.penalty)
    return float((edges + (observations.blocks.sizes - 1) * math.log(n)).sum())


def _finding(state: State, loadings: Floats) -> str:
    names, blocks = state.task.gram.columns, state.observations.blocks
    sizes = np.maximum.reduceat(abs(loadings), blocks.starts[:-1])
    moved = [listing(names[j] for j in np.argsort(-column)[:_NAMED_COLUMNS]) for column in sizes.T]
    basis = "" if state.options.factors == "auto" else ", as factors= asks"
    if len(moved) == 1:
        lead = f"The graph is fitted given 1 hidden factor, an unmeasured cause of many columns{basis}. "
        lead += f"It moves these most: {moved[0]}."
    else:
        lead = f"The graph is fitted given {len(moved)} hidden factors, "
        lead += f"unmeasured causes of many columns{basis}. "
        lead += " ".join(f"Factor {k} moves these most: {m}." for k, m in enumerate(moved, 1))
    return f"{lead} If you know of a batch or site behind this, it is better given as groups=."
