"""Reads Graphviz's DOT, by recursive descent. pydot's parser takes seconds for a thousand edges."""

import re
from collections.abc import Iterator
from itertools import product

from ..._base.errors import InputError, shorten
from ..numbers import value_of
from ..opening import InputFile
from .value import DEEPEST_NESTING, TOO_DEEP, Found

_COMMENTS = r"(?:\s++|//[^\n]*+|#[^\n]*+|/\*.*?\*/)*+"
_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_START = re.compile(
    rf"{_COMMENTS}(?:strict\b{_COMMENTS})?(digraph|graph)\b{_COMMENTS}"
    rf"(?:{_QUOTED}|[\w.]*+|<[^{{]*>){_COMMENTS}\{{",
    re.DOTALL | re.IGNORECASE,
)
_WORD = r"(?:(?<!\w)-(?=[\d.]))?(?:[\w.]++|[^\0-\x7f\s]|(?<=\d[eE])[-+](?=\d))++"
_TOKEN = re.compile(rf"{_COMMENTS}(?:({_QUOTED}|{_WORD})|(-[->]|.|\Z))", re.DOTALL)
_ANGLE_BRACKET = re.compile("[<>]")
_NAME, _END = "name", ""  # kinds of token; any other is its own text
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_Attributes = dict[str, str]


def is_dot(text: str) -> bool:
    return bool(_START.match(text) or re.match(r"\s*(strict\s+)?digraph\b[^\n,;]*\s*\{", text))


def from_dot(file: InputFile, text: str, columns: list[str]) -> Found:
    parser, *others = _graphs_in(file, text)
    if others:
        file.note(f"Read the first of the {len(others) + 1} graphs in {file.name}.")
    names = parser.names(set(columns))
    found, both_ways = Found(file, list(names.values())), []
    for tail, head, attributes in parser.edges:
        a, b, effect = names[tail], names[head], attributes.get("effect")
        direction = attributes["dir"].lower()
        at_head = attributes.get("arrowhead", "normal") if direction in ("forward", "both") else "none"
        at_tail = attributes.get("arrowtail", "normal") if direction in ("back", "both") else "none"
        if "invis" in attributes.get("style", ""):  # it only steers the layout
            continue
        if direction == "both" and "odot" in (at_head, at_tail):
            raise file.error(f"the edge between {a!r} and {b!r} has a circle, so its direction is unknown.")
        mark = "--" if (at_head == "none") == (at_tail == "none") else "<-" if at_head == "none" else "->"
        found.join(a, mark, b, value_of(effect) if effect else None)
        both_ways += [f"{a!r} and {b!r}"] * (mark == "--")
    if both_ways:
        file.note(
            f"Read the edges of {file.name} that have no one direction both ways: {shorten(both_ways)}."
        )
    return found


def _graphs_in(file: InputFile, text: str) -> Iterator["_Graph"]:
    tokens = _Tokens(file, text)
    while tokens.kind != _END:
        tokens.accept("strict")
        tokens.take("graph" if tokens.kind == "graph" else "digraph")
        graph = _Graph(tokens)
        graph.group({}, 0)
        yield graph


class _Tokens:
    """Holds the next token's ``kind`` and text. Quoted text and HTML labels are names."""

    def __init__(self, file: InputFile, text: str) -> None:
        self._file, self._source = file, text
        self.kind, self._text, self.start, self._end = _END, "", 0, 0
        self.take(_END)

    def take(self, kind: str) -> str:
        """Return the text of the next token, which must be of this kind, and move past it."""
        if self.kind != kind:
            line = self._source.split("\n")[self._source.count("\n", 0, self.start)]
            raise self.error(f"this is not valid DOT, at {line.strip()[:60]!r}.", self.start)
        taken, token = self._text, _TOKEN.match(self._source, self._end)
        assert token is not None
        (name, sign), self._end = token.groups(), token.end()
        self.start = self._end - len(name or sign)
        if name is None:
            self.kind, self._text = self._html_label() if sign == "<" else (sign, sign)
        elif name[0] == '"':
            self.kind, self._text = _NAME, name[1:-1].replace('\\"', '"').replace("\\\n", "")
        else:
            self.kind, self._text = name.lower() if name.lower() in _KEYWORDS else _NAME, name
        return taken

    def accept(self, *kinds: str) -> str:
        return self.take(self.kind) if self.kind in kinds else ""

    def name(self) -> str:
        name = self.take(_NAME)
        while self.accept("+"):
            name += self.take(_NAME)
        return name

    def error(self, problem: str, place: int) -> InputError:
        return self._file.error(problem, self._source.count("\n", 0, place) + 1)

    def _html_label(self) -> tuple[str, str]:
        depth = 0
        for bracket in _ANGLE_BRACKET.finditer(self._source, self.start):
            if not (depth := depth + (1 if bracket[0] == "<" else -1)):
                self._end = bracket.end()
                return _NAME, self._source[self.start + 1 : bracket.start()]
        return "<", "<"


