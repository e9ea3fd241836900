"""The masked convex problem, solved to its optimum.

In causal order each column's predecessors are a leading block of the covariance matrix, so one Cholesky
factor serves every regression. Arrays here are in that order, with one row for each regression.
"""

import math
from collections.abc import Iterator
from itertools import starmap

import numpy as np

from .._backend import Backend
from .._data.dependence import refuse_dependence
from .._errors import ConvergenceWarning, InputError, listing
from .._problem import Solution, Task
from .._progress import progress_bar
from .._types import Array, Floats, Ints
from . import admm, exact

_RANK_DEFICIENT_RHO = 2.0  # times lambda1
_PANEL = 128  # regressions solved together, at the least
_PRECISION_CAP = 100.0
_ADMM_BUDGET = 100  # iterations, after which finishing a column alone is cheaper; more if d is large
_SMOOTH_ADMM_BUDGET = 200
_SINGLE_PRECISION_TOL = 2e-6


def lasso(task: Task, order: Ints) -> Solution:
    """Regress each column on those before it in ``order``, with the L1 or Charbonnier penalty."""
    fit = _MaskedFit(task, order)
    with progress_bar(task.options.progress, "Fitting", len(order), "columns") as advance:
        advance(int((fit.limits == 0).sum()))
        for solved in starmap(fit.solve_panel, fit.panels()):
            advance(solved)
    unfinished = np.flatnonzero(~(fit.errors <= task.tol))
    if len(unfinished):
        task.notes.append(
            ConvergenceWarning(
                f"The solver did not converge in max_iter={task.max_iter} iterations for "
                f"{listing(task.columns[j] for j in order[unfinished])}: the optimality residual is "
                f"{fit.errors.max():.2g}, above tol={task.tol:g}. Raise max_iter, or loosen tol."
            )
        )
    backend = task.backend
    weights = backend.submatrix(fit.weights, backend.put(np.argsort(order), "int64"))
    return Solution(backend.get(weights).T, not len(unfinished), fit.n_iter)


def _step_sizes(precisions: Floats, task: Task) -> Floats:
    """Choose ADMM's rho. Weights that end at zero settle sooner if it is large, the others if it is small."""
    reach = task.lambda1 * np.sqrt(task.n_rows * precisions / 2)
    share_at_zero = np.array([math.erf(x) for x in reach.tolist()])  # of the weights that are only noise
    return np.asarray((0.55 + 3 * share_at_zero) / precisions)


def _padded(store: Array, old: int, new: int, backend: Backend) -> Array:
    """Pad the square matrix at the start of a flat array with zeros, in place, and return it."""
    source, target = (store[: size * size].reshape(size, size) for size in (old, new))
    for start in reversed(range(0, old, _PANEL)):
        rows = slice(start, min(start + _PANEL, old))
        target[rows, :old] = backend.copy(source[rows])
    target[:old, old:], target[old:] = 0, 0
    return target


