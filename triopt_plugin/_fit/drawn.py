"""A graph of the user's own, from any form that it comes in to a matrix over the fitted columns."""

import re
from os import PathLike
from os.path import isfile
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from .._base.arguments import default_names
from .._base.errors import InputError
from .._base.types import Bools, Name
from .._files.graphs import graph_in_text, read_graph
from .._results.matching import from_host, has_both_ways, nodes_and_edges, places_of
from .._table.plan.plan import Plan
from .._table.plan.recovery import left_out_advice
from .._table.plan.time.lags import lag_names, split_lag


class Drawn(NamedTuple):
    nodes: list[Name]
    edges: list[tuple[Name, Name]]  # an undirected one is listed both ways

    @classmethod
    def of(cls, graph: Any, columns: list[Name]) -> "Drawn":
        if isinstance(graph, str) and re.search(r"[{\n]|->|<-|--", graph) and not isfile(graph):
            graph = graph_in_text(graph)
        elif isinstance(graph, str | PathLike):
            graph = read_graph(graph, columns)
        graph = getattr(graph, "causal_matrix", graph)  # of a learner of gCastle's
        nodes, edges = nodes_and_edges(graph, columns, "graph")
        # causal-learn calls its nodes X1, X2, ... unless it is told the names.
        is_unnamed = from_host(graph) is not graph and tuple(nodes) == default_names(len(columns))
        if is_unnamed and not set(nodes) <= set(columns):
            names = dict(zip(nodes, columns, strict=True))
            nodes, edges = columns, [(names[a], names[b]) for a, b in edges]
        pairs = set(edges) if has_both_ways(graph) else set()
        _require_acyclic([(a, b) for a, b in edges if a == b or (b, a) not in pairs])
        if not nodes:
            raise InputError('graph is empty. Give its edges, as in [("rain", "soil")].')
        return cls(nodes, edges)

    @property
    def lags(self) -> int:
        """The furthest that a name such as ``x[t-2]`` reaches back."""
        return max((split_lag(node)[1] for node in self.nodes), default=0)

    def matched(self, plan: Plan) -> "Drawn":
        """Name each node as the table does. A node that is no column is refused."""
        names = plan.known_names()
        names += lag_names(names, plan.lags)
        name_of = {node: names[j] for node, j in places_of(self.nodes, names, "graph").items()}
        return Drawn(list(name_of.values()), [(name_of[a], name_of[b]) for a, b in self.edges])

    def matrix(self, plan: Plan) -> Bools:
        """The dummies of one category are one node."""
        place = {name: j for j, name in enumerate(plan.columns)}
        place = {name: place[fitted] for name, fitted in plan.fitted_names().items()}
        pattern = np.zeros((len(plan.columns),) * 2, dtype=bool)
        for edge in self.edges:
            for name in (name for name in edge if name not in place):
                why = left_out_advice(plan).get(str(name), "its column is not fitted.")
                why = why.partition(" To keep it")[0] if "knowledge=" in why else why  # the graph names it
                raise InputError(f"Take {name!r} out of the graph, since it cannot be fitted: {why}")
            pattern[place[edge[0]], place[edge[1]]] = place[edge[0]] != place[edge[1]]
        return pattern


def _require_acyclic(edges: list[tuple[Name, Name]]) -> None:
    if not nx.is_directed_acyclic_graph(graph := nx.DiGraph(edges)):
        cycle = [source for source, _ in nx.find_cycle(graph)]
        path = " -> ".join(map(repr, [*cycle, cycle[0]]))
        advice = " To leave a direction open, write a -- b in DAGitty's text." * (len(cycle) == 2)
        raise InputError(f"The graph has a cycle: {path}. Remove or reverse one of these edges.{advice}")
