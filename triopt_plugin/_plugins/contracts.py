"""Runs a registered ordering or solver, and holds a plain answer to the contract of its hook."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.errors import PluginError
from .._base.types import Floats, Ints
from .._stages.order.values import Ordered
from .._stages.solve.values import Solved
from .problem import Solution, Task


def run_ordering(name: str, ordering: Callable[..., Any], task: Task) -> Ordered:
    found = ordering(task)
    if isinstance(found, Ordered):
        return found
    order, size = np.asarray(found), task.gram.size
    if order.shape != (size,) or not np.array_equal(np.sort(order), np.arange(size)):
        raise PluginError(f"The ordering {name!r} did not return each column index once.")
    order = order.astype(np.intp)
    return Ordered(task.constraints.repair(order) if task.constraints else order, task.gram)


def run_solver(name: str, solver: Callable[..., Any], task: Task, order: Ints) -> Solved:
    found = solver(task, order.copy())
    if isinstance(found, Solved):
        return found
    solution = found if isinstance(found, Solution) else Solution(found)
    weights = np.array(solution.weights, dtype=float)
    if fault := _fault(weights, order, task):
        raise PluginError(f"The solver {name!r} returned {fault}.")
    weights[task.forbidden] = 0.0
    return Solved(order, weights, task.gram, bool(solution.converged), int(solution.n_iter))


def _fault(weights: Floats, order: Ints, task: Task) -> str | None:
    if weights.shape != (len(order), len(order)):
        return f"shape {weights.shape} for {len(order)} columns"
    if not np.isfinite(weights).all():
        return "weights that are not finite"
    if np.tril(weights[np.ix_(order, order)]).any():
        return "an edge that runs against the order"
    return "no weight for a required edge" if (task.required & (weights == 0)).any() else None
