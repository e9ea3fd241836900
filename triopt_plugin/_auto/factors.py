"""Looks for latent factors behind many columns. Every later step sees the table given them.

Their number is chosen by BIC, with the graph searched afresh for each number.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from .._base.errors import InputError, listing
from .._base.progress import progress_bar
from .._base.types import Bools, Floats, Ints
from .._checks.lost_edges import DENSE, may_hide_factors
from .._data.observations import HiddenFactors, Observations
from .._search.families.edge_costs import DISCRETE_SHARE, edge_costs
from .._search.families.search import FamilySearch
from . import linear
from .factor_model import Correlations, FactorEstimate, FactorModel, varimax
from .state import State

# From this many columns, the residuals' eigenvalues count the factors. Below it, a graph can absorb them.
_SCREENED_FROM = 100
# Times the largest eigenvalue of independent residuals: to look for one factor, and to count each of several.
_FAINT, _CLEAR = 1.1, 1.25
_MOST_FACTORS, _MOST_ALTERNATIONS, _MOST_RESTARTS = 20, 15, 3  # to bound the time
_SHRINKAGE = 0.9  # a whole principal component would leave the covariance singular
NAME = "hidden factors"
_LABEL = "Looking for hidden factors"
# A factor behind a few columns is no more than a full graph on them, as with several readings of one thing.
# So factors have to move this many columns, by this many standard deviations.
_FEWEST_MOVED, _MOVED = 8, 0.2
_NAMED_COLUMNS = 4  # for each factor


class Candidate(NamedTuple):
    estimate: FactorEstimate
    model: FactorModel
    order: Ints
    bic: float

    @property
    def n_factors(self) -> int:
        return int(self.estimate.effects.shape[1])

    def largest_eigenvalue(self) -> float:
        """Of the correlations of the residuals, given the factors."""
        return float(self.model.residual_components(1, self.estimate.effects)[0][0])


class FactorSearch:
    """``advance`` counts the searches for a graph."""

    def __init__(self, state: State, moments: Correlations, advance: Callable[[int], object]) -> None:
        self._state, self._moments, self._advance = state, moments, advance
        self._start, self._penalty, self._factor_cost = state.graph.order, state.penalty, _factor_cost(state)
        self._costs = edge_costs(state.observations, state.penalty)
        self.deadline = time.monotonic() + (state.options.time_limit or math.inf)
        self._none = np.zeros((len(moments.spreads), 0))
        # The largest eigenvalue of the correlations of independent residuals, by Marchenko and Pastur.
        self._bound = (1 + math.sqrt(len(moments.spreads) / moments.n_rows)) ** 2
        self._most = min(most_factors(moments), _MOST_FACTORS)

    def with_count(self, count: int) -> Candidate:
        return self._restarted(self._from_scratch(count))

    def _from_scratch(self, count: int, to_beat: float = math.inf) -> Candidate:
        """Start from a factor analysis of the table, which is the model with no edges."""
        empty = FactorModel(self._moments, np.zeros((len(self._start),) * 2, dtype=bool))
        effects = _SHRINKAGE * empty.residual_components(count, self._none)[1]
        return self._alternate(empty.fit(effects, self._penalty).effects, self._start, to_beat)

    def best(self, searched: State) -> Candidate | None:
        """Return the best model with factors, or None if the ``searched`` graph alone is better."""
        best = without = self._fitted(self._none, searched)
        dag, order = without.model.dag, without.order
        if len(order) >= _SCREENED_FROM:
            if not (count := self._standing_out(without)):
                return None
            best = self._from_scratch(count)
        elif without.largest_eigenvalue() <= self._bound and (
            # A dense graph can absorb factors, but they leave a little dependence in all its other pairs.
            dag.sum() <= DENSE * len(order) or without.model.fits_alone(without.estimate.deviance)
        ):
            return None
        while time.monotonic() < self.deadline and (better := self._with_more(best)):
            best = better
        if best.bic >= without.bic:
            return None
        best = self._restarted(best)
        most = best.n_factors
        while best.n_factors and (rival := self._with_one_fewer(best)).bic < best.bic:
            best = rival
        if 0 < best.n_factors < most - 1:  # so many surplus factors leave their mark on the graph
            best = min(best, self._from_scratch(best.n_factors, best.bic), key=lambda rival: rival.bic)
        return best if best.n_factors else None

    def _restarted(self, best: Candidate) -> Candidate:
        """Among few columns, wrong edges and wrong factors can hold each other in place. So shake both."""
        for _ in range(_MOST_RESTARTS if best.n_factors and len(best.order) < _SCREENED_FROM else 0):
            rival = self._alternate(_SHRINKAGE * best.estimate.effects, best.order[::-1].copy(), math.inf)
            if rival.bic > best.bic - self._penalty:
                break
            best = rival
        return best

    def _with_more(self, best: Candidate) -> Candidate | None:
        """Try one factor more. A dense graph may be standing in for several, so there try harder."""
        if len(self._start) >= _SCREENED_FROM and best.largest_eigenvalue() <= _FAINT * self._bound:
            return None
        now, dense = best.n_factors, best.model.dag.sum() > DENSE * len(self._start)
        steps = (1,) if not dense else (1, 2, 3) if now <= 3 else (now, 1)
        restart = may_hide_factors(len(self._start), int(best.model.dag.sum()))
        for count in dict.fromkeys(min(now + step, self._most) for step in steps if now < self._most):
            rival = self._from_scratch(count, best.bic)
            if rival.bic < best.bic or (restart and (rival := self._restarted(rival)).bic < best.bic):
                return rival
        return None

    def _standing_out(self, without: Candidate) -> int:
        """Count the eigenvalues of the residuals' correlations that chance would not give."""
        # Where a factor costs more than usual, as among counts, a faint one cannot pay for itself.
        is_dear = self._factor_cost > 1.5 * self._penalty * len(self._start)
        least = self._bound * (_CLEAR if is_dear else _FAINT)
        if without.largest_eigenvalue() <= least:
            return 0
        # Weak edges that the search left out can stand out too, so choose the parents again.
        model = self._round(self._none, without.order, keep_order=True).model
        values = model.residual_components(self._most, self._none)[0]
        return max(int((values > _CLEAR * self._bound).sum()), int(values[0] > least))

    def _with_one_fewer(self, best: Candidate) -> Candidate:
        """Drop the weakest factor. But if one column is nearly a factor, make it the cause instead."""
        effects, order, moments = best.estimate.effects, best.order, self._moments
        axes, _, directions = np.linalg.svd(best.model.whitening(effects)[0] @ effects, full_matrices=False)
        dropped = directions[-1]
        shares = (effects**2).sum(axis=1)
        leverages = (axes**2).sum(axis=1)
        if max(leverages.max(), shares.max()) > 0.5:
            term = leverages.argmax() if leverages.max() > 0.5 else shares.argmax()
            column = moments.blocks.owners[term]
            hub = self._trial(effects, effects[term], np.append(column, order[order != column]), best.bic)
            if hub.bic < best.bic:
                return hub
        return self._trial(effects, dropped, order, best.bic)

    def _trial(self, effects: Floats, dropped: Floats, order: Ints, to_beat: float) -> Candidate:
        """A full search is very slow where a factor is missing, so first see what the order alone gives."""
        first = self._round(effects @ null_space(dropped[None]), order, keep_order=True)
        if first.bic - to_beat > self._penalty * len(order):
            return first
        return self._alternate(first.estimate.effects, first.order, to_beat)

    def _alternate(self, effects: Floats, order: Ints, to_beat: float) -> Candidate:
        """Search given the factors, and fit them given the graph, until that stops paying."""
        best = self._round(effects, order)
        for left in range(_MOST_ALTERNATIONS if effects.size else 0, 0, -1):
            if time.monotonic() > self.deadline:
                break
            found = self._round(best.estimate.effects, best.order)
            gain, best = best.bic - found.bic, min(best, found, key=lambda candidate: candidate.bic)
            # A dense graph improves a little for many slow rounds, which seldom changes the count.
            surplus = best.model.dag.sum() - 2 * DENSE * len(order)
            if gain < self._penalty * max(surplus / 10, 0.5) or (
                to_beat < math.inf and gain * left < best.bic - to_beat
            ):
                break
        return best

    def _round(self, effects: Floats, order: Ints, keep_order: bool = False) -> Candidate:
        """Search for a graph given the factors, and fit the factors given that graph."""
        self._advance(1)
        given, bounds = _given(self._state, self._moments, effects, effects), self._state.bounds
        return self._fitted(
            effects, linear.quick_search(given, bounds.repair(order) if bounds else order, keep_order)
        )

    def _fitted(self, effects: Floats, searched: State) -> Candidate:
        dag, order = searched.dag, searched.graph.order
        # The linear search sees one number of a category, so a factor could stand in for its other levels.
        if self._moments.blocks.is_category.any():
            dag = FamilySearch(dag, order, searched.score(), searched.bounds).with_best_parents()
        model = FactorModel(self._moments, dag)
        estimate = model.fit(effects, 1.0)
        bic = estimate.deviance + self._costs[dag].sum() + effects.shape[1] * self._factor_cost
        return Candidate(estimate, model, order, bic)


