"""Algorithm 1, fast. Every route here gives the order of ``algorithm.algorithm_1``.

With C the covariance matrix, ``ridge = eta / n`` and ``P = (C + ridge I)^-1``, the leaf of equation 8 is the
column with the smallest diagonal entry of ``A = P - ridge P P``. ``algorithm_1_from_covariance`` derives
that, and is the plain form of the loops below. They differ only in how they keep that diagonal up to date:

    route                 is chosen                                   and holds
    _peel_in_blocks       by default                                  P and A
    _peel_wide            first, with 4 columns or more for each row  the inverse of a kernel of rank n
    _peel_from_root       if cross-products hold too few digits       a root of P, from a QR of the rows
    kernel_order          by name: "kernel" or "sherman-morrison"     the paper's own n x n inverse
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.errors import InputError
from .._base.memory import require_room_for_kernel
from .._base.progress import progress_bar
from .._base.types import Array, Ints
from .algorithm import ETA, PERIOD, Choices, algorithm_1
from .backend import Backend
from .gram import MAX_INFLATION, Gram, refuse_dependence
from .knowledge import Constraints
from .leaves import LeafPicker, block_length, downdated

PERIODS = {"kernel": 1, "sherman-morrison": PERIOD}
_TINY = 2.0**-40  # h, whose square is lost in rounding
_WIDE = 4  # columns for each row
_LARGEST_RANGE = 1e9  # of the variances over the ridge, beyond which a kernel would lose the small scores
_MOST_GROWTH = 10  # of the residual of a downdated inverse, over that of the last fresh one
_HARMLESS_RESIDUAL = 1e-7  # too small to change a leaf, however it grew
_REMEDY = 'Use ordering="stein", which gives the same order without the n x n kernel.'

Advance = Callable[[int], object]  # moves a progress bar


@dataclass(frozen=True)
class OrderSettings:
    eta: float = ETA
    progress: bool = False


@dataclass(frozen=True)
class Ordered:
    order: Ints  # causes first, within prior knowledge
    gram: Gram  # at the precision that the order needed


def stein_order(gram: Gram, constraints: Constraints | None, settings: OrderSettings) -> Ordered:
    """Return the columns, causes first, in O(d^3)."""
    backend, ridge, picker = gram.backend, settings.eta / gram.n_rows, LeafPicker(gram, constraints)
    with progress_bar(settings.progress, "Ordering", gram.size, "columns") as advance:
        covariance = _peel_wide(gram, ridge, picker, advance) if _is_wide(gram, ridge) else gram.matrix
        if not _peel_in_blocks(covariance, ridge, picker, backend, advance):
            columns, gram = np.arange(gram.size), gram.precise()
            factor = gram.factor(columns, np.full(gram.size, ridge))
            if factor is None:
                refuse_dependence(gram, columns, from_moments=True)
            _peel_from_root(backend.copy(factor.inverse.T), ridge, picker, backend, advance)
    return Ordered(picker.order(), gram)


def _peel_in_blocks(
    covariance: Array, ridge: float, picker: LeafPicker, backend: Backend, advance: Advance
) -> bool:
    """Remove all the columns. Return False, with none removed, if the cross-products hold too few digits.

    Removing a leaf is a Schur complement of P, and A follows it as its derivative does. The plain loop
    forms A afresh, at O(d^2) a leaf. Here one complex matrix, ``P + i h A`` for a tiny h, carries both (the
    complex-step derivative), so that the whole loop is a pivoted Cholesky factorisation. That needs only one
    row for each leaf, and one matrix product for each block of leaves: four times as fast at d = 1000.
    """
    if (matrix := _precision(covariance, ridge, backend)) is None:
        return False
    matrix = _paired(matrix, ridge, backend)
    while True:
        steps = block_length(len(matrix))
        # Step 2 picks each pivot by the diagonal of A. The factorisation does steps 3 and 1.
        vectors = backend.pivoted_cholesky(matrix, steps, lambda diagonal: picker.pick(diagonal.imag))
        advance(steps)
        if steps == len(matrix):
            return True
        matrix = downdated(matrix, vectors, picker.shrink(), backend)


def _precision(covariance: Array, ridge: float, backend: Backend) -> Array | None:
    """Return P, or None if the cross-products hold too few digits for it."""
    matrix = backend.copy(covariance)
    backend.add_to_diagonal(matrix, ridge)
    lower = backend.cholesky(matrix)
    if lower is None:
        return None
    precision = backend.cholesky_inverse(lower)
    return precision if (precision.diagonal() * covariance.diagonal()).max() <= MAX_INFLATION else None


def _paired(precision: Array, ridge: float, backend: Backend) -> Array:
    """Return the lower triangle of ``P + i h A``."""
    pair = backend.zeros(precision.shape, "complex128")
    for start in range(0, len(pair), backend.band):
        rows, stop = slice(start, start + backend.band), start + backend.band
        pair.real[rows, :stop] = band = backend.copy(precision[rows, :stop])
        pair.imag[rows, :stop] = backend.product(
            precision[rows], precision[:stop].T, alpha=-ridge * _TINY, c=band, beta=_TINY
        )
    return pair


def _peel_from_root(
    root: Array, ridge: float, picker: LeafPicker, backend: Backend, advance: Advance
) -> None:
    """Take the same steps on F, where ``P = F F'``. Slower, but it keeps twice the digits.

    With p and a the leaf's rows of P and A, the Schur complement takes ``p p' / p[leaf]`` from P. Its
    derivative is what A loses.
    """
    precision = backend.product(root, root.T)
    scores = (precision.diagonal() - ridge * (precision**2).sum(1)) * 0.5  # half the diagonal of A
    del precision
    for _ in range(len(root)):
        leaf = picker.pick(scores)
        row = backend.copy(backend.pick(root, leaf))[None, :]
        p = backend.product(row, root.T)
        a = p - ridge * backend.product(backend.product(p, root), root.T)
        along = p[0] / backend.pick(p[0], leaf)
        scores -= along * (a[0] - p[0] * (backend.pick(a[0], leaf) / backend.pick(p[0], leaf) * 0.5))
        backend.fill(scores, leaf, np.inf)
        root = backend.product(along[:, None], row, -1.0, root)
        advance(1)


def _is_wide(gram: Gram, ridge: float) -> bool:
    return gram.size >= _WIDE * gram.distinct_rows and gram.variances.max() <= _LARGEST_RANGE * ridge


def _peel_wide(gram: Gram, ridge: float, picker: LeafPicker, advance: Advance) -> Array:
    """Remove leaves while the table is wide, and return the covariance matrix of the columns that are left.

    These are the paper's own steps, on any F with ``C = F'F`` in the place of X. With
    ``K = F F' + ridge I``, a column f has the score ``|K^-1 f|^2``, and a Sherman-Morrison downdate changes
    all the scores in one pass over F. The downdates lose digits as the columns come to be as few as the rows,
    so those are left to the caller.
    """
    backend, xp, pick = gram.backend, gram.backend.xp, gram.backend.pick
    thin = backend.copy(gram.thin.T)
    rank = thin.shape[1]
    while (steps := min(rank // 2 + 1, len(thin) - 2 * rank, len(thin) // 8 + 1)) > 0:
        if (inverse := _inverse_kernel(thin, ridge, backend)) is None:
            break
        scores = (backend.product(thin, inverse) ** 2).sum(1)
        for _ in range(steps):
            leaf = picker.pick(scores)
            u = pick(thin, leaf)[None, :]
            v = backend.product(u, inverse)
            alpha = 1 - (u * v).sum()
            along, twice = backend.product(xp.vstack([v / alpha, backend.product(v, inverse)]), thin.T)
            scores += along * (2 * twice + along * (v * v).sum())
            backend.fill(scores, leaf, np.inf)
            inverse = backend.product(v.T / alpha, v, 1.0, inverse)
        advance(steps)
        thin = thin[picker.shrink()]
    return backend.submatrix(gram.matrix, backend.put(picker.columns_left, "int64"))


def _inverse_kernel(columns: Array, ridge: float, backend: Backend) -> Array | None:
    """Return the inverse of ``X X' + ridge I``, given the columns of X as rows."""
    kernel = backend.add_gram(backend.zeros((columns.shape[1],) * 2), columns)
    backend.add_to_diagonal(kernel, ridge)
    lower = backend.cholesky(kernel)
    return None if lower is None else backend.cholesky_inverse(lower)


