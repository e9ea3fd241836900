"""Reads a graph: an edge list, an adjacency matrix, GraphML, DOT or Tetrad's text."""

import re
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import TriOptWarning, emit, need, shorten
from .._base.types import Name
from .export import CSV_HEADER, unguard
from .layout import Row, find_separator, split_rows
from .numbers import COMMA, POINT, is_number
from .opening import InputFile, ReadOptions
from .tables import table_in

if TYPE_CHECKING:
    import networkx as nx

_HEADERS = [("source", "target"), ("from", "to"), ("cause", "effect"), ("parent", "child")]
Edge = tuple[str, str, float | None]


def read_graph(path: str | PathLike[str], columns: Iterable[Name] | None = None) -> "nx.DiGraph":
    """Read what ``save`` writes, or an edge list or adjacency matrix in any form that ``triopt fit`` reads.

    Names come back as text. ``columns``, the names of the table, helps to tell a header from an edge.
    """
    file = InputFile(path, ReadOptions())
    graph = graph_in(file, [] if columns is None else [str(name) for name in columns])
    emit(map(TriOptWarning, file.notes))
    return graph


def graph_in(file: InputFile, columns: list[str]) -> "nx.DiGraph":
    import networkx as nx

    with file.reading():
        if file.kind == "npy":
            return _graph(*_matrix(file, columns))
        if file.kind == "parquet":
            frame = need("pyarrow.parquet", "Reading Parquet").read_table(file.path).to_pandas()
            lines = frame.to_csv(index=False).splitlines(keepends=True)
        else:
            with file.text(whole=True) as stream:
                lines = stream.readlines()
        text = "".join(lines).strip()
        if text.startswith("<") and "<graphml" in text:
            try:
                graph = nx.parse_graphml(text)
            except (SyntaxError, nx.NetworkXError) as error:
                raise file.error(f"this is not valid GraphML: {error}") from error
            return nx.DiGraph(graph)
        if re.match(r"(strict\s+)?digraph\b[^\n,;]*\s*\{", text):
            return _graph(*_dot(file, text))
        if re.search(r"^\s*Graph Nodes:", text, re.MULTILINE | re.IGNORECASE):
            return _graph(*_tetrad(file, lines))
        return _graph(*_edge_list(file, lines, columns))


def _graph(nodes: list[str], edges: list[Edge]) -> "nx.DiGraph":
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((a, b, {} if weight is None else {"weight": weight}) for a, b, weight in edges)
    return graph


def _edge_list(file: InputFile, lines: list[str], columns: list[str]) -> tuple[list[str], list[Edge]]:
    # In our own files every space and quote in a name is meant.
    own = next((mark for mark in ",\t" if lines and lines[0].startswith(mark.join(CSV_HEADER))), None)
    rows = split_rows(lines, own or find_separator(file, lines), strip=not own)
    if not rows:
        raise file.error("there is no graph in it.")
    known = set(columns)
    start, fields = _edge_columns(rows, known)
    if fields is None:
        last = rows[-1].cells[1 : rows[-1].width]
        if len(last) >= max(len(columns) - 1, 2) and all(map(is_number, last)) and len(rows) <= len(last) + 5:
            return _matrix(file, columns)
        fields = (0, 1, 2)
    elif 1 < start < len(rows):
        file.note(f"Read the edges of {file.name} from line {rows[start].line} on.")
    nodes, edges, unread = [], [], []
    for row in rows[start:]:
        source, target, weight = (row.cells[j] if j < len(row.cells) else "" for j in fields)
        ends = [unguard(end) for end in (source, target)]
        source, target = (end.strip() if end not in known and end.strip() in known else end for end in ends)
        if not source.strip():
            raise file.error("this edge has no source.", row.line)
        nodes += [source, target] if target else [source]
        if target:
            value = (COMMA if "," in weight else POINT).read(weight.strip())
            edges.append((source, target, value))
            if value is None and weight.strip():
                unread.append(f"line {row.line} ({weight[:30]!r})")
        elif known and source not in known:
            file.note(f"Took {source!r}, alone on line {row.line} of {file.name}, as a node with no edges.")
    if unread:
        file.note(f"Kept these edges of {file.name} with no weight, as it is no number: {shorten(unread)}.")
    return nodes, edges


