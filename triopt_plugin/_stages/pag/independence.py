"""Tests of conditional independence from a covariance matrix, in which a category is a block of terms.

For Gaussian blocks A and B, the likelihood-ratio statistic given S is

    m (ln det C[A, S] + ln det C[B, S] - ln det C[S] - ln det C[A, B, S])

with m the rows less Bartlett's correction. It is chi-squared with |A| |B| degrees of freedom. For two
columns of numbers it is the usual test of a partial correlation.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import chdtrc

from ..._backend import NUMPY
from ..._base.types import Bools, Floats
from ..._table.moments.blocks import Blocks

# A term that keeps less of its variance than this, given the others, is lost in rounding errors.
_LEAST_VARIANCE = 1e-11


class IndependenceTest:
    """Gives p-values. One that cannot be computed is 0, which counts as dependence."""

    def __init__(self, covariance: Floats, n_rows: int, blocks: Blocks) -> None:
        self._covariance, self._n_rows, self._blocks = covariance, n_rows, blocks
        self._spreads = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))

    def p_value(self, a: int, b: int, given: Collection[int]) -> float:
        return float(self.p_values(a, b, given, [], np.zeros((1, 0), dtype=bool))[0])

    def p_values(
        self, a: int, b: int, given: Collection[int], optional: Sequence[int], chosen: Bools
    ) -> Floats:
        """Test a against b once for each row of ``chosen``, which marks the ``optional`` columns to add."""
        sizes = self._blocks.sizes
        partial = self._partial_covariance([a, b, *optional], sorted(given))
        if partial is None or not sizes[a] * sizes[b]:
            return np.zeros(len(chosen))
        members = np.empty((4, len(chosen), 2 + len(optional)), dtype=bool)
        members[:, :, :2] = np.array([[1, 0], [0, 1], [0, 0], [1, 1]])[:, None]
        members[:, :, 2:] = chosen
        members = members.repeat(sizes[[a, b, *optional]], axis=2)
        # A term is left out by giving it a row and a column of the identity, so one call does every set.
        matrices = np.where(members[..., None] & members[..., None, :], partial, np.eye(len(partial)))
        signs, (with_a, with_b, with_neither, with_both) = np.linalg.slogdet(matrices)
        given_terms = sizes[list(given)].sum() + members[2].sum(axis=1)
        rows = self._n_rows - 1 - given_terms - (sizes[a] + sizes[b] + 1) / 2
        with np.errstate(invalid="ignore"):
            statistics = rows * np.maximum(with_a + with_b - with_neither - with_both, 0)
        return np.where((signs > 0).all(axis=0) & (rows > 0), chdtrc(sizes[a] * sizes[b], statistics), 0.0)

    def strengths(self, a: int, others: Sequence[int]) -> Floats:
        """Return the largest correlation in size between column a and each of the others."""
        own, theirs = self._blocks.terms([a]), self._blocks.terms(others)
        sizes = abs(self._covariance[np.ix_(own, theirs)]) / self._spreads[own, None] / self._spreads[theirs]
        starts = np.cumsum([0, *self._blocks.sizes[list(others[:-1])]])
        return np.maximum.reduceat(sizes.max(axis=0), starts)

    def _partial_covariance(self, columns: list[int], given: list[int]) -> Floats | None:
        """Return the covariance of the standardised ``columns`` after regression on ``given``."""
        terms = self._blocks.terms([*given, *columns])
        spreads = self._spreads[terms]
        lower = NUMPY.cholesky(NUMPY.submatrix(self._covariance, terms) / spreads / spreads[:, None])
        if lower is None or lower.diagonal().min(initial=1) ** 2 < _LEAST_VARIANCE:
            return None
        start = self._blocks.sizes[given].sum()
        corner = np.tril(lower[start:, start:])
        return np.asarray(corner @ corner.T)
