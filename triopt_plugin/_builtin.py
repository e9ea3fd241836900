"""The built-in plugin. It goes through the same hooks as any other."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ._base.types import Ints
from ._compare.methods import builtin_methods
from ._plugins.hooks import Method, hookimpl
from ._plugins.problem import Task
from ._stages.order.kernel import PERIODS, kernel_order
from ._stages.order.stein import stein_order
from ._stages.order.values import Ordered
from ._stages.solve.lasso import lasso
from ._stages.solve.values import Solved


@hookimpl
def triopt_orderings() -> dict[str, Callable[..., Any]]:
    return {"stein": _stein} | {name: partial(_kernel, name) for name in PERIODS}


@hookimpl
def triopt_solvers() -> dict[str, Callable[..., Any]]:
    return {"lasso": _lasso}


@hookimpl
def triopt_methods() -> dict[str, Method]:
    return builtin_methods()


def _stein(task: Task) -> Ordered:
    return stein_order(task.gram, task.constraints, task.ordering)


def _kernel(name: str, task: Task) -> Ordered:
    return kernel_order(name, task.table, task.constraints, task.ordering)


def _lasso(task: Task, order: Ints) -> Solved:
    return lasso(task.gram, order, task.factor, task.constraints, task.solving)
