"""The built-in plugin. It goes through the same hooks as any other."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._api.discover import discover
from ._base.types import Floats, Ints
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
    """The methods that belong to no host: TriOpt's variants, DAGMA, FLOP, DirectLiNGAM and the baselines."""
    return {
        "triopt": Method(fit=discover, warm_up=True),
        "triopt-auto": Method(fit=_auto, warm_up=True),
        "triopt-kernel": Method(fit=discover, options={"ordering": "kernel"}, warm_up=True),
        "triopt-sherman-morrison": Method(
            fit=discover, options={"ordering": "sherman-morrison"}, warm_up=True
        ),
        "triopt-refined": Method(fit=discover, options={"refine": True}, warm_up=True),
        # It alternates between numpy's BLAS and scipy's, whose threads then fight over the cores.
        "dagma": Method(
            fit=_dagma, options={"lambda1": 0.03, "w_threshold": 0.3}, threads=1, requires=["dagma.linear"]
        ),
        "lingam": Method(fit=_lingam, requires=["lingam"]),
        "flop": Method(
            fit=_flop, kind="cpdag", options={"lambda_bic": 2.0, "restarts": 0}, requires=["flopsearch"]
        ),
        "empty": Method(fit=_empty),
        "variance-sort": Method(fit=_variance_sort, warm_up=True),
        "r2-sort": Method(fit=_r2_sort, warm_up=True),
        "random-order": Method(fit=_random_order, options={"seed": 0}, warm_up=True),
    }


def _stein(task: Task) -> Ordered:
    return stein_order(task.gram, task.constraints, task.ordering)


def _kernel(name: str, task: Task) -> Ordered:
    return kernel_order(name, task.table.gram, task.table.rows, task.constraints, task.ordering)


def _lasso(task: Task, order: Ints) -> Solved:
    return lasso(task.gram, order, task.factor, task.constraints, task.solving)


def _auto(data: Floats, columns: Any = None, **options: Any) -> Any:
    from ._api.auto import auto

    return auto(data, columns, **options)


def _dagma(data: Floats, **options: Any) -> Floats:
    from dagma.linear import DagmaLinear

    return np.asarray(DagmaLinear("l2").fit(data, **options))


def _flop(data: Floats, lambda_bic: float, restarts: int) -> Ints:
    from flopsearch import flop

    return np.asarray(flop(data, lambda_bic, restarts=restarts))


def _lingam(data: Floats, **options: Any) -> Floats:
    from lingam import DirectLiNGAM

    return np.asarray(DirectLiNGAM(**options).fit(data).adjacency_matrix_).T


def _empty(data: Floats) -> Floats:
    return np.zeros((data.shape[1], data.shape[1]))


def _variance_sort(data: Floats, **options: Any) -> Any:
    """Sort the columns by rising variance, then regress as TriOpt does."""
    order = np.argsort(data.var(axis=0), kind="stable")
    return discover(data, ordering=order, **options)


def _r2_sort(data: Floats, **options: Any) -> Any:
    """The same by rising R² on all the other columns, which no rescaling changes (Reisach et al. 2023)."""
    from ._compare.datasets import variance_inflation

    return discover(data, ordering=np.argsort(variance_inflation(data), kind="stable"), **options)


def _random_order(data: Floats, seed: int, **options: Any) -> Any:
    return discover(data, ordering=np.random.default_rng(seed).permutation(data.shape[1]), **options)
