"""What the search is told. Importing this compiles nothing."""

import math
from dataclasses import dataclass

_MOST_PENALTY = 100.0  # times n. No edge gains this much in float64, and more would overflow


@dataclass(frozen=True)
class SearchSettings:
    edge_penalty: float | None
    effort: float
    time_limit: float | None
    seed: int
    keep_order: bool  # choose only the parents
    progress: bool
    brisk: bool  # start a large graph from a sparser order, and stop sooner where kicks never help
    turn_banned: bool  # where knowledge forbids an edge that the data wants, try its reverse

    def penalty(self, n_rows: int, n_columns: int) -> float:
        """Return the cost of an edge."""
        cost = self.edge_penalty * math.log(n_rows) if self.edge_penalty else math.log(n_rows * n_columns**2)
        return min(cost, _MOST_PENALTY * n_rows)
