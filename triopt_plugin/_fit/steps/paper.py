"""The paper's convex fit, which is kept only if the data bears out its assumptions."""

from dataclasses import replace

import numpy as np

from ..._base.types import Floats, Ints
from ..._plugins.contracts import run_solver
from ..._stages.check.equal_noise import HEAVY_KURTOSIS, equal_up_to_chance, noise_along
from ..._stages.solve.values import Solved
from .state import State, Unsuited

_FEWEST_TO_CONFIRM = 400  # rows beyond the columns; with fewer, unequal noise could pass for equal
_KURTOSIS_MARGIN = 1.2


def _unsuited(objection: str) -> Unsuited:
    return Unsuited(f"The paper's method does not suit: {objection}.")


def may_suit(state: State) -> bool | Unsuited:
    """Raise the objections that need no fit."""
    task = state.task
    if len(state.start) < 2:
        return True
    if state.options.factors not in (0, "auto"):
        return _unsuited("it allows for no hidden factor")
    if task.table.experiments:
        return _unsuited("it cannot use experiments")
    if state.objection:
        return _unsuited(state.objection)
    noise = noise_along(task.factor, state.start)
    if noise is None or noise.freedom.min() < _FEWEST_TO_CONFIRM:
        return _unsuited("there are too few rows to confirm equal noise")
    if not equal_up_to_chance(noise, HEAVY_KURTOSIS):
        return _unsuited("the noise variances differ")
    if state.observations.coarse.any():
        return _unsuited("a column with few values cannot have the same noise as the others")
    sources, targets, _ = state.clear_weights
    masks = task.constraints
    if masks and (masks.forbidden[sources, targets] & ~masks.forbidden[targets, sources]).any():
        return _unsuited("its order needs an edge that knowledge forbids")
    if (_free_weights(state)[2] <= state.options.threshold(searched=False)).any():
        return _unsuited("its threshold would cut weights that are clearly not zero")
    return True


def fit(state: State) -> tuple[State, str]:
    if len(state.start) < 2:
        empty = Solved(state.start, np.zeros((len(state.start),) * 2), state.task.gram)
        return replace(state, graph=empty), "There is nothing to relate."
    solved = run_solver(state.options.solver, state.solver, state.task, state.start)
    reason = "The noise variances are equal up to chance, and the threshold cut no clear weight."
    return replace(state, graph=solved), reason


def holds(state: State) -> bool | Unsuited:
    if len(state.start) < 2:
        return True
    sources, targets, _ = _free_weights(state)
    if not state.dag[sources, targets].all():
        return _unsuited("its penalty would erase weights that are clearly not zero")
    if state.residuals is None:
        return True
    noise = noise_along(state.task.factor, state.start)
    assert noise is not None
    if not equal_up_to_chance(
        noise, min(_KURTOSIS_MARGIN * max(state.residuals.kurtosis(), 3), HEAVY_KURTOSIS)
    ):
        return _unsuited("the noise variances differ")
    if state.shape_votes.contradicted:
        return _unsuited("the shape of the noise contradicts its directions")
    if state.model_test.overall.passed is False:
        return _unsuited("its residuals are not independent")
    return True


def _free_weights(state: State) -> tuple[Ints, Ints, Floats]:
    """Return the weights that are clearly not zero, at edges that knowledge neither requires nor forbids."""
    sources, targets, sizes = state.clear_weights
    if not (masks := state.task.constraints):
        return sources, targets, sizes
    free = ~(masks.required[sources, targets] | masks.forbidden[sources, targets])
    return sources[free], targets[free], sizes[free]
