"""The paper's two n x n forms of Algorithm 1. They give the order of ``stein``, far more slowly."""

import numpy as np

from ..._backend import Backend
from ..._base.errors import InputError
from ..._base.memory import require_memory
from ..._base.progress import progress_bar
from ..._base.types import Array
from ..._knowledge.constraints import Constraints
from ..._table.table import Table
from .leaves import LeafPicker
from .values import Ordered, OrderSettings

PERIODS = {"kernel": 1, "sherman-morrison": 100}
_SMALLEST_ALPHA = 1e-7
_KERNEL_ARRAYS = 3
_REMEDY = 'Use ordering="stein", which gives the same order without the n x n kernel.'


def kernel_order(
    name: str, table: Table, constraints: Constraints | None, settings: OrderSettings
) -> Ordered:
    """Downdate the inverse kernel, and invert it afresh as often as ``PERIODS[name]`` says."""
    gram, period = table.gram, PERIODS[name]
    backend, n, size = gram.backend, gram.n_rows, gram.size
    work = f"The {name!r} ordering on {n:,} rows"
    require_memory(8 * _KERNEL_ARRAYS * n**2, work, _REMEDY, backend.free_bytes())
    rows = table.rows(f"The {name!r} ordering")
    inverse = _inverse_kernel(rows, settings.eta, backend)
    picker = LeafPicker(gram, constraints)
    slots = backend.put(np.arange(size), "int64")
    with progress_bar(settings.progress, "Ordering", size, "columns") as advance:
        for step in range(1, size + 1):
            # The Hessian diagonal is minus the squared score, so its largest mean is the smallest norm.
            gradient = backend.product(inverse, rows)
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
                inverse = _inverse_kernel(rows, settings.eta, backend)
            else:
                inverse = backend.product(v[:, None] / alpha, v[None, :], 1.0, inverse)
    return Ordered(picker.order(), gram)


def _inverse_kernel(rows: Array, eta: float, backend: Backend) -> Array:
    kernel = backend.mirror(backend.add_gram(backend.zeros((len(rows), len(rows))), rows.T))
    backend.add_to_diagonal(kernel, eta)
    lower = backend.cholesky(kernel)
    if lower is None:
        raise InputError(f"The kernel matrix of this table is too ill-conditioned to invert. {_REMEDY}")
    return backend.cholesky_inverse(lower)
