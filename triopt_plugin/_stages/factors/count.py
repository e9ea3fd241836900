"""Chooses the number of hidden factors by BIC, with the graph searched afresh for each number."""

import math
import time
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import null_space

from ..._base.types import Bools, Floats, Ints
from .model import Correlations, FactorEstimate, FactorModel

# From this many columns, the residuals' eigenvalues count the factors. Below it, a graph can absorb them.
_SCREENED_FROM = 100
# Under this many columns, a search with the right factors can lose to a dense graph.
_OFTEN_STUCK_UNDER = 50
# Times the largest eigenvalue of independent residuals: to look for one factor, and to count each of several.
_FAINT, _CLEAR = 1.1, 1.25
_DENSE = 2.5  # edges for each column. A graph that stands in for a factor has more
_MOST_FACTORS, _MOST_ALTERNATIONS, _MOST_RESTARTS = 20, 15, 3  # to bound the time
_SHRINKAGE = 0.9  # a whole principal component would leave the covariance singular


class GraphSearch(Protocol):
    def __call__(self, effects: Floats, order: Ints, keep_order: bool) -> tuple[Bools, Ints, float]:
        """Return a graph given the factors, its order, and the cost of its edges."""


class Candidate(NamedTuple):
    estimate: FactorEstimate
    model: FactorModel
    order: Ints
    bic: float

    @property
    def n_factors(self) -> int:
        return int(self.estimate.effects.shape[1])


class FactorSearch:
    """``penalty`` is the cost of an edge, and ``deadline`` is on the clock of ``time.monotonic``."""

    def __init__(
        self,
        moments: Correlations,
        search: GraphSearch,
        start: Ints,
        penalty: float,
        factor_cost: float,
        deadline: float,
    ) -> None:
        self._moments, self._search, self._start = moments, search, start
        self._penalty, self._factor_cost, self._deadline = penalty, factor_cost, deadline
        self._none = np.zeros((len(moments.spreads), 0))
        # The largest eigenvalue of the correlations of independent residuals, by Marchenko and Pastur.
        self._bound = (1 + math.sqrt(len(moments.spreads) / moments.n_rows)) ** 2
        self._most = min(most_factors(moments), _MOST_FACTORS)

    def with_count(self, count: int) -> Candidate:
        return self._restarted(self._from_scratch(count))

    def _from_scratch(self, count: int, to_beat: float = math.inf) -> Candidate:
        """Start from a factor analysis of the table, which is the model with no edges."""
        effects = self._none
        if count:
            empty = FactorModel(self._moments, np.zeros((len(self._start),) * 2, dtype=bool))
            effects = _SHRINKAGE * empty.residual_components(count)[1]
            effects = empty.fit(effects, self._penalty).effects
        return self._alternate(effects, self._start, to_beat)

    def best(self, dag: Bools, order: Ints, edge_costs: float) -> Candidate | None:
        """Return the best model with factors, or None if the table is better off with this graph and none."""
        best = without = self._fitted(self._none, dag, order, edge_costs)
        if len(order) >= _SCREENED_FROM:
            if not (count := self._standing_out(without)):
                return None
            best = self._from_scratch(count)
        elif dag.sum() <= _DENSE * len(order) and without.model.residual_components(1)[0][0] <= self._bound:
            return None
        while time.monotonic() < self._deadline and (better := self._with_more(best)):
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
        now, dense = best.n_factors, best.model.dag.sum() > _DENSE * len(self._start)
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
        if without.model.residual_components(1)[0][0] <= least:
            return 0
        # Weak edges that the search left out can stand out too, so choose the parents again.
        model = FactorModel(self._moments, self._search(self._none, without.order, keep_order=True)[0])
        values = model.residual_components(self._most)[0]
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
            if time.monotonic() > self._deadline:
                break
            found = self._round(best.estimate.effects, best.order)
            gain, best = best.bic - found.bic, min(best, found, key=lambda candidate: candidate.bic)
            # A dense graph improves a little for many slow rounds, which seldom changes the count.
            surplus = best.model.dag.sum() - 2 * _DENSE * len(order)
            if gain < self._penalty * max(surplus / 10, 0.5) or (
                to_beat < math.inf and gain * left < best.bic - to_beat
            ):
                break
        return best

    def _round(self, effects: Floats, order: Ints, keep_order: bool = False) -> Candidate:
        return self._fitted(effects, *self._search(effects, order, keep_order))

    def _fitted(self, effects: Floats, dag: Bools, order: Ints, edge_costs: float) -> Candidate:
        model = FactorModel(self._moments, dag)
        estimate = model.fit(effects, 1.0)
        bic = estimate.deviance + edge_costs + effects.shape[1] * self._factor_cost
        return Candidate(estimate, model, order, bic)


def may_hide_factors(n_columns: int, n_edges: int) -> bool:
    """Whether a graph is so small and dense that it can fit as well as hidden factors do."""
    return n_columns < _OFTEN_STUCK_UNDER and n_edges > _DENSE * n_columns


def most_factors(moments: Correlations) -> int:
    """Three columns are the fewest that show a factor, and the graph needs some of what they say too."""
    return min(int((~moments.uncaused).sum()) // 4, moments.n_rows // 10)
