"""A graph as plain data, which is all that files, plots and reports are given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name
from .names import labels
from .pag import Pag

if TYPE_CHECKING:
    import networkx as nx


class Effect(NamedTuple):
    """A total effect, for a report to show."""

    cause: int
    outcome: int
    level: str  # in words, what is compared; empty between two numbers
    strength: float  # its size in standard deviations, by which effects are ranked
    estimate: float
    lower: float
    upper: float
    settled: bool  # it hangs on no guess


@dataclass(frozen=True)
class Graph:
    """A weighted DAG. The arrays from ``sources`` to ``details`` have an entry for each edge."""

    columns: list[Name]
    order: Ints  # column indices, causes first
    sources: Ints
    targets: Ints
    weights: Floats  # NaN at an edge with a category at either end
    std_weights: Floats
    unsettled: Bools  # nothing but a convention, or an assumption that failed, directs the edge
    details: Mapping[str, Any]  # further columns of the edge table, such as ``frequency``
    column_lags: Ints  # how many steps back in time each column lies
    pag: Pag | None = None  # for a summary or a report, unless the graph is too dense
    leads: tuple[str, ...] = ()  # likewise: the effects of declared treatments on declared outcomes, in words
    ones: Mapping[int, str] = field(default_factory=dict)  # likewise: what counts as 1 in two-valued text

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
