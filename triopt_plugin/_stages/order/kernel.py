"""The paper's two n x n forms of Algorithm 1. They give the order of ``stein``, far more slowly."""

import numpy as np

from ..._backend import Backend
from ..._base.errors import InputError
from ..._base.memory import require_room_for_kernel
from ..._base.progress import progress_bar
from ..._base.types import Array
from ..._knowledge.constraints import Constraints
from ..._table.moments.table import Table
from .leaves import LeafPicker
from .values import Ordered, OrderSettings

PERIODS = {"kernel": 1, "sherman-morrison": 100}
_SMALLEST_ALPHA = 1e-7  # a downdate divides by alpha, so below this the kernel is inverted afresh
_MOST_GROWTH = 10  # of the residual, over that of the last fresh inverse
_HARMLESS_RESIDUAL = 1e-7  # too small to change a leaf, however it grew
_REMEDY = 'Use ordering="stein", which gives the same order without the n x n kernel.'


def kernel_order(
    name: str, table: Table, constraints: Constraints | None, settings: OrderSettings
) -> Ordered:
    """Downdate the inverse kernel, and invert it afresh as ``PERIODS[name]`` says, or when it drifts."""
    gram, period = table.gram, PERIODS[name]
    backend, n, size = gram.backend, gram.n_rows, gram.size
    work = f"The {name!r} ordering on {n:,} rows"
    require_room_for_kernel(work, _REMEDY, (n, size), backend.factors_in_place, backend.free_bytes())
    rows = table.rows(f"The {name!r} ordering")
    inverse, allowed = None, 0.0
    picker = LeafPicker(gram, constraints)
    slots = backend.put(np.arange(size), "int64")
    with progress_bar(settings.progress, "Ordering", size, "columns") as advance:
        for step in range(1, size + 1):
            if inverse is not None:
                gradient = backend.product(inverse, rows)
                if not _residual(rows, gradient, settings.eta, backend) <= allowed:
                    inverse = None
            if inverse is None:
                inverse = _inverse_kernel(rows, settings.eta, backend)
                gradient = backend.product(inverse, rows)
                if period > 1:
                    fresh = _residual(rows, gradient, settings.eta, backend)
                    allowed = max(_MOST_GROWTH * fresh, _HARMLESS_RESIDUAL)
            # The Hessian diagonal is minus the squared score, so its largest mean is the smallest norm.
            leaf = picker.pick((gradient**2).sum(0))
            advance(1)
            if step == size:
                break
            u, v = backend.pick(rows.T, leaf), backend.pick(gradient.T, leaf)
            others = slots[: size - step] + (slots[: size - step] >= leaf)
            picker.keep(others)
            rows = rows[:, others]
            alpha = 1 - (u * v).sum()
            if step % period == 0 or abs(alpha) < _SMALLEST_ALPHA:
                inverse = None
            else:
                inverse = backend.product(v[:, None] / alpha, v[None, :], 1.0, inverse)
    return Ordered(picker.order(), gram)


def _residual(rows: Array, gradient: Array, eta: float, backend: Backend) -> float:
    """Measure how far ``kernel @ gradient`` is from ``rows``, on one mix of the columns, in O(n d)."""
    mix = (gradient**2).sum(0)[None, :] ** -0.5
    probe = backend.product(mix, gradient.T)
    residual = backend.product(mix - backend.product(probe, rows), rows.T) - eta * probe
    return float(((residual**2).sum() / (probe**2).sum()) ** 0.5)


def _inverse_kernel(rows: Array, eta: float, backend: Backend) -> Array:
    kernel = backend.mirror(backend.add_gram(backend.zeros((len(rows), len(rows))), rows.T))
    backend.add_to_diagonal(kernel, eta)
    lower = backend.cholesky(kernel)
    if lower is None:
        raise InputError(f"The kernel matrix of this table is too ill-conditioned to invert. {_REMEDY}")
    return backend.cholesky_inverse(lower)
