"""ADMM for a panel of regressions that share one factorisation.

Each column of an array here is one regression. Weights are multiplied by ``sqrt(rho)``, and the iteration
runs on their correction to a base solution, which is small and so fits in float32. With ``v`` the state:

    u = the penalty's pull at base + v      z = v - u      x = K (z - u)      v += alpha (x - z)

``K = sqrt(rho) (G + rho)^-1 sqrt(rho)``, restricted to the regression's own predecessors. At the optimum
x = z. In between, ``x - z`` is both the distance between the two copies of the weights and, times rho, the
violation of the optimality condition, so it is what the iteration stops on.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._backend import Backend
from ..._base.types import Array, Floats
from .charbonnier import shrink
from .masked import tightened
from .panels import Inverses

# Long and short steps in turn need a sixth fewer iterations. Only steps below 2 are sure to converge.
_EARLY_RELAXATIONS = (1.15, 2.6)
_EARLY_ITERATIONS, _RELAXATION = 50, 1.55  # after so many, every step is this safe one


@dataclass
class Panel:
    """Regressions whose predecessors all end within a few places of each other."""

    inverses: Inverses  # K
    base: Array
    base_is_ridge: bool  # otherwise it is the least-squares solution
    pull: Array  # the penalty's largest slope; infinite where forbidden. One column for all, or one each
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
    pull = panel.pull + state  # numpy clips whole arrays faster
    weights = base if panel.smoothing is not None else None
    push, live = -pull, np.arange(len(errors))
    first_check = 9 if tol < 5e-4 else 3  # checks make a GPU wait, and sooner ones seldom pass
    for n_iter in range(1, max_iter + 1):
        alpha = _EARLY_RELAXATIONS[n_iter % 2] if n_iter <= _EARLY_ITERATIONS else _RELAXATION
        u = base + state
        if weights is None:
            xp.maximum(xp.minimum(u, pull, out=u), push, out=u)
        else:
            weights = _charbonnier_prox(u, weights, pull, panel.smoothing, backend)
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
                state, step, base, units, pull = (take(a, go) for a in (state, step, base, units, pull))
                inverses, push = inverses.select(go), -pull
        state += step
    if panel.smoothing is not None:
        return PanelSolution(final, xp.isinf(panel.pull), errors, n_iter)
    total = panel.base + final
    u = xp.maximum(xp.minimum(total, panel.pull), -panel.pull)
    return PanelSolution(final - u, total == u, errors, n_iter)


def _charbonnier_prox(point: Array, guess: Array, pull: Array, smoothing: Array, backend: Backend) -> Array:
    xp = backend.xp
    forbidden = xp.isinf(pull)
    return xp.where(forbidden, 0.0, shrink(point, guess, xp.where(forbidden, 0.0, pull), smoothing, backend))
