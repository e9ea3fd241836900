"""The hooks. causal-learn is imported only inside the functions that use it."""

import random
import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import TYPE_CHECKING, Any

import numpy as np

import triopt_plugin as tp

if TYPE_CHECKING:
    import pandas as pd

_INSTALL = "pip install causal-learn"
_SEARCHES = "causallearn.search"


@tp.hookimpl
def triopt_hosts() -> dict[str, tp.Host]:
    host = tp.Host(
        register=_register,
        read_graph=_read_graph,
        scorers={
            ("causallearn_shd",): _shd,
            ("causallearn_adjacency_precision", "causallearn_adjacency_recall"): _adjacency_scores,
            ("causallearn_arrow_precision", "causallearn_arrow_recall"): _arrow_scores,
        },
        requires=["causallearn"],
        install=_INSTALL,
    )
    return {"causal-learn": host}


@tp.hookimpl
def triopt_methods() -> dict[str, tp.Method]:
    method = partial(tp.Method, kind="cpdag", install=_INSTALL)
    return {
        "causallearn-pc": method(fit=_pc, requires=[f"{_SEARCHES}.ConstraintBased.PC"]),
        "causallearn-ges": method(fit=_ges, requires=[f"{_SEARCHES}.ScoreBased.GES"], centre=True),
        "boss": method(fit=_boss, requires=[f"{_SEARCHES}.PermutationBased.BOSS"]),
    }


def _register() -> None:
    from ._fci import triopt_fci
    from ._search import triopt

    for family, module_name, search in (
        ("ScoreBased", "TriOpt", triopt),
        ("ConstraintBased", "TriOptFCI", triopt_fci),
    ):
        package = import_module(f"{_SEARCHES}.{family}")
        name = f"{package.__name__}.{module_name}"
        module = sys.modules.setdefault(name, module_from_spec(ModuleSpec(name, None)))
        setattr(module, search.__name__, search)
        setattr(package, module_name, module)


def _read_graph(graph: Any) -> "pd.DataFrame | None":
    """Accept a ``GeneralGraph``, or what ``pc``, ``ges`` and ``fci`` wrap theirs in."""
    graph = graph[0] if isinstance(graph, tuple) and graph else graph
    graph = graph.get("G") if isinstance(graph, dict) else getattr(graph, "G", graph)
    module = sys.modules.get("causallearn.graph.GeneralGraph")
    if module is None or not isinstance(graph, module.GeneralGraph):
        return None
    from ._graphs import from_general_graph

    return from_general_graph(graph)


def _pc(data: Any, **options: Any) -> Any:
    from causallearn.search.ConstraintBased.PC import pc

    return _marks(pc(data, **{"show_progress": False, **options}).G)


def _ges(data: Any, **options: Any) -> Any:
    from causallearn.search.ScoreBased.GES import ges

    return _marks(ges(data, **options)["G"])


def _boss(data: Any, seed: int = 0, **options: Any) -> Any:
    from causallearn.search.PermutationBased.BOSS import boss

    random.seed(seed)  # BOSS takes no seed, and `compare` gives it a process of its own
    return _marks(boss(data, **{"verbose": False, **options}))


def _marks(graph: Any) -> Any:
    """Return a search's edges as a matrix. PC's conflicting <-> counts as undirected."""
    ends = np.asarray(graph.graph)
    return (ends == -1) | ((ends == 1) & (ends.T == 1))


def _graphs(truth: Any, estimate: Any) -> list[Any]:
    from ._graphs import to_general_graph

    return [to_general_graph(truth), to_general_graph(estimate)]


def _shd(truth: Any, estimate: Any, like_for_like: Any) -> dict[str, float]:
    from causallearn.graph.SHD import SHD

    return {"causallearn_shd": SHD(*_graphs(like_for_like, estimate)).get_shd()}


def _adjacency_scores(truth: Any, estimate: Any, like_for_like: Any) -> dict[str, float]:
    from causallearn.graph.AdjacencyConfusion import AdjacencyConfusion

    counts = AdjacencyConfusion(*_graphs(like_for_like, estimate))
    return {
        "causallearn_adjacency_precision": counts.get_adj_precision() if estimate.any() else np.nan,
        "causallearn_adjacency_recall": counts.get_adj_recall() if truth.any() else np.nan,
    }


def _arrow_scores(truth: Any, estimate: Any, like_for_like: Any) -> dict[str, float]:
    from causallearn.graph.ArrowConfusion import ArrowConfusion

    counts = ArrowConfusion(*_graphs(like_for_like, estimate))
    found, true = ((graph != graph.T).any() for graph in (estimate, like_for_like))
    return {
        "causallearn_arrow_precision": counts.get_arrows_precision() if found else np.nan,
        "causallearn_arrow_recall": counts.get_arrows_recall() if true else np.nan,
    }
