"""The route that suits any problem: ADMM on panels, then an exact finish."""

from collections.abc import Callable

import numpy as np

from ..._backend import BAND
from ..._base.types import Array, Floats, Ints
from ..._table.moments.dependence import refuse_dependence
from . import admm, exact
from .masked import NOISE_UNITS, Attempt, MaskedProblem
from .panels import least_squares, panels

_RANK_DEFICIENT_RHO = 2.0  # times lambda1
_MOST_ITERATIONS = 100  # after which finishing a column alone is cheaper; more if d is large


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
    for targets, inverses in panels(ridged.inverse, root_rho, limits, dtype, backend):
        rows, width = backend.put(targets, "int64"), inverses.width
        base, scales = backend.copy(weights[rows, :width].T), root_rho[:width, None]
        panel = admm.Panel(
            inverses=inverses,
            base=backend.put(base * backend.put(scales), dtype),
            base_is_ridge=problem.factor is None,
            pull=backend.put(problem.pull(targets, width) / scales, dtype),
            smoothing=backend.put(settings.epsilon * scales) if problem.smooth else None,
            error_units=_error_units(problem, targets, scales, dtype),
        )
        solution = admm.iterate(panel, settings.tol, max_iter, backend)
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
