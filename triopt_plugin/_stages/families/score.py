"""What the search needs from a score.

A cost is twice a negative log likelihood, plus a cost for each edge.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ..._base.types import Bools

Parents: TypeAlias = frozenset[int]
Families: TypeAlias = dict[int, Parents]  # parents, by node
Pair: TypeAlias = tuple[int, int]

ROUNDING = 1e-3  # a smaller gain is no gain


class Score(ABC):
    """Judges changes to a graph. Lower costs are better."""

    least_gain = ROUNDING  # that a reversal must bring

    @abstractmethod
    def gain(self, pair: Pair, old: Families, new: Families) -> float:
        """Return the fall in cost when the edge between ``pair`` is added, dropped or reversed."""

    @abstractmethod
    def pruned(self, node: int, offered: Parents, required: Parents) -> Parents:
        """Drop the offered parents that do not pay for their edge. A quick approximation will do."""

    def candidates(self, node: int, parents: Parents, allowed: Bools) -> Iterable[int]:
        """Suggest new parents among those allowed. The search itself offers the node's former neighbours."""
        return ()


def parent_sets(dag: Bools) -> list[Parents]:
    members: list[list[int]] = [[] for _ in dag]
    for source, target in np.argwhere(dag).tolist():
        members[target].append(source)
    return list(map(frozenset, members))
