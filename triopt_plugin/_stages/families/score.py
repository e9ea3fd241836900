"""The score of a family: a node with its parents. Its parts are chosen by what the table has.

    cost = the Gaussian fit + the cost of each edge + the shape of the noise

- The Gaussian fit comes from the moments, with a block of dummies for a category. With experiments, each of
  them may change the node's equation.
- The shape comes from the rows, and is left out unless it is asked for.

A cost is twice a negative log likelihood, so lower is better.
"""

import math
from collections.abc import Iterable
from copy import copy
from typing import TypeAlias

import numpy as np

from ..._base.remembered import remembered
from ..._base.types import Bools, Floats
from ..._graph.acyclic import parent_sets
from ..._knowledge.constraints import Constraints
from ..._table.moments.observations import Observations
from ..experiments.equation import Equation
from ..experiments.equations import Equations
from .gaussian import backward_selection, log_share, squared_partial_correlations
from .shape import Move, Shape

Parents: TypeAlias = frozenset[int]
Families: TypeAlias = dict[int, Parents]  # parents, by node
Pair: TypeAlias = tuple[int, int]

ROUNDING = 1e-3  # a smaller gain is no gain
_CHANCE_GAIN = 5.0  # what chance gives a reversal, where experiments are sorted by what they acted on
_MOST_CANDIDATES = 5  # new parents that are tried at each turn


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
        self._experiments = Equations(observations) if observations.experiments else None
        self._with_gaps = frozenset[int]()  # they matter only to the parts that read rows
        if self._experiments or shape:
            has_gaps = self._experiments.has_gaps if self._experiments else observations.gaps.present
            self._with_gaps = frozenset(np.flatnonzero(has_gaps).tolist())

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
        gappy = self._with_gaps and self._with_gaps & frozenset(new).union(*old.values(), *new.values())
        fitted = gappy if self._experiments else frozenset()
        gain = sum(self._fit(node, old[node], fitted) - self._fit(node, new[node], fitted) for node in new)
        kind = "reverse" if len(new) == 2 else "add" if pair[0] in new[pair[1]] else "remove"
        if self.shape and self.shape.judges(Move(kind, pair, gain, self.edge_costs[pair], gappy)):
            for node in new:
                gain += self._shape_cost(node, old[node], gappy) - self._shape_cost(node, new[node], gappy)
        return gain

    def candidates(self, node: int, parents: Parents, allowed: Bools) -> Iterable[int]:
        """Suggest new parents among those allowed. The measure is rough, so offer from half the cost."""
        if self.shape and not self.shape.may_join[node]:
            allowed = allowed & self.shape.may_join
        if not allowed.any():
            return ()
        squares = squared_partial_correlations(self._observations, node, sorted(parents))
        merit = self._n * squares / self.edge_costs[:, node]
        found = np.flatnonzero((merit > 0.5) & allowed)
        return list(found[np.argsort(-merit[found])[:_MOST_CANDIDATES]].tolist())

    def pruned_graph(self, dag: Bools, constraints: Constraints | None) -> Bools:
        """Drop the edges that are not required, and that the Gaussian fit alone finds too weak."""
        kept = np.zeros_like(dag)
        required = parent_sets(constraints.required if constraints else kept)
        for node, parents in enumerate(parent_sets(dag)):
            kept[list(self.pruned(node, parents, required[node])), node] = True
        return kept

    def residual(self, node: int, parents: Parents) -> Floats:
        """Return a number's residual in the sample. It is NaN at a gap, and where an experiment acted."""
        observations, terms = self._observations, self._blocks.terms([*sorted(parents), node])
        assert observations.rows is not None
        if not self._experiments:
            weights = observations.regressions.regress(terms[-1], terms[:-1])[0]
            return np.asarray(
                observations.rows[terms[-1]] - np.einsum("i,ij->j", weights, observations.rows[terms[:-1]])
            )
        (equation,) = self._equations(node, parents, self._with_gaps & {node, *parents})
        residual = np.einsum("i,ij->j", equation.filter[1:], observations.rows[terms])
        return np.where(equation.acted[observations.row_experiments], np.nan, residual)

    @remembered
    def _fit(self, node: int, parents: Parents, gappy: Parents) -> float:
        members = sorted(parents)
        if not self._experiments:
            edges = sum(self.edge_costs[parent, node] for parent in members)
            return float(self._n * log_share(self._observations, node, members) + edges)
        equations = self._equations(node, parents, gappy)
        return float(
            sum(own.cost for own in equations) + self._costs_on(equations[0].all_rows, node, members).sum()
        )

    @remembered
    def _equations(self, node: int, parents: Parents, gappy: Parents) -> list[Equation]:
        assert self._experiments is not None
        return self._experiments.fit(node, sorted(parents), gappy)

    @remembered
    def _shape_cost(self, node: int, parents: Parents, gappy: Parents) -> float:
        assert self.shape is not None
        return self.shape.cost(
            self._blocks.terms([*sorted(parents), node]), self.residual(node, parents), gappy
        )

    @remembered
    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        """Drop the offered parents that do not pay for their edge, by the Gaussian fit alone."""
        members = sorted(offered)
        terms, sizes = self._blocks.terms([*members, node]), self._blocks.sizes[[*members, node]].tolist()
        scatter, n_rows = self._observations.regressions.covariance[terms[:, None], terms], float(self._n)
        if self._experiments and members and len(terms) == len(sizes):
            (equation,) = self._equations(node, offered, self._with_gaps & {node, *offered})
            scatter, n_rows = equation.scatter.copy(), max(equation.n_rows, 1)
        costs = (self._costs_on(n_rows, node, members) / n_rows).tolist()
        costs = [
            -math.inf if parent in required else cost for parent, cost in zip(members, costs, strict=True)
        ]
        return frozenset(members[k] for k in backward_selection(scatter, sizes, costs))

    def _costs_on(self, n_rows: float, node: int, parents: list[int]) -> Floats:
        """A cost that grows with the rows has to shrink when only some of them are used."""
        return np.maximum(self.edge_costs[parents, node] * min(n_rows / self._n, 1), self.usual_cost)