def kernel_order(
    name: str,
    gram: Gram,
    rows: Callable[[str], Array],
    constraints: Constraints | None,
    settings: OrderSettings,
) -> Ordered:
    """Run ``algorithm_1`` itself. ``rows`` gives X, and is told what needs it."""
    backend, shape = gram.backend, (gram.n_rows, gram.size)
    work = f"The {name!r} ordering on {gram.n_rows:,} rows"
    require_room_for_kernel(work, _REMEDY, shape, backend.factors_in_place, backend.free_bytes())
    X, picker = rows(f"The {name!r} ordering"), LeafPicker(gram, constraints)
    with progress_bar(settings.progress, "Ordering", gram.size, "columns") as advance:
        choices = _GuardedChoices(picker, PERIODS[name], settings.eta, backend, advance)
        algorithm_1(X, settings.eta, choices)
        picker.pick(backend.zeros((1,)))  # the column that is left
        advance(1)
    return Ordered(picker.order(), gram)


class _GuardedChoices(Choices):
    """Picks leaves as the other routes do, and inverts afresh as soon as the downdates have drifted."""

    def __init__(
        self, picker: LeafPicker, period: int, eta: float, backend: Backend, advance: Advance
    ) -> None:
        self._picker, self._period, self._eta = picker, period, eta
        self._backend, self._advance = backend, advance
        self._allowed = 0.0

    def invert(self, X: Array, eta: float) -> Array:
        if (K_inv := _inverse_kernel(X.T, eta, self._backend)) is None:
            raise InputError(f"The kernel matrix of this table is too ill-conditioned to invert. {_REMEDY}")
        if self._period > 1:
            self._mix = ((K_inv @ X) ** 2).sum(0) ** -0.5
            self._allowed = max(_MOST_GROWTH * self._residual(X, K_inv), _HARMLESS_RESIDUAL)
        return K_inv

    def argmax(self, s: Array) -> int:
        leaf = int(self._picker.pick(-s))
        self._mix = (-s[self._picker.shrink()]) ** -0.5
        self._advance(1)
        return leaf

    def is_due(self, k: int, X: Array, K_inv: Array) -> bool:
        return k % self._period == 0 or not self._residual(X, K_inv) <= self._allowed

    def _residual(self, X: Array, K_inv: Array) -> float:
        """Measure how far ``K K_inv x`` is from x, for a mix x of the columns that evens out their scores."""
        probe = K_inv @ (X @ self._mix)
        residual = X @ (self._mix - probe @ X) - self._eta * probe
        return float(((residual**2).sum() / (probe**2).sum()) ** 0.5)
