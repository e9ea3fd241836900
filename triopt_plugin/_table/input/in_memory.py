"""Arrays, tensors and the frames of pandas, Polars and Arrow."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from ..._backend import Backend
from ..._base.lazy import is_frame
from ..._base.types import Array
from ..moments.summary import complete_rows
from .base import HEAD_ROWS, Block, Input, columns_of, kinds_in
from .convert import frame_numbers, to_table

_BLOCK_CELLS = 2**25  # large, since each slice of a frame has a cost for every column


class MemoryInput(Input):
    """A table of numbers is fitted where it lies, in one block, and a tensor stays on its device."""

    def __init__(self, data: Any, columns: Any) -> None:
        self._table, self.columns = to_table(data, columns)
        self.length, self.index = len(self._table), self._table.index if is_frame(self._table) else None

    def cells(self, wanted: list[int]) -> Iterator[Block]:
        step = max(_BLOCK_CELLS // max(len(wanted), 1), HEAD_ROWS)
        rows = self._table.iloc if is_frame(self._table) else self._table
        for start in range(0, max(len(self._table), 1), step):
            yield columns_of(rows[start : start + step], wanted)

    def other_kinds(self) -> dict[int, str]:
        return {j: kind for j, kind in kinds_in(self._table).items() if kind}

    def blocks(self) -> Iterator[Array]:
        yield self._values

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return complete_rows(backend.put(self._values), backend)

    @cached_property
    def _values(self) -> Array:
        return frame_numbers(self._table, self.columns) if is_frame(self._table) else self._table
