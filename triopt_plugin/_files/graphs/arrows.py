"""Graphs that are written with arrows: bare lists of them, Tetrad's graph text and DAGitty's model code."""

import re
from collections.abc import Iterable
from itertools import product

import networkx as nx

from ..._base.errors import listing
from ..._base.types import Name
from ..numbers import value_of
from ..opening import InputFile
from .value import MARK, Found

_ARROW = re.compile(r"((?<!\S)(?:o-+[>o]|<-+o|--+)(?!\S)|<?(?:-+|=+)>|<-+|[→⟶←⟵↔])")
_NUMBER = r"[-+\u2212]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"
# In `a -> b (0.5)` the brackets only set the weight apart. In `a -> b: (0.5)` they make it negative.
# In `a -> b[2]` they are part of the name.
_WEIGHT = re.compile(
    rf"(.*?)(?:\s*[:,;\t]\s*(\({_NUMBER}\)|{_NUMBER}-?)|(?:\s+|(?=.*\d[.,]\d))[(\[]\s*({_NUMBER})\s*[)\]]?"
    r"|\s+([-+\u2212]?\d*[.,]\d+))"
)
_AROUND = " \t\u00a0,;\x1a"
_COMMENT = r"(?://|\#)[^\n]*+|/\*.*?\*/"
_QUOTED = r'"(?:[^"\\]|\\.)*+"|“[^”]*+”'
_START = re.compile(rf"(?:\s|{_COMMENT})*+(?:strict\s+)?(?:p?dag|mag|pag)\b[^{{}}\n,;>]*\s*\{{", re.I | re.S)
_ROLE = r"(?:exposure|outcome|latent|unobserved|adjusted|selected|source|target|[eolua])\b"
_SETTING = rf"\w+\s*=\s*(?:{_QUOTED}|[-+]?[\w.]+)"
_ATTRIBUTES = rf"\[(?:[\s,;]|{_SETTING}|{_ROLE})*+\]"
_TOKEN = re.compile(
    rf"""(?P<skip> [\s,]+ | {_COMMENT} | (?:graph\s*)?{_ATTRIBUTES} | {_SETTING} )
    | (?P<arrow> [<@]?-+[>@]? | [→←↔] )
    | (?P<name> {_QUOTED} | (?:[^-\s{{}}\[\];,"<>=@→←↔]|-(?=\w))++ ) (?P<brackets> \[[^\]\n]*+\] )?
    | .""",
    re.VERBOSE | re.DOTALL,
)
_TETRAD_HEADING = re.compile(r"(graph(?: \w+){1,2}|[\w -]*triples(?: \(.*\))?):", re.IGNORECASE)
# After an edge: whether it is direct and unconfounded, and the share of resamples that had each kind.
_TETRAD_PROPERTIES = re.compile(r"(?:\s+(?:dd|pd|nl|pl)\b|\s+\[[^\]]*\]:\s*[\d.,][^\t]*)+$")


def is_tetrad(text: str) -> bool:
    return bool(re.search(r"^\s*Graph\s+(Nodes|Edges):", text, re.MULTILINE | re.IGNORECASE))


def from_tetrad(file: InputFile, lines: list[str], columns: list[str]) -> nx.DiGraph:
    """Attributes and triples say nothing of the edges. A latent node gets the attribute ``latent``."""
    found, sections = Found(file), [""]
    listed: list[str] = []
    for number, line in enumerate((line.rstrip("\x1a").strip() for line in lines), 1):
        if _TETRAD_HEADING.fullmatch(heading := " ".join(line.split()).lower()):
            if heading in sections and heading in ("graph nodes:", "graph edges:"):
                raise file.error("a second graph starts here. Give each its own file.", number)
            sections.append(heading)
        elif line and sections[-1] == "graph nodes:":
            listed += filter(None, map(str.strip, line.split(";" if ";" in line else ",")))
        elif line and sections[-1] == "graph edges:":
            edge = re.split(rf"\s+(?!-\s)({MARK})\s+", re.sub(r"^\d+\.\s+(?![-<o]-)", "", line), maxsplit=1)
            if len(edge) != 3 or re.search(
                rf"\s(?!-\s)({MARK})\s", end := _TETRAD_PROPERTIES.sub("", edge[2])
            ):
                raise file.error(f"{line!r} is not one edge such as 'a --> b'.", number)
            found.join(edge[0], edge[1], end, line=number)
        elif line and ("-->" in line or not re.search("attributes:|triples", sections[-1])):
            file.note(f"Skipped line {number} of {file.name}, outside its nodes and edges ({line[:40]!r}).")
    named = {*found.nodes, *columns}
    latent = {name: name[1:-1] for name in listed if re.fullmatch(r"\(.+\)", name) and name not in named}
    nodes = [latent.get(name, name) for name in listed]
    if listed and (unlisted := sorted(map(str, set(found.nodes) - set(nodes)))):
        file.note(f"{file.name} has edges at {listing(unlisted)}, which its list of nodes lacks.")
    if found.has_undirected:
        file.note(f"Read the undirected edges of {file.name} both ways.")
    found.nodes[:0] = nodes
    graph = found.graph()
    graph.add_nodes_from(latent.values(), latent=True)
    return graph


