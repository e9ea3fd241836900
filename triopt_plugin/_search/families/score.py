"""The score of a family: a node with its parents. Its parts are chosen by what the table has.

    cost = the Gaussian fit + the cost of each edge + the non-Gaussianity of the noise

- The Gaussian fit is ``n (ln det C[node, parents] - ln det C[parents])`` for the covariance C, with a block
  of dummies for a category: the degenerate Gaussian score of Andrews, Ramsey and Cooper (2019). With
  experiments, each of them may change the node's equation.
- The shape comes from the rows, and is left out unless it is asked for.

A cost is twice a negative log likelihood, so lower is better.
"""

import math
from collections.abc import Iterable
from copy import copy
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from ..._base.lazy import remembered
from ..._base.types import Bools, Floats, Ints
from ..._core.backend import NUMPY
from ..._core.knowledge import Constraints
from ..._data.observations import Observations
from ..._graph.directions import parent_sets
from .equations import Equations
from .shape import TINY, Move, Shape

Parents: TypeAlias = frozenset[int]
Families: TypeAlias = dict[int, Parents]  # parents, by node
Pair: TypeAlias = tuple[int, int]

ROUNDING = 1e-3  # a smaller gain is no gain
_CHANCE_GAIN = 5.0  # what chance gives a reversal, where experiments are sorted by what they acted on
_MOST_CANDIDATES = 5  # new parents that are tried at each turn


def log_share(observations: Observations, node: int, parents: list[int]) -> float:
    """Return the log of the share of their variance that the node's terms keep, each given those before."""
    regressions, own = observations.regressions, observations.blocks.sizes[node]
    terms = observations.blocks.terms([*parents, node])
    covariance = regressions.covariance[terms[:, None], terms]
    wholes = covariance.diagonal()[-own:].tolist()
    if regressions.root is None and (lower := NUMPY.cholesky(covariance)) is not None:
        left = [spread**2 for spread in lower.diagonal()[-own:].tolist()]
    else:
        left = [regressions.regress(terms[k], terms[:k])[1] for k in range(len(terms) - own, len(terms))]
    return sum(math.log(max(part / whole, TINY**2)) for part, whole in zip(left, wholes, strict=True))


def squared_partial_correlations(observations: Observations, node: int, parents: list[int]) -> Floats:
    """Relate each column to the node, given its parents.

    A category sums over its dummies, which is rough, since they are correlated.
    """
    covariance, blocks = observations.regressions.covariance, observations.blocks
    own, given = blocks.terms([node]), blocks.terms(parents)
    between, variances = covariance[own], covariance.diagonal()
    if len(given):
        if (lower := NUMPY.cholesky(NUMPY.submatrix(covariance, given))) is None:
            return np.zeros(len(blocks.sizes))
        explained = np.einsum("ik,kj->ij", NUMPY.invert_lower(lower), covariance[given])
        between = between - np.einsum("ki,kj->ij", explained[:, own], explained)
        variances = np.maximum(variances - np.einsum("kj,kj->j", explained, explained), TINY * variances)
    squares = np.einsum("ij,ij,i->j", between, between, 1 / variances[own]) / variances
    by_column = np.add.reduceat(squares, blocks.starts[:-1])
    by_column[parents] = 0
    return np.asarray(by_column)


def backward_selection(covariance: Floats, sizes: list[int], costs: list[float]) -> list[int]:
    """Regress the last block on the others, and return those that lower its log determinant by their cost."""
    kept = list(range(len(costs)))
    if not kept or (lower := NUMPY.cholesky(covariance)) is None:
        return kept
    precision, starts = NUMPY.cholesky_inverse(lower), [0, *accumulate(sizes)]
    least, own = [-math.expm1(-cost) for cost in costs], starts[-2]  # as squared partial correlations
    while kept:
        if sizes[-1] == 1:
            links = precision[-1:] / math.sqrt(precision[-1, -1])
        elif (root := NUMPY.cholesky(precision[own:, own:].copy())) is not None:
            links = NUMPY.invert_lower(root) @ precision[own:]
        else:
            break
        squares, diagonal = (links * links).sum(axis=0).tolist(), precision.diagonal().tolist()
        margin, weakest = min(
            (squares[starts[k]] / diagonal[starts[k]] - least[k], k)
            if sizes[k] == 1
            else (_block_share(precision, links, slice(starts[k], starts[k + 1])) - least[k], k)
            for k in kept
        )
        if not margin < 0:
            break
        for term in range(starts[weakest], starts[weakest + 1]):
            precision = precision - precision[term, :, None] * (precision[term] / precision[term, term])
        kept.remove(weakest)
    return kept


def _block_share(precision: Floats, links: Floats, block: slice) -> float:
    """Return one less Wilks' lambda, which is a squared partial correlation for blocks."""
    whole, link = precision[block, block], links[:, block]
    first, second = NUMPY.cholesky(whole - link.T @ link), NUMPY.cholesky(whole.copy())
    if first is None or second is None:
        return 1.0
    return float(1 - (math.prod(first.diagonal().tolist()) / math.prod(second.diagonal().tolist())) ** 2)


