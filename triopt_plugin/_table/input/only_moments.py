"""A table of which only the moments are left."""

from dataclasses import replace
from typing import Any

from ..._backend import Backend
from ..._base.arguments import checked_names
from ..moments.summary import Summary
from .base import RowlessInput
from .running_moments import Moments


class MomentsInput(RowlessInput):
    def __init__(self, moments: Moments, columns: Any) -> None:
        self._summary = moments._filled()
        self.columns = checked_names(moments.columns if columns is None else columns, len(moments.columns))

    def summarise(self, backend: Backend) -> Summary:
        # Incomplete rows were either refused or dropped on request as they came in.
        scatter = backend.copy(backend.put(self._summary.scatter))
        return replace(self._summary, scatter=scatter, incomplete_cells=0 * self._summary.incomplete_cells)
