"""The masked problem in causal order, where each column's predecessors are a leading block."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ..._backend import NUMPY
from ..._base.errors import InputError
from ..._base.types import Array, Bools, Floats, Ints
from ..._knowledge.constraints import Constraints
from ..._table.moments.gram import Factor, Gram
from .values import SolveSettings

_PRECISION_CAP = 100.0  # in the unit of the smallest variance; see ``masked_problem``
_SINGLE_PRECISION_TOL = 2e-6  # the tightest tolerance that float32 can meet
_USUAL_ITERATIONS = 25  # of the iterative routes
# Where units make a weight tiny, it is also held to this many times the tolerance in units of noise.
NOISE_UNITS = 10.0


@dataclass(frozen=True)
class MaskedProblem:
    """One regression for each place in the order. Every index here is such a place."""

    gram: Gram
    order: Ints
    factor: Factor | None  # None if there are too few rows for one
    masks: Constraints | None
    limits: Ints  # the leading columns that each regression may draw on
    penalty: float
    settings: SolveSettings

    @property
    def smooth(self) -> bool:
        return self.settings.epsilon > 0 and self.penalty > 0

    @cached_property
    def dtype(self) -> str:
        """The precision to iterate in."""
        coarse = self.settings.tol >= _SINGLE_PRECISION_TOL and self.gram.backend.keeps_float32()
        return "float32" if coarse else "float64"

    @cached_property
    def matrix(self) -> Floats:
        """The covariance matrix in causal order, on the host."""
        return np.asarray(NUMPY.submatrix(self.gram.on_host, self.order))

    @cached_property
    def share_at_zero(self) -> Floats:
        """For each predecessor, about how often a weight on it that is only noise ends at zero."""
        if self.factor is None:
            return np.ones(len(self.order))
        reach = self.settings.lambda1 * np.sqrt(self.gram.n_rows * self.factor.mean_precisions / 2)
        return np.asarray(erf(reach))

    @cached_property
    def noise(self) -> Floats:
        """The standard deviation of each residual under least squares."""
        return np.sqrt(self.factor.residual_variances) if self.factor else np.ones(len(self.order))

    def inside(self, targets: Ints, width: int) -> Bools:
        """Mark, in a column for each regression, what it may draw on."""
        return np.arange(width)[:, None] < self.limits[targets]

    def pull(self, targets: Ints, width: int) -> Floats:
        """Return the penalty on each weight: one column for all, unless knowledge singles some out."""
        pull = np.full((width, 1), self.penalty)
        if self.masks is None:
            return pull
        forbidden = self.masks.forbidden[:width].take(targets, axis=1) & self.inside(targets, width)
        required = self.masks.required[:width].take(targets, axis=1)
        if not forbidden.any() and not required.any():
            return pull
        return np.where(forbidden, np.inf, np.where(required, 0.0, pull))


class Attempt(NamedTuple):
    """What a solving route returns."""

    weights: Array  # a row for each regression
    errors: Floats  # the optimality residual of each
    n_iter: int
    gram: Gram  # at the precision that the route needed


def tightened(tol: float, n_iter: int) -> float:
    """The slower a regression converges, the larger the error that the same residual hides."""
    return tol * min(max(_USUAL_ITERATIONS / n_iter, 0.4), 1)


def masked_problem(
    gram: Gram, order: Ints, factor: Factor | None, constraints: Constraints | None, settings: SolveSettings
) -> MaskedProblem:
    if factor is None and settings.lambda1 == 0:
        raise InputError("lambda1 must be above 0 when there are no more rows than columns.")
    penalty = settings.lambda1
    if factor is not None and gram.lost_precision and settings.automatic_unit:
        # The penalty moves a weight by about lambda1 times a precision. Where weights in the hundreds
        # make that huge, the smallest variance is the wrong unit and would erase edges.
        penalty *= min(1.0, _PRECISION_CAP / factor.precisions.max())
    masks = constraints.select(order) if constraints else None
    return MaskedProblem(gram, order, factor, masks, _limits(masks, len(order)), penalty, settings)


def _limits(masks: Constraints | None, size: int) -> Ints:
    """A ban within a tier shortens a regression's leading block."""
    if masks is None:
        return np.arange(size)
    allowed = np.tri(size, k=-1, dtype=bool) & ~masks.forbidden.T
    return np.where(allowed.any(axis=1), size - allowed[:, ::-1].argmax(axis=1), 0)
