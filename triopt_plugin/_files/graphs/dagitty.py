"""Reads and writes DAGitty's model code, such as ``dag { rain -> soil -> { crop weeds } }``."""

import re
from collections.abc import Callable, Iterable
from itertools import product

from ..._base.errors import InputError
from ..._base.types import Name
from .value import Found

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
