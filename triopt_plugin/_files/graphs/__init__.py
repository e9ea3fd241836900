"""Reads a graph: an edge list, a matrix, arrows, GraphML, GML, DOT, or DAGitty's or Tetrad's text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from os import PathLike
from xml.etree import ElementTree

import networkx as nx

from ..._base.errors import InputError, TriOptWarning, emit, listing
from ..._base.types import Name
from ..._prepare.time.lags import lag_name, split_lag
from ..matrix import stored_matrix
from ..opening import InputFile, ReadOptions
from ..rows import by_loose_name, loosely
from . import arrows, dot
from .lists import from_matrix, from_rows, has_header, is_saved
from .value import DEEPEST_NESTING, TOO_DEEP

_GML = re.compile(r'(?:\s|#[^\n]*+|\w+[ \t]+(?:"[^"]*+"|[\d.]++))*+graph\s*\[\s*\w+\b(?!\s*=)')
# x[t - 1] and x(t-1), or Tetrad's x:1
_LAG = re.compile(r"(.+?)(?:\s*[\[(]\s*t\s*(?:[-\u2212\u2013]\s*(\d+)\s*)?[\])]|:(\d+))")


def read_graph(path: str | PathLike[str], columns: Iterable[Name] | None = None) -> nx.DiGraph:
    """Read what ``save`` writes, GML, DOT, DAGitty's text, lines like ``a -> b``, an edge list or a matrix.

    Names come back as text. ``columns``, the names of the table, helps to tell a header from an edge.
    """
    file = InputFile(path, ReadOptions())
    graph = graph_in(file, [] if columns is None else [str(name) for name in columns])
    emit(map(TriOptWarning, file.notes))
    return graph


def graph_in(file: InputFile, columns: list[str]) -> nx.DiGraph:
    with file.reading():
        return respelled(file, _as_written(file, columns), columns)


def respelled(file: InputFile, graph: nx.DiGraph, columns: Sequence[Name]) -> nx.DiGraph:
    """Rename the nodes that differ from a column, or from a lag of one, only in how they are written."""
    if not (meant := _spellings(graph, columns)):
        return graph
    file.note(f"Took {listing(meant)} in {file.name} to mean {listing(meant.values())}.")
    return nx.relabel_nodes(graph, meant)


def _spellings(nodes: Iterable[Name], columns: Sequence[Name]) -> dict[Name, Name]:
    known, column_of = set(map(str, columns)), by_loose_name(columns)
    meant: dict[Name, Name] = {}
    for node in nodes:
        if not isinstance(node, str) or node in known or split_lag(node)[0] in known:
            continue
        if loosely(node) in column_of:
            meant[node] = column_of[loosely(node)]
        elif (lag := _LAG.fullmatch(loosely(node))) and lag[1] in column_of:
            meant[node] = lag_name(column_of[lag[1]], int(lag[2] or lag[3] or 0))
    return meant


def _as_written(file: InputFile, columns: list[str]) -> nx.DiGraph:
    if file.kind in ("npy", "npz"):
        return from_matrix(file, stored_matrix(file, "y"), columns).graph()
    lines = file.lines("graphs")
    text = re.sub(r"\r\n?", "\n", "".join(lines)).rstrip(" \t\n\x1a")
    if is_saved(lines):
        return from_rows(file, lines, columns).graph()
    if text.lstrip().startswith("<") and "<graphml" in text:
        return from_networkx(file, _from_graphml(file, text.lstrip()), columns)
    if _GML.match(text):
        return from_networkx(file, _from_gml(file, text), columns)
    if arrows.is_dagitty(text):
        return arrows.from_dagitty(file, text, columns).graph()
    if dot.is_dot(text):
        return dot.from_dot(file, text, columns).graph()
    if arrows.is_tetrad(text):
        return arrows.from_tetrad(file, lines, columns)
    if not has_header(lines):  # the rows under one may hold marks such as -->
        if (graph := _as_bare_dagitty(file, text, columns)) is not None:
            return graph
        if arrows.has_arrows(lines, columns):
            return arrows.from_arrows(file, lines, columns).graph()
    return from_rows(file, lines, columns).graph()


def _as_bare_dagitty(file: InputFile, text: str, columns: list[str]) -> nx.DiGraph | None:
    """Read DAGitty's code with no ``dag { }`` around it. Spaces split its names, so all must be columns."""
    code, known = f"dag {{ {text}\n}}", set(columns)
    has_groups = re.search(r"(->|<-|--) *\{|\} *(->|<-|--)", text)
    if has_groups and not any("{" in name for name in columns):
        return arrows.from_dagitty(file, code, columns).graph()
    # It would take `a -> b, c` for one edge and a lone node, which the writer may not mean.
    if re.search("->|<-|--", text) and "," not in re.sub(r'"[^"]*"|\[[^\]]*\]|(#|//).*', "", text):
        with suppress(InputError):
            graph = arrows.from_dagitty(file, code, columns).graph()
            others = {node for node in graph if node not in known and split_lag(node)[0] not in known}
            if graph.edges and not others - _spellings(others, columns).keys():
                return graph
    return None


def from_networkx(file: InputFile, graph: nx.Graph, columns: Sequence[Name]) -> nx.DiGraph:
    """Return a directed copy, whose nodes take their ``name`` or ``label`` if those are the table's names."""
    if not graph.is_directed() and graph.number_of_edges():
        file.note(f"Read the edges of {file.name} both ways, since it is an undirected graph.")
    graph, known = nx.DiGraph(graph), set(columns)
    for key in ("name", "label"):  # where igraph and yEd keep the names
        names = {node: name for node, name in graph.nodes(data=key) if isinstance(name, str)}
        if known.isdisjoint(graph) and len(known.intersection(names.values())) == len(graph):
            return nx.relabel_nodes(graph, names)
    return graph


def _from_gml(file: InputFile, text: str) -> nx.Graph:
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, RecursionError, TypeError, AttributeError) as error:
        raise file.error(f"this is not valid GML: {error}") from error
    names = {node: str(own.get("label", own.get("name", node))) for node, own in graph.nodes(data=True)}
    if len(set(names.values())) < len(names):
        raise file.error("two nodes of this GML file have the same label.")
    return nx.relabel_nodes(graph, names)


def _from_graphml(file: InputFile, text: str) -> nx.Graph:
    try:
        return nx.parse_graphml(_with_groups_marked(file, text))
    except (SyntaxError, KeyError, nx.NetworkXError) as error:
        raise file.error(f"this is not valid GraphML: {error}") from error
    except RecursionError as error:
        raise file.error("its XML elements are nested too deeply.") from error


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