class _Graph:
    """Takes in the statements in their order, on which the defaults for edges depend."""

    def __init__(self, tokens: _Tokens) -> None:
        self._tokens = tokens
        self._labels: dict[str, str | None] = {}  # of every node
        self.edges: list[tuple[str, str, _Attributes]] = []
        self._groups: dict[str, list[str]] = {}

    def group(self, defaults: _Attributes, depth: int) -> list[str]:
        """Read a name if there is one, and the statements between braces. Return their nodes."""
        tokens, defaults = self._tokens, dict(defaults)
        members = self._groups.setdefault(tokens.name(), []) if tokens.kind == _NAME else []
        opening = tokens.start
        if depth > DEEPEST_NESTING:
            raise tokens.error(TOO_DEEP, opening)
        tokens.take("{")
        while not tokens.accept("}"):
            if tokens.kind == _END:
                raise tokens.error("this is not valid DOT: a brace is never closed.", opening)
            if tokens.accept("edge"):
                defaults |= self._attributes()
            elif tokens.accept("node", "graph"):
                self._attributes()
            elif not tokens.accept(";"):
                members += self._statement(defaults, depth)
        return list(dict.fromkeys(members))

    def _statement(self, defaults: _Attributes, depth: int) -> list[str]:
        ends, directions = [self._ends(defaults, depth)], []
        while arrow := self._tokens.accept("->", "--"):
            directions.append({"dir": "forward" if arrow == "->" else "none"})
            ends.append(self._ends(defaults, depth))
        attributes = self._attributes()
        for tails, direction, heads in zip(ends, directions, ends[1:], strict=False):
            self.edges += [(a, b, direction | defaults | attributes) for a, b in product(tails, heads)]
        if not directions and "label" in attributes:
            self._labels |= dict.fromkeys(ends[0], attributes["label"])
        return [node for nodes in ends for node in nodes]

    def _ends(self, defaults: _Attributes, depth: int) -> list[str]:
        """Read a group, or a list of nodes. A setting such as ``rank=same`` has none."""
        tokens = self._tokens
        if tokens.accept("subgraph") or tokens.kind == "{":
            return self.group(defaults, depth + 1)
        nodes: list[str] = []
        while not nodes or tokens.accept(","):
            nodes.append(tokens.name())
            if tokens.accept("="):
                tokens.name()
                return nodes[:-1]
            self._labels.setdefault(nodes[-1], None)
            while tokens.accept(":"):  # a port, which says where on the node an edge is drawn
                tokens.name()
        return nodes

    def _attributes(self) -> _Attributes:
        tokens, attributes = self._tokens, {}
        while tokens.accept("["):
            while not tokens.accept("]"):
                key = tokens.name()
                tokens.take("=")
                attributes[key] = tokens.accept(*_KEYWORDS) or tokens.name()
                tokens.accept(",", ";")
        return attributes

    def names(self, known: set[str]) -> dict[str, str]:
        """Name the nodes by their labels where their own names only number them, as causal-learn's do."""
        labels = {node: label or node for node, label in self._labels.items()}
        numbered = all(re.fullmatch(r"\d+", node) and label for node, label in self._labels.items())
        fitting = len(known.intersection(labels.values())) - len(known.intersection(labels))
        if len(set(labels.values())) == len(labels) and (fitting > 0 or (numbered and not fitting)):
            return labels
        return {node: node for node in labels}
