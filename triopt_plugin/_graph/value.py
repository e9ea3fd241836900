"""Graphs as plain data, which is all that files, plots and reports are given."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.lazy import pd
from .._base.types import Bools, Floats, Ints, Name
from .directions import reached

if TYPE_CHECKING:
    import networkx as nx

# What each mark says about the edge from A to B.
MEANINGS = {
    "-->": "A is a cause of B.",
    "o->": "B is not a cause of A. Either A causes B, or they share a hidden cause, or both.",
    "o-o": "Either may cause the other, or they may share a hidden cause.",
    "<->": "Neither causes the other, so they seem to share a hidden cause.",
}


def labels(columns: list[Name]) -> pd.Index:
    """Return the names as a pandas index, each as it is: pandas would turn 1 beside 0.5 into 1.0."""
    alike = len({type(name) for name in columns}) == 1
    return pd.Index(columns, dtype=None if alike else object, tupleize_cols=False)


@dataclass(frozen=True)
class Pag:
    """Edge k is ``sources[k] marks[k] targets[k]``. Read as arrows, the edges form no cycle."""

    columns: list[Name]
    sources: Ints
    targets: Ints
    marks: tuple[str, ...]  # keys of MEANINGS

    def edges(self) -> pd.DataFrame:
        names = labels(self.columns)
        marks = pd.Series(self.marks, dtype=str)
        return pd.DataFrame({"source": names[self.sources], "target": names[self.targets], "mark": marks})

    def pairs(self, mark: str) -> list[tuple[int, int]]:
        """Return the ends of the edges that have this mark."""
        ends = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        return [pair for pair, own in zip(ends, self.marks, strict=True) if own == mark]

    def may_be_confounded(self, cause: int, outcomes: Sequence[int]) -> bool:
        """Say whether a latent confounder could bias the effect of ``cause`` on any of ``outcomes``.

        It could if an edge at the cause is not known to be ``-->`` and its other end is an outcome, or may
        be a cause of one by a path that avoids the cause.
        """
        edges = np.flatnonzero((self.sources == cause) | (self.targets == cause))
        edges = edges[[self.marks[k] != "-->" for k in edges]]
        doubtful = {*self.sources[edges].tolist(), *self.targets[edges].tolist()} - {cause}
        return bool(doubtful and doubtful & reached(outcomes, lambda j: self._possible_parents[j] - {cause}))

    @cached_property
    def _possible_parents(self) -> dict[int, set[int]]:
        parents = defaultdict(set)
        for a, b in self.pairs("-->") + self.pairs("o->") + self.pairs("o-o"):
            parents[b].add(a)
        for a, b in self.pairs("o-o"):
            parents[a].add(b)
        return parents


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
