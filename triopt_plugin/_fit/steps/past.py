"""Time series: the past is taken out first, and its edges are chosen last.

If lags were columns like any other, a hidden cause in the present would pull in a web of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..._base.types import Bools, Floats
from ..._graph.acyclic import parent_sets
from ..._knowledge.constraints import Constraints
from ..._stages.families.score import Parents
from ..._stages.families.search import FamilySearch
from ..._stages.past import PastRegressions, block_costs
from ..._table.moments.observations import HiddenFactors
from .families import noting_edges_set_aside
from .state import State

NAME, STRONG_LAGS = "past first", "strong lags"
_STRONG_SHARE = 0.02  # of what a column's other causes leave. Chosen on measured series

# Chooses for a column among the series whose lags count with its present parents, and those that count alone.
Rule = Callable[[int, Bools, Bools], Bools]


def _both(node: int, with_parents: Bools, alone: Bools) -> Bools:
    return with_parents & alone


class PastFirst:
    """Leads from a table to its innovations, which are what the past leaves of each column, and back."""

    def __init__(self, whole: State) -> None:
        table = whole.task.table
        sources, lags = np.array(table.source.origins)[table.active].T
        self._whole, self._width = whole, int((lags == 0).sum())
        self._series = sources[self._width :]
        self._past = PastRegressions(whole.observations, self._width, self._series, self._regressors())

    def innovations(self) -> State:
        whole, width, order = self._whole, self._width, self._whole.graph.order
        observations, masks = (
            whole.observations.innovations(width, self._past.weights),
            whole.task.constraints,
        )
        constraints = masks and masks.select(np.arange(width))
        task = replace(whole.task, gram=observations.gram, constraints=constraints, factor=None)
        state = replace(
            State.at_start(task, whole.options, observations, order[order < width]), log=whole.log
        )
        return state.noting(NAME, "The edges within a row come from what the past leaves of each column.")

    def directed(self, present: State) -> State:
        """Search on with the lags in view, since wrong edges within the row need more of them.

        The shape of the noise is the better guide where it can be read, as a hidden cause needs lags too.
        """
        if any(present.directed_by.values()):
            return present
        start = self._joined(present, present.dag, lambda node, with_parents, alone: with_parents)
        search, width = FamilySearch(start.dag, start.graph.order, start.score(), start.bounds), self._width
        search.run(range(width))
        return present.with_edges(search.dag()[:width, :width], search.order[search.order < width])

    def with_lags(self, present: State) -> State:
        """Add the lags to a graph of the innovations.

        A true parent explains the lags that it passes on, and one that shares a hidden cause brings in more.
        Those are left out, unless the noise, in which a hidden cause would show, bears the parents out.
        """
        trusted = np.zeros(self._width, dtype=bool)
        if present.residuals is not None and present.noise_has_shape:
            trusted = (present.residuals.borne_out() == present.dag).all(axis=0)

        def rule(node: int, with_parents: Bools, alone: Bools) -> Bools:
            is_sound = trusted[node] or with_parents.sum() <= alone.sum()
            return with_parents if is_sound else with_parents & alone

        return self._joined(present, present.dag, rule)

    def with_strong_edges(self, present: State) -> State:
        """Do the same, but keep only the edges that a misfit or a hidden cause would hardly give."""
        least = -math.log1p(-_STRONG_SHARE)

        def pruned(state: State) -> Bools:
            costs = np.maximum(state.score().edge_costs, least * state.task.n_rows)
            return state.score(costs=costs).pruned_graph(state.dag, state.bounds)

        before = self._joined(present, present.dag, _both)
        after = self._joined(present, self._passing_on_the_past(present, pruned(present)), _both, least)
        after = after.with_edges(pruned(after), after.graph.order)
        after = noting_edges_set_aside(before, after, "that a hidden cause or a poor fit could produce")
        return after.noting(
            STRONG_LAGS, "A check failed or a factor is hidden, so weak edges are not trusted."
        )

    def _passing_on_the_past(self, present: State, within: Bools) -> Bools:
        """Drop the edges ``within`` the row that a hidden cause explains better.

        A true edge passes on whatever other series did to its source, so their lags say less about its
        target once the source is given. Behind a hidden cause they say more. They serve as instruments.
        """
        innovations, kept, masks = present.observations.regressions, within.copy(), present.task.constraints

        @cache
        def clear_gains(node: int, parents: Parents) -> Floats:
            gains, counts = self._past.gains(node, sorted(parents), innovations)
            return np.maximum(gains * innovations.n_rows - block_costs(self._whole.penalty, counts), 0)

        parents = parent_sets(within)
        for source, target in np.argwhere(within & ~masks.required if masks else within).tolist():
            instruments = clear_gains(source, frozenset()) > 0
            instruments[[source, target]] = False
            rise = clear_gains(target, parents[target]) - clear_gains(target, parents[target] - {source})
            kept[source, target] = rise[instruments].sum() <= self._whole.penalty
        return kept

    def _edges(self, present: State, within: Bools, rule: Rule, least: float) -> Bools:
        """Choose each column's lags, beside its parents ``within`` the row.

        They must lower the log of the residual variance by ``least`` or more.
        """
        whole, width, innovations = self._whole, self._width, present.observations.regressions
        masks, score, dag = whole.task.constraints, whole.score(), np.zeros_like(whole.dag)
        assert masks is not None
        for node, parents in enumerate(parent_sets(within)):
            gains, counts = self._past.gains(node, sorted(parents), innovations)
            costs = block_costs(whole.penalty, counts) / innovations.n_rows
            counting = gains > np.maximum(costs, least)
            if parents:
                counting = rule(node, counting, self._past.gains(node, [], innovations)[0] > costs)
            offered = width + np.flatnonzero(counting[self._series] & ~masks.forbidden[width:, node])
            required = parents.union(np.flatnonzero(masks.required[:, node]).tolist())
            dag[list(score.pruned(node, required.union(offered.tolist()), required)), node] = True
        return dag

    def _joined(self, present: State, within: Bools, rule: Rule, least: float = 0.0) -> State:
        """Return the whole table's state, with the edges that ``_edges`` chooses."""
        whole, past = self._whole, self._past.weights
        observations, order = whole.observations, whole.graph.order
        if found := present.observations.factors:  # they were found from the innovations
            effects = np.vstack([found.effects, np.zeros((len(past), found.effects.shape[1]))])
            weights = np.vstack([found.weights, -past @ found.weights])
            observations = observations.given_factors(HiddenFactors(effects, weights))
        graph = replace(present.graph, gram=whole.task.gram)
        state = replace(present, task=whole.task, observations=observations, graph=graph)
        dag = self._edges(present, within, rule, least)
        return state.with_edges(dag, np.concatenate([order[order >= self._width], graph.order]))

    def _regressors(self) -> Bools:
        """Offer each column the whole past or, if the rows are too few for that, the lags that predict it."""
        whole, width, size = self._whole, self._width, self._whole.task.gram.size
        if 2 * whole.observations.blocks.sizes[width:].sum() <= whole.task.n_rows:
            return np.ones((size - width, width), dtype=bool)
        nothing, forbidden = np.zeros((size, size), dtype=bool), np.ones((size, size), dtype=bool)
        forbidden[width:, :width] = False
        order, masks = np.roll(np.arange(size), -width), Constraints(nothing, forbidden, nothing)
        return FamilySearch(nothing, order, whole.score(), masks).with_best_parents()[width:, :width]
