"""Matches a user's graph, in any usual form, to the columns of a table."""

from collections.abc import Iterator, Set
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, listing
from .._base.types import Bools, Name
from .._plugins.registry import registry


def true_dag(truth: Any, columns: list[Name]) -> Bools:
    """Return the edges of ``truth`` in the order of ``columns``. Weights are dropped; cycles are refused."""
    nodes, edges = nodes_and_edges(truth, columns, "truth")
    position = places_of(nodes, columns, "truth")
    graph = nx.DiGraph([(position[source], position[target]) for source, target in edges])
    if not nx.is_directed_acyclic_graph(graph):
        cycle = listing(columns[source] for source, _ in nx.find_cycle(graph))
        raise InputError(f"truth must be a DAG, but it has a cycle or an undirected edge through {cycle}.")
    dag = np.zeros((len(columns), len(columns)), dtype=bool)
    for edge in graph.edges:
        dag[edge] = True
    return dag


def places_of(nodes: list[Name], columns: list[Name], what: str) -> dict[Name, int]:
    """Find each node among the columns. ``what`` names the argument in a refusal."""
    known, as_text = set(columns), {str(name): name for name in columns}
    # Files give names back as text, and pandas reads names such as 539 as numbers.
    keys = nodes if known.issuperset(nodes) else [as_text.get(str(node), node) for node in nodes]
    if not known.issuperset(keys) and not any(isinstance(node, str) for node in nodes):
        keys = nodes
    return dict(zip(nodes, ColumnIndex(columns).find_all(keys, what).tolist(), strict=True))


def has_both_ways(graph: Any) -> bool:
    """Say whether a graph's form sets an undirected edge both ways. In a list of arrows, that is a cycle."""
    if isinstance(graph, nx.Graph):
        return not graph.graph.get("has_feedback")
    if isinstance(graph, pd.DataFrame):
        return graph.shape[0] == graph.shape[1] and not {"source", "target"} <= set(graph.columns)
    if isinstance(graph, list | tuple):
        return all(type(row) is list and len(row) == len(graph) for row in graph)
    return not isinstance(graph, Iterator | Set)


def nodes_and_edges(truth: Any, columns: list[Name], what: str) -> tuple[list[Name], list[tuple[Name, Name]]]:
    truth = from_host(truth)
    if hasattr(truth, "to_networkx"):
        truth = truth.to_networkx()
    if isinstance(truth, nx.Graph):
        if not truth.is_directed():
            raise InputError(f"{what} must be a directed graph; this networkx graph is undirected.")
        return list(truth), list(truth.edges())
    if isinstance(truth, pd.DataFrame):
        if {"source", "target"} <= set(truth.columns) and set(truth.index) != set(truth.columns):
            return _from_pairs(truth[["source", "target"]].dropna().to_numpy(dtype=object).tolist(), what)
        if truth.shape[0] == truth.shape[1] and set(truth.index) == set(truth.columns):
            unlabelled = isinstance(truth.columns, pd.RangeIndex) and set(columns) != set(truth.columns)
            names = columns if unlabelled else list(truth.columns)
            return _from_matrix(truth.loc[truth.columns].to_numpy(), names, what)
        if truth.shape[0] == truth.shape[1] and set(map(str, truth.columns)) == set(map(str, columns)):
            return _from_matrix(truth.to_numpy(), list(truth.columns), what)
        return _from_pairs(truth.to_numpy(dtype=object).tolist(), what)
    if isinstance(truth, str) or hasattr(truth, "__fspath__"):
        raise InputError(f"{what} must be a graph, not a path ({truth!r}). Read it with tp.read_graph.")
    if sparse.issparse(truth):
        return _from_matrix(truth.toarray(), columns, what)
    if hasattr(truth, "shape"):
        array = np.asarray(truth)
        is_list = array.ndim == 2 and array.shape[1] == 2 and array.shape != (len(columns), len(columns))
        return _from_pairs(array.tolist(), what) if is_list else _from_matrix(array, columns, what)
    try:
        rows = list(truth)
    except TypeError as error:
        raise InputError(f"{what} must be a matrix, an edge list or a graph; got {truth!r}.") from error
    square = len(rows) == len(columns) and all(type(row) is list and len(row) == len(rows) for row in rows)
    if square and not any(isinstance(cell, str) for cell in rows[0]):
        return _from_matrix(np.array(rows), columns, what)
    return _from_pairs(rows, what)


def from_host(truth: Any) -> Any:
    """Convert a host's graph object to a labelled matrix, and leave anything else as it is."""
    for name in registry().names("host"):
        reader = registry().find("host", name).read_graph
        if reader and (frame := reader(truth)) is not None:
            return frame
    return truth


def _from_pairs(rows: list[Any], what: str) -> tuple[list[Name], list[tuple[Name, Name]]]:
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) not in (2, 3):
            raise InputError(
                f"Each edge of {what} must be (source, target), perhaps with a weight; got {row!r}."
            )
    edges = [(row[0], row[1]) for row in rows]
    return list(dict.fromkeys(end for edge in edges for end in edge)), edges


def _from_matrix(matrix: Any, names: list[Name], what: str) -> tuple[list[Name], list[tuple[Name, Name]]]:
    if matrix.shape != (len(names), len(names)):
        raise InputError(f"{what} has shape {matrix.shape}, but the table has {len(names)} columns.")
    if matrix.dtype.kind not in "biuf" or not np.isfinite(matrix).all():
        raise InputError(f"As a matrix, {what} must hold finite numbers.")
    return names, [(names[i], names[j]) for i, j in np.argwhere(matrix)]
