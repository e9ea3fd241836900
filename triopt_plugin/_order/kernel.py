"""The paper's two n x n forms of Algorithm 1. They give the order of ``stein``, far more slowly."""

import numpy as np

from .._backend import Backend
from .._errors import InputError
from .._memory import require_memory
from .._problem import Task
from .._progress import progress_bar
from .._types import Array, Ints
from .leaves import LeafPicker

_REINVERSION_PERIOD = 100
_SMALLEST_ALPHA = 1e-7
_KERNEL_ARRAYS = 3
_REMEDY = 'Use ordering="stein", which gives the same order without the n x n kernel.'


def kernel_order(task: Task) -> Ints:
    """Invert the kernel matrix at every step."""
    return _peel(task, "kernel", period=1)


def sherman_morrison_order(task: Task) -> Ints:
    """Downdate the inverse kernel, and invert it afresh now and then."""
    return _peel(task, "sherman-morrison", period=_REINVERSION_PERIOD)


def _peel(task: Task, name: str, period: int) -> Ints:
    backend, n, size = task.backend, task.n_rows, task.gram.size
    work = f"The {name!r} ordering on {n:,} rows"
    require_memory(8 * _KERNEL_ARRAYS * n**2, work, _REMEDY, backend.free_bytes())
    rows = task.table.rows(f"The {name!r} ordering")
    inverse = _inverse_kernel(rows, task.eta, backend)
    picker = LeafPicker(task)
    slots = backend.put(np.arange(size), "int64")
    with progress_bar(task.options.progress, "Ordering", size, "columns") as advance:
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
                inverse = _inverse_kernel(rows, task.eta, backend)
            else:
                inverse = backend.product(v[:, None] / alpha, v[None, :], 1.0, inverse)
    return picker.order()


def _inverse_kernel(rows: Array, eta: float, backend: Backend) -> Array:
    kernel = backend.mirror(backend.add_gram(backend.zeros((len(rows), len(rows))), rows.T))
    backend.add_to_diagonal(kernel, eta)
    lower = backend.cholesky(kernel)
    if lower is None:
        raise InputError(f"The kernel matrix of this table is too ill-conditioned to invert. {_REMEDY}")
    return backend.cholesky_inverse(lower)
