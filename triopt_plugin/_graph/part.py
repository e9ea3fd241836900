"""The part of a graph that a picture shows."""

from dataclasses import dataclass

import numpy as np

from .._base.arguments import ColumnIndex, whole_number
from .._base.types import Ints, Name
from .layout import Layout, can_lay_out, lay_out
from .pag import Pag
from .value import Graph


@dataclass(frozen=True)
class Part:
    """``nodes`` and ``edges`` point into the whole graph. The other indices point into ``nodes``."""

    nodes: Ints
    edges: Ints
    names: list[str]
    ages: Ints  # steps back in time
    sources: Ints
    targets: Ints
    centre: int | None

    @classmethod
    def of(cls, graph: Graph | Pag, ages: Ints, around: Name | None = None, steps: int = 1) -> "Part":
        """Take what is within ``steps`` edges of ``around``, or else all but the past values with no edge."""
        size, sources, targets = len(graph.columns), graph.sources, graph.targets
        centre = None if around is None else ColumnIndex(graph.columns).find(around, "around")
        if centre is None:
            shown = ages == 0
            shown[sources] = True
        else:
            shown = np.arange(size) == centre
            for _ in range(min(whole_number("steps", steps, 1), size)):
                touching = shown[sources] | shown[targets]
                shown[sources[touching]] = shown[targets[touching]] = True
        nodes, edges = np.flatnonzero(shown), np.flatnonzero(shown[sources] & shown[targets])
        return cls(
            nodes,
            edges,
            [str(graph.columns[j]) for j in nodes],
            ages[nodes],
            np.searchsorted(nodes, sources[edges]),
            np.searchsorted(nodes, targets[edges]),
            None if centre is None else int(np.searchsorted(nodes, centre)),
        )

    @property
    def can_be_laid_out(self) -> bool:
        return can_lay_out(len(self.nodes), len(self.edges))

    def lay_out(self) -> Layout:
        # An unused past value can be drawn alone, by name. It then needs no layer before the present.
        return lay_out(len(self.nodes), self.sources, self.targets, self.ages if len(self.edges) else None)
