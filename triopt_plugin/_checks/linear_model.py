"""Tests the linear model by a graph's residuals: whether they are independent, and Gaussian."""

from collections.abc import Callable, Iterable
from functools import reduce
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._base.errors import listing
from .._base.types import Array, Bools, Floats, Ints
from .._core.backend import NUMPY
from .._core.knowledge import Constraints
from .._data.observations import FEWEST_ROWS, Observations
from .._data.sample import even_keys
from .._data.table import Table
from .._graph.directions import descendants, parent_sets
from .curves import curved_pairs
from .sampled import filled, standardised
from .values import LINEAR_MODEL, Check

_MOST_CELLS, _FEWEST_COLUMNS = 600_000, 60  # a large graph is tested on a part of it
_NOT_GAUSSIAN = 12.0  # Jarque and Bera's statistic, which chance passes 1 time in 400
_NOT_GAUSSIAN_SHARE = 0.1
_SIGN = 3.0  # standard errors
_CLIP = 2.0  # mean absolute residuals, so that a few outliers decide nothing
_LEAST_TAIL = 0.04  # of a variance. Less is clipped only at a sharp edge, where the weights' error decides
_NOT_POSSIBLE = Check(
    LINEAR_MODEL, None, "This needs two columns of measurements with many values, and 50 rows that have both."
)
_FALSE_ALARMS = 0.003  # over all pairs, each with five correlations
_DEPENDENT_SHARE = 0.25  # of the columns
_LEAST_DEPENDENCE = 0.05  # a correlation. With many rows, less would be significant and harmless
_STRONG_DEPENDENCE = 0.2  # enough for a single pair to be named
_SCREENING_ROWS, _SUSPECTS = 500, 5  # for curves under interventions


class Residuals(NamedTuple):
    """Of the columns whose noise has a shape to judge."""

    columns: Ints
    values: Floats  # standardised, a row for each column, and 0 where a value is not known
    known: Bools
    dag: Bools

    def without(self, marked: Bools) -> "Residuals":
        """Make the marked columns show no dependence."""
        return self._replace(values=self.values * ~marked[self.columns, None])

    def _mean_power(self, power: int) -> Floats:
        squares = self.values**2
        sums = np.einsum("ij,ij->i", squares, self.values if power == 3 else squares)
        return np.asarray(sums / self.known.sum(axis=1))

    def kurtosis(self) -> float:
        return float(self._mean_power(4).mean())

    def are_gaussian(self) -> bool:
        """Jarque and Bera's test, written out: importing ``scipy.stats`` takes longer than most fits."""
        skewness, excess = self._mean_power(3), self._mean_power(4) - 3
        statistic = self.known.sum(axis=1) * (skewness**2 / 6 + excess**2 / 24)
        return bool((statistic > _NOT_GAUSSIAN).mean() <= _NOT_GAUSSIAN_SHARE)

    def dependence(self) -> tuple[Floats, Floats]:
        """Return the dependence of each pair of residuals, and its standard error if they are independent."""
        sums, known = _dependence(self.values, self.known), self.known.astype(np.float32)
        counts = np.maximum(NUMPY.product(known, known.T), 1)
        return np.where(counts >= FEWEST_ROWS, sums / counts, 0), counts**-0.5

    def confirmed(self) -> Bools:
        """Mark the edges whose ends show no sign of dependent noise, as a wrong direction would leave."""
        (strength, error), independent = self.dependence(), np.zeros_like(self.dag)
        independent[np.ix_(self.columns, self.columns)] = (strength > 0) & (strength < _SIGN * error)
        return independent & self.dag


