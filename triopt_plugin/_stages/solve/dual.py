"""The route for a small penalty, which leaves most weights near their least-squares values.

It solves the dual problem, in the penalty's slopes, and needs no second factorisation. ``projected`` has the
equations for the L1 penalty, and ``newton`` those for the smooth one.
"""

from collections.abc import Callable

import numpy as np

from .masked import Attempt, MaskedProblem
from .newton import solve_smooth
from .panels import least_squares, panels
from .projected import solve_l1
from .slopes import DualPanel


def solve_dual(problem: MaskedProblem, advance: Callable[[int], object]) -> Attempt:
    assert problem.factor is not None
    backend, limits, size = problem.gram.backend, problem.limits, len(problem.limits)
    weights, errors, n_iter = least_squares(problem.factor.inverse, limits, backend), np.zeros(size), 0
    scales, dtype = np.full(size, problem.penalty**0.5), problem.dtype
    solve = solve_smooth if problem.smooth else solve_l1
    for targets, inverses in panels(problem.factor.inverse, scales, limits, dtype, backend):
        first, stop = int(targets[0]), int(targets[-1]) + 1
        rows = slice(first, stop) if stop - first == len(targets) else backend.put(targets, "int64")
        block, panel = (rows, slice(inverses.width)), DualPanel.of(problem, targets, inverses, dtype)
        weights[block], errors[targets], steps = solve(problem, targets, weights[block], panel)
        n_iter = max(n_iter, steps)
        advance(int((errors[targets] <= problem.settings.tol).sum()))
    return Attempt(weights, errors, n_iter, problem.gram)
