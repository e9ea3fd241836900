"""What each reader of graphs returns, and what a mark such as ``->`` between two names means."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import networkx as nx

from ..._base.types import Name
from ..opening import InputFile

DEEPEST_NESTING = 100  # of groups in DOT and GraphML, whose readers call themselves for each level
TOO_DEEP = f"its groups are nested more than {DEEPEST_NESTING} deep, which is the limit."
MARK = r"[<o@]?-+[>o@]?|<?=+>|[→⟶←⟵↔]"


@dataclass
class Found:
    file: InputFile
    nodes: list[Name] = field(default_factory=list)
    edges: list[tuple[Name, Name, float | None]] = field(default_factory=list)
    has_undirected: bool = False  # so an edge that is listed both ways is no cycle

    def join(self, a: Name, mark: str, b: Name, weight: float | None = None, line: int | None = None) -> None:
        """Add an edge. An undirected one is set both ways, and the other marks of a PAG are refused."""
        if not re.fullmatch(r"[-=]+>|<-+|--+|[→⟶←⟵]", mark):
            raise self.file.error(
                f"{a!r} {mark} {b!r} is no edge of a DAG. To let the two be correlated, join them by "
                "-> or by --, which leaves the direction open.",
                line,
            )
        self.nodes += [a, b]
        self.edges += [(a, b, weight)] * (mark[0] not in "<←⟵") + [(b, a, weight)] * (mark[-1] not in ">→⟶")
        self.has_undirected |= mark[0] == mark[-1] == "-"

    def without_zeros(self) -> Found:
        """Drop the edges of weight 0, which lists of all pairs use for no edge."""
        edges = [edge for edge in self.edges if edge[2] != 0]
        if count := len(self.edges) - len(edges):
            rows = f"{count:,} row{'s' * (count > 1)}"
            self.file.note(f"Took the {rows} of {self.file.name} with weight 0 as no edge.")
        return Found(self.file, self.nodes, edges, self.has_undirected)

    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from((a, b, {} if w is None else {"weight": w}) for a, b, w in self.edges)
        if not self.has_undirected and any(graph.has_edge(b, a) for a, b in graph.edges):
            graph.graph["has_feedback"] = True  # which tells it from a CPDAG
        return graph
