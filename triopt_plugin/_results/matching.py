"""The one way in for a graph, whatever holds it, and its matching by name to the columns of a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from os.path import isfile
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arguments import ColumnIndex, default_names, is_index
from .._base.errors import InputError, TriOptWarning, emit, listing
from .._base.types import Bools, Floats, Ints, Name
from .._files.graphs import from_networkx, graph_in, respelled
from .._files.graphs.lists import from_cells, header_fields, mark_in
from .._files.graphs.value import Found
from .._files.opening import InputFile, ReadOptions
from .._graph.cpdag import topological_order
from .._plugins.registry import registry
from .causal import CausalGraph


@dataclass(frozen=True)
class Structure:
    """A graph over the columns of a table, in their order."""

    edges: Bools  # an undirected edge is in both cells
    kind: Literal["dag", "cpdag", "cyclic"]
    order: Ints | None = None  # of one of our results, causes first
    strengths: Floats | None = None  # the sizes of the weights, if it has any
    has_signs: bool = False  # its weights are only 1 and -1, with some of the latter

    @property
    def n_edges(self) -> int:
        """Count the pairs that are joined."""
        return int(np.triu(self.edges | self.edges.T).sum())


def structure_of(
    graph: Any, columns: list[Name], what: str, *, told_names: bool = True, is_cpdag: bool = False
) -> Structure:
    """Match any graph to the columns. ``what`` names it in a refusal.

    A learner that was not ``told_names`` numbers its nodes by position. ``is_cpdag`` settles that an edge
    which is set both ways is undirected, and no cycle.
    """
    network = network_of(graph, columns, what, told_names)
    place = places_of(list(network), columns, what)
    edges, weights = np.zeros((len(columns),) * 2, dtype=bool), np.zeros((len(columns),) * 2)
    for a, b, weight in network.edges(data="weight"):
        edges[place[a], place[b]] = True
        weights[place[a], place[b]] = weight if isinstance(weight, int | float | np.number) else np.nan
    sizes = set(np.unique(abs(weights[edges])).tolist())
    has_signs = sizes == {1} and bool((weights < 0).any())
    if is_cpdag and has_signs:
        edges |= weights.T == -1  # gCastle's code for an undirected edge
    both_ways = edges & edges.T
    # Two weights for one pair are two effects, as in a learner's answer that has not converged.
    has_feedback = network.graph.get("has_feedback") or abs(weights - weights.T)[both_ways].max(initial=0) > 0
    directed = edges if has_feedback and not is_cpdag else edges & ~both_ways
    kind: Any = "cpdag" if is_cpdag or both_ways.any() else "dag"
    if edges.diagonal().any() or topological_order(directed) is None:
        kind = "cyclic"
    is_code = sizes <= ({1, 2} if kind == "cpdag" else {1})  # FLOP has 2 for an undirected edge
    strengths = None if is_code or np.isnan(weights).any() else abs(weights)
    if not isinstance(graph, CausalGraph):
        return Structure(edges, kind, None, strengths, has_signs)
    ranked = np.array(list(place.values()))[graph.order]  # columns that the fit left out go first
    order = np.concatenate([np.setdiff1d(np.arange(len(columns)), ranked), ranked])
    return Structure(edges, kind, order, strengths)


def places_of(nodes: list[Name], columns: list[Name], what: str) -> dict[Name, int]:
    """Find each node among the columns. ``what`` names the argument in a refusal."""
    known, as_text = set(columns), {str(name): name for name in columns}
    # Files give names back as text, and pandas reads names such as 539 as numbers.
    keys = nodes if known.issuperset(nodes) else [as_text.get(str(node), node) for node in nodes]
    if not known.issuperset(keys) and not any(isinstance(node, str) for node in nodes):
        keys = nodes
    return dict(zip(nodes, ColumnIndex(columns).find_all(keys, what).tolist(), strict=True))


def network_of(graph: Any, columns: list[Name], what: str, told_names: bool = True) -> nx.DiGraph:
    """Read a graph from memory, text or a file.

    An edge that is there both ways is undirected, unless the graph has the attribute ``has_feedback``.
    """
    file, network = _read(graph, columns, what)
    network = _by_position(file, network, columns, told_names)
    emit(map(TriOptWarning, file.notes))
    return network


def names_in(graph: Any, what: str) -> tuple[list[Name], bool]:
    """Return the nodes, which for a bare matrix are numbers, and whether they stand in a table's order."""
    file, network = _read(graph, [], what)
    return list(network), file.has_order


