"""The problem of Algorithm 2 in causal order, where each column's predecessors are a leading block."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ..._base.errors import InputError
from ..._base.types import Array, Bools, Floats, Ints
from ..algorithm import LAMBDA
from ..backend import BAND, NUMPY, Backend
from ..gram import Factor, Gram
from ..knowledge import Constraints

_PRECISION_CAP = 100.0  # in the unit of the smallest variance; see ``masked_problem``
_SINGLE_PRECISION_TOL = 2e-6  # the tightest tolerance that float32 can meet
_USUAL_ITERATIONS = 25  # of the iterative routes
# Where units make a weight tiny, it is also held to this many times the tolerance in units of noise.
NOISE_UNITS = 10.0


@dataclass(frozen=True)
class SolveSettings:
    lambda1: float = LAMBDA
    epsilon: float = 0.0
    max_iter: int = 5000
    tol: float = 5e-5
    automatic_unit: bool = False  # so that ``lambda1`` is in a unit that we chose, and may correct
    progress: bool = False


@dataclass(frozen=True)
class Solved:
    """Weights on the host, with an order that they follow."""

    order: Ints
    weights: Floats
    gram: Gram  # at the precision that the weights needed
    converged: bool = True
    n_iter: int = 0
    notes: tuple[Warning, ...] = ()
    unsettled: str = ""  # how far apart the independent runs of a search ended, if that is far

    @classmethod
    def empty(cls, order: Ints, gram: Gram) -> "Solved":
        return cls(order, np.zeros((len(order),) * 2), gram)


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
        is_enough = self.settings.tol >= _SINGLE_PRECISION_TOL and self.gram.backend.keeps_float32()
        return "float32" if is_enough else "float64"

    @cached_property
    def matrix(self) -> Floats:
        """The covariance matrix in causal order, on the host."""
        return np.asarray(NUMPY.submatrix(self.gram.on_host, self.order))

    @cached_property
    def share_at_zero(self) -> Floats:
        """For each predecessor, about how often a weight on it that is only noise ends at zero."""
        if self.factor is None:
            return np.ones(len(self.order))
        z = self.settings.lambda1 * np.sqrt(self.gram.n_rows * self.factor.mean_precisions / 2)
        return np.asarray(erf(z))

    @cached_property
    def noise(self) -> Floats:
        """The standard deviation of each residual under least squares."""
        return np.sqrt(self.factor.residual_variances) if self.factor else np.ones(len(self.order))

    def inside(self, targets: Ints, width: int) -> Bools:
        """Mark, in a column for each regression, what it may draw on."""
        return np.arange(width)[:, None] < self.limits[targets]

    def penalties(self, targets: Ints, width: int) -> Floats:
        """Return the penalty on each weight: one column for all, unless knowledge singles some out."""
        penalties = np.full((width, 1), self.penalty)
        if self.masks is None:
            return penalties
        forbidden = self.masks.forbidden[:width].take(targets, axis=1) & self.inside(targets, width)
        required = self.masks.required[:width].take(targets, axis=1)
        if not forbidden.any() and not required.any():
            return penalties
        return np.where(forbidden, np.inf, np.where(required, 0.0, penalties))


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


# Groups regressions into panels, which share the inverse of a leading block.
#
# A panel's arrays have a column for each regression, which is the faster way round for the products.


@dataclass(frozen=True)
class Inverses:
    """For each regression of a panel, the inverse of its own leading block.

    That is ``head``, the inverse of a block that they all hold, plus the outer products of the next few rows
    of the inverse Cholesky factor, ``tail``.
    """

    head: Array
    tail: Array
    uses: Array  # a column for each regression: 1 where it takes that row of the tail
    backend: Backend

    @property
    def width(self) -> int:
        return int(self.tail.shape[1])

    def times(self, columns: Array, alpha: float = 1.0, total: Array = None, beta: float = 1.0) -> Array:
        """Return ``alpha`` times each column by its own inverse, plus ``beta total``, which it consumes."""
        product, shared = self.backend.product, len(self.head)
        along = product(self.tail, columns) if shared else self.backend.lower_product(self.tail, columns)
        along *= self.uses
        if not shared and (total is None or not beta) and alpha == 1:
            return self.backend.lower_product(self.tail, along, transposed=True)
        total = product(self.tail.T, along, alpha, total, beta)
        if shared:
            product(self.head, columns[:shared], alpha, total[:shared])
        return total

    def diagonals(self) -> Array:
        diagonals = self.backend.product((self.tail * self.tail).T, self.uses)
        diagonals[: len(self.head)] += self.head.diagonal()[:, None]
        return diagonals

    def select(self, index: Array) -> "Inverses":
        return Inverses(self.head, self.tail, self.backend.take_columns(self.uses, index), self.backend)


def panels(
    factor: Array, scales: Floats, limits: Ints, dtype: str, backend: Backend, band: int = BAND
) -> Iterator[tuple[Ints, Inverses]]:
    """Yield regressions with their inverses, which hold only until the next panel.

    ``factor`` is an inverse Cholesky factor, whose columns are multiplied by ``scales``. A panel has about
    ``band`` regressions, or more in a large problem.
    """
    size = len(limits)
    length = math.ceil(size / math.ceil(size / min(max(band, size // 16), 512)))
    length += -length % 16  # matrix products are a quarter faster on whole vectors
    # Double buffering: each head is built beside the last, since allocating can cost more than the product.
    last = (size - 1) // length * length
    store, head = backend.zeros((last**2 + max(last - length, 0) ** 2,), dtype), backend.zeros((0, 0), dtype)
    for start in range(0, size, length):
        stop = min(start + length, size)
        tail = backend.put(factor[start:stop, :stop] * backend.put(scales[:stop]), dtype)
        members = np.flatnonzero((limits >= max(start, 1)) & (limits < stop))
        for first in range(0, len(members), 2 * length):
            targets = members[first : first + 2 * length]
            uses = backend.put(np.arange(start, stop)[:, None] < limits[targets], dtype)
            yield targets, Inverses(head, tail, uses, backend)
        if stop < size:
            end = store[: stop * stop] if stop // length % 2 else store[-stop * stop :]
            before, head = head, backend.product(tail.T, tail, 1.0, end.reshape(stop, stop), 0.0)
            head[:start, :start] += before


def least_squares(inverse: Array, limits: Ints, backend: Backend) -> Array:
    """Return, in rows, each column's regression on its leading block, from an inverse Cholesky factor."""
    size = len(inverse)
    short = np.flatnonzero(limits < np.arange(size))
    if len(short):
        rows = backend.put(short, "int64")
        lower = backend.invert_lower(backend.copy(inverse))[rows]
        shortened = backend.product(lower * backend.put(np.arange(size) < limits[short, None]), inverse)
        del lower
    weights = inverse / -inverse.diagonal()[:, None]
    backend.add_to_diagonal(weights, 1.0)
    if len(short):
        weights[rows] = shortened
    return weights
