"""The route for a small smooth penalty, which leaves most weights near their least-squares values.

With P the precision matrix of a regression's predecessors, the optimum is ``w = least squares - lambda P s``,
where s is the penalty's slope at w. Under L1, s is a sign except at the few weights that end at zero, and P
is well conditioned on so few. So Gauss-Seidel on s needs about ten sweeps, and no second factorisation.

Each column of an array here is one regression. Blocks interleave, since neighbours in the causal order are
the most strongly coupled, and the members of a block move at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Floats, Ints
from .masked import Attempt, MaskedProblem
from .panels import least_squares, panels
from .steps import float_type

_BLOCKS = 8
_MOST_SWEEPS, _MOST_ANCHORS = 60, 4
_DAMPED_FROM, _DAMPING = 24, 0.7  # by then, what is left is mostly oscillating within a block
_WARM_TOL = 3e-4


@dataclass(frozen=True)
class _Block:
    """The rows of P for every ``_BLOCKS``-th predecessor, beside those of the factor's tail."""

    rows: slice
    matrix: Array
    tail: Array


@dataclass(frozen=True)
class _Regressions:
    base: Array  # the weights where the state is zero
    stiffness: Array  # lambda times the diagonal of P
    free: Array  # 1 where a weight is penalised, and 0 where it is required or out of reach
    beyond: Array  # -1 where a regression must not use that row of the tail
    units: Array  # of the tolerance
    anchor: Array = None  # for the smooth penalty: the slopes where the state is zero

    def select(self, index: Array, backend: Backend) -> "_Regressions":
        arrays = (getattr(self, field.name) for field in fields(self))
        return _Regressions(*(None if a is None else backend.take_columns(a, index) for a in arrays))


def solve_dual(problem: MaskedProblem, advance: Callable[[int], object]) -> Attempt:
    assert problem.factor is not None
    backend, limits, size = problem.gram.backend, problem.limits, len(problem.limits)
    weights, errors, n_iter = least_squares(problem.factor.inverse, limits, backend), np.zeros(size), 0
    scales, dtype = np.full(size, problem.penalty**0.5), float_type(problem)
    for targets, inverse, tail in panels(problem.factor.inverse, scales, limits, dtype, backend):
        rows, width = backend.put(targets, "int64"), len(inverse)
        base, blocks = weights[rows, :width], _blocks(inverse, tail, backend)
        regressions = _regressions(problem, targets, base, inverse, tail, dtype)
        found, errors[targets], sweeps = _solve_smooth(problem, targets, base, blocks, regressions)
        weights[rows, :width], n_iter = found, max(n_iter, sweeps)
        del blocks, regressions  # before the next, larger ones are made
        advance(int((errors[targets] <= problem.settings.tol).sum()))
    return Attempt(weights, errors, n_iter, problem.gram)


def _blocks(inverse: Array, tail: Array, backend: Backend) -> list[_Block]:
    count = min(_BLOCKS, len(inverse))
    slices = [slice(k, len(inverse), count) for k in range(count)]
    return [
        _Block(rows, backend.xp.hstack([inverse[rows], tail.T[rows]]), backend.copy(tail[:, rows]))
        for rows in slices
    ]


def _regressions(
    problem: MaskedProblem, targets: Ints, base: Array, inverse: Array, tail: Array, dtype: str
) -> _Regressions:
    backend, width, limits = problem.gram.backend, len(inverse), problem.limits[targets]
    inside = np.arange(width)[:, None] < limits
    beyond = backend.put(inside[width - len(tail) :], dtype) - 1
    free = backend.put(inside & (np.atleast_2d(problem.pull(targets, width)).T > 0), dtype)
    stiffness = backend.product((tail * tail).T, beyond) + inverse.diagonal()[:, None]
    stiffness = backend.xp.maximum(
        stiffness, 1e-4 * inverse.diagonal()[:, None]
    )  # which rounding could undercut
    base = backend.copy(backend.put(base, dtype).T)
    return _Regressions(base, stiffness, free, beyond, problem.tolerance_units(targets, width, dtype))


def _solve_smooth(
    problem: MaskedProblem, targets: Ints, base: Array, blocks: list[_Block], regressions: _Regressions
) -> tuple[Array, Floats, int]:
    """Start from L1's slopes. Then take the weights afresh in float64, and sweep on the small correction."""
    assert problem.factor is not None
    backend, settings, width = problem.gram.backend, problem.settings, base.shape[1]
    factor, dtype = backend.copy(problem.factor.inverse[:width, :width]), float_type(problem)
    inside = backend.put(np.arange(width)[:, None] < problem.limits[targets])
    slopes, _, _, sweeps = _sweep(blocks, regressions, _WARM_TOL, settings.max_iter, backend)
    slopes = backend.put(slopes)
    for turn in range(_MOST_ANCHORS + 1):
        whitened = backend.product(factor, slopes) * inside
        weights = backend.product(factor.T, whitened, -problem.penalty, backend.copy(base.T))
        wanted = weights / backend.xp.sqrt(weights * weights + settings.epsilon**2)
        errors = backend.get(backend.xp.amax(abs(wanted - slopes) * regressions.free, 0))
        left = backend.put(np.flatnonzero(~(errors <= settings.tol)), "int64")
        if not len(left) or turn == _MOST_ANCHORS or sweeps >= min(settings.max_iter, 2 * _MOST_SWEEPS):
            break
        anchored = replace(regressions, base=backend.put(weights, dtype), anchor=backend.put(slopes, dtype))
        change, _, _, more = _sweep(
            blocks,
            anchored.select(left, backend),
            settings.tol / 2,
            settings.max_iter - sweeps,
            backend,
            settings.epsilon,
        )
        slopes[:, left] += change
        sweeps += more
    return weights.T, errors, sweeps


