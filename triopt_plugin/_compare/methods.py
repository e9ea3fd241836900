"""The methods that belong to no host: TriOpt's variants, DAGMA, FLOP, DirectLiNGAM and two floors."""

from typing import Any

import numpy as np

from .._api.discover import discover
from .._base.types import Floats, Ints
from .._plugins.hooks import Method


def builtin_methods() -> dict[str, Method]:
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
        "flop": Method(fit=_flop, kind="cpdag", options={"lambda_bic": 2.0}, requires=["flopsearch"]),
        "empty": Method(fit=_empty),
        "variance-sort": Method(fit=_variance_sort, warm_up=True),
    }


def _auto(data: Floats, columns: Any = None, **options: Any) -> Any:
    from .._api.auto import auto

    return auto(data, columns, **options)


def _dagma(data: Floats, **options: Any) -> Floats:
    from dagma.linear import DagmaLinear

    return np.asarray(DagmaLinear("l2").fit(data, **options))


def _flop(data: Floats, lambda_bic: float, restarts: int = 0) -> Ints:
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
