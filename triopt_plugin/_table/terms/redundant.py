"""Finds the terms that categories make redundant. A regression on all of them would have no solution."""

import numpy as np

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints

LEAST_NOISE = 1e-9  # share of a term's variance that the earlier terms must leave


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
    return (
        np.setdiff1d(found, dependent_terms(correlation, np.flatnonzero(~is_dummy))) if len(found) else found
    )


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
