"""The route for a small smooth penalty, which leaves most weights near their least-squares values.

With P the precision matrix of a regression's predecessors, the optimum is ``w = least squares - lambda P s``,
where s is the penalty's slope at w. That is close to a sign except at the few weights that end near zero,
and P is well conditioned on so few. So Newton's method on s needs only a few conjugate gradients for each
step, and no second factorisation. Each row of an array here is one regression.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Floats, Ints
from .charbonnier import shrink
from .masked import Attempt, MaskedProblem
from .panels import Inverses, least_squares, panels
from .steps import float_type

_START_STEPS, _STRIDE, _MOMENTUM = 6, 0.5, 0.4
_ROUGH_STEPS, _MOST_STEPS = 2, 12  # of Newton's method. The rough ones take their weights in single precision
_GRADIENTS = 6  # in a step
_SOFTEST = 1e4  # times the stiffness. Beyond it, a weight's rounding would rule the inner products


@dataclass(frozen=True)
class _Regressions:
    inverses: Inverses  # lambda P
    stiffness: Array  # its diagonal
    free: Array  # 1 where a weight is penalised, and 0 where it is required or out of reach
    backend: Backend

    def weights(self, base: Array, slopes: Array) -> Array:
        return self.inverses.add_product(slopes, -1.0, self.backend.copy(base))

    def select(self, rows: Array) -> "_Regressions":
        return _Regressions(self.inverses.select(rows), self.stiffness[rows], self.free[rows], self.backend)


def solve_dual(problem: MaskedProblem, advance: Callable[[int], object]) -> Attempt:
    assert problem.factor is not None
    backend, limits, size = problem.gram.backend, problem.limits, len(problem.limits)
    weights, errors, n_iter = least_squares(problem.factor.inverse, limits, backend), np.zeros(size), 0
    scales, dtype = np.full(size, problem.penalty**0.5), float_type(problem)
    for targets, inverses in panels(problem.factor.inverse, scales, limits, dtype, backend):
        rows, width = backend.put(targets, "int64"), inverses.width
        regressions = _regressions(problem, targets, inverses, dtype)
        found, errors[targets], steps = _solve(problem, targets, weights[rows, :width], regressions)
        weights[rows, :width], n_iter = found, max(n_iter, steps)
        advance(int((errors[targets] <= problem.settings.tol).sum()))
    return Attempt(weights, errors, n_iter, problem.gram)


def _regressions(problem: MaskedProblem, targets: Ints, inverses: Inverses, dtype: str) -> _Regressions:
    backend, width = problem.gram.backend, inverses.width
    outside = np.arange(width) >= problem.limits[targets, None]
    free = backend.put(~outside & (problem.pull(targets, width) > 0), dtype)
    return _Regressions(inverses, inverses.diagonals() + backend.put(outside, dtype), free, backend)


def _solve(
    problem: MaskedProblem, targets: Ints, base: Array, live: _Regressions
) -> tuple[Array, Floats, int]:
    """Return the weights, their errors and the iterations. Finished regressions drop out."""
    assert problem.factor is not None
    backend, settings, dtype, width = live.backend, problem.settings, float_type(problem), base.shape[1]
    xp, epsilon, rough = backend.xp, settings.epsilon, backend.put(base, dtype)
    n_iter = min(_START_STEPS, settings.max_iter)
    slopes, point = _slopes_under_l1(rough, live, n_iter), None
    factor = backend.copy(problem.factor.inverse[:width, :width])
    inside = backend.put(np.arange(width) < problem.limits[targets, None])
    found, errors, places = xp.zeros_like(base), np.zeros(len(base)), np.arange(len(base))
    for step in range(_MOST_STEPS + 1):
        count = min(_GRADIENTS, settings.max_iter - n_iter) if step < _MOST_STEPS else 0
        if step < _ROUGH_STEPS and count:
            weights = live.weights(rough, slopes)
        else:
            slopes = backend.put(slopes)
            whitened = backend.product(slopes, factor.T) * inside
            weights = backend.product(whitened, factor, -problem.penalty, backend.copy(base))
            wanted = weights / xp.sqrt(weights * weights + epsilon**2)
            errors[places] = backend.get(xp.amax(abs(wanted - slopes) * live.free, 1))
            found[backend.put(places, "int64")] = weights
            left = np.flatnonzero(~(errors[places] <= settings.tol))
            if not len(left) or not count:
                break
            go, places = backend.put(left, "int64"), places[left]
            live, base, inside, slopes = live.select(go), base[go], inside[go], slopes[go]
            weights, point = backend.put(weights[go], dtype), None if point is None else point[go]
        change, point = _newton_step(weights, backend.put(slopes, dtype), point, live, epsilon, count)
        slopes, n_iter = xp.clip(slopes + change, -1.0, 1.0), n_iter + count
    return found, errors, n_iter


def _slopes_under_l1(base: Array, live: _Regressions, count: int) -> Array:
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
    weights: Array, slopes: Array, point: Array | None, live: _Regressions, epsilon: float, count: int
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


def _conjugate_gradients(step: Array, softness: Array, live: _Regressions, count: int) -> Array:
    """Solve with ``lambda P + diag(softness)``, given ``step``, the solution with only its diagonal."""
    xp, diagonal = live.backend.xp, live.stiffness + softness
    reach, residual = live.free / diagonal, step * diagonal
    total, direction, size = xp.zeros_like(step), step, _dots(residual, step, xp)
    for _ in range(count):
        image = live.inverses.add_product(direction, 1.0, softness * direction)
        length = size / _dots(direction, image, xp)
        total += length * direction
        residual -= xp.multiply(image, length, out=image)
        step = xp.multiply(residual, reach, out=image)
        before, size = size, _dots(residual, step, xp)
        direction *= size / before
        direction += step
    return total


def _dots(first: Array, second: Array, xp: Array) -> Array:
    """Return a column of the rows' inner products, kept off zero."""
    return abs(xp.einsum("ij,ij->i", first, second))[:, None] + 1e-36
