"""Reads Graphviz's DOT, through pydot's parser."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from ..._base.errors import need, shorten
from ..numbers import value_of
from ..opening import InputFile
from .value import DEEPEST_NESTING, TOO_DEEP, Edge, Found

_COMMENTS = r"(?:\s|//[^\n]*+|#[^\n]*+|/\*.*?\*/)*+"
_ID = r'(?:"(?:[^"\\]|\\.)*+"|[\w.]*+|<[^{]*>)'
_START = re.compile(
    rf"{_COMMENTS}(?:strict\b{_COMMENTS})?(digraph|graph)\b{_COMMENTS}{_ID}{_COMMENTS}\{{",
    re.DOTALL | re.IGNORECASE,
)
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z)|[^{}"</#]+', re.DOTALL)
_ANGLE_BRACKET = re.compile("[<>]")
_Attributes = dict[str, str]


def is_dot(text: str) -> bool:
    return bool(_START.match(text) or re.match(r"(strict\s+)?digraph\b[^\n,;]*\s*\{", text))


def from_dot(file: InputFile, text: str, columns: list[str]) -> Found:
    graph, groups = _parse(file, text)
    walk = _Walk(groups)
    walk.visit(graph.obj_dict, {"dir": "forward" if graph.get_type().lower() == "digraph" else "none"})
    names = walk.names(set(columns))
    edges: list[Edge] = []
    both_ways = []
    for tail, head, attributes in walk.edges:
        a, b, effect = names[tail], names[head], attributes.get("effect")
        direction = attributes["dir"].lower()
        at_head = attributes.get("arrowhead", "normal") if direction in ("forward", "both") else "none"
        at_tail = attributes.get("arrowtail", "normal") if direction in ("back", "both") else "none"
        if "invis" in attributes.get("style", ""):  # it only steers the layout
            continue
        if direction == "both" and "odot" in (at_head, at_tail):
            raise file.error(f"the edge between {a!r} and {b!r} has a circle, so its direction is unknown.")
        pairs = [(a, b)] if at_head != "none" else [(b, a)]
        if (at_head == "none") == (at_tail == "none"):
            pairs = [(a, b), (b, a)]
            both_ways.append(f"{a!r} and {b!r}")
        edges += [(source, target, value_of(effect) if effect else None) for source, target in pairs]
    if both_ways:
        file.note(
            f"Read the edges of {file.name} that have no one direction both ways: {shorten(both_ways)}."
        )
    return Found(list(names.values()), edges, bool(both_ways))


def _parse(file: InputFile, text: str) -> tuple[Any, dict[str, Any]]:
    """Return the graph, and by their stand-ins the groups that were cut out of it."""
    # Not graph_from_dot_data, which prints its errors and ignores what follows a graph.
    parser = need("pydot.dot_parser", "Reading DOT")
    is_old = hasattr(parser, "graph_definition")
    if is_old and re.search(r"\}\s*-[->]|-[->]\s*(\{|subgraph\b)", text):  # it would lose edges
        raise ImportError("Reading edges of groups in DOT needs pydot 4. Run: pip install --upgrade pydot")
    grammar = parser.graph_definition() if is_old else parser.graphparser

    def parse(part: str, first_line: int) -> Any:
        getattr(parser, "top_graphs", []).clear()  # where pydot 3.0 keeps the graphs that it read before
        try:
            return grammar.parse_string(part, parse_all=True)
        except need("pyparsing", "Reading DOT").ParseBaseException as error:
            line = first_line + error.lineno - 1
            shown = text.split("\n")[line - 1].strip()[:60]
            raise file.error(f"this is not valid DOT, at {shown!r}.", line) from error
        except RecursionError as error:
            raise file.error("an HTML label in it is nested too deeply.") from error

    outer, bodies = _cut_groups(file, text)
    groups = {name: parse(f"digraph {{{body}}}", line)[0].obj_dict for name, (body, line) in bodies.items()}
    graphs = parse(outer, 1)
    if len(graphs) > 1:
        file.note(f"Read the first of the {len(graphs)} graphs in {file.name}.")
    return graphs[0], groups


def _cut_groups(file: InputFile, text: str) -> tuple[str, dict[str, tuple[str, int]]]:
    """Replace the body of each group with one node that stands in for it.

    pydot's time doubles with each level of nesting, so it is given one level at a time. Return the outermost
    text, and each stand-in's body with the line that it starts on. Every part keeps its lines.
    """
    bodies: dict[str, tuple[str, int]] = {}
    open_parts: list[tuple[list[str], int]] = [([], 1)]
    position, line = 0, 1
    while position < len(text):
        token = _next_token(text, position)
        position, line = position + len(token), line + token.count("\n")
        if token == "}" and len(open_parts) > 1:
            parts, first_line = open_parts.pop()
            body = "".join(parts)
            if len(open_parts) > 1:
                bodies[name := f'"\0{len(bodies)}"'] = body, first_line  # no file that we read holds a NUL
                body = name + "\n" * (line - first_line)
            open_parts[-1][0].append(body)
        open_parts[-1][0].append(token)
        if token == "{":
            open_parts.append(([], line))
            if len(open_parts) - 2 > DEEPEST_NESTING:
                raise file.error(TOO_DEEP, line)
    if len(open_parts) > 1:
        raise file.error("this is not valid DOT: a brace is never closed.", open_parts[-1][1])
    return "".join(open_parts[0][0]), bodies


def _next_token(text: str, start: int) -> str:
    """Return a brace, or else text in which no brace counts: a string, a comment or an HTML label."""
    if text[start] == "<":
        depth = 0
        for bracket in _ANGLE_BRACKET.finditer(text, start):
            depth += 1 if bracket[0] == "<" else -1
            if not depth:
                return text[start : bracket.end()]
        return text[start:]
    found = _TOKEN.match(text, start)
    return found[0] if found else text[start]


def _text(token: object) -> str:
    text = str(token)
    return text[1:-1].replace('\\"', '"') if text[:1] + text[-1:] in ('""', "<>") else text


class _Walk:
    """Goes through the statements in their order, on which the defaults for edges depend."""

    def __init__(self, stand_ins: Mapping[str, Any]) -> None:
        self._stand_ins = stand_ins
        self.labels: dict[str, str | None] = {}  # of every node
        self.edges: list[tuple[str, str, _Attributes]] = []
        self._groups: dict[str, list[str]] = {}

    def visit(self, graph: Mapping[str, Any], defaults: _Attributes) -> list[str]:
        """Take in a graph or a group, and return its nodes."""
        members = self._groups.setdefault(graph["name"], []) if graph["name"] else []
        for kind, statement in _statements(graph):
            attributes = {_text(key): _text(value) for key, value in statement["attributes"].items()}
            if kind == "subgraphs":
                members += self.visit(statement, defaults)
            elif kind == "edges":
                tails, heads = (self._ends(end, defaults) for end in statement["points"])
                self.edges += [(a, b, defaults | attributes) for a, b in product(tails, heads)]
                members += tails + heads
            elif statement["name"] in self._stand_ins:
                members += self.visit(self._stand_ins[statement["name"]], defaults)
            elif statement["name"].lower() == "edge":
                defaults = defaults | attributes
            elif statement["name"].lower() not in ("node", "graph"):
                members += (node := self._ends(statement["name"], defaults))
                self.labels[node[0]] = attributes.get("label", self.labels[node[0]])
        return list(dict.fromkeys(members))

    def _ends(self, end: Any, defaults: _Attributes) -> list[str]:
        if not isinstance(end, str):
            return self.visit(end, defaults)
        without_port = re.match(r'"(?:[^"\\]|\\.)*"|<.*>|[^:]*', end, re.DOTALL)
        node = _text(without_port[0] if without_port else end)
        self.labels.setdefault(node, None)
        return [node]

    def names(self, known: set[str]) -> dict[str, str]:
        """Name the nodes by their labels where their own names only number them, as causal-learn's do."""
        labels = {node: label or node for node, label in self.labels.items()}
        numbered = all(re.fullmatch(r"\d+", node) and label for node, label in self.labels.items())
        fitting = len(known.intersection(labels.values())) - len(known.intersection(labels))
        if len(set(labels.values())) == len(labels) and (fitting > 0 or (numbered and not fitting)):
            return labels
        return {node: node for node in labels}


def _statements(graph: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    found = [
        (kind, one)
        for kind in ("nodes", "edges", "subgraphs")
        for same in graph[kind].values()
        for one in same
    ]
    return iter(sorted(found, key=lambda pair: pair[1].get("sequence") or 0))
