"""Converts between adjacency matrices and causal-learn's ``GeneralGraph``."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode

import triopt_plugin as tp

_TAIL, _ARROW = Endpoint.TAIL.value, Endpoint.ARROW.value


def to_general_graph(graph: Any, node_names: Iterable[Any] | None = None) -> GeneralGraph:
    """Build a ``GeneralGraph``, with a correct ancestor table.

    Parameters
    ----------
    graph : square array or DataFrame, networkx DiGraph, or Discovery
        Non-zero at ``[i, j]`` is the edge i -> j; non-zero in both cells is an undirected edge.
    node_names : list, optional
        By default the graph's own names, else X1, X2, ...
    """
    own = getattr(graph, "columns", None)
    if hasattr(graph, "to_sparse"):
        graph = graph.to_sparse()
    elif hasattr(graph, "is_directed"):
        import networkx as nx

        own, graph = list(graph), nx.to_scipy_sparse_array(graph, weight=None)
    elif isinstance(graph, pd.DataFrame) and set(graph.index) == set(graph.columns):
        graph = graph.loc[graph.columns].to_numpy()
    elif not hasattr(graph, "tocoo"):
        graph = np.asarray(graph)
    if graph.ndim != 2 or graph.shape[0] != graph.shape[1]:
        raise tp.InputError(f"graph must be a square matrix; got shape {graph.shape}.")
    is_coded = isinstance(graph, np.ndarray) and np.isin(graph, (-1, 0, 1, 2)).all() and _TAIL in graph
    if is_coded and np.array_equal(graph != 0, graph.T != 0):
        raise tp.InputError("graph holds causal-learn's marks. Pass its GeneralGraph to from_general_graph.")
    size = graph.shape[0]
    default = [f"X{j + 1}" for j in range(size)] if own is None else own
    names = [str(name) for name in (default if node_names is None else node_names)]
    if len(names) != size or len(set(names)) != size:
        raise tp.InputError(f"node_names must be {size} different names; got {len(set(names))}.")
    sources, targets = graph.nonzero()
    return _build(sources, targets, names)


def _build(sources: Any, targets: Any, names: list[str]) -> GeneralGraph:
    # The host's own methods take d^2 Python steps, and leave its ancestor table incomplete.
    size = len(names)
    ends = np.zeros((size, size), dtype=np.int8)
    ends[targets, sources] = _ARROW
    ends[sources, targets] = _TAIL
    directed = (ends[targets, sources] == _ARROW) | (sources == targets)
    parents: dict[int, list[int]] = {}
    for source, target in zip(sources[directed].tolist(), targets[directed].tolist(), strict=True):
        parents.setdefault(target, []).append(source)
    ancestors = np.eye(size, dtype=np.int8)
    try:
        for node in TopologicalSorter(parents).static_order():
            if node in parents:
                ancestors[node] |= ancestors[parents[node]].max(axis=0)
    except CycleError as error:
        cycle = " -> ".join(names[j] for j in error.args[1])
        raise tp.InputError(f"graph has a directed cycle: {cycle}.") from error
    built = GeneralGraph([])
    built.nodes = [GraphNode(name) for name in names]
    built.num_vars, built.node_map = size, {node: j for j, node in enumerate(built.nodes)}
    built.graph, built.dpath = ends, ancestors
    return built


def from_general_graph(graph: GeneralGraph) -> pd.DataFrame:
    """Return a labelled 0/1 matrix: 1 at ``[i, j]`` for i -> j, and in both cells for an undirected edge."""
    ends, names = np.asarray(graph.graph), graph.get_node_names()
    tails = ends == _TAIL
    other = (ends != 0) & ~tails & ~((ends == _ARROW) & tails.T)
    for i, j in np.argwhere(other)[:1]:
        raise tp.InputError(f"The edge between {names[i]!r} and {names[j]!r} is neither --> nor ---.")
    return pd.DataFrame(tails.astype(int), index=names, columns=names)
