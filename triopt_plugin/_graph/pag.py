"""A partial ancestral graph (PAG): what the data says about causes when some causes are not in the table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._base.lazy import pd
from .._base.types import Ints, Name
from .directions import reached
from .names import labels

# What each mark says about the edge from A to B.
MEANINGS = {
    "-->": "A is a cause of B.",
    "o->": "B is not a cause of A. Either A causes B, or they share a hidden cause, or both.",
    "o-o": "Either may cause the other, or they may share a hidden cause.",
    "<->": "Neither causes the other, so they seem to share a hidden cause.",
}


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
        """Say whether a hidden cause could bias the effect of ``cause`` on any of ``outcomes``.

        It could if an edge at the cause is not known to be ``-->`` and its other end is an outcome, or may
        be a cause of one by a path that avoids the cause.
        """
        doubtful = self._doubtful_neighbours[cause]
        return bool(doubtful and doubtful & reached(outcomes, lambda j: self._possible_parents[j] - {cause}))

    @cached_property
    def _doubtful_neighbours(self) -> dict[int, set[int]]:
        neighbours = defaultdict(set)
        for a, b in self.pairs("o->") + self.pairs("o-o") + self.pairs("<->"):
            neighbours[a].add(b)
            neighbours[b].add(a)
        return neighbours

    @cached_property
    def _possible_parents(self) -> dict[int, set[int]]:
        parents = defaultdict(set)
        for a, b in self.pairs("-->") + self.pairs("o->") + self.pairs("o-o"):
            parents[b].add(a)
        for a, b in self.pairs("o-o"):
            parents[a].add(b)
        return parents
