"""What each reader of graphs returns."""

from typing import NamedTuple

DEEPEST_NESTING = 100  # of groups in DOT and GraphML, whose readers call themselves for each level
TOO_DEEP = f"its groups are nested more than {DEEPEST_NESTING} deep, which is the limit."

Edge = tuple[str, str, float | None]


class Found(NamedTuple):
    nodes: list[str]
    edges: list[Edge]
    has_undirected: bool = False  # so an edge that is listed both ways is no cycle
