"""The score of a family across experiments, for the search over families."""

import math
from collections.abc import Iterable

import numpy as np

from ..._base.types import Bools, Floats
from ..._table.moments.blocks import Blocks
from ..._table.moments.experiments import Experiments
from ..families.gaussian import GaussianScore, backward_selection
from ..families.score import Families, Pair, Parents, Score
from .equation import Equation, fit_equation
from .products import Products


class ExperimentScore(Score):
    """``pooled`` scores the same rows without their labels. It gives the edges' costs, and new candidates.

    Any experiment may turn out to act on any column, whatever the user said: real reagents miss.
    """

    least_gain = 5.0

    def __init__(
        self, experiments: Experiments, blocks: Blocks, pooled: GaussianScore, n_rows: int, penalty: float
    ) -> None:
        self._products, self._blocks, self._pooled = Products(experiments), blocks, pooled
        self._given = experiments.given_by_column(len(blocks.sizes))
        self._price = 2 * math.log(experiments.values.shape[1] * self._given.size)
        self._n_rows, self._penalty = n_rows, penalty
        self._with_gaps = frozenset(blocks.owners[self._products.has_gaps].tolist())
        self._costs: dict[tuple[int, Parents, Parents], float] = {}
        self._pruned: dict[tuple[int, Parents], Parents] = {}

    def equations(self, node: int, parents: Parents, gappy: Parents | None = None) -> list[Equation]:
        """Fit each of the node's terms, on the rows in which the ``gappy`` columns have no gap."""
        terms = self._blocks.terms([*sorted(parents), node]).tolist()
        rows = self._products.complete(terms if gappy is None else self._blocks.terms(gappy).tolist())
        products, prices = self._products.of(terms, rows), np.where(self._given[node], 0.0, self._price)
        ends = range(len(products) - self._blocks.sizes[node] + 1, len(products) + 1)
        return [fit_equation(products[:end, :end], prices) for end in ends]

    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        gappy = self._with_gaps and self._with_gaps & frozenset(new).union(*old.values(), *new.values())
        return sum(self._cost(node, old[node], gappy) - self._cost(node, new[node], gappy) for node in new)

    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        if not offered or self._blocks.is_category[[node, *offered]].any():
            return self._pooled.pruned(node, offered, required)
        if (node, offered) not in self._pruned:
            members, (equation,) = sorted(offered), self.equations(node, offered)
            costs = self._edge_costs(node, members, equation.n_rows) / max(equation.n_rows, 1)
            costs[np.isin(members, list(required))] = -math.inf
            kept = backward_selection(equation.scatter, [1] * len(equation.scatter), costs.tolist())
            self._pruned[node, offered] = frozenset(members[k] for k in kept)
        return self._pruned[node, offered]

    def candidates(self, node: int, parents: Parents, allowed: Bools) -> Iterable[int]:
        return self._pooled.candidates(node, parents, allowed)

    def _cost(self, node: int, parents: Parents, gappy: Parents) -> float:
        if (node, parents, gappy) not in self._costs:
            equations = self.equations(node, parents, gappy)
            edges = self._edge_costs(node, sorted(parents), equations[0].all_rows).sum()
            self._costs[node, parents, gappy] = sum(equation.cost for equation in equations) + edges
        return self._costs[node, parents, gappy]

    def _edge_costs(self, node: int, parents: list[int], n_rows: float) -> Floats:
        """A cost that grows with the rows has to shrink when only some of them are used."""
        costs = self._pooled.edge_costs[parents, node]
        return np.asarray(np.maximum(costs * min(n_rows / self._n_rows, 1), self._penalty))
