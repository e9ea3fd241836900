"""Reads a graph: an edge list, an adjacency matrix, arrows, GraphML, DOT, or DAGitty's or Tetrad's text."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from ..._base.errors import InputError, TriOptWarning, emit, listing
from ..._base.types import Name
from ..matrix import stored_matrix
from ..opening import InputFile, ReadOptions
from . import arrows, dot
from .lists import from_matrix, from_rows, is_saved
from .value import DEEPEST_NESTING, TOO_DEEP, Found

if TYPE_CHECKING:
    import networkx as nx


def from_graphml(file: InputFile, text: str, columns: list[str]) -> "nx.DiGraph":
    import networkx as nx

    try:
        graph = nx.DiGraph(nx.parse_graphml(_with_groups_marked(file, text)))
    except (SyntaxError, KeyError, nx.NetworkXError) as error:
        raise file.error(f"this is not valid GraphML: {error}") from error
    except RecursionError as error:
        raise file.error("its XML elements are nested too deeply.") from error
    for key in ("name", "label"):  # where igraph and yEd keep the names
        names = dict(graph.nodes(data=key))
        if set(columns).isdisjoint(graph) and len(set(columns).intersection(names.values())) == len(graph):
            return nx.relabel_nodes(graph, names)
    return graph


def _with_groups_marked(file: InputFile, text: str) -> str:
    """Mark each node that holds a graph as yEd does. networkx passes over the contents of any other."""
    root = ElementTree.fromstring(text)
    graphs, depth = root.findall("{*}graph"), 0
    while groups := [node for graph in graphs for node in graph.findall("{*}node[{*}graph]")]:
        if (depth := depth + 1) > DEEPEST_NESTING:
            raise file.error(TOO_DEEP)
        for node in groups:
            node.set("yfiles.foldertype", "group")
        graphs = [graph for node in groups for graph in node.findall("{*}graph")]
    if not depth:
        return text
    for element in root.iter():  # networkx assumes its namespace only where the text has no prefixes
        if not element.tag.startswith("{"):
            element.tag = "{http://graphml.graphdrawing.org/xmlns}" + element.tag
    return ElementTree.tostring(root, "unicode")


def read_graph(path: str | PathLike[str], columns: Iterable[Name] | None = None) -> "nx.DiGraph":
    """Read what ``save`` writes, DOT, DAGitty's text, lines such as ``a -> b``, an edge list or a matrix.

    Names come back as text. ``columns``, the names of the table, helps to tell a header from an edge.
    """
    file = InputFile(path, ReadOptions())
    graph = graph_in(file, [] if columns is None else [str(name) for name in columns])
    emit(map(TriOptWarning, file.notes))
    return graph


def graph_in(file: InputFile, columns: list[str]) -> "nx.DiGraph":
    import networkx as nx

    with file.reading():
        graph = _as_written(file, columns)
    # A name that differs from one column only in case, or in how it is stored, means that column.
    alike = Counter(map(_key, columns))
    column_of = {_key(name): name for name in columns if alike[_key(name)] == 1}
    known = set(columns)
    meant = {name: column_of[_key(name)] for name in graph if name not in known and _key(name) in column_of}
    if not meant:
        return graph
    file.note(f"Took {listing(meant)} in {file.name} to mean {listing(meant.values())}.")
    return nx.relabel_nodes(graph, meant)


def graph_in_text(text: str) -> "nx.DiGraph":
    """Read DAGitty's model code, with or without the ``dag { }`` around it."""
    whole = text if arrows.is_dagitty(text) else f"dag {{ {text}\n}}"
    return _graph(arrows.from_dagitty(whole, lambda why, line: InputError(f"graph, line {line}: {why}")))


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _as_written(file: InputFile, columns: list[str]) -> "nx.DiGraph":
    if file.kind == "npy":
        return _graph(from_matrix(file, stored_matrix(file), columns))
    lines = file.lines("graphs")
    text = "".join(lines).strip(" \t\r\n\x1a")
    if is_saved(lines):
        return _graph(from_rows(file, lines, columns))
    if text.startswith("<") and "<graphml" in text:
        return from_graphml(file, text, columns)
    if arrows.is_dagitty(text):
        return _graph(arrows.from_dagitty("".join(lines).rstrip("\x1a"), file.error))
    if dot.is_dot(text):
        return _graph(dot.from_dot(file, text, columns))
    if arrows.is_tetrad(text):
        return _graph(arrows.from_tetrad(file, lines))
    if arrows.has_arrows(lines, columns):
        return _graph(arrows.from_arrows(file, lines, columns))
    return _graph(from_rows(file, lines, columns))


def _graph(found: Found) -> "nx.DiGraph":
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(found.nodes)
    graph.add_edges_from((a, b, {} if weight is None else {"weight": weight}) for a, b, weight in found.edges)
    if not found.has_undirected and any(graph.has_edge(b, a) for a, b in graph.edges):
        graph.graph["has_feedback"] = True  # which tells it from a CPDAG
    return graph