def _edge_columns(rows: list[Row], known: set[str]) -> tuple[int, tuple[int, int, int] | None]:
    """Return the first row of edges, and the positions of source, target and weight."""
    for k, row in enumerate(rows[:30]):
        cells = [cell.strip().lower() for cell in row.cells]
        for source, target in _HEADERS:
            if source in cells and target in cells and not (k and known.issuperset(row.cells[:2])):
                labelled = not cells[0] or len(rows[-1].cells) > len(cells)
                shift = int(labelled and bool(cells[0]) and rows[-1].width > len(cells))  # R's row names
                weight = cells.index("weight") if "weight" in cells else len(cells)
                return k + 1, (cells.index(source) + shift, cells.index(target) + shift, weight + shift)
    if rows[-1].width > 4 or (len(known) == 3 and all(map(is_number, rows[-1].cells)) and rows[-1].width > 2):
        return 0, None
    for k, row in enumerate(rows[:30]):
        for j in (0, 1):
            if (
                known
                and known.intersection(row.cells[j : j + 2])
                and known.issuperset(rows[-1].cells[j : j + 2])
            ):
                return k, (j, j + 1, j + 2)
    return 0, None


def _matrix(file: InputFile, columns: list[str]) -> tuple[list[str], list[Edge]]:
    table = table_in(file)
    matrix, names = table.load("A matrix"), [str(name) for name in table.columns]
    if len(matrix) != len(names) or not np.isfinite(matrix).all():
        raise file.error(
            f"this is neither an edge list nor a full square matrix; its shape is {matrix.shape}."
        )
    if (
        len(columns) == len(names)
        and names == [f"X{j + 1}" for j in range(len(names))]
        and set(names) != set(columns)
    ):
        names = columns
    file.note(f"Read {file.name} as a matrix, with sources in rows.")
    return names, [(names[i], names[j], float(matrix[i, j])) for i, j in np.argwhere(matrix)]


def _tetrad(file: InputFile, lines: list[str]) -> tuple[list[str], list[Edge]]:
    nodes: list[str] = []
    edges: list[Edge] = []
    section = ""
    for number, line in enumerate(map(str.strip, lines), 1):
        if heading := re.fullmatch(r"Graph (\w+)( \w+)?:", line, re.IGNORECASE):
            section = heading[0].lower()
        elif line and section == "graph nodes:":
            nodes += [name.strip() for name in line.split(";" if ";" in line else ",") if name.strip()]
        elif line and section == "graph edges:":
            edge = re.fullmatch(r"(?:\d+\.\s+)?(\S+)\s+(-->|<--)\s+(\S+)(\s.*)?", line)
            if not edge:
                raise file.error(f"{line!r} is not a directed edge such as 'a --> b'.", number)
            edges.append((edge[1], edge[3], None) if edge[2] == "-->" else (edge[3], edge[1], None))
    return nodes, edges


def _dot(file: InputFile, text: str) -> tuple[list[str], list[Edge]]:
    def name(token: Any) -> str:
        if not isinstance(token, str):
            raise file.error("edges to groups of nodes are not supported.")
        return token[1:-1].replace('\\"', '"') if token.startswith('"') else token

    graphs = need("pydot", "Reading DOT").graph_from_dot_data(text)
    if not graphs:
        raise file.error("this is not valid DOT.")
    nodes = [
        name(n.get_name()) for n in graphs[0].get_nodes() if n.get_name() not in ("node", "edge", "graph")
    ]
    edges: list[Edge] = []
    for edge in graphs[0].get_edges():
        effect = edge.get("effect")
        edges.append((name(edge.get_source()), name(edge.get_destination()), effect and float(name(effect))))
    return nodes, edges
