"""The built-in plugin. It goes through the same hooks as any other."""

from collections.abc import Callable
from typing import Any

from ._compare.methods import builtin_methods
from ._hooks import Method, hookimpl
from ._order.kernel import kernel_order, sherman_morrison_order
from ._order.stein import stein_order
from ._solve.lasso import lasso


@hookimpl
def triopt_orderings() -> dict[str, Callable[..., Any]]:
    return {"stein": stein_order, "kernel": kernel_order, "sherman-morrison": sherman_morrison_order}


@hookimpl
def triopt_solvers() -> dict[str, Callable[..., Any]]:
    return {"lasso": lasso}


@hookimpl
def triopt_methods() -> dict[str, Method]:
    return builtin_methods()