def residuals_of(
    dag: Bools,
    order: Ints,
    observations: Observations,
    residual: Callable[[int, frozenset[int]], Floats],
) -> Residuals | None:
    """Take the ``residual`` of columns given their parents: of all, or in a large graph of some neighbours.

    A discrete column is left out, since its spread must depend on its mean. So is one whose rows are selected
    by missing values. None if that leaves under two columns.
    """
    rows, selective = observations.rows, observations.missing.selective
    if rows is None or rows.shape[1] < FEWEST_ROWS:
        return None
    usable = ~(observations.discrete | selective | dag[selective].any(axis=0))
    columns, count = order[usable[order]], max(_MOST_CELLS // rows.shape[1], _FEWEST_COLUMNS)
    if len(columns) > count:
        spread_out = columns[np.argsort(even_keys(np.arange(len(columns))))]
        columns = _families(spread_out.tolist(), dag, columns, count)
    parents = parent_sets(dag)
    values = np.array([residual(node, parents[node]) for node in columns.tolist()]).reshape(-1, rows.shape[1])
    known = np.isfinite(values)
    if (enough := known.sum(axis=1) >= FEWEST_ROWS).sum() < 2:
        return None
    values = standardised(filled(values[enough], 0.0), known[enough])
    return Residuals(columns[enough], values, known[enough], dag)


def _families(seeds: Iterable[int], dag: Bools, usable: Ints, count: int) -> Ints:
    """Take each seed with some of its parents, since dependence shows between a node and its parents."""
    chosen: dict[int, None] = {}
    for node in takewhile(lambda _: len(chosen) < count, seeds):
        chosen.update(dict.fromkeys([node, *usable[dag[usable, node]][:8].tolist()]))
    return np.array(list(chosen))


def _dependence(residuals: Floats, known: Bools) -> Floats:
    """Correlate the size and the tail of each residual with every other residual, and size with size.

    The tail shows a skewed column that was drawn as the cause of its own causes. Return the largest of each
    pair's correlations, times the rows that they share.
    """
    sizes, values = _sizes_and_values(residuals, known)
    whole = standardised(residuals.astype(np.float32), known)
    slopes = np.einsum("ij,ij->i", values, whole) / (np.einsum("ij,ij->i", whole, whole) + 1e-30)
    tails = values - slopes[:, None] * whole  # what clipping does, beyond a straight line
    tails /= np.sqrt(np.maximum(1 - slopes[:, None] ** 2, _LEAST_TAIL))
    pairs = (sizes, sizes), (sizes, values), (tails, values)
    strength = reduce(np.maximum, (abs(NUMPY.product(first, second.T)) for first, second in pairs))
    np.fill_diagonal(strength, 0)
    return np.asarray(np.maximum(strength, strength.T))


def _sizes_and_values(residuals: Floats, known: Bools) -> tuple[Array, Array]:
    """Clip the residuals, and standardise their sizes and their values.

    The sampling error of a weight, which missing values enlarge, leaves a little of a parent in a residual.
    The size of a skewed residual would show that as dependence. So it is tilted until its mean slope is 0.
    """
    values = residuals.astype(np.float32)
    counts = known.sum(axis=1, keepdims=True, dtype=np.float32)
    limits = _CLIP * abs(values).sum(axis=1, keepdims=True) / counts
    rising, falling = (
        np.count_nonzero((side > 0) & (side < limits), axis=1, keepdims=True) for side in (values, -values)
    )
    values = values.clip(-limits, limits)
    sizes = abs(values) - values * ((rising - falling) / np.maximum(rising + falling, 1)).astype(np.float32)
    return standardised(sizes, known), standardised(values, known)


def curves_under_interventions(
    observations: Observations, dag: Bools, skipped: Bools, residual: Callable[[int, frozenset[int]], Floats]
) -> list[Check]:
    """Return a failed check for residuals that follow the size of another column, or nothing.

    An intervention bends pairs of its own. So a ``residual`` must be NaN in the rows that intervene on its
    column, and is not compared with descendants. Every pair is screened on a few rows, and suspects on all.
    """
    rows, columns, parents = observations.rows, np.flatnonzero(~skipped), parent_sets(dag)
    if rows is None or len(columns) < 2:
        return []
    chance = -ndtri(_FALSE_ALARMS / len(columns) ** 2)

    def bends(causes: Ints, effects: Ints, step: int) -> Floats:
        """Return the correlations on every ``step``-th row, with 0 for those that may be chance."""
        given = rows[observations.blocks.starts[causes], ::step]
        left = np.array([residual(node, parents[node])[::step].copy() for node in effects.tolist()])
        given[:, np.isnan(left).all(axis=0)] = np.nan  # so that a cause is centred on the rows in use
        has_cause, has_effect = np.isfinite(given), np.isfinite(left)
        with np.errstate(all="ignore"):  # a column may have no value in these rows
            sizes = _sizes_and_values(standardised(filled(given, 0.0), has_cause), has_cause)[0]
            values = _sizes_and_values(standardised(filled(left, 0.0), has_effect), has_effect)[1]
            counts = NUMPY.product(1.0 * has_cause, 1.0 * has_effect.T)
            strength = abs(NUMPY.product(sizes, values.T)) / counts
        is_clear = (counts >= FEWEST_ROWS) & (strength * np.sqrt(counts) > (chance if step == 1 else _SIGN))
        return np.where(is_clear, strength, 0)

    screen = bends(columns, columns, max(rows.shape[1] // _SCREENING_ROWS, 1))
    screen[descendants(dag).T[np.ix_(columns, columns)]] = 0
    pairs = []
    for effect in np.argsort(-screen.max(axis=0))[:_SUSPECTS].tolist():
        causes = columns[
            np.argsort(-screen[:, effect])[: min(np.count_nonzero(screen[:, effect]), _SUSPECTS)]
        ]
        if len(causes) and (found := bends(causes, columns[[effect]], 1)).max() > _STRONG_DEPENDENCE:
            pairs.append(tuple(sorted((causes[found.argmax()], columns[effect]))))
    return [curved_pairs(list(dict.fromkeys(pairs)), observations.gram.columns)] if pairs else []


class ModelTest(NamedTuple):
    overall: Check
    pairs: tuple[Check, ...] = ()  # a failed check, if the model fits on the whole but not for some pairs

    @property
    def failed(self) -> bool:
        return self.overall.passed is False


def check_linear_model(
    residuals: Residuals | None, table: Table, constraints: Constraints | None
) -> ModelTest:
    if residuals is None:
        return ModelTest(_NOT_POSSIBLE)
    columns, names = residuals.columns, table.gram.columns
    # Columns that may have no parent, such as past values, are not modelled. They count only as partners.
    modelled = ~np.isin(table.active[columns], table.source.lagged)
    strength, error = residuals.dependence()
    chance = -ndtri(_FALSE_ALARMS / (5 * len(columns) * (len(columns) - 1))) * error
    if constraints:
        forbidden = constraints.forbidden[np.ix_(columns, columns)]
        strength[forbidden & forbidden.T] = 0  # they may not be joined, so are not claimed to be independent
    if table.source.has_short_series:
        strength[~modelled] = strength[:, ~modelled] = 0
    if not modelled.any():
        return ModelTest(_NOT_POSSIBLE)
    dependent = (strength > np.maximum(chance, _LEAST_DEPENDENCE)).any(axis=1) & modelled
    if (share := dependent.sum() / modelled.sum()) > _DEPENDENT_SHARE:
        worst = columns[
            np.argsort(-strength.max(axis=1) * dependent, kind="stable")[: min(dependent.sum(), 5)]
        ]
        finding = (
            f"The residuals of {share:.0%} of the columns depend on others, most of all those of "
            f"{listing(names[j] for j in worst)}. So effects are not linear, or there is feedback or a "
            "hidden cause, and the directions of the edges are doubtful."
        )
        touched = tuple(names[j] for j in np.sort(columns[dependent]))
        return ModelTest(
            Check(LINEAR_MODEL, False, finding, _advice(worst, table, constraints), columns=touched)
        )

    strong = np.argwhere(np.triu(strength > np.maximum(2 * chance, _STRONG_DEPENDENCE))).tolist()
    if not strong:
        finding = "The residuals look independent, as they are when the linear model is right."
        return ModelTest(Check(LINEAR_MODEL, True, finding))
    strong.sort(key=lambda pair: -strength[pair[0], pair[1]])
    overall = Check(LINEAR_MODEL, True, "The residuals of most columns look independent.")
    return ModelTest(overall, (curved_pairs(columns[strong].tolist(), names),))


def _advice(worst: Ints, table: Table, constraints: Constraints | None) -> str:
    """Advise only what has not been done yet, and can be done."""
    present: Bools = ~np.isin(table.active, table.source.lagged)
    if constraints and (constraints.before & ~constraints.required)[np.ix_(present, present)].any():
        advice = "Rely on the directions that your knowledge fixes, and read the weights as rough."
    else:
        advice = "The cure is to say which columns come first, as tiers in knowledge=."
    summary, columns = table.summary, table.active[worst]
    low, high, mean = summary.low[columns], summary.high[columns], summary.mean[columns]
    if len(skewed := worst[(low > 0) & (high - mean > 2 * (mean - low))]):
        advice += f" Taking logs may help: {listing(table.gram.columns[j] for j in skewed)}."
    return advice
