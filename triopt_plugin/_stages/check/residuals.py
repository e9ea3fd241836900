"""What a graph's residuals show: whether they are Gaussian, and whether they are independent."""

from collections.abc import Callable, Iterable
from functools import reduce
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._backend import NUMPY
from ..._base.types import Array, Bools, Floats, Ints
from ..._graph.acyclic import ancestors, parent_sets
from ..._table.moments.observations import FEWEST_ROWS, Observations
from ..._table.moments.row_hash import even_keys
from .sampled import standardised

_MOST_CELLS, _FEWEST_COLUMNS = 600_000, 60  # a large graph is tested on a part of it
_SCREENING_ROWS, _SUSPECTS = 500, 3  # pairs
_NOT_GAUSSIAN = 12.0  # Jarque and Bera's statistic, which chance passes 1 time in 400
_NOT_GAUSSIAN_SHARE = 0.1
_SIGN = 3.0  # standard errors
_CLIP = 2.0  # mean absolute residuals, so that a few far values decide nothing
_LEAST_TAIL = 0.04  # of a variance. Less is clipped only at a sharp edge, where the weights' error decides


class Residuals(NamedTuple):
    """Of the columns whose noise has a shape to judge."""

    columns: Ints
    values: Floats  # standardised, a row for each column, and 0 where a value is not known
    known: Bools | None  # None if all are
    dag: Bools
    rows: Floats  # of the table itself, a row for each term
    terms: Ints  # of the columns

    def without(self, marked: Bools) -> "Residuals":
        """Make the marked columns show no dependence."""
        return self._replace(values=self.values * ~marked[self.columns, None])

    def _mean_power(self, power: int) -> Floats:
        squares = self.values**2
        sums = np.einsum("ij,ij->i", squares, self.values if power == 3 else squares)
        return np.asarray(sums / self._counts())

    def _counts(self) -> Ints | int:
        return self.values.shape[1] if self.known is None else self.known.sum(axis=1)

    def kurtosis(self) -> float:
        return float(self._mean_power(4).mean())

    def are_gaussian(self) -> bool:
        """Jarque and Bera's test, written out: importing ``scipy.stats`` takes longer than most fits."""
        statistic = self._counts() * (self._mean_power(3) ** 2 / 6 + (self._mean_power(4) - 3) ** 2 / 24)
        return bool((statistic > _NOT_GAUSSIAN).mean() <= _NOT_GAUSSIAN_SHARE)

    def dependence(self) -> tuple[Floats, Floats | float]:
        """Return the dependence of each pair of residuals, and its standard error if they are independent."""
        counts: Array = self.values.shape[1]
        if self.known is not None:
            known = self.known.astype(np.float32)
            counts = np.maximum(NUMPY.product(known, known.T), 1)
        return np.where(counts >= FEWEST_ROWS, _dependence(self.values, self.known) / counts, 0), counts**-0.5

    def borne_out(self) -> Bools:
        """Mark the edges whose ends show no sign of dependent noise, as a wrong direction would leave."""
        (strength, error), independent = self.dependence(), np.zeros_like(self.dag)
        independent[np.ix_(self.columns, self.columns)] = (strength > 0) & (strength < _SIGN * error)
        return independent & self.dag

    def curvature(self, cause: int, effect: int) -> float:
        """Correlate one column's residual with another's distance from its mean.

        Return 0 if a path leads the other way, since they are then related in any case.
        """
        pair = np.array([self.rows[self.terms[cause]], self.values[effect]])
        pair = pair[:, np.isfinite(pair[0]) & (True if self.known is None else self.known[effect])]
        if self.columns[effect] in ancestors(self.dag, self.columns[cause]) or pair.shape[1] < FEWEST_ROWS:
            return 0.0
        sizes, values = _sizes_and_values(pair, None)
        return float(abs(np.einsum("i,i", sizes[0], values[1])) / pair.shape[1])


