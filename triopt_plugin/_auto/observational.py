"""The table as it would be with no intervention, and what each experiment was found to act on."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, solve_triangular
from scipy.special import ndtri

from .._base.errors import shorten
from .._base.types import Array, Bools, Floats, Ints, Name
from .._core.backend import NUMPY
from .._data.blocks import Experiments
from .._data.observations import Observations
from .._data.table import Table
from .._graph.directions import parent_sets
from .._results.fit import Target
from .._search.families.equations import Equations

_LEVEL = 0.01  # of the tests that an experiment moved a column
_ROWS_AT_ONCE = 4096
_SMALLEST_VARIANCE = 1e-12


class ObservationalFit(NamedTuple):
    targets: Bools  # [column, experiment]: the experiment acted on the column
    weights: Floats  # [term, term]
    intercepts: Floats
    # [term, row] in float32; NaN where the column was acted on, or its family has a missing value.
    residuals: Array
    uncertain: Floats | None  # [term, factor]: as in ``Experiments``, but for the residuals

    def moments(self, order: Ints) -> tuple[Floats, Floats, int]:
        """Return the means and covariance of the terms, which are in ``order``, and the rows behind them.

        The residuals keep their correlations, so an edge too weak to be drawn still counts in an effect.
        """
        size, counts = len(order), np.zeros(len(order))
        products = np.zeros((size, size))
        for start in range(0, self.residuals.shape[1], _ROWS_AT_ONCE):
            block = self.residuals[:, start : start + _ROWS_AT_ONCE]
            is_missing = np.isnan(block)
            counts += block.shape[1] - np.count_nonzero(is_missing, axis=1)
            products += blas.ssyrk(1.0, np.where(is_missing, 0, block).T, trans=1).T
        noise = NUMPY.submatrix(
            NUMPY.mirror(products) / np.sqrt(np.maximum(np.outer(counts, counts), 1)), order
        )
        if self.uncertain is not None:
            noise += self.uncertain[order] @ self.uncertain[order].T
        NUMPY.add_to_diagonal(noise, _SMALLEST_VARIANCE * (1 + noise.diagonal()))
        filters = -self.weights[np.ix_(order, order)].T

        def propagated(values: Floats) -> Floats:
            return np.asarray(solve_triangular(filters, values, lower=True, unit_diagonal=True))

        covariance, back = propagated(propagated(noise).T), np.argsort(order)
        covariance = NUMPY.submatrix((covariance + covariance.T) / 2, back)
        return propagated(self.intercepts[order])[back], covariance, int(counts.min())


def fit_observational(dag: Bools, observations: Observations) -> ObservationalFit:
    """Find each experiment's targets, and fit each column from the other experiments.

    A target that was given counts if the data shows any sign of it. Others have to pass a test on ranks,
    since a few outliers can look like an experiment that made a column noisier.
    """
    experiments, blocks = observations.experiments, observations.blocks
    equations = observations.derived(Equations)
    assert experiments is not None
    values, given, sizes = experiments.values, equations.given, np.diff(experiments.starts)
    targets, weights = np.zeros_like(given), np.zeros((len(values),) * 2)
    intercepts, residuals = np.zeros(len(values)), np.empty(values.shape, dtype=np.float32)

    def regress(node: int, parents: list[int], acted: Bools) -> None:
        filters = equations.filters(node, parents, acted)
        own, members = blocks.terms([node]), blocks.terms(parents)
        intercepts[own], weights[np.ix_(members, own)] = -filters[:, 0], -filters[:, 1:-1].T
        residuals[own] = (
            values[own] + filters[:, :1] + np.einsum("ij,jk->ik", filters[:, 1:-1], values[members])
        )

    for node, parents in enumerate(map(sorted, parent_sets(dag))):
        fitted, own = equations.fit(node, frozenset(parents)), blocks.terms([node])
        suspects = np.any([equation.acted for equation in fitted], axis=0) & ~given[node]
        regress(node, parents, suspects | given[node])
        found = suspects
        if suspects.any():
            statistics = np.max([_rank_statistics(row, experiments.starts) for row in residuals[own]], axis=0)
            found = suspects & (statistics > 2 * math.log(given.size / _LEVEL))
        if (found != suspects).any():
            regress(node, parents, found | given[node])
        gains = np.max([equation.gains for equation in fitted], axis=0)
        targets[node] = found | (given[node] & (gains > -2 * math.log(_LEVEL)))
        residuals[own[0] : own[-1] + 1, (found | given[node]).repeat(sizes)] = np.nan
    uncertain = experiments.uncertain
    uncertain = None if uncertain is None else uncertain - weights.T @ uncertain
    return ObservationalFit(targets, weights, intercepts, residuals, uncertain)


def _rank_statistics(residuals: Floats, starts: Ints) -> Floats:
    """Compare each experiment with the rest, in location and in spread. By chance this is chi-squared(2)."""
    known = np.isfinite(residuals)
    seen, counts = residuals[known], np.add.reduceat(known, starts[:-1], dtype=float)
    statistics, scores = np.zeros(len(counts)), np.zeros(len(residuals))
    for values in (seen, abs(seen - np.median(seen))):
        _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
        quantiles = ndtri((np.cumsum(ties) - ties / 2) / len(seen))[codes]
        scores[known] = (quantiles - quantiles.mean()) / (quantiles.std() + 1e-300)
        statistics += np.add.reduceat(scores, starts[:-1]) ** 2 / np.maximum(
            counts * (1 - counts / len(seen)), 1
        )
    return statistics


def targets_of(table: Table, found: Bools) -> tuple[Target, ...]:
    """``found`` marks ``[column, experiment]``."""
    assert table.experiments is not None
    labels, given = table.experiments.labels, table.experiments.given_by_column(len(found))
    return tuple(
        Target(labels[e], int(table.active[j]), bool(given[j, e])) for e, j in np.argwhere(found.T).tolist()
    )


def target_findings(experiments: Experiments, names: list[Name], found: Bools) -> tuple[str, ...]:
    given = experiments.given_by_column(len(found))
    known = np.array([own is not None for own in experiments.given])

    def named(pairs: Bools) -> str:
        cells = np.argwhere(pairs.T).tolist()
        return shorten([f"{names[j]!r} (experiment {experiments.labels[e]!r})" for e, j in cells], 5)

    findings = []
    if (missed := given & ~found).any():
        findings.append(f"These targets show no sign of having been moved: {named(missed)}.")
    if (others := found & ~given & known).any():
        findings.append(
            f"These columns were moved directly by an experiment with another target: {named(others)}. "
            "A hidden cause that such a column shares with the target looks the same."
        )
    if (unknown := found & ~known).any():
        findings.append(f"Experiments whose targets were not given acted on: {named(unknown)}.")
    if not (found.any() or given.any()):
        findings.append("No experiment was seen to act on any column, so they settle no direction.")
    return tuple(findings)
