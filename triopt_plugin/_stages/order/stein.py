"""The paper's order from d x d matrices.

With G the covariance matrix and ``P = (G + eta/n I)^-1``, the push-through identity turns the paper's leaf
into the smallest diagonal entry of ``A = P - eta/n P P``. Removing a leaf is a Schur complement:
``P -= u u'`` and ``A -= u w' + w u'``. For a tiny h, those are the two parts of the Schur complement of
``P + i h A``, so one complex matrix carries both.
"""

from collections.abc import Callable

import numpy as np

from ..._backend import BAND, Backend
from ..._base.progress import progress_bar
from ..._base.types import Array
from ..._knowledge.constraints import Constraints
from ..._table.moments.dependence import refuse_dependence
from ..._table.moments.gram import MAX_INFLATION, Gram
from .blocks import block_length, downdated, other_slots
from .leaves import LeafPicker
from .long import peel_long
from .values import Ordered, OrderSettings
from .wide import peel_wide

_TINY = 2.0**-40  # h, whose square is lost in rounding


def stein_order(gram: Gram, constraints: Constraints | None, settings: OrderSettings) -> Ordered:
    """Return the columns, causes first, in O(d^3)."""
    backend = gram.backend
    ridge = settings.eta / gram.n_rows
    picker = LeafPicker(gram, constraints)
    with progress_bar(settings.progress, "Ordering", gram.size, "columns") as advance:
        matrix = (peel_long if gram.full_rank else peel_wide)(gram, ridge, picker, advance)
        if not _peel_in_blocks(matrix, ridge, picker, gram.backend, advance):
            columns, gram = np.arange(gram.size), gram.precise()
            factor = gram.factor(columns, np.full(gram.size, ridge))
            if factor is None:
                refuse_dependence(gram, columns, from_moments=True)
            _peel_from_root(backend.copy(factor.inverse.T), ridge, picker, backend, advance)
    return Ordered(picker.order(), gram)


def _precision(covariance: Array, ridge: float, backend: Backend) -> Array | None:
    """Return P, or None if the cross-products are too coarse for it."""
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
    for start in range(0, len(pair), BAND):
        rows, stop = slice(start, start + BAND), start + BAND
        pair.real[rows, :stop] = band = backend.copy(precision[rows, :stop])
        pair.imag[rows, :stop] = backend.product(
            precision[rows], precision[:stop].T, -ridge * _TINY, band, _TINY
        )
    return pair


def _peel_in_blocks(
    covariance: Array, ridge: float, picker: LeafPicker, backend: Backend, advance: Callable[[int], object]
) -> bool:
    """Remove all the columns. False, with none removed, if the cross-products are too coarse."""
    if (matrix := _precision(covariance, ridge, backend)) is None:
        return False
    matrix = _paired(matrix, ridge, backend)
    while True:
        size, steps = len(matrix), block_length(len(matrix))
        diagonal = backend.copy(matrix.diagonal())
        vectors = backend.zeros((steps, size), "complex128")
        scores, eliminate, leaves = diagonal.imag, backend.eliminator(matrix, diagonal, vectors), []
        for step in range(steps):
            leaves.append(leaf := picker.pick(scores))
            eliminate(step, leaf)
        advance(steps)
        if steps == size:
            return True
        matrix = downdated(matrix, vectors, other_slots(size, leaves, picker, backend), backend)


def _peel_from_root(
    root: Array, ridge: float, picker: LeafPicker, backend: Backend, advance: Callable[[int], object]
) -> None:
    """Take the same steps on F, where ``P = F F'``. Slower, but it keeps twice the digits."""
    precision = backend.product(root, root.T)
    scores = (precision.diagonal() - ridge * (precision**2).sum(1)) * 0.5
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