def _read(graph: Any, columns: list[Name], what: str) -> tuple[InputFile, nx.DiGraph]:
    if isinstance(graph, str | PathLike):
        is_text = isinstance(graph, str) and re.search(r"[{\n→←]|->|<-|--", graph) and not isfile(graph)
        file = InputFile(what, ReadOptions(), str(graph)) if is_text else InputFile(graph, ReadOptions())
        network = graph_in(file, names := list(map(str, columns)))
        are_positions = "0" in network and all(map(str.isdecimal, network)) and set(names).isdisjoint(network)
        return file, nx.relabel_nodes(network, int) if are_positions else network
    file = InputFile(what, ReadOptions(), "")  # it collects the notes
    file.has_order = isinstance(graph, CausalGraph)
    return file, respelled(file, _in_memory(file, graph, columns), columns)


def _by_position(file: InputFile, graph: nx.DiGraph, columns: list[Name], told_names: bool) -> nx.DiGraph:
    """Name the nodes that only stand for positions, as X1, X2, ... do by default in causal-learn and here."""
    nodes, known = list(graph), set(columns)
    if file.has_order and nodes == columns:
        return graph
    column_of: dict[Name, Name] = dict(zip(default_names(len(columns)), columns, strict=True))
    if told_names:
        is_numbered = set(nodes) == set(column_of) != known
        if is_numbered and not known.isdisjoint(nodes):
            file.note(f"Took the nodes {listing(nodes, 3)} of {file.name} as the columns, by position.")
    elif all(is_index(node) and 0 <= node < len(columns) for node in nodes):
        is_numbered, column_of = True, dict(enumerate(columns))
    elif column_of.keys() >= set(nodes):  # the table may have the same names in another order
        is_numbered = not known >= set(nodes) or nodes == [name for name in column_of if name in graph]
    else:  # the learner made up names of its own
        is_numbered = file.has_order and len(nodes) == len(columns) and known.isdisjoint(nodes)
        column_of = dict(zip(nodes, columns, strict=False))
    return nx.relabel_nodes(graph, column_of) if is_numbered else graph


def _in_memory(file: InputFile, graph: Any, columns: list[Name]) -> nx.DiGraph:
    graph = _unwrapped(graph)
    if isinstance(graph, nx.Graph):
        return from_networkx(file, graph, columns)
    if isinstance(graph, pd.DataFrame):
        return _from_frame(file, graph, columns).graph()
    if hasattr(graph, "shape"):
        array = graph.toarray() if sparse.issparse(graph) else np.asarray(np.ma.filled(graph, 0))
        is_narrow = array.ndim == 2 and array.shape[1] in (2, 3) and not _is_matrix(array, columns)
        if is_narrow and (array.shape[1] == 2 or array.dtype.kind in "OU"):
            return _from_pairs(file, array.tolist()).graph()
        return _from_array(file, array, columns).graph()
    if isinstance(graph, Mapping) or not np.iterable(graph):
        raise InputError(f"{file.name} must be a matrix, an edge list or a graph; got {str(graph)[:60]!r}.")
    rows = list(graph)
    is_square = rows and all(type(row) is list and len(row) == len(rows) for row in rows)
    if is_square and _is_matrix(np.array(rows), columns):
        return _from_array(file, np.array(rows), columns).graph()
    return _from_pairs(file, rows).graph()


def _is_matrix(array: Any, columns: list[Name]) -> bool:
    return bool(array.shape == (len(columns) or len(array),) * 2 and array.dtype.kind in "biuf")


