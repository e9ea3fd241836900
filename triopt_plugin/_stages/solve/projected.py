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

_STRIDE = 0.8  # of the step that would settle one slope alone
_SHORTENING, _SHORTEST = range(9, 33, 2), 0.7  # when a stride that overshoots is cut, and to what share
_MOST_MOMENTUM = 0.8
_FIRST_CHECK, _BRISK, _BUDGET = 6, 25, 60  # iterations
_USUAL_GAIN = 2.5  # the factor by which an iteration cuts the error
# Copying the other regressions costs more than carrying a few finished ones along.
_DROPPED_SHARE, _DROPPED_CELLS = 0.35, 6000


def solve_l1(
    problem: MaskedProblem, targets: Ints, base: Array, regressions: Regressions
) -> tuple[Array, Floats, int]:
    """Return the weights, their errors and the iterations. Finished regressions drop out."""
    backend, tol, budget = regressions.backend, problem.settings.tol, min(_BUDGET, problem.settings.max_iter)
    xp, take, clamp, inverses = backend.xp, backend.take_columns, backend.clamp, regressions.inverses
    rough = backend.put(base, float_type(problem))
    # A plain step moves the slopes by ``reach`` times the weights, and ``units`` turns it back into weights.
    units = regressions.stiffness / _STRIDE
    reach = regressions.free / units
    slopes = clamp(rough * reach, -1.0, 1.0)
    pulled = inverses.times(slopes)  # kept apart from the weights, which may be too large for float32
    move, image = None, None
    changes, ends = xp.zeros_like(rough), xp.zeros_like(rough)
    errors, live, next_check = np.zeros(len(targets)), np.arange(len(targets)), _FIRST_CHECK
    for n_iter in range(1, budget + 1):
        ahead = plain = rough - pulled
        plain *= reach
        plain += slopes
        step = clamp(plain, -1.0, 1.0) - slopes
        residual = step * units
        if move is not None:
            curvature, shortfall = dots(move, image, xp), xp.einsum("ij,ij->j", residual, move)
            momentum = (shortfall - xp.einsum("ij,ij->j", step, image)) / curvature
            move *= clamp(momentum, -_MOST_MOMENTUM, _MOST_MOMENTUM)
            ahead = clamp(xp.add(plain, move, out=move), -1.0, 1.0)
            if n_iter in _SHORTENING:
                shorter = clamp(1 + shortfall / curvature / 2, _SHORTEST, 1.0)
                reach *= shorter
                units /= shorter
        if n_iter in (next_check, budget):
            errors[live] = backend.get(xp.amax(xp.abs(residual, out=step), 0))
            # The slower a regression converges, the larger the error that the same residual hides.
            excess = errors[live] / (tol * min(_BRISK / n_iter, 1))
            done = (excess <= 1) | (n_iter == budget)
            if (count := np.count_nonzero(done)) >= _worth_dropping(len(live), len(base)):
                stop, at = backend.put(done.nonzero()[0], "int64"), backend.put(live[done], "int64")
                changes[:, at], ends[:, at] = take(pulled, stop) + take(residual, stop), take(plain, stop)
                if count == len(live):
                    break
                go, live, excess = backend.put((~done).nonzero()[0], "int64"), live[~done], excess[~done]
                rough, units, reach, slopes, pulled, ahead = (
                    take(array, go) for array in (rough, units, reach, slopes, pulled, ahead)
                )
                inverses = inverses.select(go)
            next_check += _wait(excess, len(base))
        move, slopes = xp.subtract(ahead, slopes, out=slopes), ahead
        image = inverses.times(move)
        pulled += image
    return xp.where(abs(ends) < regressions.free, 0.0, base - changes), errors, n_iter


def _worth_dropping(count: int, width: int) -> int:
    return min(math.ceil(max(_DROPPED_SHARE * count, _DROPPED_CELLS / width)), count)


def _wait(excess: Floats, width: int) -> int:
    """Guess the iterations until enough regressions are done. A check takes time, and makes a GPU wait."""
    worst = float(np.sort(excess)[_worth_dropping(len(excess), width) - 1])
    return max(round(math.log(worst, _USUAL_GAIN)), 1) if 1 < worst < math.inf else 1
