"""What the search is told. Importing this compiles nothing."""

import math
from dataclasses import dataclass

MOST_WORK = 1e11  # up to 1000 columns: about half a minute, which only very dense graphs need
_MOST_PENALTY = 100.0  # times n. No edge gains this much in float64, and more would overflow


def is_dense(edges: int, n_columns: int) -> bool:
    """Whether a graph is one on which the local search often ends far from the best score.

    That takes 9 neighbours a node among 20 columns, 14 among 50, and 22 among 100. A search that is stuck
    has more edges than the truth.
    """
    return edges > n_columns * (3 + (n_columns - 1) / 12)


@dataclass(frozen=True)
class SearchSettings:
    edge_penalty: float | None
    effort: float
    time_limit: float | None
    seed: int
    keep_order: bool  # choose only the parents
    progress: bool
    # The search of ``auto``: it starts a large graph from a sparser order, stops early where perturbations
    # hardly help, bounds its work, and tries the reverse of a wanted edge that knowledge forbids.
    automatic: bool
    trial: bool = False  # one of many searches, so its work is bounded more tightly
    max_parents: int | None = None  # of any node. Required edges must not exceed it

    def work_limit(self, n_columns: int) -> float:
        """Return the operations that the search may take. A count, unlike a time, gives repeatable graphs."""
        if self.trial:
            return MOST_WORK / 50 * max(n_columns / 600, 1) ** 1.5
        if not self.automatic or self.time_limit is not None:
            return math.inf
        return MOST_WORK * max(n_columns / 1000, 1)

    def penalty(self, n_rows: int, n_columns: int) -> float:
        """Return the cost of an edge."""
        cost = self.edge_penalty * math.log(n_rows) if self.edge_penalty else math.log(n_rows * n_columns**2)
        return min(cost, _MOST_PENALTY * n_rows)