def most_factors(moments: Correlations) -> int:
    """Three columns are the fewest that show a factor, and the graph needs some of what they say too."""
    return min(int((~moments.uncaused).sum()) // 4, moments.n_rows // 10)


def may_exist(state: State) -> bool:
    if (count := state.options.factors) != "auto":
        return bool(count)
    return len(state.graph.order) >= _FEWEST_MOVED and not state.task.gram.lost_precision


def search(state: State) -> State:
    """Run the linear search, given any factors that are found or asked for.

    They are looked for within experiments, since a drug that acts on many columns is no latent factor.
    """
    options, within = state.options, replace(state, observations=state.observations.within_experiments())
    regressions, uncaused = within.observations.regressions, state.masks.randomized
    moments = Correlations(regressions.covariance, regressions.n_rows, state.observations.blocks, uncaused)
    if not isinstance(options.factors, str) and options.factors > most_factors(moments):
        raise InputError(
            f"factors={options.factors} is too many for this table, which can show at most "
            f"{most_factors(moments)}. Each factor needs four columns and ten rows."
        )
    if not most_factors(moments):
        return linear.search(state)

    without = None
    with progress_bar(options.progress, _LABEL, None, "searches") as advance:
        chooser = FactorSearch(within, moments, advance)
        if isinstance(options.factors, str):
            without = linear.search(within, trial=True)
            best = chooser.best(without)
        else:
            best = chooser.with_count(options.factors)
    is_late = time.monotonic() > chooser.deadline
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
    factors = HiddenFactors(effects * spreads, weights / spreads)
    return replace(state, observations=state.observations.given_factors(factors))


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
    edges = np.where(observations.discrete, max(state.penalty, DISCRETE_SHARE * n), state.penalty)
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
