"""What each reader of graphs returns."""

from typing import NamedTuple

Edge = tuple[str, str, float | None]


class Found(NamedTuple):
    nodes: list[str]
    edges: list[Edge]