def _sweep(
    blocks: list[_Block],
    live: _Regressions,
    tol: float,
    max_iter: int,
    backend: Backend,
    epsilon: float = 0.0,
) -> tuple[Array, Array, Floats, int]:
    """Return the state, its effect on the weights, the errors and the sweeps. Finished columns drop out."""
    xp, product, width = backend.xp, backend.product, len(live.base)
    final_state, final_shift, errors = (
        xp.zeros_like(live.base),
        xp.zeros_like(live.base),
        np.zeros(live.base.shape[1]),
    )
    # Below the state: the tail's product with it, masked, which takes the unwanted rows back out of P.
    state, in_tail = xp.zeros_like(xp.vstack([live.base, live.beyond])), xp.zeros_like(live.beyond)
    # Under L1, one over the stiffness; else the weights at which the penalty was last made linear.
    carried = backend.copy(live.base) if epsilon else live.free / live.stiffness
    one = xp.ones_like(state[0, :1])[0]
    minus_one = -one
    if not epsilon:
        state[:width] = xp.clip(live.base * carried, -1.0, 1.0)
        for block in blocks:
            in_tail = product(block.tail, state[block.rows], 1.0, in_tail)
        xp.multiply(in_tail, live.beyond, out=state[width:])
    places, last, first_check = np.arange(len(errors)), min(max_iter, _MOST_SWEEPS), 6 if tol < 2e-4 else 4
    for sweep in range(1, last + 1):
        checking = sweep == last or (sweep >= first_check and sweep % 2 == 0)
        damping = _DAMPING if sweep > _DAMPED_FROM else 1.0
        if checking:
            shift, residual = xp.empty_like(live.base), xp.empty_like(live.base)
        for block in blocks:
            rows = block.rows
            effect, old = product(block.matrix, state, -1.0), state[rows]
            if epsilon:
                change, error = _smooth_step(
                    effect, old, carried[rows], live, rows, epsilon, damping, backend
                )
                old += change
            else:
                new = effect + live.base[rows]
                new *= carried[rows] if damping == 1 else carried[rows] * damping
                new += old
                xp.maximum(xp.minimum(new, one, out=new), minus_one, out=new)
                change = new - old
                old[...] = new
            in_tail = product(block.tail, change, 1.0, in_tail)
            xp.multiply(in_tail, live.beyond, out=state[width:])
            if checking:
                moved = change * live.stiffness[rows]
                shift[rows] = effect - moved
                residual[rows] = error if epsilon else moved * live.units[rows]
        if checking:
            errors[places] = backend.get(xp.amax(abs(residual), 0)) / (1.0 if epsilon else damping)
            done = (errors[places] <= tol) | (sweep == last)
            if done.any():
                stop, go, at = (
                    backend.put(i, "int64") for i in (*map(np.flatnonzero, (done, ~done)), places[done])
                )
                final_state[:, at], final_shift[:, at] = state[:width, stop], shift[:, stop]
                if done.all():
                    break
                places, live = places[~done], live.select(go, backend)
                state, in_tail, carried = (backend.take_columns(a, go) for a in (state, in_tail, carried))
    return final_state, final_shift, errors, sweep


def _smooth_step(
    effect: Array,
    state: Array,
    point: Array,
    live: _Regressions,
    rows: slice,
    epsilon: float,
    damping: float,
    backend: Backend,
) -> tuple[Array, Array]:
    """Take one Newton step on each slope, with the curvature of Chan, Golub and Mulet. Moves ``point``."""
    xp, stiffness = backend.xp, live.stiffness[rows]
    weights, slopes = effect + live.base[rows], state + live.anchor[rows]
    reciprocal = 1 / xp.sqrt(point * point + epsilon**2)
    wanted = point * reciprocal
    curvature = abs(1 - slopes * wanted) * reciprocal
    error = (wanted - slopes + curvature * (weights - point)) * live.free[rows]
    change = error / (1 + stiffness * curvature)
    change = xp.minimum(xp.maximum(change * damping, -1 - slopes), 1 - slopes)
    point[...] = weights - stiffness * change
    return change, error
