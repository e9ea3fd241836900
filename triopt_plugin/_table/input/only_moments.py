"""A table of which only the moments are left."""

from collections.abc import Iterator
from dataclasses import replace

from ..._backend import Backend
from ..._base.types import Floats, Name
from ..moments.sample import Sampling
from ..moments.summary import Summary
from .base import Block, Input


class MomentsInput(Input):
    kind = "only moments"
    has_rows = loadable = False

    def __init__(self, summary: Summary, columns: list[Name]) -> None:
        self._summary, self.columns = summary, columns

    def cells(self, wanted: list[int]) -> Iterator[Block]:
        return iter(())

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, None]:
        # Incomplete rows were either refused or dropped on request as they came in.
        scatter, none = backend.copy(backend.put(self._summary.scatter)), 0 * self._summary.incomplete_cells
        return replace(self._summary, scatter=scatter, incomplete_cells=none), None

    def root(self, mean: Floats, backend: Backend) -> None:
        return None

    def select(self, kept: list[int]) -> Input:
        if len(kept) == len(self.columns):
            return self
        return MomentsInput(self._summary.select(kept), [self.columns[j] for j in kept])
