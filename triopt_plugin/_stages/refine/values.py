"""What the search is told. Importing this compiles nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    edge_penalty: float | None
    effort: float
    time_limit: float | None
    seed: int
    keep_order: bool  # choose only the parents
    progress: bool
