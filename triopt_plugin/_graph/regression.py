"""Least squares on chosen parents, from the moments."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq

from .._backend import NUMPY
from .._data.table import Table
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Regressions:
    """What a result keeps of its table, on the host. It holds no rows."""

    covariance: Floats  # of the active columns, divided by the unit
    root: Floats | None  # its square root, if the covariance itself is too coarse
    active: Ints
    unit: float
    n_rows: int
    width: int

    @classmethod
    def of(cls, table: Table) -> "Regressions":
        gram = table.gram
        root = gram.backend.get(gram.root) if gram.lost_precision else None
        width = len(table.source.columns)
        return cls(gram.backend.get(gram.matrix), root, table.active, gram.unit, gram.n_rows, width)

    def regress(self, target: int, parents: Ints) -> tuple[Floats, float]:
        """Return the weights and the residual variance. Indices count active columns only."""
        covariance = self.covariance
        if not len(parents):
            return np.zeros(0), float(covariance[target, target])
        if self.root is not None:
            spread = np.sqrt(covariance.diagonal()[parents])
            weights = lstsq(self.root[:, parents] / spread, self.root[:, target])[0] / spread
            return weights, float(((self.root[:, target] - self.root[:, parents] @ weights) ** 2).sum())
        right, lower = covariance[target, parents], NUMPY.cholesky(NUMPY.submatrix(covariance, parents))
        if lower is None:
            weights = lstsq(NUMPY.submatrix(covariance, parents), right)[0]
        else:
            weights = NUMPY.cholesky_solve(lower, right)
        return weights, max(float(covariance[target, target] - right @ weights), 0.0)

    def noise_variances(self, edges: Bools) -> Floats:
        """Return each column's residual variance given its parents, in the table's own units."""
        variances = np.zeros(self.width)
        for position, column in enumerate(self.active):
            variances[column] = self.regress(position, np.flatnonzero(edges[self.active, column]))[1]
        return variances * self.unit**2

    def standard_deviations(self) -> Floats:
        spread = np.zeros(self.width)
        spread[self.active] = np.sqrt(self.covariance.diagonal()) * self.unit
        return spread
