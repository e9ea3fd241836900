"""Graphs that are written with arrows: bare lists of them, Tetrad's graph text and DAGitty's model code."""

import re
from collections.abc import Callable, Iterable
from itertools import product

from ..._base.errors import InputError
from ..._base.types import Name
from ..numbers import value_of
from ..opening import InputFile
from .value import Found

_ARROW = re.compile(r"((?<!\S)(?:o-+[>o]|<-+o|--+)(?!\S)|<?(?:-+|=+)>|<-+|[→⟶←⟵↔])")
_NUMBER = r"[-+\u2212]?\d*[.,]?\d+(?:[eE][-+]?\d+)?"
# In `a -> b (0.5)` the brackets only set the weight apart. In `a -> b: (0.5)` they make it negative.
_WEIGHT = re.compile(
    rf"(.*?)(?:\s*[:,;\t]\s*(\({_NUMBER}\)|{_NUMBER}-?)|\s*[(\[]\s*({_NUMBER})\s*[)\]]?"
    r"|\s+([-+\u2212]?\d*[.,]\d+))"
)
_AROUND = " \t\u00a0,;\x1a"
_COMMENT = r"(?://|\#)[^\n]*+|/\*.*?\*/"
_QUOTED = r'"(?:[^"\\]|\\.)*+"|“[^”]*+”'
_START = re.compile(rf"(?:\s|{_COMMENT})*+(?:strict\s+)?(?:p?dag|mag|pag)\b[^{{}}\n,;>]*\s*\{{", re.I | re.S)
_TOKEN = re.compile(
    rf"""(?P<skip> [\s,]+ | {_COMMENT}
        | (?:graph\s*)?\[(?:{_QUOTED}|[^\]"])*+\] | \w+\s*=\s*(?:{_QUOTED}|[\w.]+) )
    | (?P<arrow> [<@]?-+[>@]? | [→←↔] )
    | (?P<name> {_QUOTED} | (?:[^-\s{{}}\[\];,"<>=@→←↔]|-(?=\w))++ (?:\[t-\d+\])? )
    | .""",
    re.VERBOSE | re.DOTALL,
)


def is_tetrad(text: str) -> bool:
    return bool(re.search(r"^\s*Graph (Nodes|Edges):", text, re.MULTILINE | re.IGNORECASE))


def from_tetrad(file: InputFile, lines: list[str]) -> Found:
    found, section = Found([], []), ""
    for number, line in enumerate((line.strip().rstrip("\x1a") for line in lines), 1):
        if heading := re.fullmatch(r"Graph (\w+)( \w+)?:", " ".join(line.split()), re.IGNORECASE):
            section = heading[0].lower()
        elif line and section == "graph nodes:":
            found.nodes.extend(
                name.strip() for name in line.split(";" if ";" in line else ",") if name.strip()
            )
        elif line and section == "graph edges:":
            edge = re.fullmatch(r"(?:\d+\.\s+)?(\S+)\s+(-->|<--|---)\s+(\S+)(\s.*)?", line)
            if not edge:
                raise file.error(f"{line!r} is not a directed edge such as 'a --> b'.", number)
            found.edges.extend([(edge[1], edge[3], None)] * (edge[2] != "<--"))
            found.edges.extend([(edge[3], edge[1], None)] * (edge[2] != "-->"))
            if edge[2] == "---":
                found = found._replace(has_undirected=True)
                file.note(f"Read the undirected edges of {file.name} both ways.")
    return found


def _statements(lines: list[str]) -> list[tuple[int, str]]:
    stripped = (re.sub(r"(^|\s)(#|//)(\s.*|$)|^(#|//).*", "", line.strip()).strip(_AROUND) for line in lines)
    return [(number, line) for number, line in enumerate(stripped, 1) if line]


def has_arrows(lines: list[str], columns: list[str]) -> bool:
    statements = [line for _, line in _statements(lines)]
    marked = sum(bool(_ARROW.search(line)) for line in statements)
    others = sum(bool(re.search(r"[,;\t]", line)) for line in statements if not _ARROW.search(line))
    return marked > others and not any(_ARROW.search(name) for name in columns)


def from_arrows(file: InputFile, lines: list[str], columns: list[str]) -> Found:
    found, known = Found([], []), set(columns)
    for number, line in _statements(lines):
        chains = re.split(r"[;,]", line)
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
                if not re.fullmatch(r"[-=]+>|<-+|[→⟶←⟵]", arrow):
                    raise file.error(f"{line!r} is not a directed edge such as 'a -> b'.", number)
                ends = (right, left) if arrow[0] in "<←⟵" else (left, right)
                found.edges.append((*ends, value_of(weight[2] or weight[3] or weight[4]) if weight else None))
    found.edges[:] = [edge for edge in found.edges if edge[2] != 0]
    return found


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


def from_dagitty(text: str, error: Callable[[str, int], InputError]) -> Found:
    """Positions, and roles such as "exposure", are skipped. An undirected edge is set both ways."""
    start = _START.match(text)
    assert start is not None
    found, has_undirected = Found([], []), False
    left: list[str] = []  # the last node or group, and the arrow that follows it
    arrow, groups = "", [(0, left, "")]  # for each open brace: its first node, and what led up to it
    for token in _TOKEN.finditer(text, start.end()):
        word, right = token[0], None

        def refusal(problem: str, place: int = token.start()) -> InputError:
            return error(problem, text.count("\n", 0, place) + 1)

        if token["skip"]:
            continue
        if token["name"] and groups:
            right = [re.sub(r'\\(["\\])', r"\1", word[1:-1]) if word[0] in '"“' else word]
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
            raise refusal(f"this is not DAGitty's model code, at {word!r}.")
        if right is None:
            continue
        for a, b in product(left, right) if arrow else ():
            if not re.fullmatch("-+>|<-+|--+|[→←]", arrow):
                raise refusal(
                    f"{a!r} {arrow} {b!r} is no edge of a DAG. To let the two be correlated, join them by "
                    "-> or by --, which leaves the direction open."
                )
            found.edges.extend(
                [(a, b, None)] * (arrow[0] not in "<←") + [(b, a, None)] * (arrow[-1] not in ">→")
            )
            has_undirected |= arrow[0] == arrow[-1] == "-"
        left, arrow = right, ""
    if groups:
        raise error("a brace is never closed.", text.count("\n") + 1)
    return found._replace(has_undirected=has_undirected)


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