def _statements(lines: list[str]) -> list[tuple[int, str]]:
    stripped = (re.sub(r"(^|\s)(#|//)(\s.*|$)|^(#|//).*", "", line.strip()).strip(_AROUND) for line in lines)
    return [(number, line) for number, line in enumerate(stripped, 1) if line]


def has_arrows(lines: list[str], columns: list[str]) -> bool:
    statements = [line for _, line in _statements(lines)]
    marked = sum(bool(_ARROW.search(line)) for line in statements)
    others = sum(bool(re.search(r"[,;\t]", line)) for line in statements if not _ARROW.search(line))
    return marked > others and not any(_ARROW.search(name) for name in columns)


def from_arrows(file: InputFile, lines: list[str], columns: list[str]) -> Found:
    found, known = Found(file), set(columns)
    for number, line in _statements(lines):
        chains = [part for part in re.split(r"[;,]", line) if "," in line or part.strip() not in known]
        found.nodes += [name for name in map(str.strip, line.split(";")) if name in known]
        for chain in chains if all(map(_is_chain, chains)) else [line]:
            parts = [
                part.strip(_AROUND)
                for part in _ARROW.split(re.sub(r"^(\d+[.)]|[-*•])\s+(?=[^-<=])", "", chain))
            ]
            weight = None if parts[-1] in known else _WEIGHT.fullmatch(parts[-1])
            parts[-1] = weight[1] if weight else parts[-1]
            names = [_name(file, number, part, known, len(parts) == 1) for part in parts[::2]]
            found.nodes.extend(name for name in names if name)
            for left, arrow, right in zip(names, parts[1::2], names[1:], strict=False):
                value = value_of(weight[2] or weight[3] or weight[4]) if weight else None
                found.join(left, arrow, right, value, number)
    return found.without_zeros()


def _is_chain(text: str) -> bool:
    parts = _ARROW.split(text)
    return len(parts) > 1 and all(part.strip() for part in parts)


def _name(file: InputFile, number: int, text: str, known: set[str], alone: bool) -> str:
    if text in known:
        return text
    if quoted := re.fullmatch(r'"([^"]+)"|\'([^\']+)\'', text):
        return quoted[1] or quoted[2]
    if alone and (known or not re.fullmatch(r"[\w.]+", text)):
        file.note(f"Skipped line {number} of {file.name}, which has no edge ({text[:40]!r}).")
        return ""
    if not text or re.search(r'[,;{}<>="\t]', text) or len(text.split()) > 5:
        raise file.error(f"expected one name on each side of an arrow; got {text[:60]!r}.", number)
    return text


def is_dagitty(text: str) -> bool:
    return bool(_START.match(text))


def from_dagitty(file: InputFile, text: str, columns: list[str]) -> Found:
    """Positions, and roles such as "exposure", are skipped. Other brackets are part of a name."""
    start = _START.match(text)
    assert start is not None
    found, known, line, counted = Found(file), set(columns), 1, 0
    left: list[Name] = []  # the last node or group, and the arrow that follows it
    arrow, groups = "", [(0, left, "")]  # for each open brace: its first node, and what led up to it
    for token in _TOKEN.finditer(text, start.end()):
        if token["skip"]:
            continue
        word, right = token[0], None
        line, counted = line + text.count("\n", counted, token.start()), token.start()
        if token["name"] and groups:
            name, brackets = token["name"], token["brackets"] or ""
            name = re.sub(r'\\(["\\])', r"\1", name[1:-1]) if name[0] in '"“' else name
            is_role = name + brackets not in known and re.fullmatch(_ATTRIBUTES, brackets)
            right = [name if is_role else name + brackets]
            found.nodes.extend(right)
        elif token["arrow"] and left and not arrow:
            arrow = word
        elif word == "{" and groups:
            groups.append((len(found.nodes), left, arrow))
            left, arrow = [], ""
        elif word == "}" and groups and not arrow:
            first, left, arrow = groups.pop()
            right = found.nodes[first:] * bool(groups)
        elif word == ";" and not arrow:
            left = []
        else:
            shown = text[token.start() :].partition("\n")[0].strip()[:30]
            raise file.error(f"this is not DAGitty's model code, at {shown!r}.", line)
        if right is None:
            continue
        for a, b in product(left, right) if arrow else ():
            found.join(a, arrow, b, line=line)
        left, arrow = right, ""
    if groups:
        raise file.error("a brace is never closed.", text.count("\n") + 1)
    return found


def dagitty_text(nodes: Iterable[Name], edges: Iterable[tuple[Name, Name]]) -> str:
    """An edge that is listed both ways is undirected."""
    arrows: dict[tuple[Name, Name], str] = {}
    for a, b in edges:
        arrows |= {(b, a): "--"} if (b, a) in arrows else {(a, b): "->"}
    joined = {end for edge in arrows for end in edge}
    parts = [f"{_quoted(a)} {arrow} {_quoted(b)}" for (a, b), arrow in arrows.items()]
    return "dag { " + "; ".join(parts + [_quoted(node) for node in nodes if node not in joined]) + " }"


def _quoted(name: Name) -> str:
    return '"' + str(name).replace("\\", "\\\\").replace('"', '\\"') + '"'
