"""Line 2 of Algorithm 2 under a small L1 penalty, by projected conjugate gradients on its dual.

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

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array, Floats, Ints
from ..backend import Backend
from .masked import Attempt, Inverses, MaskedProblem, least_squares, panels, tightened

_STEP_SIZE = 0.9  # t
_FIRST_CHECK, _MOST_ITERATIONS = 6, 60  # few regressions are done sooner, and ADMM is faster on the slower
_DROPPED_SHARE = 0.35  # carrying fewer finished regressions along costs less than copying the others


@dataclass(frozen=True)
class DualPanel:
    """Regressions in terms of the slopes. Each column of an array is one regression."""

    inverses: Inverses  # lambda P
    diagonal: Array  # its diagonal
    free: Array  # 1 where a weight is penalised, and 0 where it is required or is no predecessor

    @classmethod
    def of(cls, problem: MaskedProblem, targets: Ints, inverses: Inverses, dtype: str) -> "DualPanel":
        backend, inside = inverses.backend, problem.inside(targets, inverses.width)
        free = backend.put(inside & (problem.penalties(targets, inverses.width) > 0), dtype)
        return cls(inverses, inverses.diagonals() + (1 - free), free)

    @property
    def backend(self) -> Backend:
        return self.inverses.backend

    def weights(self, base: Array, slopes: Array) -> Array:
        return self.inverses.times(slopes, -1.0, self.backend.copy(base))

    def select(self, index: Array) -> "DualPanel":
        take = self.backend.take_columns
        return DualPanel(self.inverses.select(index), take(self.diagonal, index), take(self.free, index))


SolvePanel = Callable[[MaskedProblem, Ints, Array, DualPanel], tuple[Array, Floats, int]]


def dots(first: Array, second: Array, backend: Backend) -> Array:
    """Return the size of the columns' inner products, kept off zero."""
    return abs(backend.dots(first, second)) + 1e-36


def solve_dual(
    problem: MaskedProblem, advance: Callable[[int], object], solve_panel: SolvePanel | None = None
) -> Attempt:
    """Start from least squares, which a small penalty hardly moves. This needs no second factorisation."""
    assert problem.factor is not None
    solve_panel = solve_panel or _projected_gradients
    backend, limits, size = problem.gram.backend, problem.limits, len(problem.limits)
    weights, errors, n_iter = least_squares(problem.factor.inverse, limits, backend), np.zeros(size), 0
    scales, dtype = np.full(size, problem.penalty**0.5), problem.dtype
    for targets, inverses in panels(problem.factor.inverse, scales, limits, dtype, backend):
        first, stop = int(targets[0]), int(targets[-1]) + 1
        rows = slice(first, stop) if stop - first == len(targets) else backend.put(targets, "int64")
        block, panel = (rows, slice(inverses.width)), DualPanel.of(problem, targets, inverses, dtype)
        weights[block], errors[targets], steps = solve_panel(problem, targets, weights[block], panel)
        n_iter = max(n_iter, steps)
        advance(int((errors[targets] <= problem.settings.tol).sum()))
    return Attempt(weights, errors, n_iter, problem.gram)


def _projected_gradients(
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
