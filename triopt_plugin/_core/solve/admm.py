"""Line 2 of Algorithm 2 by ADMM, for panels of regressions that share one factorisation.

Each column of an array here is one regression. Weights are multiplied by ``sqrt(rho)``, and the iteration
runs on their correction to a base solution, which is small and so fits in float32. With ``v`` the state:

    u = the penalty's slope at base + v      z = v - u      x = K (z - u)      v += alpha (x - z)

``K = sqrt(rho) (G + rho)^-1 sqrt(rho)``, restricted to the regression's own predecessors. At the optimum
x = z. In between, ``x - z`` is both the distance between the two copies of the weights and, times rho, the
violation of the optimality condition, so it is what the iteration stops on.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Floats, Ints
from ..backend import BAND, Backend
from ..gram import refuse_dependence
from . import exact
from .masked import NOISE_UNITS, Attempt, Inverses, MaskedProblem, least_squares, panels, tightened

# Long and short steps in turn need a sixth fewer iterations. Only steps below 2 are sure to converge.
_EARLY_RELAXATIONS = (1.15, 2.6)
_EARLY_ITERATIONS, _RELAXATION = 50, 1.55  # after so many, every step is this safe one
_RANK_DEFICIENT_RHO = 2.0  # times lambda1
_MOST_ITERATIONS = 100  # after which finishing a column alone is cheaper; more if d is large


def shrink(point: Array, guess: Array, penalties: Array, smoothing: Array, backend: Backend) -> Array:
    """Take two Newton steps from ``guess`` on ``z + penalties z / sqrt(z^2 + smoothing^2) = point``.

    The left side is concave for z > 0, so from the lower bound the steps rise to the root.
    """
    xp, size = backend.xp, abs(point)
    floor = xp.maximum(size - penalties, size / (1 + penalties / smoothing))
    z = abs(guess)
    for _ in range(2):
        squared = z * z + smoothing**2
        slope = penalties / xp.sqrt(squared)
        z = xp.maximum(z - (z + slope * z - size) / (1 + slope * smoothing**2 / squared), floor)
    return xp.copysign(z, point)


@dataclass
class Panel:
    """Regressions whose predecessors all end within a few places of each other."""

    inverses: Inverses  # K
    base: Array
    base_is_ridge: bool  # otherwise it is the least-squares solution
    penalties: Array  # the penalty's largest slope; infinite where forbidden. One column for all, or one each
    smoothing: Array | None  # Charbonnier's epsilon for each predecessor
    error_units: Array  # turns x - z into the units of the tolerance


class PanelSolution(NamedTuple):
    correction: Array  # to add to the base
    is_zero: Array
    errors: Floats
    n_iter: int


def iterate(panel: Panel, tol: float, max_iter: int, backend: Backend) -> PanelSolution:
    """Run until every regression is within ``tol``, dropping each as it gets there."""
    xp, take = backend.xp, backend.take_columns
    base, inverses, units = panel.base, panel.inverses, panel.error_units
    state, final, errors = xp.zeros_like(base), xp.zeros_like(base), np.zeros(base.shape[1])
    penalties = panel.penalties + state  # numpy clips whole arrays faster
    weights = base if panel.smoothing is not None else None
    negated, live = -penalties, np.arange(len(errors))
    first_check = 9 if tol < 5e-4 else 3  # checks make a GPU wait, and sooner ones seldom pass
    for n_iter in range(1, max_iter + 1):
        alpha = _EARLY_RELAXATIONS[n_iter % 2] if n_iter <= _EARLY_ITERATIONS else _RELAXATION
        u = base + state
        if weights is None:
            xp.maximum(xp.minimum(u, penalties, out=u), negated, out=u)
        else:
            weights = _charbonnier_prox(u, weights, penalties, panel.smoothing, backend)
            u -= weights
        z = state - u
        right = xp.subtract(z, u, out=u)
        if panel.base_is_ridge:
            right += base
        step = inverses.times(right, alpha, z, -alpha)
        if n_iter == max_iter or (n_iter >= first_check and n_iter % 2):
            scaled = xp.abs(xp.multiply(step, units, out=right), out=right)
            errors[live] = backend.get(xp.amax(scaled, 0)) / alpha
            done = (errors[live] <= tightened(tol, n_iter)) | (n_iter == max_iter)
            if done.any():
                stop, go, places = (
                    backend.put(i, "int64") for i in (*map(np.flatnonzero, (done, ~done)), live[done])
                )
                if weights is None:
                    final[:, places] = take(state, stop) + take(step, stop) * (_RELAXATION / alpha)
                else:
                    final[:, places] = take(weights - base + step / alpha, stop)
                    weights = take(weights, go)
                live = live[~done]
                if not len(live):
                    break
                state, step, base, units, penalties = (
                    take(a, go) for a in (state, step, base, units, penalties)
                )
                inverses, negated = inverses.select(go), -penalties
        state += step
    if panel.smoothing is not None:
        return PanelSolution(final, xp.isinf(panel.penalties), errors, n_iter)
    total = panel.base + final
    u = xp.maximum(xp.minimum(total, panel.penalties), -panel.penalties)
    return PanelSolution(final - u, total == u, errors, n_iter)


def _charbonnier_prox(
    point: Array, guess: Array, penalties: Array, smoothing: Array, backend: Backend
) -> Array:
    xp = backend.xp
    forbidden = xp.isinf(penalties)
    return xp.where(
        forbidden, 0.0, shrink(point, guess, xp.where(forbidden, 0.0, penalties), smoothing, backend)
    )


def solve_dense(problem: MaskedProblem, advance: Callable[[int], object], earlier: Attempt | None) -> Attempt:
    """Solve every regression, or those that ``earlier`` left unfinished, in its array of weights."""
    backend, settings, limits = problem.gram.backend, problem.settings, problem.limits
    rho = _step_sizes(problem)
    ridged = problem.gram.factor(problem.order, rho)
    if ridged is None:
        refuse_dependence(problem.gram, problem.order, from_moments=True)
    can_finish = not ridged.gram.lost_precision  # by the exact methods, which work on cross-products
    dtype = problem.dtype if can_finish and not problem.smooth else "float64"
    max_iter = settings.max_iter
    if can_finish:
        max_iter = min(max(_MOST_ITERATIONS, len(limits) // 10), max_iter)
    weights = least_squares((problem.factor or ridged).inverse, limits, backend)
    root_rho, errors, n_iter = np.sqrt(rho), np.zeros(len(limits)), 0
    if earlier is not None:
        done, n_iter = earlier.errors <= settings.tol, earlier.n_iter
        rows = backend.put(np.flatnonzero(~done), "int64")
        for some in (rows[k : k + BAND] for k in range(0, len(rows), BAND)):
            earlier.weights[some] = weights[some]
        limits = np.where(done, 0, limits)
        weights = earlier.weights
    band = backend.band if dtype == "float32" else BAND  # a wider one in float64 exceeds the memory budget
    for targets, inverses in panels(ridged.inverse, root_rho, limits, dtype, backend, band):
        rows, width = backend.put(targets, "int64"), inverses.width
        base, scales = backend.copy(weights[rows, :width].T), root_rho[:width, None]
        panel = Panel(
            inverses=inverses,
            base=backend.put(base * backend.put(scales), dtype),
            base_is_ridge=problem.factor is None,
            penalties=backend.put(problem.penalties(targets, width) / scales, dtype),
            smoothing=backend.put(settings.epsilon * scales) if problem.smooth else None,
            error_units=_error_units(problem, targets, scales, dtype),
        )
        solution = iterate(panel, settings.tol, max_iter, backend)
        outside = backend.put(~problem.inside(targets, width), "bool")
        found = base + solution.correction / backend.put(scales)
        weights[rows, :width] = backend.xp.where(solution.is_zero | outside, 0.0, found).T
        errors[targets], n_iter = solution.errors, max(n_iter, solution.n_iter)
        if can_finish and solution.n_iter < settings.max_iter:
            # Without full rank a small residual does not bound the error, so finish every column.
            slow = targets[~(solution.errors <= settings.tol) | (problem.factor is None)]
            if len(slow):
                rows = backend.put(slow, "int64")
                found, finished, steps = exact.finish(
                    problem, slow, backend.get(weights[rows]), solution.n_iter
                )
                weights[rows], errors[slow[finished]] = backend.put(found), 0.0
                n_iter = max(n_iter, solution.n_iter + steps)
        advance(len(targets))
    return Attempt(weights, errors, n_iter, ridged.gram)


def _step_sizes(problem: MaskedProblem) -> Floats:
    """Choose rho. Weights that end at zero settle sooner if it is large, the others if it is small."""
    gram = problem.gram
    if problem.factor is None:
        return np.full(gram.size, min(_RANK_DEFICIENT_RHO * problem.settings.lambda1, gram.variances.min()))
    return np.asarray((0.55 + 3 * problem.share_at_zero) / problem.factor.mean_precisions)


def _error_units(problem: MaskedProblem, targets: Ints, root_rho: Floats, dtype: str) -> Array:
    backend = problem.gram.backend
    if problem.smooth:
        # The gradient at x is rho (z - x) plus the change in the penalty's slope between z and x.
        units = root_rho / problem.penalty + 1 / problem.settings.epsilon / root_rho
        return backend.put(np.tile(units, len(targets)))
    noise = problem.noise
    ratio = backend.put(noise[: len(root_rho), None] / NOISE_UNITS, dtype) / backend.put(
        noise[targets], dtype
    )
    return backend.xp.clip(ratio, 1.0, None) / backend.put(root_rho, dtype)
