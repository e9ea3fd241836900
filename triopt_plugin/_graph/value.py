"""A graph as plain data, which is all that files, plots and reports are given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name

if TYPE_CHECKING:
    import networkx as nx


def labels(columns: list[Name]) -> pd.Index:
    """Return the names as a pandas index, each as it is: pandas would turn 1 beside 0.5 into 1.0."""
    alike = len({type(name) for name in columns}) == 1
    return pd.Index(columns, dtype=None if alike else object, tupleize_cols=False)


@dataclass(frozen=True)
class Graph:
    """A weighted DAG. Every array but ``order`` has an entry for each edge."""

    columns: list[Name]
    order: Ints  # column indices, causes first
    sources: Ints
    targets: Ints
    weights: Floats
    std_weights: Floats
    unsettled: Bools  # nothing but a convention, or an assumption that failed, directs the edge
    details: Mapping[str, Any]  # further columns of the edge table, such as ``frequency``

    def mask(self) -> Bools:
        """Return the d x d matrix that is true at each edge."""
        mask = np.zeros((len(self.columns),) * 2, dtype=bool)
        mask[self.sources, self.targets] = True
        return mask

    def edges(self) -> pd.DataFrame:
        names = labels(self.columns)
        ends = {"source": names[self.sources], "target": names[self.targets]}
        return pd.DataFrame({**ends, "weight": self.weights, "std_weight": self.std_weights, **self.details})

    def to_networkx(self) -> nx.DiGraph:
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.columns)
        rows = self.edges().to_dict("records")
        graph.add_edges_from((row.pop("source"), row.pop("target"), row) for row in rows)
        return graph
