"""What a graph's residuals show: whether they are Gaussian, and whether they are independent."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from ..._backend import NUMPY
from ..._base.types import Array, Bools, Floats, Ints
from ..._table.moments.observations import FEWEST_ROWS, Observations

_MOST_CELLS, _FEWEST_COLUMNS = 600_000, 60  # a large graph is tested on a part of it
_SCREENING_ROWS, _SUSPECTS = 500, 6
_NOT_GAUSSIAN = 12.0  # Jarque and Bera's statistic, which chance passes 1 time in 400
_NOT_GAUSSIAN_SHARE = 0.1
_FALSE_ALARMS = 0.003


class Residuals(NamedTuple):
    """Of the columns whose noise has a shape to judge."""

    columns: Ints
    values: Floats  # standardised, a row for each column, and 0 where a value is not known
    known: Bools | None  # None if all are
    dag: Bools
    rows: Floats  # a row for each term: the table itself, or with experiments its residuals
    terms: Ints  # of the columns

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
        """Correlate the size of each residual with every other residual and its size, by their ranks.

        Return the largest correlation of each pair, and what chance could give.
        """
        values, pairs = self.values.astype(np.float32), len(self.columns) * (len(self.columns) - 1)
        counts: Array = values.shape[1]
        if self.known is not None:
            values[~self.known] = np.nan
            known = self.known.astype(np.float32)
            counts = np.maximum(NUMPY.product(known, known.T), 1)
        sizes = _normal_scores(abs(values))
        strength = np.maximum(
            *(abs(NUMPY.product(sizes, other.T)) for other in (sizes, _normal_scores(values)))
        )
        strength = np.where(counts >= FEWEST_ROWS, np.maximum(strength, strength.T) / counts, 0)
        np.fill_diagonal(strength, 0)
        return strength, -ndtri(_FALSE_ALARMS / (3 * pairs)) / np.sqrt(counts)

    def curvature(self, cause: int, effect: int) -> float:
        """Correlate one column's residual with another's distance from its mean, by their ranks.

        Return 0 if a path leads the other way, since they are then related in any case.
        """
        reached = newest = self.dag[self.columns[effect]]
        while (newest := self.dag[newest].any(axis=0) & ~reached).any():
            reached = reached | newest
        pair = np.array([abs(self.rows[self.terms[cause]]), self.values[effect]], dtype=np.float32)
        pair = pair[:, np.isfinite(pair[0]) & (True if self.known is None else self.known[effect])]
        if reached[self.columns[cause]] or pair.shape[1] < FEWEST_ROWS:
            return 0.0
        return float(abs(np.einsum("i,i", *_normal_scores(pair))) / pair.shape[1])


def residuals_of(dag: Bools, weights: Floats, order: Ints, observations: Observations) -> Residuals | None:
    """Regress columns on their parents: all of them, or in a large graph some that are near each other.

    A coarse column is left out, since its spread must depend on its mean. So is one whose rows are selected
    by gaps. None if that leaves under two columns.
    """
    rows, blocks = observations.rows, observations.blocks
    if rows is None or rows.shape[1] < FEWEST_ROWS:
        return None
    selective = observations.gaps.selective
    usable = ~(observations.coarse | selective | dag[selective].any(axis=0))
    columns, count = order[usable[order]], max(_MOST_CELLS // rows.shape[1], _FEWEST_COLUMNS)
    if len(columns) > count:
        seeds = [*_suspects(dag, weights, usable, observations), *_spread_out(columns)]
        columns = _families(seeds, dag, columns, count)
    terms = blocks.starts[columns]
    values = rows[terms]
    for residual, node, term in zip(values, columns.tolist(), terms.tolist(), strict=True):
        given = blocks.terms(np.flatnonzero(dag[:, node]))
        residual -= np.einsum("i,ij->j", observations.regressions.regress(term, given)[0], rows[given])
    return _standardised(columns, values, dag, rows, terms)


def untouched_residuals(
    dag: Bools, order: Ints, values: Floats, observations: Observations
) -> Residuals | None:
    """Do the same with residuals that are at hand, ``[term, row]``, with NaN where an experiment acted."""
    columns, count = order[~observations.coarse[order]], max(_MOST_CELLS // values.shape[1], _FEWEST_COLUMNS)
    if len(columns) > count:
        columns = _families(_spread_out(columns), dag, columns, count)
    terms = observations.blocks.starts[columns]
    return _standardised(columns, values[terms].astype(float), dag, values, terms)


def _spread_out(columns: Ints) -> list[int]:
    """Reorder by the golden ratio, so that any first few lie evenly along the order."""
    return list(columns[np.argsort(np.arange(len(columns)) * 0.618034 % 1)].tolist())


def _standardised(columns: Ints, values: Floats, dag: Bools, rows: Floats, terms: Ints) -> Residuals | None:
    """Take over residuals with NaN where they are not known, and keep the columns that have enough."""
    known = np.isfinite(values)
    counts = known.sum(axis=1, keepdims=True)
    if (enough := counts[:, 0] >= FEWEST_ROWS).sum() < 2:
        return None
    if whole := known.all():
        values -= values.mean(axis=1, keepdims=True)
    else:
        columns, values, known, counts = columns[enough], values[enough], known[enough], counts[enough]
        terms = terms[enough]
        values = np.where(known, values - np.nanmean(values, axis=1, keepdims=True), 0)
    values /= np.sqrt(np.einsum("ij,ij->i", values, values)[:, None] / counts) + 1e-300
    return Residuals(columns, values, None if whole else known, dag, rows, terms)


def _families(seeds: Iterable[int], dag: Bools, usable: Ints, count: int) -> Ints:
    """Take each seed with some of its parents, since dependence shows between a node and its parents."""
    chosen: dict[int, None] = {}
    waiting = deque(seeds)
    while len(chosen) < count:
        node = waiting.popleft()
        chosen.update(dict.fromkeys([node, *usable[dag[usable, node]][:8].tolist()]))
    return np.array(list(chosen))


def _suspects(dag: Bools, weights: Floats, usable: Bools, observations: Observations) -> list[int]:
    """Screen every pair on a few rows, so that one badly fitting pair is not missed among thousands."""
    rows = np.nan_to_num(observations.some_rows(_SCREENING_ROWS)[observations.blocks.starts[:-1]], copy=False)
    sources, targets = np.divmod(np.flatnonzero(dag), len(dag))
    effects = csr_array((np.nan_to_num(weights[sources, targets]), (targets, sources)), shape=dag.shape)
    values = (rows - effects @ rows)[usable].astype(np.float32)
    values /= abs(values).mean(axis=1, keepdims=True) + 1e-30
    values = values.clip(-3, 3)
    sizes, values = _unit_rows(abs(values)), _unit_rows(values)
    strength = np.maximum(*(abs(NUMPY.product(sizes, other.T)) for other in (sizes, values)))
    np.fill_diagonal(strength, 0)
    worst = np.argsort(-strength.max(axis=1), kind="stable")[: _SUSPECTS // 2]
    return list(np.flatnonzero(usable)[np.concatenate([worst, strength[worst].argmax(axis=1)])].tolist())


def _unit_rows(values: Array) -> Array:
    values = values - values.mean(axis=1, keepdims=True)
    return values / (np.sqrt(np.einsum("ij,ij->i", values, values))[:, None] + 1e-30)


def _normal_scores(values: Array) -> Array:
    """Replace each row by the standardised normal quantiles of its ranks.

    Ties share a rank, and NaN becomes 0.
    """
    scores, quantiles = np.zeros_like(values), np.zeros(0)
    for row, out in zip(values, scores, strict=True):
        size = len(row) - int(np.isnan(row).sum())
        if len(quantiles) != 2 * size - 1:
            quantiles = ndtri(np.arange(2, 2 * size + 1) / (2 * size + 2)).astype(
                np.float32
            )  # by twice the rank
        order = row.argsort()[:size]
        ranked = row[order]
        starts = np.flatnonzero(np.concatenate(([True], ranked[1:] != ranked[:-1], [True])))
        found = np.repeat(quantiles[starts[:-1] + starts[1:] - 1], np.diff(starts))
        found -= found.mean()
        out[order] = found / (math.sqrt(np.einsum("i,i", found, found) / size) + 1e-30)
    return scores
