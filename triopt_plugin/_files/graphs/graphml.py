"""Reads GraphML, through networkx's parser."""

from typing import TYPE_CHECKING
from xml.etree import ElementTree

from ..opening import InputFile
from .value import DEEPEST_NESTING, TOO_DEEP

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
