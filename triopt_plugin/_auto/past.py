"""Time series: the past is taken out first, and its edges are chosen last.

If lags were columns like any other, a latent confounder in the present would pull in a web of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .._core.knowledge import Constraints
from .._core.solve.masked import Solved
from .._data.observations import HiddenFactors, Observations
from .._data.regression import Regressions
from .._graph.directions import parent_sets
from .._search.families.score import Parents
from .._search.families.search import FamilySearch
from .families import noting_edges_set_aside
from .state import State

_RIDGE = 1e-10  # for lags that follow from others, as those of a smooth cycle do
NAME, STRONG_LAGS = "past first", "strong lags"
_STRONG_SHARE = 0.02  # of what a column's other causes leave. Chosen on measured series

# Chooses for a column among the series whose lags count with its present parents, and those that count alone.
Rule = Callable[[int, Bools, Bools], Bools]


class PastRegressions:
    """Regressions of the present on the past, from which the edges of the lags are chosen.

    With B the weights on the past alone, a column's weights beside its present parents are ``B[:, column] -
    B[:, parents] w``, where w regresses its innovation on theirs. Their covariance is proportional to
    ``P + B[:, parents] inv(S) B[:, parents]'``, for the past's precision P and the parents' innovations S. So
    one inverse serves every column.

    The first ``width`` columns are the present. ``series`` has the one that each other column repeats.
    ``offered`` marks ``[past column, present column]`` for the regressors of each column.
    """

    def __init__(self, observations: Observations, width: int, series: Ints, offered: Bools) -> None:
        self._blocks, self._covariance = observations.blocks, observations.regressions.covariance
        self._width, self._series, self._offered = width, series, offered
        self._now = int(self._blocks.starts[width])
        self._latest: dict[bytes, tuple[Ints, Floats, Floats]] = {}  # most columns share one pool
        self.weights = np.zeros((len(self._covariance) - self._now, self._now))  # [past term, present term]
        for node in range(width):
            terms, _, weights = self._on_pool([node])
            own = self._blocks.terms([node])
            self.weights[np.ix_(terms - self._now, own)] = weights[:, own]

    def gains(self, node: int, parents: list[int], innovations: Regressions) -> tuple[Floats, Ints]:
        """Test the lags of each series as a block, beside all the others and some parents in the present.

        Return the fall that each brings in the log of the residual variance, and its number of weights.
        ``innovations`` are the moments of the present given the past and any factors.
        """
        terms, precision, weights = self._on_pool([node, *parents])
        own, given = self._blocks.terms([node]), self._blocks.terms(parents)
        within = innovations.least_squares(own, given)
        weights, passed_on = weights[:, own] - weights[:, given] @ within.weights, weights[:, given]
        series = self._series[self._blocks.owners[terms] - self._width]
        noise = np.linalg.pinv(self._noise(own, given, within.weights, terms, weights))
        gains, counts = np.zeros(self._width), np.bincount(series, minlength=self._width)
        by_series, firsts = np.argsort(series, kind="stable"), np.cumsum(counts) - counts
        for size in np.unique(counts[counts > 0]).tolist():  # blocks of one size are solved as a stack
            alike = np.flatnonzero(counts == size)
            blocks = by_series[firsts[alike, None] + np.arange(size)]
            spread = precision[blocks[:, :, None], blocks[:, None, :]]
            spread = spread + passed_on[blocks] @ within.inverse @ passed_on[blocks].transpose(0, 2, 1)
            explained = weights[blocks].transpose(0, 2, 1) @ np.linalg.solve(spread, weights[blocks])
            gains[alike] = np.linalg.slogdet(np.eye(len(own)) + noise @ explained)[1]
        return gains, counts * len(own)

    def _noise(self, own: Ints, given: Ints, on_given: Floats, past: Ints, on_past: Floats) -> Floats:
        """Return the residual covariance. Latent factors count, since they blur the weights as noise does."""
        now, filters = np.concatenate([own, given]), np.vstack([np.eye(len(own)), -on_given])
        explained = on_past.T @ self._covariance[past[:, None], now] @ filters
        return np.asarray(filters.T @ self._covariance[now[:, None], now] @ filters - explained)

    def _on_pool(self, nodes: list[int]) -> tuple[Ints, Floats, Floats]:
        """Return the past terms offered to these nodes, their precision, and the weights on them."""
        pool = self._offered[:, nodes].sum(axis=1) > 0
        if (key := pool.tobytes()) not in self._latest:
            self._latest = {key: self._regress(pool)}
        return self._latest[key]

    def _regress(self, pool: Bools) -> tuple[Ints, Floats, Floats]:
        terms = self._blocks.terms(self._width + np.flatnonzero(pool))
        if not len(terms):
            return terms, np.zeros((0, 0)), np.zeros((0, self._now))
        among = NUMPY.submatrix(self._covariance, terms)
        NUMPY.add_to_diagonal(among, _RIDGE * among.diagonal())
        lower = NUMPY.cholesky(among.copy())
        precision = np.linalg.pinv(among, hermitian=True) if lower is None else NUMPY.cholesky_inverse(lower)
        return terms, precision, NUMPY.product(precision, self._covariance[terms, : self._now])


def block_costs(penalty: float, counts: Ints) -> Floats:
    """Return what blocks of so many weights must gain, to pass by chance as seldom as one edge does."""
    level = max(chdtrc(1, penalty), math.ulp(0))
    return np.asarray(chdtri(np.maximum(counts, 1), level))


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
        observations = whole.observations.innovations(width, self._past.weights)
        constraints = whole.task.constraints and whole.task.constraints.select(np.arange(width))
        task = replace(whole.task, gram=observations.gram, constraints=constraints, factor=None)
        graph = Solved.empty(order[order < width], task.gram)
        state = replace(whole, task=task, observations=observations, graph=graph)
        return state.noting(NAME, "The edges within a row come from what the past leaves of each column.")

    def directed(self, present: State) -> State:
        """Search on with the lags in view, since wrong edges within the row need more of them.

        Non-Gaussianity is the better guide where it can be read, as a latent confounder needs lags too.
        """
        if any(present.directed_by.values()):
            return present
        start = self._joined(present, present.dag, lambda node, with_parents, alone: with_parents)
        search, width = FamilySearch(start.dag, start.graph.order, start.score(), start.bounds), self._width
        search.run(range(width))
        return present.with_edges(search.dag()[:width, :width], search.order[search.order < width])

    def with_lags(self, present: State) -> State:
        """Add the lags to a graph of the innovations.

        A true parent explains the lags that it passes on, and one that is confounded brings in more.
        Those are left out, unless the noise, in which confounding would show, confirms the parents.
        """
        trusted = np.zeros(self._width, dtype=bool)
        if present.residuals is not None and present.is_non_gaussian:
            trusted = (present.residuals.confirmed() == present.dag).all(axis=0)

        def rule(node: int, with_parents: Bools, alone: Bools) -> Bools:
            is_sound = trusted[node] or with_parents.sum() <= alone.sum()
            return with_parents if is_sound else with_parents & alone

        return self._joined(present, present.dag, rule)

    def with_strong_edges(self, present: State) -> State:
        """Do the same, but keep only the edges that a misfit or a latent confounder would hardly give."""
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
        """Drop the edges ``within`` the row that a latent confounder explains better.

        A true edge passes on whatever other series did to its source, so their lags say less about its
        target once the source is given. Behind a confounder they say more. They serve as instruments.
        """
        innovations, kept = present.observations.regressions, within.copy()

        @cache
        def clear_gains(node: int, parents: Parents) -> Floats:
            gains, counts = self._past.gains(node, sorted(parents), innovations)
            return np.maximum(gains * innovations.n_rows - block_costs(self._whole.penalty, counts), 0)

        parents = parent_sets(within)
        for source, target in np.argwhere(within & ~present.masks.required).tolist():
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
        masks, score, dag = whole.masks, whole.score(), np.zeros_like(whole.dag)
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