class _MaskedFit:
    """The state of one solve. ``weights`` starts as the base solution and is corrected panel by panel."""

    def __init__(self, task: Task, order: Ints) -> None:
        self._task, self._order, self._backend = task, order, task.backend
        gram, backend, size = task.gram, task.backend, len(order)
        self._masks = task.constraints.select(order) if task.constraints else None
        self.limits = self._limits()
        self.errors, self.n_iter = np.zeros(size), 0
        self._ordered_gram: Array = None
        self._lambda = task.lambda1

        if gram.full_rank:
            plain = task.factor(order)
            rho = _step_sizes(plain.mean_precisions, task)
            self._noise = np.sqrt(plain.residual_variances)
            if gram.lost_precision and task.options.unit is None:
                # The penalty moves a weight by about lambda1 times a precision. Where weights in the
                # hundreds make that huge, the smallest variance is the wrong unit and would erase edges.
                self._lambda *= min(1.0, _PRECISION_CAP / plain.precisions.max())
        elif task.lambda1 > 0:
            rho = np.full(size, min(_RANK_DEFICIENT_RHO * task.lambda1, gram.variances.min()))
            self._noise = np.ones(size)
        else:
            raise InputError("lambda1 must be above 0 when there are no more rows than columns.")
        ridged = gram.factor(order, rho)
        if ridged is None:
            refuse_dependence(gram, order, from_moments=True)
        self.weights = self._regressions(plain.inverse if gram.full_rank else backend.copy(ridged.inverse))
        self._root_rho: Floats = np.sqrt(rho)
        self._factor = ridged.inverse

        self._smooth = task.epsilon > 0 and task.lambda1 > 0
        self._can_finish = not gram.lost_precision
        budget = max(_SMOOTH_ADMM_BUDGET if self._smooth else _ADMM_BUDGET, size // 10)
        self._budget = min(budget, task.max_iter) if self._can_finish else task.max_iter
        coarse = task.tol >= _SINGLE_PRECISION_TOL and self._can_finish and not self._smooth
        self._dtype = "float32" if coarse else "float64"

    def _limits(self) -> Ints:
        """Count the leading columns that each regression may draw on. A ban within a tier shortens it."""
        size = len(self._order)
        if self._masks is None:
            return np.arange(size)
        allowed = np.tri(size, k=-1, dtype=bool) & ~self._masks.forbidden.T
        return np.where(allowed.any(axis=1), size - allowed[:, ::-1].argmax(axis=1), 0)

    def _regressions(self, inverse: Array) -> Array:
        """Turn an inverse Cholesky factor, in place, into each column's regression on its leading block."""
        backend, size = self._backend, len(inverse)
        short = np.flatnonzero(self.limits < np.arange(size))
        if len(short):
            rows = backend.put(short, "int64")
            lower = backend.invert_lower(backend.copy(inverse))[rows]
            shortened = backend.product(
                lower * backend.put(np.arange(size) < self.limits[short, None]), inverse
            )
        inverse /= -inverse.diagonal()[:, None]
        backend.add_to_diagonal(inverse, 1.0)
        if len(short):
            inverse[rows] = shortened
        return inverse

    def panels(self) -> Iterator[tuple[Ints, admm.Panel]]:
        """Yield regressions in groups, growing the inverse of the leading block on the way."""
        backend, size, dtype = self._backend, len(self._order), self._dtype
        length = math.ceil(size / math.ceil(size / min(max(_PANEL, size // 16), 512)))
        store = backend.zeros((size * size,), dtype)
        for start in range(0, size, length):
            stop = min(start + length, size)
            tail = backend.put(self._factor[start:stop, :stop] * backend.put(self._root_rho[:stop]), dtype)
            inverse = backend.product(tail.T, tail, 1.0, _padded(store, start, stop, backend))
            last = stop if stop == size else stop - 1
            members = np.flatnonzero((self.limits >= max(start, 1)) & (self.limits <= last))
            for first in range(0, len(members), 2 * length):
                targets = members[first : first + 2 * length]
                yield targets, self._panel(targets, inverse, tail)
        del self._factor  # makes room for the result

    def _pull(self, targets: Ints, width: int) -> Floats:
        """Return the penalty on each weight: one row for all, unless knowledge singles some out."""
        pull = np.full(width, self._lambda)
        if self._masks is None:
            return pull
        inside = np.arange(width) < self.limits[targets, None]
        forbidden, required = (
            self._masks.forbidden[:width, targets].T,
            self._masks.required[:width, targets].T,
        )
        if not (forbidden & inside).any() and not required.any():
            return pull
        return np.where(forbidden & inside, np.inf, np.where(required, 0.0, pull))

    def _panel(self, targets: Ints, inverse: Array, tail: Array) -> admm.Panel:
        backend, dtype, width = self._backend, self._dtype, len(inverse)
        root_rho = self._root_rho[:width]
        if self._smooth:
            # The gradient at x is rho (z - x) plus the change in the penalty's slope between z and x.
            units = backend.put(
                np.tile(root_rho / self._lambda + 1 / self._task.epsilon / root_rho, (len(targets), 1))
            )
        else:
            # Where units make a weight tiny, also hold it to ten times the tolerance in units of noise.
            ratio = backend.put(self._noise[:width], dtype) / backend.put(self._noise[targets, None], dtype)
            units = backend.xp.clip(ratio / 10, 1.0, None) / backend.put(root_rho, dtype)
        return admm.Panel(
            inverse=inverse,
            tail=tail,
            beyond=backend.put(np.arange(width - len(tail), width) >= self.limits[targets, None], dtype),
            base=backend.put(
                self.weights[backend.put(targets, "int64"), :width] * backend.put(root_rho), dtype
            ),
            base_is_ridge=not self._task.gram.full_rank,
            pull=backend.put(self._pull(targets, width) / root_rho, dtype),
            smoothing=backend.put(self._task.epsilon * root_rho) if self._smooth else None,
            error_units=units,
        )

    def solve_panel(self, targets: Ints, panel: admm.Panel) -> int:
        backend, task, width = self._backend, self._task, len(panel.inverse)
        outcome = admm.iterate(panel, task.tol, self._budget, backend)
        rows = backend.put(targets, "int64")
        weights = self.weights[rows, :width] + outcome.correction / backend.put(self._root_rho[:width])
        outside = backend.put(np.arange(width), "int64") >= backend.put(self.limits[targets, None], "int64")
        self.weights[rows, :width] = backend.xp.where(outcome.is_zero | outside, 0.0, weights)
        self.errors[targets] = outcome.errors
        self.n_iter = max(self.n_iter, outcome.n_iter)
        if self._can_finish and outcome.n_iter < task.max_iter:
            # Without full rank a small residual does not bound the error, so finish every column.
            for target in targets[~(outcome.errors <= task.tol) | (not task.gram.full_rank)]:
                self._finish(int(target), outcome.n_iter)
        return len(targets)

    def _finish(self, target: int, spent: int) -> None:
        backend, task, limit = self._backend, self._task, int(self.limits[target])
        if self._ordered_gram is None:
            self._ordered_gram = backend.submatrix(task.gram.matrix, backend.put(self._order, "int64"))
        pull = backend.put(self._pull(np.array([target]), limit).ravel())
        start = backend.copy(self.weights[target, :limit])
        problem = (self._ordered_gram, self._ordered_gram[target, :limit], start, pull)
        if self._smooth:
            found = exact.newton(
                *problem, task.epsilon, task.tol * self._lambda, task.max_iter - spent, backend
            )
        else:
            found = exact.active_set(*problem, task.max_iter - spent, backend)
        weights, converged, steps = found
        if converged:
            self.weights[target, :limit], self.errors[target] = weights, 0.0
        self.n_iter = max(self.n_iter, spent + steps)
