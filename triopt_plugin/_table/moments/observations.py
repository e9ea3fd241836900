"""A table as the steps of ``auto`` see it: moments, a sample of rows, and what kind each column is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, eigh

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints
from .blocks import Blocks
from .gaps import Gaps, find_gaps
from .gram import Gram
from .regression import Regressions
from .table import Table

FEWEST_ROWS = 50  # to judge the shape of the noise


@dataclass(frozen=True, eq=False)
class HiddenFactors:
    """Standardised hidden causes, by the terms of a table."""

    effects: Floats  # [term, factor]: covariance with each factor, and so its total effect
    weights: Floats  # [term, factor]: a row's terms times these are its expected factors


@dataclass(frozen=True, eq=False)
class Observations:
    """Everything is worked out when first asked for, since most fits need little of it.

    With ``factors``, moments and rows are those of the table given its hidden factors.
    """

    table: Table
    whole: Gram  # the table's own, at the precision that the order needed
    factors: HiddenFactors | None = None

    @cached_property
    def blocks(self) -> Blocks:
        return self.table.terms.blocks if self.table.terms else Blocks(np.arange(self.whole.size + 1))

    @property
    def coarse(self) -> Bools:
        return self.table.coarse

    @property
    def mostly_tied(self) -> Bools:
        return self.table.mostly_tied

    @cached_property
    def regressions(self) -> Regressions:
        """The moments of the terms."""
        moments = Regressions.of(self.whole)
        if self.table.terms:
            moments = replace(moments, covariance=self.table.terms.covariance, root=None)
        if self.factors:
            effects = self.factors.effects
            moments = replace(
                moments, covariance=moments.covariance - NUMPY.product(effects, effects.T), root=None
            )
        return moments

    @cached_property
    def gram(self) -> Gram:
        """The moments with one number for each column, as the linear search needs them."""
        if not self.table.terms and not self.factors:
            return self.whole
        covariance = self.regressions.covariance
        if self.table.terms:
            scores = _category_scores(covariance, self.blocks)
            covariance = NUMPY.product(scores.T, NUMPY.product(covariance, scores))
        return gram_like(self.whole, covariance)

    @cached_property
    def rows(self) -> Floats | None:
        """The sample, with a row for each term and NaN for a gap. None if there are only moments."""
        rows = self.table.sampled_terms()
        if rows is None or not self.factors:
            return rows
        expected = NUMPY.product(self.factors.weights.T, np.nan_to_num(rows))
        return np.asarray(NUMPY.product(self.factors.effects, expected, -1.0, rows))

    @cached_property
    def gaps(self) -> Gaps:
        return find_gaps(self.rows, self.blocks)

    def some_rows(self, count: int) -> Floats:
        """Return at most ``count`` of the sample's rows, whatever the order of the table's rows and columns.

        They are taken at even steps along their distance from the mean.
        """
        assert self.rows is not None
        if self.rows.shape[1] <= count:
            return self.rows
        step = math.ceil(self.rows.shape[1] / count)
        return self.rows.take(np.sort(self._by_distance[step // 2 :: step]), axis=1)

    @cached_property
    def _by_distance(self) -> Ints:
        assert self.rows is not None
        rows = np.nan_to_num(self.rows) if self.gaps.present.any() else self.rows
        return np.argsort(np.einsum("ij,ij,i->j", rows, rows, 1 / self.regressions.covariance.diagonal()))


def gram_like(gram: Gram, covariance: Floats) -> Gram:
    """Return other moments of the same rows, on the host."""
    size = len(covariance)
    return replace(
        gram,
        matrix=covariance,
        variances=covariance.diagonal().copy(),
        columns=gram.columns if size == gram.size else list(range(size)),
        storage_errors=np.zeros(size),
        backend=NUMPY,
        make_root=lambda: None,
        root=None,
    )


def _category_scores(covariance: Floats, blocks: Blocks) -> Floats:
    """Return the matrix ``[term, column]`` that scores each category's levels to correlate most with the
    rest.
    """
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
