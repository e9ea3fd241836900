"""Line 2 of Algorithm 2 under a small smooth penalty, by Newton's method on its dual.

With b the least-squares weights and P the predecessors' precision matrix, the penalty's slopes s solve

    w = b - lambda P s        s = w / sqrt(w^2 + epsilon^2)

A Newton step, for the penalty's curvature H, solves ``(lambda P + H^-1) ds = residual``. The slope is close
to a sign except at the few weights that end near zero, and P is well conditioned on so few. So each step
needs only a few iterations of conjugate gradients (CG).
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import Array, Floats, Ints
from .admm import shrink
from .dual import DualPanel, dots, solve_dual
from .masked import Attempt, MaskedProblem

_START_STEPS, _STEP_SIZE, _MOMENTUM = 6, 0.5, 0.4  # of the start, which saves an eighth of the work
_FLOAT32_STEPS, _MOST_STEPS = 2, 12  # of Newton's method
_CG_ITERATIONS = 6  # in a step
_LARGEST_INVERSE_CURVATURE = 1e4  # times the diagonal; beyond it, rounding would dominate CG


def solve_newton(problem: MaskedProblem, advance: Callable[[int], object]) -> Attempt:
    return solve_dual(problem, advance, _solve_panel)


def _solve_panel(
    problem: MaskedProblem, targets: Ints, rows: Array, live: DualPanel
) -> tuple[Array, Floats, int]:
    """From ``rows`` of least-squares weights, return the optimum's, their errors and the iterations."""
    assert problem.factor is not None
    base = live.backend.copy(rows.T)
    backend, settings, dtype, width = live.backend, problem.settings, problem.dtype, len(base)
    xp, take, epsilon, base32 = backend.xp, backend.take_columns, settings.epsilon, backend.put(base, dtype)
    n_iter = min(_START_STEPS, settings.max_iter)
    slopes, point = _slopes_under_l1(base32, live, n_iter), None
    factor = backend.copy(problem.factor.inverse[:width, :width])
    inside = backend.put(problem.inside(targets, width))
    found, errors, places = xp.zeros_like(base), np.zeros(len(targets)), np.arange(len(targets))
    for step in range(_MOST_STEPS + 1):
        count = min(_CG_ITERATIONS, settings.max_iter - n_iter) if step < _MOST_STEPS else 0
        if step < _FLOAT32_STEPS and count:
            weights = live.weights(base32, slopes)
        else:
            slopes = backend.put(slopes)
            whitened = backend.product(factor, slopes) * inside
            weights = backend.product(factor.T, whitened, -problem.penalty, backend.copy(base))
            wanted = weights / xp.sqrt(weights * weights + epsilon**2)
            errors[places] = backend.get(xp.amax(abs(wanted - slopes) * live.free, 0))
            found[:, backend.put(places, "int64")] = weights
            left = np.flatnonzero(~(errors[places] <= settings.tol))
            if not len(left) or not count:
                break
            go, places = backend.put(left, "int64"), places[left]
            base, inside, slopes, weights = (take(a, go) for a in (base, inside, slopes, weights))
            live, weights = live.select(go), backend.put(weights, dtype)
            point = None if point is None else take(point, go)
        change, point = _newton_step(weights, backend.put(slopes, dtype), point, live, epsilon, count)
        slopes, n_iter = xp.clip(slopes + change, -1.0, 1.0), n_iter + count
    return found.T, errors, n_iter


def _slopes_under_l1(base: Array, live: DualPanel, count: int) -> Array:
    """Come near the slopes for epsilon = 0, by projected gradient steps with momentum."""
    xp, step_sizes = live.backend.xp, live.free / live.diagonal
    before = slopes = xp.clip(base * step_sizes, -1.0, 1.0)
    step_sizes *= _STEP_SIZE
    for _ in range(count):
        moved = live.weights(base, slopes) * step_sizes
        moved += slopes + _MOMENTUM * (slopes - before)
        before, slopes = slopes, xp.clip(moved, -1.0, 1.0, out=moved)
    return slopes


def _newton_step(
    weights: Array, slopes: Array, point: Array | None, live: DualPanel, epsilon: float, count: int
) -> tuple[Array, Array]:
    """Return the change in the slopes, and where the penalty was made linear.

    That point is where each weight would settle if the others held still.
    """
    backend, diagonal, xp = live.backend, live.diagonal, live.backend.xp
    point = shrink(
        weights + diagonal * slopes, weights if point is None else point, diagonal, epsilon, backend
    )
    reciprocal = 1 / xp.sqrt(point * point + epsilon**2)
    wanted = point * reciprocal
    curvature = abs(1 - slopes * wanted) * reciprocal  # Chan, Golub and Mulet's, which damps large moves
    step = (wanted - slopes + curvature * (weights - point)) / (1 + diagonal * curvature)
    inverse_curvature = 1 / xp.maximum(curvature, 1 / (_LARGEST_INVERSE_CURVATURE * diagonal))
    return _conjugate_gradients(step * live.free, inverse_curvature, live, count), point


def _conjugate_gradients(step: Array, inverse_curvature: Array, live: DualPanel, count: int) -> Array:
    """Solve with ``lambda P + diag(inverse_curvature)``, from ``step``, its Jacobi solution."""
    xp, total_diagonal = live.backend.xp, live.diagonal + inverse_curvature
    step_sizes, residual = live.free / total_diagonal, step * total_diagonal
    total, direction, size = xp.zeros_like(step), step, dots(residual, step, live.backend)
    for _ in range(count):
        image = live.inverses.times(direction, 1.0, inverse_curvature * direction)
        length = size / dots(direction, image, live.backend)
        total += length * direction
        residual -= xp.multiply(image, length, out=image)
        step = xp.multiply(residual, step_sizes, out=image)
        before, size = size, dots(residual, step, live.backend)
        direction *= size / before
        direction += step
    return total
