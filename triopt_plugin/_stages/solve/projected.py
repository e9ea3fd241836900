"""The dual under a small L1 penalty, by projected conjugate gradients.

The slopes minimise a quadratic within [-1, 1], whose gradient is minus the weights. Most slopes end on a
bound, and P is well conditioned on the few that do not. An iteration has one product, so each line search
comes a step late: what the last move fell short by is added to the next.
"""

import math

import numpy as np

from ..._base.types import Array, Floats, Ints
from .masked import MaskedProblem
from .slopes import Regressions, dots
from .steps import float_type

_STRIDE = 0.9  # of the step that would settle one slope alone
_FIRST, _SECOND = 0.4, 0.75  # of a stride, for the two steps that have no line search to go by
_SHORTENING, _SHORTEST = range(9, 33, 2), 0.7  # when a stride that overshoots is cut, and to what share
_MOST_MOMENTUM = 0.8
_FIRST_CHECK, _BRISK, _BUDGET = 6, 25, 60  # iterations
_USUAL_GAIN = 2.5  # the factor by which an iteration cuts the error
# Copying the other regressions costs more than carrying a few finished ones along.
_DROPPED_SHARE, _DROPPED_CELLS = 0.35, 6000
_LANES = 8  # regressions. A product on a multiple of this is faster than on a few less


def solve_l1(
    problem: MaskedProblem, targets: Ints, rows: Array, regressions: Regressions
) -> tuple[Array, Floats, int]:
    """From ``rows`` of least-squares weights, return the optimum's, their errors and the iterations.

    Consumes ``rows`` and ``regressions``, since fresh memory costs more than the arithmetic on it.
    """
    backend, tol, budget = regressions.backend, problem.settings.tol, min(_BUDGET, problem.settings.max_iter)
    xp, take, clamp, inverses = backend.xp, backend.take_columns, backend.clamp, regressions.inverses
    rough, width = backend.copy(backend.put(rows, float_type(problem)).T), inverses.width
    # A plain step moves the slopes by ``reach`` times the weights, and ``units`` turns it back into weights.
    units = xp.divide(regressions.stiffness, _STRIDE, out=regressions.stiffness)
    reach = xp.divide(regressions.free, units, out=regressions.free)
    slopes = clamp(rough * reach * _FIRST, -1.0, 1.0)
    pulled = inverses.times(slopes)  # kept apart from the weights, which may be too large for float32
    plain, step, residual, move, image, ahead = (xp.empty_like(rough) for _ in range(6))
    changes, kept = backend.zeros(rows.shape, float_type(problem)), backend.zeros(rows.shape, "bool")
    errors, live, next_check = np.zeros(len(targets)), np.arange(len(targets)), _FIRST_CHECK
    for n_iter in range(1, budget + 1):
        xp.subtract(rough, pulled, out=plain)
        plain *= reach
        plain += slopes
        xp.subtract(clamp(plain, -1.0, 1.0), slopes, out=step)
        xp.multiply(step, units, out=residual)
        if n_iter == 1:
            xp.add(slopes, xp.multiply(step, _SECOND, out=ahead), out=ahead)
        else:
            curvature, shortfall = dots(move, image, backend), backend.dots(residual, move)
            momentum = (shortfall - backend.dots(step, image)) / curvature
            xp.multiply(move, clamp(momentum, -_MOST_MOMENTUM, _MOST_MOMENTUM), out=ahead)
            clamp(xp.add(plain, ahead, out=ahead), -1.0, 1.0)
            if n_iter in _SHORTENING:
                shorter = clamp(1 + shortfall / curvature / 2, _SHORTEST, 1.0)
                reach *= shorter
                units /= shorter
        if n_iter in (next_check, budget):
            errors[live] = backend.get(backend.largest(xp.abs(residual, out=step)))
            # The slower a regression converges, the larger the error that the same residual hides.
            excess = errors[live] / (tol * min(_BRISK / n_iter, 1))
            left = _LANES * math.ceil(np.count_nonzero(~(excess <= 1)) / _LANES) if n_iter < budget else 0
            if len(live) - left >= _worth_dropping(len(live), width):
                at = backend.put(live, "int64")
                changes[at] = xp.add(residual, pulled, out=residual).T
                kept[at] = ((xp.abs(plain, out=plain) >= 1) | (reach == 0)).T
                if not left:
                    break
                del plain, step, residual, move, image  # to make room
                worst = np.sort(np.argsort(excess)[-left:])
                go, live, excess = backend.put(worst, "int64"), live[worst], excess[worst]
                rough, units, reach, slopes, pulled, ahead = (
                    take(array, go) for array in (rough, units, reach, slopes, pulled, ahead)
                )
                plain, step, residual, move, image = (xp.empty_like(rough) for _ in range(5))
                inverses = inverses.select(go)
            next_check += _wait(excess, width)
        image = inverses.times(xp.subtract(ahead, slopes, out=move), 1.0, image, 0.0)
        slopes, ahead = ahead, slopes
        pulled += image
    rows -= changes
    return xp.where(kept, rows, 0.0), errors, n_iter


def _worth_dropping(count: int, width: int) -> int:
    return min(math.ceil(max(_DROPPED_SHARE * count, _DROPPED_CELLS / width)), count)


def _wait(excess: Floats, width: int) -> int:
    """Guess the iterations until enough regressions are done. A check takes time, and makes a GPU wait."""
    left = (len(excess) - _worth_dropping(len(excess), width)) // _LANES * _LANES
    worst = float(np.sort(excess)[-left - 1])
    return max(round(math.log(worst, _USUAL_GAIN)), 1) if 1 < worst < math.inf else 1
