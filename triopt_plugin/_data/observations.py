"""A table as the steps of ``auto`` see it: moments, a sample of rows, and what kind each column is.

The table given its latent factors, or given its past, is another value of the same type. So no step needs
to know what was taken out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.special import ndtri

from .._base.lazy import remembered
from .._base.types import Bools, Floats, Ints
from .._core.backend import BAND, NUMPY
from .._core.gram import Gram
from .blocks import Blocks, Experiments
from .regression import Regressions
from .sample import SAMPLE_ROWS
from .table import Table

_FALSE_ALARMS = 0.01  # for each column with missing values
_CLIP = 4.0  # mean deviations, so that an outlier cannot raise an alarm alone
_MOST_PRODUCTS = 2**31  # which bounds the time of a wide table
FEWEST_ROWS = 50  # to judge whether the noise is Gaussian
_NEGLIGIBLE_SHARE = 0.01  # of an innovation's variance, which a missing value in the past may add to it

Value = TypeVar("Value")


class MissingColumns(NamedTuple):
    """An entry for each column."""

    present: Bools
    # Whether it is missing depends on another column. The rows that are left then have a distorted shape.
    selective: Bools


def find_missing(rows: Floats | None, blocks: Blocks) -> MissingColumns:
    """Correlate each column's missing values with every term and its size.

    ``rows`` is centred, with a row for each term.
    """
    none = np.zeros(len(blocks.sizes), dtype=bool)
    if rows is None or not (present := np.isnan(rows.sum(axis=1))[blocks.starts[:-1]]).any():
        return MissingColumns(none, none)
    rows = rows[:, :: math.ceil(rows.size * present.sum() / _MOST_PRODUCTS)]
    missing = np.isnan(rows)
    values, seen = np.where(missing, 0, rows.astype(np.float32)), (~missing).astype(np.float32)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    marks = missing[blocks.starts[:-1][present]].astype(np.float32)
    share = NUMPY.product(marks, seen.T) / counts.T  # of missing values, among the rows that have each term
    # The added row keeps the normal approximation fair for a column with only a handful of missing values.
    chance = np.sqrt(counts.T * share * (1 - share)) + 1
    values /= abs(values).sum(axis=1, keepdims=True) / counts + 1e-30
    values = values.clip(-_CLIP, _CLIP)
    largest = np.zeros(len(marks))
    for measure in (values, abs(values)):
        measure = (measure - measure.sum(axis=1, keepdims=True) / counts) * seen
        measure /= np.sqrt((measure**2).sum(axis=1, keepdims=True) / counts) + 1e-3
        largest = np.maximum(largest, (abs(NUMPY.product(marks, measure.T)) / chance).max(axis=1))
    selective = none.copy()
    selective[present] = largest > -ndtri(_FALSE_ALARMS / (4 * len(rows)))
    return MissingColumns(present, selective)


class HiddenFactors(NamedTuple):
    """Standardised latent confounders. Both are ``[term, factor]``."""

    effects: Floats  # the term's covariance with the factor, and so its total effect
    weights: Floats  # a row's terms times these are its expected factors


@dataclass(frozen=True, eq=False)
class Observations:
    gram: Gram  # with one number for each column, as the linear search needs them
    regressions: Regressions  # the moments of the terms
    blocks: Blocks
    discrete: Bools  # columns with few values or many ties
    mostly_tied: Bools
    experiments: Experiments | None
    read_rows: Callable[[], Floats | None]  # most fits never ask for rows
    factors: HiddenFactors | None = None  # that were taken out

    @classmethod
    def of(cls, table: Table, gram: Gram) -> "Observations":
        """``gram`` is the table's own, at the precision that the order needed."""
        discrete, tied = table.discrete, table.mostly_tied
        blocks = table.terms.blocks if table.terms else Blocks(np.arange(gram.size + 1))
        whole = cls(
            gram, Regressions.of(gram), blocks, discrete, tied, table.experiments, table.sampled_terms
        )
        return whole._with_covariance(table.terms.covariance) if table.terms else whole

    @cached_property
    def rows(self) -> Floats | None:
        """The sample, with a row for each term and NaN where missing. None if there are only moments."""
        return self.experiments.values[:, :: self._stride] if self.experiments else self.read_rows()

    @cached_property
    def row_experiments(self) -> Ints | None:
        """The experiment of each row of the sample."""
        return self.experiments.of_rows()[:: self._stride] if self.experiments else None

    @property
    def _stride(self) -> int:
        return math.ceil(self.experiments.values.shape[1] / SAMPLE_ROWS) if self.experiments else 1

    @cached_property
    def missing(self) -> MissingColumns:
        return find_missing(self.rows, self.blocks)

    @remembered
    def derived(self, make: "Callable[[Observations], Value]") -> Value:
        """Return ``make(self)``, which is worked out once for all the steps that need it."""
        return make(self)

    def choose_rows(self, count: int) -> Ints | slice:
        """Choose at most ``count`` of the sample's rows, whatever the order of the table's rows and columns.

        They are taken at even steps along their distance from the mean.
        """
        assert self.rows is not None
        if self.rows.shape[1] <= count:
            return slice(None)
        step = math.ceil(self.rows.shape[1] / count)
        return np.sort(self._by_distance[step // 2 :: step])

    @cached_property
    def _by_distance(self) -> Ints:
        assert self.rows is not None
        rows, weights = self.rows, 1 / self.regressions.covariance.diagonal()
        bands = (slice(start, start + BAND) for start in range(0, len(rows), BAND))
        squares = (np.einsum("i,ij->j", weights[band], np.fmax(rows[band] ** 2, 0)) for band in bands)
        return np.argsort(sum(squares))

    def residual(self, term: int, given: Ints) -> Floats:
        """Return what a regression on the ``given`` terms leaves of a term, in each row of the sample."""
        assert self.rows is not None
        weights = self.regressions.regress(term, given)[0]
        return np.asarray(self.rows[term] - np.einsum("i,ij->j", weights, self.rows[given]))

    def within_experiments(self) -> "Observations":
        """Return the moments about each experiment's own means."""
        if self.experiments is None:
            return self
        values, starts, whole = self.experiments.values, self.experiments.starts, self.regressions.covariance
        n, between = starts[-1], np.add.reduceat(values, starts[:-1], axis=1) / np.sqrt(np.diff(starts))
        scatter = NUMPY.add_gram(n * whole, between.T, -1.0)
        # That is exact, unless the moments are of other rows, values are missing, or the digits cancel.
        is_exact = n == self.gram.distinct_rows and (scatter.diagonal() > 1e-4 * n * whole.diagonal()).all()
        if self.factors or not is_exact:
            scatter = NUMPY.add_gram(np.zeros_like(whole), self.experiments.centred().T)
        scatter, freedom = NUMPY.mirror(scatter), max(n - len(starts) + 1, 1)
        return replace(self, experiments=None)._with_covariance(scatter / freedom, int(freedom))

    def given_factors(self, factors: HiddenFactors) -> "Observations":
        effects, weights = factors

        def read_rows() -> Floats | None:
            if self.rows is None:
                return None
            known = np.nan_to_num(self.rows) if self.missing.present.any() else self.rows
            return NUMPY.product(effects, NUMPY.product(weights.T, known), -1.0, self.rows.copy())

        experiments = self.experiments and self.experiments.given_factors(effects, weights)
        given = replace(self, factors=factors, experiments=experiments, read_rows=read_rows)
        return given._with_covariance(self.regressions.covariance - NUMPY.product(effects, effects.T))

    def innovations(self, width: int, weights: Floats) -> "Observations":
        """Return what the past leaves of the first ``width`` columns, which are the present.

        ``weights`` is ``[past term, present term]``.
        """
        covariance, now = self.regressions.covariance, weights.shape[1]
        filters = np.vstack([np.eye(now), -weights])
        left = NUMPY.product(filters.T, NUMPY.product(covariance, filters))

        def read_rows() -> Floats | None:
            if self.rows is None:
                return None
            past = self.rows[now:]
            rows = self.rows[:now] - NUMPY.product(weights.T, np.nan_to_num(past))
            if self.missing.present.any():
                shares = weights.T**2 * covariance.diagonal()[now:] / left.diagonal()[:, None]
                rows[NUMPY.product(shares, 1.0 * np.isnan(past)) > _NEGLIGIBLE_SHARE] = np.nan
            return rows

        present = Observations(
            replace(self.gram, columns=self.gram.columns[:width]),
            self.regressions,
            Blocks(self.blocks.starts[: width + 1]),
            self.discrete[:width],
            self.mostly_tied[:width],
            None,
            read_rows,
        )
        spent = int(np.count_nonzero(weights, axis=0).max())
        return present._with_covariance((left + left.T) / 2, max(self.regressions.n_rows - spent, 3))

    def _with_covariance(self, covariance: Floats, n_rows: int | None = None) -> "Observations":
        n_rows = n_rows or self.regressions.n_rows
        regressions = replace(self.regressions, covariance=covariance, root=None, n_rows=n_rows)
        if self.blocks.is_category.any():
            scores = _category_scores(covariance, self.blocks)
            covariance = NUMPY.product(scores.T, NUMPY.product(covariance, scores))
        distinct_rows = self.gram.distinct_rows - (self.gram.n_rows - n_rows)
        gram = Gram.of_covariance(covariance, n_rows, self.gram.columns)
        gram = replace(gram, unit=self.gram.unit, distinct_rows=distinct_rows)
        return replace(self, gram=gram, regressions=regressions)


def _category_scores(covariance: Floats, blocks: Blocks) -> Floats:
    """Return ``[term, column]`` that scores a category's levels to correlate most with the rest."""
    weights = 1 / covariance.diagonal()
    parts = []
    for column in range(len(blocks.sizes)):
        own = blocks.terms([column])
        if len(own) == 1:
            parts.append(np.ones((1, 1)))
            continue
        outside = covariance[own] * np.sqrt(weights)
        outside[:, own] = 0
        inside = NUMPY.submatrix(covariance, own)
        NUMPY.add_to_diagonal(inside, 1e-9 * inside.diagonal())
        parts.append(eigh(NUMPY.product(outside, outside.T), inside)[1][:, -1:])
    return np.asarray(block_diag(*parts))
