"""The dual under a small L1 penalty, by projected conjugate gradients.

Let b be a regression's least-squares weights, P the precision matrix of its predecessors, and s the
subgradient of ``|w|``, called the slopes here. The lasso's weights are ``w = b - lambda P s``, where s solves

    minimise  s' (lambda P) s / 2 - b's    subject to  -1 <= s <= 1

The gradient of that is -w. With D the diagonal of ``lambda P`` and t a step size, an iteration is

    p = clip(s + t w / D)                         a projected Jacobi step
    r = D (p - s) / t                             the residual: w where s is inside its bounds, else 0
    beta = (r'm - (p - s)' lambda P m) / (m' lambda P m)
    s = clip(p + beta m)                          m is the previous change in s

``beta`` is an exact line search along m from p. Making it a step late leaves one matrix product an iteration.
Most slopes end on a bound, and P is well conditioned on the few that do not, so ten to twenty steps do.
"""

import numpy as np

from ..._base.types import Array, Floats, Ints
from .masked import MaskedProblem, tightened
from .slopes import DualPanel, dots

_STEP_SIZE = 0.9  # t
_FIRST_CHECK, _MOST_ITERATIONS = 6, 60  # few regressions are done sooner, and ADMM is faster on the slower
_DROPPED_SHARE = 0.35  # carrying fewer finished regressions along costs less than copying the others


def solve_l1(
    problem: MaskedProblem, targets: Ints, rows: Array, panel: DualPanel
) -> tuple[Array, Floats, int]:
    """From ``rows`` of least-squares weights, return the optimum's, their errors and the iterations.

    Consumes ``rows`` and ``panel``, since fresh memory costs more than the arithmetic on it.
    """
    backend, tol = panel.backend, problem.settings.tol
    max_iter = min(_MOST_ITERATIONS, problem.settings.max_iter)
    xp, take, inverses = backend.xp, backend.take_columns, panel.inverses
    base32 = backend.copy(backend.put(rows, problem.dtype).T)
    # In the equations above, ``step_sizes`` is t / D and ``units`` is D / t.
    units = xp.divide(panel.diagonal, _STEP_SIZE, out=panel.diagonal)
    step_sizes = xp.divide(panel.free, units, out=panel.free)
    slopes = xp.clip(base32 * step_sizes / 2, -1.0, 1.0)
    shrinkage = inverses.times(slopes)  # kept apart from the weights, which may be too large for float32
    projected, step, residual, move, image, following = (xp.empty_like(base32) for _ in range(6))
    changes, kept = backend.zeros(rows.shape, problem.dtype), backend.zeros(rows.shape, "bool")
    errors, live, next_check = np.zeros(len(targets)), np.arange(len(targets)), _FIRST_CHECK
    for n_iter in range(1, max_iter + 1):
        xp.subtract(base32, shrinkage, out=projected)
        projected *= step_sizes
        projected += slopes
        xp.subtract(xp.clip(projected, -1.0, 1.0, out=projected), slopes, out=step)
        xp.multiply(step, units, out=residual)
        if n_iter == 1:  # half a step, as at the start, since there is no line to search yet
            xp.add(slopes, xp.multiply(step, 0.5, out=following), out=following)
        else:
            momentum = (backend.dots(residual, move) - backend.dots(step, image)) / dots(move, image, backend)
            xp.multiply(move, xp.clip(momentum, -1.0, 1.0), out=following)
            xp.clip(xp.add(projected, following, out=following), -1.0, 1.0, out=following)
        if n_iter in (next_check, max_iter):
            errors[live] = backend.get(xp.amax(xp.abs(residual, out=step), 0))
            excess = errors[live] / tightened(tol, n_iter)
            left = np.count_nonzero(~(excess <= 1)) if n_iter < max_iter else 0
            if left <= (1 - _DROPPED_SHARE) * len(live):
                at = backend.put(live, "int64")
                changes[at] = xp.add(residual, shrinkage, out=residual).T
                kept[at] = ((xp.abs(projected, out=projected) >= 1) | (step_sizes == 0)).T
                if not left:
                    break
                del projected, step, residual, move, image  # to make room
                worst = np.sort(np.argsort(excess)[-left:])
                go, live = backend.put(worst, "int64"), live[worst]
                base32, units, step_sizes, slopes, shrinkage, following = (
                    take(array, go) for array in (base32, units, step_sizes, slopes, shrinkage, following)
                )
                projected, step, residual, move, image = (xp.empty_like(base32) for _ in range(5))
                inverses = inverses.select(go)
            next_check += 2  # a check takes time, and makes a GPU wait
        image = inverses.times(xp.subtract(following, slopes, out=move), 1.0, image, 0.0)
        slopes, following = following, slopes
        shrinkage += image
    rows -= changes
    return xp.where(kept, rows, 0.0), errors, n_iter
