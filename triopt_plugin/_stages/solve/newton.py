"""The dual under a small smooth penalty.

The slope is close to a sign except at the few weights that end near zero, and P is well conditioned on so
few. So Newton's method on the slopes needs only a few conjugate gradients for each step.
"""

import numpy as np

from ..._base.types import Array, Floats, Ints
from .charbonnier import shrink
from .masked import MaskedProblem
from .slopes import Regressions, dots
from .steps import float_type

_START_STEPS, _STRIDE, _MOMENTUM = 6, 0.5, 0.4
_ROUGH_STEPS, _MOST_STEPS = 2, 12  # of Newton's method. The rough ones take their weights in single precision
_GRADIENTS = 6  # in a step
_SOFTEST = 1e4  # times the stiffness. Beyond it, a weight's rounding would rule the inner products


def solve_smooth(
    problem: MaskedProblem, targets: Ints, rows: Array, live: Regressions
) -> tuple[Array, Floats, int]:
    """From ``rows`` of least-squares weights, return the optimum's, their errors and the iterations."""
    assert problem.factor is not None
    base = live.backend.copy(rows.T)
    backend, settings, dtype, width = live.backend, problem.settings, float_type(problem), len(base)
    xp, take, epsilon, rough = backend.xp, backend.take_columns, settings.epsilon, backend.put(base, dtype)
    n_iter = min(_START_STEPS, settings.max_iter)
    slopes, point = _slopes_under_l1(rough, live, n_iter), None
    factor = backend.copy(problem.factor.inverse[:width, :width])
    inside = backend.put(problem.inside(targets, width))
    found, errors, places = xp.zeros_like(base), np.zeros(len(targets)), np.arange(len(targets))
    for step in range(_MOST_STEPS + 1):
        count = min(_GRADIENTS, settings.max_iter - n_iter) if step < _MOST_STEPS else 0
        if step < _ROUGH_STEPS and count:
            weights = live.weights(rough, slopes)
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


def _slopes_under_l1(base: Array, live: Regressions, count: int) -> Array:
    """Come near the slopes for epsilon = 0, by projected gradient steps with momentum."""
    xp, reach = live.backend.xp, live.free / live.stiffness
    before = slopes = xp.clip(base * reach, -1.0, 1.0)
    reach *= _STRIDE
    for _ in range(count):
        moved = live.weights(base, slopes) * reach
        moved += slopes + _MOMENTUM * (slopes - before)
        before, slopes = slopes, xp.clip(moved, -1.0, 1.0, out=moved)
    return slopes


def _newton_step(
    weights: Array, slopes: Array, point: Array | None, live: Regressions, epsilon: float, count: int
) -> tuple[Array, Array]:
    """Return the change in the slopes, and where the penalty was made linear.

    That point is where each weight would settle if the others held still.
    """
    backend, stiffness, xp = live.backend, live.stiffness, live.backend.xp
    point = shrink(
        weights + stiffness * slopes, weights if point is None else point, stiffness, epsilon, backend
    )
    reciprocal = 1 / xp.sqrt(point * point + epsilon**2)
    wanted = point * reciprocal
    curvature = abs(1 - slopes * wanted) * reciprocal  # Chan, Golub and Mulet's, which damps large moves
    step = (wanted - slopes + curvature * (weights - point)) / (1 + stiffness * curvature)
    softness = 1 / xp.maximum(curvature, 1 / (_SOFTEST * stiffness))
    return _conjugate_gradients(step * live.free, softness, live, count), point


def _conjugate_gradients(step: Array, softness: Array, live: Regressions, count: int) -> Array:
    """Solve with ``lambda P + diag(softness)``, given ``step``, the solution with only its diagonal."""
    xp, diagonal = live.backend.xp, live.stiffness + softness
    reach, residual = live.free / diagonal, step * diagonal
    total, direction, size = xp.zeros_like(step), step, dots(residual, step, live.backend)
    for _ in range(count):
        image = live.inverses.times(direction, 1.0, softness * direction)
        length = size / dots(direction, image, live.backend)
        total += length * direction
        residual -= xp.multiply(image, length, out=image)
        step = xp.multiply(residual, reach, out=image)
        before, size = size, dots(residual, step, live.backend)
        direction *= size / before
        direction += step
    return total