def _unwrapped(graph: Any) -> Any:
    """Take the graph out of a learner, a result, a host's object or another library's table."""
    for name in registry().names("host"):
        reader = registry().find("host", name).read_graph
        if reader and (frame := reader(graph)) is not None:
            return frame
    if isinstance(graph, pd.DataFrame):  # whose columns are attributes too
        return graph
    if hasattr(graph, "causal_matrix"):
        return _unwrapped(graph.causal_matrix)
    if hasattr(graph, "adjacency_matrix_"):  # LiNGAM has causes in the columns
        return np.asarray(graph.adjacency_matrix_).T
    if hasattr(graph, "detach"):  # a tensor of torch's, on any device
        return graph.detach().cpu().numpy()
    if hasattr(graph, "to_networkx"):
        return graph.to_networkx()
    return graph.to_pandas() if hasattr(graph, "to_pandas") else graph


def _from_frame(file: InputFile, frame: pd.DataFrame, columns: list[Name]) -> Found:
    """A frame may be whatever a file may be, as ``pandas.read_csv`` gives it."""
    names, labels = list(frame.columns), {str(label): k for k, label in enumerate(frame.index)}
    corner = str(frame.index.name or "")
    if len(frame) == len(names) and labels.keys() == set(map(str, names)):
        is_bare = isinstance(frame.columns, pd.RangeIndex) and set(columns) != set(names)
        ordered = frame.iloc[[labels[str(name)] for name in names]]
        return _from_array(file, _numbers(ordered), columns if is_bare else names, corner)
    if places := header_fields(names):
        first = [place for place in places if place < len(names)]
        others = [place for place in range(len(names)) if place not in first]
        cells = frame.iloc[:, first + others].astype(object).itertuples(index=False, name=None)
        return _from_pairs(file, list(cells), len(first), keeps_zeros="std_weight" in names)
    has_names = set(map(str, columns)) >= set(map(str, names)) if columns else isinstance(names[0], str)
    is_numeric = [dtype.kind in "biuf" for dtype in frame.dtypes]
    if all(is_numeric) and frame.index.inferred_type == "string":  # such as regulators by genes
        return from_cells(file, _finite(file, _numbers(frame)), list(frame.index), names, corner)
    if all(is_numeric) and len(frame) == len(names) and has_names:
        return _from_array(file, _numbers(frame), names)
    if len(names) > 2 and all(is_numeric[1:]) and not is_numeric[0]:
        return _from_frame(file, frame.set_index(names[0]), columns)
    return _from_pairs(file, frame.to_numpy(dtype=object).tolist())


def _numbers(frame: pd.DataFrame) -> Any:
    """Missing cells are no edge where they are the only sign of that, as in a pivot table."""
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy()
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    return values if (values == 0).any() or np.isnan(values).all() else np.where(np.isnan(values), 0, values)


def _finite(file: InputFile, array: Any) -> Floats:
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError(f"As a matrix, {file.name} must hold finite numbers.")
    return np.asarray(array, dtype=float)


def _from_array(file: InputFile, array: Any, names: list[Name], corner: str = "") -> Found:
    if array.ndim != 2 or array.shape != (len(names) or len(array),) * 2:
        wanted = f"the table has {len(names)} columns" if names else "a matrix is square"
        raise InputError(f"{file.name} has shape {array.shape}, but {wanted}.")
    names = names or list(range(len(array)))
    return from_cells(file, _finite(file, array), names, names, corner)


def _from_pairs(file: InputFile, rows: list[Any], width: int = 0, keeps_zeros: bool = False) -> Found:
    """Under a header, ``width`` says whether the third cell is a weight, and more cells may follow."""
    found = Found(file)
    for row in rows:
        is_edge = isinstance(row, list | tuple) and (width or len(row) in (2, 3))
        if not is_edge or not all(isinstance(end, Name) for end in row[:2]):
            raise InputError(
                f"Each edge of {file.name} must be (source, target), perhaps with a weight; got {row!r}."
            )
        weight = row[2] if (width or len(row)) > 2 else None
        weight = weight.get("weight") if isinstance(weight, Mapping) else weight  # as networkx lists them
        weight = float(weight) if isinstance(weight, int | float | np.number | np.bool_) else None
        if len(ends := [end for end in row[:2] if pd.isna(end) is not True]) == 2:
            found.join(row[0], mark_in(row[2:]), row[1], weight)
        found.nodes += ends
    return found if keeps_zeros else found.without_zeros()
