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
from ..._stages.families.edge_costs import COARSE_SHARE
from ..._stages.families.search import FamilySearch
from ..._stages.solve.values import Solved
from ..._table.moments.observations import HiddenFactors
from . import linear
from .families import out_of_time
from .state import State

_LABEL = "Looking for hidden factors"
_NAMED_COLUMNS = 4  # for each factor


def may_exist(state: State) -> bool:
    count, gram = state.options.factors, state.task.gram
    if state.graph is not None or count == 0:
        return False
    return count != "auto" or not (gram.lost_precision or state.task.table.experiments)


def were_found(state: State) -> bool:
    return state.observations.factors is not None


def fit(state: State) -> tuple[State, str]:
    options, observations = state.options, state.observations
    unmodelled = _may_have_no_parent(state)
    moments = Correlations(
        observations.regressions.covariance, state.task.n_rows, observations.blocks, unmodelled
    )
    _require_possible(state, moments)
    if not most_factors(moments):
        return state, ""

    def given(effects: Floats, weights: Floats) -> State:
        spreads = moments.spreads[:, None]
        factors = HiddenFactors(effects * spreads, weights / spreads) if effects.size else None
        return replace(state, observations=replace(observations, factors=factors)) if factors else state

    with progress_bar(options.progress, _LABEL, None, "searches") as advance:
        deadline = time.monotonic() + (options.time_limit or math.inf)

        def scored(trial: State, solved: Solved) -> tuple[Bools, Ints, float]:
            dag = solved.weights != 0
            # The search sees one number of each category, so a factor could stand in for its other levels.
            if observations.blocks.is_category.any():
                dag = FamilySearch(dag, solved.order, trial.gaussian_score, state.bounds).with_best_parents()
            advance(1)
            return dag, solved.order, float(state.gaussian_score.edge_costs[dag].sum())

        def search(effects: Floats, order: Ints, keep_order: bool) -> tuple[Bools, Ints, float]:
            order, trial = state.bounds.repair(order) if state.bounds else order, given(effects, effects)
            return scored(trial, linear.quick_search(trial, order, keep_order))

        chooser = FactorSearch(moments, search, state.start, state.penalty, _factor_cost(state), deadline)
        if isinstance(options.factors, str):
            best = chooser.best(lambda: scored(state, linear.first_search(state)))
        else:
            best = chooser.with_count(options.factors)
    if time.monotonic() > deadline:
        state = replace(state, notes=(*state.notes, out_of_time(state, _LABEL)))
    if best is None:
        return state, ""
    found = given(best.estimate.effects, best.estimate.weights)
    loadings = direct_loadings(found, best.model.dag) / moments.spreads[:, None]
    rotation = varimax(loadings)
    after = given(best.estimate.effects @ rotation, best.estimate.weights @ rotation)
    finding = _finding(state, best, loadings @ rotation)
    return replace(after, start=best.order, findings=(*state.findings, finding)), ""


def direct_loadings(state: State, dag: Bools) -> Floats:
    """Return ``[term, factor]``: what each factor does to a term other than through the term's parents."""
    observations = state.observations
    assert observations.factors is not None
    blocks, effects = observations.blocks, observations.factors.effects
    loadings = np.zeros_like(effects)
    for term in np.flatnonzero(~_may_have_no_parent(state)[blocks.owners]).tolist():
        parents = blocks.terms(np.flatnonzero(dag[:, blocks.owners[term]]))
        loadings[term] = effects[term] - observations.regressions.regress(term, parents)[0] @ effects[parents]
    return loadings


def _factor_cost(state: State) -> float:
    """A factor costs as much as an edge into every column. Less would let in causes of only a few."""
    observations, n = state.observations, state.task.n_rows
    edges = np.where(observations.coarse, max(state.penalty, COARSE_SHARE * n), state.penalty)
    return float((edges + (observations.blocks.sizes - 1) * math.log(n)).sum())


def _may_have_no_parent(state: State) -> Bools:
    masks, size = state.task.constraints, len(state.start)
    return masks.forbidden.sum(axis=0) == size - 1 if masks else np.zeros(size, dtype=bool)


def _require_possible(state: State, moments: Correlations) -> None:
    count = state.options.factors
    if isinstance(count, str):
        return
    if state.task.table.experiments:
        raise InputError("factors= does not combine with experiments=. Give a known batch as groups=.")
    if count > (most := most_factors(moments)):
        raise InputError(
            f"factors={count} is too many for this table, which can show at most {most}. "
            "Each factor needs four columns and ten rows."
        )


def _finding(state: State, best: Candidate, loadings: Floats) -> str:
    names, blocks = state.task.gram.columns, state.observations.blocks
    sizes = np.maximum.reduceat(abs(loadings), blocks.starts[:-1])
    moved = [listing(names[j] for j in np.argsort(-column)[:_NAMED_COLUMNS]) for column in sizes.T]
    basis = "" if state.options.factors == "auto" else ", as factors= asks"
    if best.n_factors == 1:
        lead = f"The graph is fitted given 1 hidden factor, an unmeasured cause of many columns{basis}. "
        lead += f"It moves these most: {moved[0]}."
    else:
        lead = f"The graph is fitted given {best.n_factors} hidden factors, "
        lead += f"unmeasured causes of many columns{basis}. "
        lead += " ".join(f"Factor {k} moves these most: {m}." for k, m in enumerate(moved, 1))
    return f"{lead} If you know of a batch or site behind this, it is better given as groups=."