def residuals_of(
    dag: Bools,
    weights: Floats,
    order: Ints,
    observations: Observations,
    residual: Callable[[int, frozenset[int]], Floats],
) -> Residuals | None:
    """Take the ``residual`` of columns given their parents: of all, or in a large graph of some neighbours.

    A coarse column is left out, since its spread must depend on its mean. So is one whose rows are selected
    by gaps. None if that leaves under two columns.
    """
    rows, selective = observations.rows, observations.gaps.selective
    if rows is None or rows.shape[1] < FEWEST_ROWS:
        return None
    usable = ~(observations.coarse | selective | dag[selective].any(axis=0))
    columns, count = order[usable[order]], max(_MOST_CELLS // rows.shape[1], _FEWEST_COLUMNS)
    if len(columns) > count:
        spread_out = columns[np.argsort(even_keys(np.arange(len(columns))))].tolist()
        seeds = [*_suspects(dag, weights, usable, observations), *spread_out]
        columns = _families(seeds, dag, columns, count)
    parents = parent_sets(dag)
    values = np.array([residual(node, parents[node]) for node in columns.tolist()]).reshape(-1, rows.shape[1])
    known = np.isfinite(values)
    if (enough := known.sum(axis=1) >= FEWEST_ROWS).sum() < 2:
        return None
    if not (whole := known.all()):
        columns, known, values = columns[enough], known[enough], np.nan_to_num(values[enough])
    values = standardised(values, None if whole else known)
    return Residuals(
        columns, values, None if whole else known, dag, rows, observations.blocks.starts[columns]
    )


def _families(seeds: Iterable[int], dag: Bools, usable: Ints, count: int) -> Ints:
    """Take each seed with some of its parents, since dependence shows between a node and its parents."""
    chosen: dict[int, None] = {}
    for node in takewhile(lambda _: len(chosen) < count, seeds):
        chosen.update(dict.fromkeys([node, *usable[dag[usable, node]][:8].tolist()]))
    return np.array(list(chosen))


def _suspects(dag: Bools, weights: Floats, usable: Bools, observations: Observations) -> list[int]:
    """Screen every pair on a few rows, so that one badly fitting pair is not missed among thousands."""
    rows = np.nan_to_num(observations.some_rows(_SCREENING_ROWS)[observations.blocks.starts[:-1]], copy=False)
    sources, targets = np.divmod(np.flatnonzero(dag), len(dag))
    effects = csr_array((np.nan_to_num(weights[sources, targets]), (targets, sources)), shape=dag.shape)
    sizes, values = _sizes_and_values((rows - effects @ rows)[usable], None)
    strength = _largest_products((sizes, sizes), (sizes, values))
    worst = np.argsort(-strength.max(axis=1), kind="stable")[:_SUSPECTS]
    return list(np.flatnonzero(usable)[np.concatenate([worst, strength[worst].argmax(axis=1)])].tolist())


def _dependence(residuals: Floats, known: Bools | None) -> Floats:
    """Correlate the size and the tail of each residual with every other residual, and size with size.

    The tail shows a skewed column that was drawn as the cause of its own causes. Return the largest of each
    pair's correlations, times the rows that they share.
    """
    sizes, values = _sizes_and_values(residuals, known)
    whole = standardised(residuals.astype(np.float32), known)
    slopes = np.einsum("ij,ij->i", values, whole) / (np.einsum("ij,ij->i", whole, whole) + 1e-30)
    tails = values - slopes[:, None] * whole  # what clipping does, beyond a straight line
    tails /= np.sqrt(np.maximum(1 - slopes[:, None] ** 2, _LEAST_TAIL))
    return _largest_products((sizes, sizes), (sizes, values), (tails, values))


def _largest_products(*pairs: tuple[Array, Array]) -> Floats:
    """For each two residuals, take the largest product of their features, either way round."""
    strength = reduce(np.maximum, (abs(NUMPY.product(first, second.T)) for first, second in pairs))
    np.fill_diagonal(strength, 0)
    return np.asarray(np.maximum(strength, strength.T))


def _sizes_and_values(residuals: Floats, known: Bools | None) -> tuple[Array, Array]:
    """Clip the residuals, and standardise their sizes and their values.

    The sampling error of a weight, which gaps enlarge, leaves a little of a parent in a residual. The size
    of a skewed residual would show that as dependence. So it is tilted until its mean slope is 0.
    """
    values = residuals.astype(np.float32)
    counts = values.shape[1] if known is None else known.sum(axis=1, keepdims=True, dtype=np.float32)
    limits = _CLIP * abs(values).sum(axis=1, keepdims=True) / counts
    rising, falling = (
        np.count_nonzero((side > 0) & (side < limits), axis=1, keepdims=True) for side in (values, -values)
    )
    values = values.clip(-limits, limits)
    sizes = abs(values) - values * ((rising - falling) / np.maximum(rising + falling, 1)).astype(np.float32)
    return standardised(sizes, known), standardised(values, known)