class FamilyScore:
    """``edge_costs[i, j]`` is the cost of the edge i -> j, and ``usual_cost`` is the least of an edge.

    Every family that was scored is remembered.
    """

    def __init__(
        self, observations: Observations, edge_costs: Floats, usual_cost: float, shape: Shape | None = None
    ) -> None:
        self.edge_costs, self.usual_cost, self.shape = edge_costs, usual_cost, shape
        self._observations, self._blocks = observations, observations.blocks
        self._n = observations.regressions.n_rows
        self._experiments = observations.derived(Equations) if observations.experiments else None
        # The columns with missing values, which matter only to the parts that read rows.
        self._incomplete = self._experiments.incomplete if self._experiments else frozenset[int]()
        if shape and not self._experiments:
            self._incomplete = frozenset(np.flatnonzero(observations.missing.present).tolist())

    def without_shape(self) -> "FamilyScore":
        """Return the rest of the score, with the families that it remembers."""
        rest = copy(self)
        rest.shape = None
        return rest

    @property
    def least_gain(self) -> float:
        """What a reversal must bring."""
        return self.shape.least_gain if self.shape else _CHANCE_GAIN if self._experiments else ROUNDING

    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        """Return the fall in cost when the edge between ``pair`` is added, dropped or reversed."""
        # Whatever reads rows has to judge both graphs on the same ones.
        incomplete = self._incomplete and self._incomplete & frozenset(new).union(
            *old.values(), *new.values()
        )
        fitted = incomplete if self._experiments else frozenset()
        gain = sum(self._fit(node, old[node], fitted) - self._fit(node, new[node], fitted) for node in new)
        kind = "reverse" if len(new) == 2 else "add" if pair[0] in new[pair[1]] else "remove"
        if self.shape and self.shape.judges(Move(kind, pair, gain, self.edge_costs[pair], incomplete)):
            for node in new:
                gain += self._shape_cost(node, old[node], incomplete) - self._shape_cost(
                    node, new[node], incomplete
                )
        return gain

    def candidates(self, node: int, parents: Parents, allowed: Bools) -> Iterable[int]:
        """Suggest new parents among those allowed. The measure is rough, so offer from half the cost."""
        if self.shape and not self.shape.may_join[node]:
            allowed = allowed & self.shape.may_join
        if not allowed.any():
            return ()
        found = self._related(node, parents)
        return list(found[allowed[found]][:_MOST_CANDIDATES].tolist())

    @remembered
    def _related(self, node: int, parents: Parents) -> Ints:
        gains = self._n * squared_partial_correlations(self._observations, node, sorted(parents))
        found = np.flatnonzero(gains > self.usual_cost / 2)
        merit = gains[found] / self.edge_costs[found, node]
        return found[np.argsort(-merit)[: np.count_nonzero(merit > 0.5)]]

    def pruned_graph(self, dag: Bools, constraints: Constraints | None) -> Bools:
        """Drop the edges that are not required, and that the Gaussian fit alone finds too weak."""
        kept = np.zeros_like(dag)
        required = parent_sets(constraints.required if constraints else kept)
        for node, parents in enumerate(parent_sets(dag)):
            kept[list(self.pruned(node, parents, required[node])), node] = True
        return kept

    def residual(self, node: int, parents: Parents) -> Floats:
        """Return a number's residual in the sample. It is NaN where missing, or intervened on."""
        observations, terms = self._observations, self._blocks.terms([*sorted(parents), node])
        if not self._experiments:
            return observations.residual(terms[-1], terms[:-1])
        assert observations.rows is not None
        (equation,) = self._experiments.fit(node, parents)
        residual = np.einsum("i,ij->j", equation.filter[1:], observations.rows[terms])
        return np.where(equation.acted[observations.row_experiments], np.nan, residual)

    @remembered
    def _fit(self, node: int, parents: Parents, incomplete: Parents) -> float:
        members = sorted(parents)
        if not self._experiments:
            edges = sum(self.edge_costs[parent, node] for parent in members)
            return float(self._n * log_share(self._observations, node, members) + edges)
        equations = self._experiments.fit_on(node, parents, incomplete)
        return float(
            sum(own.cost for own in equations) + self._costs_on(equations[0].all_rows, node, members).sum()
        )

    @remembered
    def _shape_cost(self, node: int, parents: Parents, incomplete: Parents) -> float:
        assert self.shape is not None
        return self.shape.cost(
            self._blocks.terms([*sorted(parents), node]), self.residual(node, parents), incomplete
        )

    @remembered
    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        """Drop the offered parents that do not pay for their edge, by the Gaussian fit alone."""
        members = sorted(offered)
        terms, sizes = self._blocks.terms([*members, node]), self._blocks.sizes[[*members, node]].tolist()
        scatter, n_rows = self._observations.regressions.covariance[terms[:, None], terms], float(self._n)
        if self._experiments and members and len(terms) == len(sizes):
            (equation,) = self._experiments.fit(node, offered)
            scatter, n_rows = equation.scatter.copy(), max(equation.n_rows, 1)
        costs = (self._costs_on(n_rows, node, members) / n_rows).tolist()
        costs = [
            -math.inf if parent in required else cost for parent, cost in zip(members, costs, strict=True)
        ]
        return frozenset(members[k] for k in backward_selection(scatter, sizes, costs))

    def _costs_on(self, n_rows: float, node: int, parents: list[int]) -> Floats:
        """A cost that grows with the rows has to shrink when only some of them are used."""
        return np.maximum(self.edge_costs[parents, node] * min(n_rows / self._n, 1), self.usual_cost)
