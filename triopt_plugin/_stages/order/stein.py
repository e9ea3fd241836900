"""The paper's order from d x d matrices.

With G the covariance matrix and ``P = (G + eta/n I)^-1``, the push-through identity turns the paper's leaf
into the smallest diagonal entry of ``A = P - eta/n P P``. Removing a leaf is a Schur complement:
``P -= u u'`` and ``A -= u w' + w u'``.
"""

from collections.abc import Callable

import numpy as np

from ..._backend import Backend
from ..._base.progress import progress_bar
from ..._base.types import Array
from ..._knowledge.constraints import Constraints
from ..._table.dependence import refuse_dependence
from ..._table.gram import MAX_INFLATION, Gram
from .leaves import LeafPicker
from .values import Ordered, OrderSettings
from .wide import peel_wide

_BAND = 64


def stein_order(gram: Gram, constraints: Constraints | None, settings: OrderSettings) -> Ordered:
    """Return the columns, causes first, in O(d^3)."""
    backend = gram.backend
    ridge = settings.eta / gram.n_rows
    picker = LeafPicker(gram, constraints)
    with progress_bar(settings.progress, "Ordering", gram.size, "columns") as advance:
        matrix = peel_wide(gram, ridge, picker, advance)
        if not _peel_in_blocks(matrix, ridge, picker, gram.backend, advance):
            columns, gram = np.arange(gram.size), gram.precise()
            factor = gram.factor(columns, np.full(gram.size, ridge))
            if factor is None:
                refuse_dependence(gram, columns, from_moments=True)
            _peel_from_root(backend.copy(factor.inverse.T), ridge, picker, backend, advance)
    return Ordered(picker.order(), gram)


def _block_size(size: int) -> int:
    return min(max(64, size // 40), size)


def _downdate_vectors(p: Array, a: Array, leaf: Array, backend: Backend) -> tuple[Array, Array]:
    """Return u and w from the leaf's rows of P and A."""
    scale = backend.pick(p, leaf) ** -0.5
    u = p * scale
    return u, (a - u * (backend.pick(a, leaf) * scale * 0.5)) * scale


def _precision(covariance: Array, ridge: float, backend: Backend) -> Array | None:
    """Return P, or None if the cross-products are too coarse for it."""
    matrix = backend.copy(covariance)
    backend.add_to_diagonal(matrix, ridge)
    lower = backend.cholesky(matrix)
    if lower is None:
        return None
    precision = backend.cholesky_inverse(lower)
    return precision if (precision.diagonal() * covariance.diagonal()).max() <= MAX_INFLATION else None


def _peel_in_blocks(
    covariance: Array, ridge: float, picker: LeafPicker, backend: Backend, advance: Callable[[int], object]
) -> bool:
    """Delay the downdates and apply them as matrix products, as a blocked pivoted Cholesky does."""
    xp, pick = backend.xp, backend.pick
    precision = _precision(covariance, ridge, backend)
    if precision is None:
        return False
    # From here on, only the lower triangles are kept up to date.
    criterion = backend.add_gram(backend.copy(precision), precision, -ridge)
    while True:
        size, steps = len(precision), _block_size(len(precision))
        scores = criterion.diagonal() * 0.5
        us, ws = backend.zeros((steps, size)), backend.zeros((steps, size))
        leaves = []
        for k in range(steps):
            leaf = picker.pick(scores)
            past_u, past_w = us[:k], ws[:k]
            u_leaf, w_leaf = pick(past_u.T, leaf), pick(past_w.T, leaf)
            p = backend.pick_symmetric(precision, leaf) - u_leaf @ past_u
            a = backend.pick_symmetric(criterion, leaf) - w_leaf @ past_u - u_leaf @ past_w
            us[k], ws[k] = u, w = _downdate_vectors(p, a, leaf, backend)
            scores -= u * w
            backend.fill(scores, leaf, np.inf)
            leaves.append(leaf)
        advance(steps)
        if steps == size:
            return True
        slots = backend.put(np.delete(np.arange(size), backend.get(xp.hstack(leaves))), "int64")
        picker.keep(slots)
        us, ws = backend.take_columns(us, slots), backend.take_columns(ws, slots)
        precision = backend.add_gram(_shrunk(precision, slots, backend), us, -1.0)
        criterion = backend.add_cross(_shrunk(criterion, slots, backend), us, ws, -1.0)


def _shrunk(lower: Array, slots: Array, backend: Backend) -> Array:
    """Keep some rows and columns, in place: fresh memory can cost more than the product that fills it."""
    size = len(slots)
    kept = lower.reshape(-1)[: size * size].reshape(size, size)
    for start in range(0, size, _BAND):
        stop = start + _BAND
        rows = lower[slots[start:stop], : stop + len(lower) - size]
        kept[start:stop, :stop] = backend.take_columns(rows, slots[:stop])
    return kept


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
        u, w = _downdate_vectors(p[0], a[0], leaf, backend)
        scores -= u * w
        backend.fill(scores, leaf, np.inf)
        root = backend.product(p.T / backend.pick(p[0], leaf), row, -1.0, root)
        advance(1)
