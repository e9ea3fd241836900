"""Least squares on chosen parents, from the moments, and the terms that would leave it with no answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq, solve_triangular

from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .._core.gram import Gram

LEAST_NOISE = 1e-9  # share of a term's variance that the earlier terms must leave


class LeastSquares(NamedTuple):
    """A regression of several outcomes on the same terms.

    The weights of outcomes a and b have the covariance ``inverse * residual_covariance[a, b] / freedom``.
    """

    weights: Floats  # [regressor, outcome]
    inverse: Floats  # of the regressors' covariance
    residual_covariance: Floats
    freedom: int  # degrees of freedom; 0 if the rows do not determine the weights

    @property
    def variances(self) -> Floats:
        """The classical variance of each weight, which holds if the noise is alike in all rows."""
        if not self.freedom:
            return np.full(self.weights.shape, np.inf)
        return abs(np.outer(self.inverse.diagonal(), self.residual_covariance.diagonal())) / self.freedom


@dataclass(frozen=True)
class Regressions:
    """What a result keeps of its table's varying columns, on the host. It holds no rows."""

    covariance: Floats  # of the active columns, divided by the unit
    root: Floats | None  # its square root, if the covariance itself is too imprecise
    unit: float
    n_rows: int

    @classmethod
    def of(cls, gram: Gram) -> "Regressions":
        root = gram.backend.get(gram.root) if gram.lost_precision else None
        return cls(gram.on_host, root, gram.unit, gram.n_rows)

    def regress(self, target: int, parents: Ints) -> tuple[Floats, float]:
        """Return the weights and the residual variance. Searches call this often, so it has a short cut."""
        covariance = self.covariance
        if not len(parents):
            return np.zeros(0), float(covariance[target, target])
        if self.root is not None or (lower := NUMPY.cholesky(NUMPY.submatrix(covariance, parents))) is None:
            fit = self.least_squares(np.array([target]), np.asarray(parents))
            return fit.weights[:, 0], max(float(fit.residual_covariance[0, 0]), 0.0)
        weights = NUMPY.cholesky_solve(lower, right := covariance[target, parents])
        return weights, max(float(covariance[target, target] - right @ weights), 0.0)

    def least_squares(self, targets: Ints, parents: Ints, sums: Floats | None = None) -> LeastSquares:
        """Regress the targets on the parents; or instead, each row of ``sums`` times the targets."""
        sums = np.eye(len(targets)) if sums is None else sums
        covariance, count = self.covariance, len(parents)
        if self.root is not None:
            outcomes = self.root[:, targets] @ sums.T
            basis, upper = np.linalg.qr(self.root[:, parents])
            lower = upper.T if len(upper) == count and upper.diagonal().all() else None
        else:
            lower = NUMPY.cholesky(covariance[parents[:, None], parents]) if count else np.zeros((0, 0))
        cross = covariance[parents[:, None], targets] @ sums.T
        total = sums @ covariance[targets[:, None], targets] @ sums.T
        if lower is None:
            spread = np.sqrt(covariance[parents, parents])[:, None]  # or units would decide what is rounding
            among = covariance[parents[:, None], parents] / spread / spread.T
            weights = lstsq(among, cross / spread)[0] / spread
            return LeastSquares(weights, np.zeros((count, count)), total - cross.T @ weights, 0)
        whitener = solve_triangular(lower, np.eye(count), lower=True, check_finite=False) if count else lower
        if self.root is not None:
            explained = basis.T @ outcomes
            residuals = outcomes - basis @ explained
            left = residuals.T @ residuals
        else:
            explained = whitener @ cross
            left = total - explained.T @ explained
        return LeastSquares(
            whitener.T @ explained, whitener.T @ whitener, left, max(self.n_rows - count - 1, 0)
        )

    def predictors(self, target: int, candidates: Ints, most: int) -> Ints:
        """Choose in turn the candidates that explain more of the target than the best would by chance."""
        covariance, terms = self.covariance, np.append(candidates, target)
        left, cross, chosen = covariance.diagonal()[terms], covariance[target, terms], []
        factor, least = np.zeros((most, len(terms))), 1e-9 * left
        for k in range(most):
            gains = np.where(left > least, cross**2 / np.maximum(left, least), 0)[:-1]
            best = int(gains.argmax())
            if left[-1] <= least[-1] or self.n_rows * gains[best] <= 2 * np.log(len(terms)) * left[-1]:
                break
            factor[k] = (covariance[terms[best], terms] - factor[:k, best] @ factor[:k]) / np.sqrt(left[best])
            left, cross = left - factor[k] ** 2, cross - factor[k] * factor[k, -1]
            chosen.append(best)
        return candidates[chosen]

    def noise_variances(self, edges: Bools) -> Floats:
        """Return each column's residual variance given its parents, in the table's own units."""
        variances = [self.regress(j, np.flatnonzero(column))[1] for j, column in enumerate(edges.T)]
        return np.array(variances) * self.unit**2


def redundant_terms(covariance: Floats, owners: Ints, is_dummy: Bools, rows: int) -> Ints:
    """Return the terms that follow from dummies and other terms.

    Categories with more levels are kept before those with fewer, and those before numbers. Numbers that only
    repeat or sum other numbers are left to the fit, which judges them at the precision of the rows.
    """
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / spread / spread[:, None]
    if rows <= len(owners):  # then some terms follow from the others by chance, but not within one category
        blocks = [np.flatnonzero(owners == owner) for owner in np.unique(owners[is_dummy])]
        return np.concatenate([dependent_terms(correlation, block) for block in blocks])
    found = dependent_terms(correlation, np.lexsort((-np.bincount(owners)[owners], ~is_dummy)))
    if not len(found):
        return found
    return np.setdiff1d(found, dependent_terms(correlation, np.flatnonzero(~is_dummy)))


def dependent_terms(correlation: Floats, order: Ints) -> Ints:
    """Return the terms of ``order`` that are linear functions of earlier ones (by Cholesky's method)."""
    matrix = correlation[np.ix_(order, order)]
    lower = NUMPY.cholesky(matrix.copy()) if len(order) else matrix
    if lower is not None and (lower.diagonal() ** 2 > LEAST_NOISE).all():
        return order[:0]
    upper = np.zeros_like(matrix)
    for k in range(len(order)):
        row = matrix[k, k:] - upper[:k, k] @ upper[:k, k:]
        if row[0] > LEAST_NOISE:
            upper[k, k:] = row / np.sqrt(row[0])
    return np.asarray(order[upper.diagonal() == 0])
