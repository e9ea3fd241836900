"""The built-in plugin. It goes through the same hooks as any other."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ._base.types import Ints
from ._compare.methods import builtin_methods
from ._core.order import PERIODS, Ordered, kernel_order, stein_order
from ._core.solve.lasso import lasso
from ._core.solve.masked import Solved
from ._plugins.hooks import Method, hookimpl
from ._plugins.problem import Task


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
    return kernel_order(name, task.table.gram, task.table.rows, task.constraints, task.ordering)


def _lasso(task: Task, order: Ints) -> Solved:
    return lasso(task.gram, order, task.factor, task.constraints, task.solving)
