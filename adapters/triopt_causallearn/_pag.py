"""Converts the table of ``result.pag()`` to what causal-learn's ``fci`` returns."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph

from ._graphs import to_general_graph

_ENDS = {"-": Endpoint.TAIL, "o": Endpoint.CIRCLE, "<": Endpoint.ARROW, ">": Endpoint.ARROW}


def to_pag_graph(table: pd.DataFrame, columns: list[Any]) -> tuple[GeneralGraph, list[Edge]]:
    place = {name: j for j, name in enumerate(columns)}
    rows = [(place[a], place[b], mark) for a, b, mark in table[["source", "target", "mark"]].to_numpy(object)]
    directed = np.zeros((len(columns),) * 2, dtype=bool)
    for a, b, mark in rows:
        directed[a, b] = mark == "-->"
    graph = to_general_graph(directed, columns)  # which fills the table of ancestors
    graph.set_pag(True)
    for j, node in enumerate(graph.nodes):
        node.add_attribute("id", j)
    paths, edges = _Paths(rows), []
    for a, b, mark in rows:
        at_a, at_b = _ENDS[mark[0]], _ENDS[mark[-1]]
        graph.graph[a, b], graph.graph[b, a] = at_a.value, at_b.value
        edges.append(edge := Edge(graph.nodes[a], graph.nodes[b], at_a, at_b))
        if mark == "-->":
            edge.properties.append(Edge.Property.pd if paths.has_detour(a, b) else Edge.Property.dd)
            edge.properties.append(Edge.Property.nl if paths.is_visible(a, b) else Edge.Property.pl)
    return graph, edges


class _Paths:
    """The host's own ``get_color_edges`` finds the same, but prints, and takes minutes on a large graph."""

    def __init__(self, rows: list[tuple[int, int, str]]) -> None:
        self._marks: dict[int, dict[int, str]] = defaultdict(dict)  # [a][b], as read from a to b
        for a, b, mark in rows:
            self._marks[a][b] = mark
            self._marks[b][a] = {"-->": "<--", "o->": "<-o"}.get(mark, mark)

    def has_detour(self, source: int, target: int) -> bool:
        """Say whether another path may lead from ``source`` to ``target``."""
        seen, waiting = {target}, [target]
        for node in waiting:
            for other, mark in self._marks[node].items():
                if mark[-1] == ">" or other in seen or (node, other) == (target, source):
                    continue
                if other == source:
                    return True
                seen.add(other)
                waiting.append(other)
        return False

    def is_visible(self, source: int, target: int) -> bool:
        """Say whether the edge can have no hidden confounder (Zhang, 2008).

        That needs a node which is apart from the target, and points into the source: directly, or by a path
        of colliders that are all parents of the target.
        """
        beside_target, seen, waiting = self._marks[target], {source, target}, [source]
        for node in waiting:
            for other, mark in self._marks[node].items():
                if mark[0] != "<" or other in seen:
                    continue
                if other not in beside_target:
                    return True
                if mark == "<->" and beside_target[other] == "<--":
                    seen.add(other)
                    waiting.append(other)
        return False
