"""What a graph's residuals show: whether they are Gaussian, and whether they are independent."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._backend import NUMPY
from ..._base.errors import listing
from ..._base.types import Array, Bools, Floats, Ints
from ..._knowledge.constraints import Constraints
from ..._table.gram import Gram
from ..._table.regression import Regressions
from .values import Check

NAME = "independent noise"
_MOST_CELLS, _FEWEST_COLUMNS = 600_000, 60
_NOT_GAUSSIAN, _NOT_GAUSSIAN_SHARE = (
    12.0,
    0.1,
)  # Jarque and Bera's statistic, which chance passes 1 time in 400
_FALSE_ALARMS, _DEPENDENT_SHARE = 0.003, 0.25
_LEAST_DEPENDENCE = 0.05  # with many rows, less than this would be significant and harmless


class Residuals(NamedTuple):
    columns: Ints
    values: Floats  # standardised, a row for each column

    def kurtosis(self) -> float:
        squares = self.values**2
        return float(np.einsum("ij,ij", squares, squares) / squares.size)

    def are_gaussian(self) -> bool:
        size, squares = self.values.shape[1], self.values**2
        skew, kurtosis = (np.einsum("ij,ij->i", squares, other) / size for other in (self.values, squares))
        statistic = size * (skew**2 / 6 + (kurtosis - 3) ** 2 / 24)
        return bool((statistic > _NOT_GAUSSIAN).mean() <= _NOT_GAUSSIAN_SHARE)


def residuals_of(dag: Bools, order: Ints, gram: Gram, rows: Floats) -> Residuals:
    """Regress columns on their parents: all of them, or in a large graph some that are near each other."""
    columns = _neighbourhoods(dag, order, max(_MOST_CELLS // rows.shape[1], _FEWEST_COLUMNS))
    regressions, values = Regressions.of(gram), rows[columns]
    for residual, node in zip(values, columns.tolist(), strict=True):
        parents = np.flatnonzero(dag[:, node])
        residual -= np.einsum("i,ij->j", regressions.regress(node, parents)[0], rows[parents])
    values -= values.mean(axis=1, keepdims=True)
    values /= np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])[:, None] + 1e-300
    return Residuals(columns, values)


def _neighbourhoods(dag: Bools, order: Ints, count: int) -> Ints:
    """Take families from all along the order, since dependence shows between a node and its parents."""
    if len(order) <= count:
        return order
    chosen: dict[int, None] = {}
    seeds = deque(order[np.argsort(np.arange(len(order)) * 0.618034 % 1)].tolist())
    while len(chosen) < count:
        node = seeds.popleft()
        chosen.update(dict.fromkeys([node, *order[dag[order, node]][:8].tolist()]))
    return np.array(list(chosen))


def independent_noise(residuals: Residuals, gram: Gram, constraints: Constraints | None) -> Check:
    """Correlate the size of each residual with every other residual and its size, by their ranks."""
    (width, size), columns = residuals.values.shape, residuals.columns
    values = residuals.values.astype(np.float32)
    sizes = _normal_scores(abs(values))
    strength = np.maximum(*(abs(NUMPY.product(sizes, other.T)) for other in (sizes, _normal_scores(values))))
    strength = np.maximum(strength, strength.T)
    np.fill_diagonal(strength, 0)
    if constraints:  # columns that may not be joined are not claimed to be independent
        forbidden = constraints.forbidden[np.ix_(columns, columns)]
        strength[forbidden & forbidden.T] = 0
    limit = -ndtri(_FALSE_ALARMS / (3 * width * (width - 1))) / math.sqrt(size)
    dependent = strength.max(axis=1) > max(limit, _LEAST_DEPENDENCE)
    if dependent.mean() <= _DEPENDENT_SHARE:
        return Check(
            NAME, True, "The residuals look independent, as they are when the linear model is right."
        )
    worst = columns[np.argsort(-strength.max(axis=1), kind="stable")[: min(dependent.sum(), 5)]]
    finding = (
        f"The residuals of {dependent.mean():.0%} of the columns depend on others, most of all those of "
        f"{listing(gram.columns[j] for j in worst)}. So effects are not linear, or there is feedback or a "
        "hidden cause, and the directions of the edges are doubtful."
    )
    advice = (
        "The cure is to say which columns come first, as tiers in knowledge=. Logs may help skewed columns."
    )
    return Check(NAME, False, finding, advice)


def _normal_scores(values: Array) -> Array:
    """Replace each row by the normal quantiles of its ranks, scaled to unit length. Ties share a rank."""
    size = values.shape[1]
    quantiles = ndtri(np.arange(2, 2 * size + 1) / (2 * size + 2)).astype(np.float32)  # by twice the rank
    scores = np.empty_like(values)
    for row, out in zip(values, scores, strict=True):
        order = row.argsort()
        ranked = row[order]
        starts = np.flatnonzero(np.concatenate(([True], ranked[1:] != ranked[:-1], [True])))
        out[order] = np.repeat(quantiles[starts[:-1] + starts[1:] - 1], np.diff(starts))
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.sqrt(np.einsum("ij,ij->i", scores, scores))[:, None] + 1e-30
    return scores
