"""Finishes single regressions that ADMM is slow on: a large penalty, many bans, or too few rows.

Both methods minimise ``w'Gw / 2 - g'w + sum(penalties * penalty(w))`` from a warm start, where ``penalties``
is 0 for a required weight and infinite for a forbidden one. They return the weights, whether these meet the
optimality conditions, and the number of steps. They run on the host, since every step would wait for a GPU.
"""

import numpy as np

from ..._base.types import Array, Bools, Floats, Ints
from ..backend import NUMPY
from .masked import MaskedProblem

_ROUNDING = 1e-15  # relative, in a sum of products
_ADDED_AT_ONCE = 8  # weights, since each step costs a factorisation


def finish(problem: MaskedProblem, targets: Ints, starts: Floats, spent: int) -> tuple[Floats, Bools, int]:
    """Finish regressions in the iterations that are left. One that does not converge keeps its start."""
    settings, weights, finished, most = problem.settings, starts.copy(), np.zeros(len(targets), dtype=bool), 0
    for k, (target, limit) in enumerate(zip(targets.tolist(), problem.limits[targets].tolist(), strict=True)):
        penalties, left = problem.penalties(targets[k : k + 1], limit).ravel(), settings.max_iter - spent
        single = (problem.matrix, problem.matrix[target, :limit], starts[k, :limit].copy(), penalties)
        if problem.smooth:
            found, finished[k], steps = newton(
                *single, settings.epsilon, settings.tol * problem.penalty, left
            )
        else:
            found, finished[k], steps = active_set(*single, left)
        if finished[k]:
            weights[k, :limit] = found
        most = max(most, steps)
    return weights, finished, most


def _solve(matrix: Array, index: Array, extra: Array, right: Array) -> Array:
    """Solve on the rows and columns ``index``, with ``extra`` on the diagonal, and more if it is singular."""
    padding = 0.0
    while True:
        block = NUMPY.submatrix(matrix, index)
        NUMPY.add_to_diagonal(block, extra + padding * block.diagonal())
        lower = NUMPY.cholesky(block)
        if lower is not None:
            return NUMPY.cholesky_solve(lower, right)
        padding = max(100 * padding, 10 * _ROUNDING)


def _slope(matrix: Array, target: Array, weights: Array, index: Array) -> tuple[Array, Array]:
    """Return ``g - Gw`` for weights that are zero outside ``index``, and the size of its rounding error."""
    size = len(target)
    spread = np.sqrt(matrix.diagonal()[:size])
    slope = target - NUMPY.product(weights[index][None, :], matrix[index, :size])[0]
    return slope, _ROUNDING * spread * (abs(weights) * spread).sum()


def active_set(
    matrix: Array, target: Array, weights: Array, penalties: Array, max_steps: int
) -> tuple[Array, bool, int]:
    """Minimise with L1: solve with the signs fixed, drop what crosses zero, add what should enter."""
    signs, active = np.sign(weights), (weights != 0) | (penalties == 0)
    consistent = False
    for step in range(1, max_steps + 1):
        index = np.where(active)[0]
        if len(index):
            now, wanted = weights[index], signs[index] * penalties[index]
            goal = _solve(matrix, index, 0.0, target[index] - wanted)
            crossing = goal * wanted < 0
            if crossing.any():
                # Until the signs first agree, drop every crossing at once. From then on stop at the first,
                # so that the objective falls at each step and the method cannot cycle.
                if consistent:
                    lengths = np.where(crossing, now / np.where(crossing, now - goal, 1.0), 1.0)
                    crossing &= lengths <= lengths.min()
                    goal = now + lengths.min() * (goal - now)
                weights[index] = np.where(crossing, 0.0, goal)
                active[index[crossing]] = False
                continue
            weights[index] = goal
        consistent = True
        slope, noise = _slope(matrix, target, weights, index) if len(index) else (target, 0.0)
        excess = np.where(active, 0.0, abs(slope) - penalties * (1 + 1e-9) - noise)
        if excess.max() <= 0:
            return weights, True, step
        entering = np.argsort(-excess / np.sqrt(matrix.diagonal()[: len(target)]))[:_ADDED_AT_ONCE]
        entering = entering[excess[entering] > 0]
        active[entering], signs[entering] = True, np.sign(slope[entering])
    return weights, False, max_steps


def newton(
    matrix: Array,
    target: Array,
    weights: Array,
    penalties: Array,
    epsilon: float,
    tol: float,
    max_steps: int,
) -> tuple[Array, bool, int]:
    """Minimise with the Charbonnier penalty, until the gradient is within ``tol``.

    The penalty's slope is a variable of its own (Chan, Golub and Mulet), which spares a line search.
    """
    index = np.where(np.isfinite(penalties))[0]
    if not len(index):
        return weights, True, 0
    penalties, dual = penalties[index], np.zeros_like(weights[index])
    for step in range(1, max_steps + 1):
        now = weights[index]
        size = np.sqrt(now**2 + epsilon**2)
        slope, noise = _slope(matrix, target, weights, index)
        descent = slope[index] - penalties * now / size
        if (abs(descent) - noise[index]).max() <= tol:
            return weights, True, step
        curvature = (1 - dual * now / size) / size
        change = _solve(matrix, index, penalties * curvature, descent)
        weights[index] = now + change
        dual = np.clip(now / size + curvature * change, -1.0, 1.0)
    return weights, False, max_steps
