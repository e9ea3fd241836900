"""The hooks. gCastle is imported only inside the functions that use it."""

import sys
import warnings
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

import triopt_plugin as tp

if TYPE_CHECKING:
    import pandas as pd

_INSTALL = "pip install gcastle torch"
_METRICS = ("shd", "F1", "precision", "recall", "fdr", "tpr", "fpr", "nnz", "gscore")


@tp.hookimpl
def triopt_hosts() -> dict[str, tp.Host]:
    host = tp.Host(
        register=_register,
        read_graph=_read_graph,
        scorers={tuple(f"gcastle_{name.lower()}" for name in _METRICS): _scores},
        requires=["castle", "torch"],
        install=_INSTALL,
    )
    return {"gcastle": host}


@tp.hookimpl
def triopt_methods() -> dict[str, tp.Method]:
    method = partial(tp.Method, requires=["castle.algorithms", "torch"], install=_INSTALL)
    return {
        "notears": method(
            fit=partial(_learn, "Notears"), options={"lambda1": 0.1, "w_threshold": 0.3}, threads=1
        ),
        "golem": method(fit=partial(_learn, "GOLEM"), centre=True),
        "gcastle-pc": method(fit=partial(_learn, "PC"), kind="cpdag"),
        "gcastle-ges": method(fit=partial(_learn, "GES"), kind="cpdag", centre=True),
        "direct-lingam": method(fit=partial(_learn, "DirectLiNGAM"), centre=True),
    }


def _register() -> None:
    from ._learner import TriOpt

    algorithms: Any = import_module("castle.algorithms")
    algorithms.TriOpt = TriOpt
    if "TriOpt" not in getattr(algorithms, "__all__", ["TriOpt"]):
        algorithms.__all__.append("TriOpt")
    # The example runner is not in the wheel, and is loaded under several names.
    for module in list(sys.modules.values()):
        table = getattr(module, "__dict__", {}).get("INLINE_ALGORITHMS")
        if isinstance(table, dict):
            table["TRIOPT"] = TriOpt


def _learn(name: str, data: Any, **options: Any) -> Any:
    learner = getattr(import_module("castle.algorithms"), name)(**options)
    learner.learn(data)
    return learner


def _read_graph(graph: Any) -> "pd.DataFrame | None":
    """Accept a ``Tensor``, or a fitted learner, whose weights then go with its edges."""
    if (common := sys.modules.get("castle.common")) is None:
        return None
    learner, graph = (graph, graph.causal_matrix) if isinstance(graph, common.BaseLearner) else (None, graph)
    if not isinstance(graph, common.Tensor) or graph.shape != (len(graph),) * 2:
        return None
    import pandas as pd

    cells, names = np.asarray(graph), getattr(graph, "columns", None)
    weights = np.asarray(getattr(learner, "weight_causal_matrix", 0))  # they are from before the threshold
    if weights.shape == cells.shape and np.nan_to_num(weights)[cells != 0].all():
        cells = np.where(cells != 0, weights, 0)
    elif np.isin(cells, (-1, 0, 1)).all() and not (cells * cells.T < 0).any():
        cells = ((cells != 0) | (cells.T == -1)).astype(int)  # for MetricsDAG, -1 is an undirected edge
    return pd.DataFrame(cells, index=names, columns=names)


def _scores(truth: Any, estimate: Any, like_for_like: Any) -> dict[str, float]:
    """Call ``MetricsDAG``, around the cases where it fails or misleads."""
    from castle.metrics import MetricsDAG

    if not truth.any():
        raise ValueError("MetricsDAG cannot score against a truth with no edges")
    if (truth & truth.T).any():
        raise ValueError("MetricsDAG cannot score against a truth that joins a pair both ways")
    # It would count an undirected edge twice. Once, in the direction of the truth, is its own rule for SHD.
    undirected = (estimate & estimate.T).astype(bool)
    keep = truth.astype(bool) | np.triu(truth.T == 0)
    estimate = np.where(undirected & ~keep, 0, estimate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        metrics = MetricsDAG(estimate.astype(int), truth.astype(int)).metrics
    if not (estimate & truth).any():
        metrics["F1"] = 0.0  # it gives 0 / 0, which an average would silently leave out
    return {f"gcastle_{name.lower()}": float(metrics[name]) for name in _METRICS}
