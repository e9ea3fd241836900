"""Two scores of a node with its parents. Each is twice a negative log likelihood, plus a cost an edge."""

import math
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Floats
from ..._table.regression import Regressions
from .shape import TINY, entropy

Parents: TypeAlias = frozenset[int]

_KNOTS = (0.25, 0.5, 0.75)
_SPREAD_FLOOR = 0.1  # of a residual's standard deviation, so that values near zero do not rule its log


class Score(ABC):
    """Remembers every family that it has scored. ``rows`` has a row for each column, as the Gram's."""

    def __init__(self, regressions: Regressions, rows: Floats, n_rows: int, edge_cost: float) -> None:
        self._regressions, self._rows, self._n_rows, self.edge_cost = regressions, rows, n_rows, edge_cost
        self._known: dict[tuple[int, Parents], float] = {}

    def __call__(self, node: int, parents: Parents) -> float:
        if (node, parents) not in self._known:
            self._known[node, parents] = self._fit(node, sorted(parents)) + self.edge_cost * len(parents)
        return self._known[node, parents]

    @abstractmethod
    def _fit(self, node: int, parents: list[int]) -> float: ...

    def pruned(self, node: int, parents: Parents, keep: Parents) -> Parents:
        """Drop the parents that do not pay for their edge in a linear Gaussian fit, the weakest first."""
        members, cut = [*sorted(parents), node], -math.expm1(-self.edge_cost / self._n_rows)
        lower = NUMPY.cholesky(NUMPY.submatrix(self._regressions.covariance, np.array(members)))
        if lower is None:
            return parents
        precision, left = NUMPY.cholesky_inverse(lower), set(parents)
        free = np.array([member not in keep for member in members[:-1]], dtype=bool)
        while len(at := np.flatnonzero(free)):
            strength = precision[-1, at] ** 2 / precision[at, at] / precision[-1, -1]
            if not strength.min() < cut:
                break
            weakest = at[strength.argmin()]
            precision = precision - precision[weakest, :, None] * (
                precision[weakest] / precision[weakest, weakest]
            )
            free[weakest] = False
            left.remove(members[weakest])
        return frozenset(left)

    def _linear(self, node: int, parents: list[int]) -> tuple[Floats, float]:
        """Return the sample's residual under the whole table's weights, and the table's residual variance."""
        weights, variance = self._regressions.regress(node, np.array(parents, dtype=np.intp))
        whole = self._regressions.covariance[node, node]
        residual = self._rows[node]
        for parent, weight in zip(parents, weights.tolist(), strict=True):
            residual = residual - weight * self._rows[parent]
        return residual / math.sqrt(whole), max(variance / whole, TINY**2)


class LinearScore(Score):
    """The Gaussian score of the whole table, corrected by the shape of the sample's residual."""

    def _fit(self, node: int, parents: list[int]) -> float:
        residual, variance = self._linear(node, parents)
        return self._n_rows * math.log(variance) + 2 * len(residual) * entropy(residual)[1]


class FlexibleScore(Score):
    """The best of three models: linear, splines of the parents, and splines for the noise's spread too."""

    def __init__(self, regressions: Regressions, rows: Floats, edge_cost: float) -> None:
        super().__init__(regressions, rows, rows.shape[1], edge_cost)
        self._knots: dict[int, Floats] = {}

    def _fit(self, node: int, parents: list[int]) -> float:
        size = self._n_rows
        best = 2 * size * sum(entropy(self._linear(node, parents)[0]))
        if not parents or size < 10 * len(parents) * (len(_KNOTS) + 1):
            return best
        values = self._standard(node)
        basis = np.vstack([np.ones(size), *map(self._splines, parents)])
        terms, term_cost = len(basis) - 1, math.log(size)
        residual = values - _fitted(basis, values)
        best = min(best, 2 * size * sum(entropy(residual)) + (terms - len(parents)) * term_cost)
        log_spread = _fitted(basis, np.log(abs(residual) + _SPREAD_FLOOR * residual.std() + TINY))
        weights = np.exp(log_spread.mean() - log_spread)  # their product is 1, so entropies compare
        residual = values * weights - _fitted(basis * weights, values * weights)
        return min(best, 2 * size * sum(entropy(residual)) + (2 * terms - len(parents)) * term_cost)

    def _standard(self, column: int) -> Floats:
        return self._rows[column] / math.sqrt(self._regressions.covariance[column, column])

    def _splines(self, column: int) -> Floats:
        """Return a basis for functions that are linear between the column's quartiles."""
        values = self._standard(column)
        if column not in self._knots:
            knots = np.unique(np.quantile(values, _KNOTS))
            self._knots[column] = knots[(knots > values.min()) & (knots < values.max())]
        return np.vstack([values, np.maximum(values - self._knots[column][:, None], 0)])


def _fitted(basis: Floats, values: Floats) -> Floats:
    """Return the least-squares fit of ``values`` by the rows of ``basis``."""
    products = NUMPY.mirror(NUMPY.add_gram(np.zeros((len(basis),) * 2), basis.T))
    NUMPY.add_to_diagonal(products, 1e-10 * products.diagonal() + TINY)
    lower = NUMPY.cholesky(products)
    if lower is None:
        return np.zeros_like(values)
    weights = NUMPY.cholesky_solve(lower, np.einsum("ij,j->i", basis, values))
    return np.asarray(np.einsum("i,ij->j", weights, basis))
