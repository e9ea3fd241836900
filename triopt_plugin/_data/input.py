"""A user's table before any column has been judged, wherever its rows are."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base.errors import InputError
from .._base.lazy import is_frame, pd
from .._base.types import Array, Floats
from .._core.backend import NUMPY, Backend
from .convert import Coding, frame_numbers, other_kind
from .source import BlockSource, Source

Block: TypeAlias = Any  # some rows, as an array of numbers, a tensor or a pandas frame
HEAD_ROWS = 1000  # enough to show what most columns hold
HELD_CELLS = 2**24  # a file or Dask collection of up to this size is read only once


class Input(BlockSource):
    """A new kind of input sets ``columns`` and defines ``cells``. It may override the rest for speed.

    ``discover`` fits it as the source of numbers that it is. ``auto`` first goes through its cells.
    """

    kind = "a table"
    has_rows = True
    loadable = True  # all rows may be brought into memory
    length: int | None = None  # known only in memory
    index: Any = None  # the labels of the rows, as a pandas index
    note: str | None = None  # what it means that the rows pass through this process
    _held: list[Block] | None = None

    @abstractmethod
    def cells(self, wanted: list[int]) -> Iterator[Block]:
        """Yield all rows of some columns, with text, dates and categories as they are."""

    def blocks(self) -> Iterator[Array]:
        return _Selection(self, list(range(len(self.columns)))).blocks()

    def rows(self, backend: Backend, needed_by: str) -> Array:
        self.require_loadable(needed_by)
        return super().rows(backend, needed_by)

    def require_loadable(self, needed_by: str) -> None:
        if not self.loadable:
            raise InputError(
                f"{needed_by} needs the rows in memory, but was given {self.kind}. "
                "Pass an array or a DataFrame."
            )

    def select(self, kept: list[int]) -> Source:
        """Return some columns of numbers as a source."""
        return self if len(kept) == len(self.columns) and self._held is None else _Selection(self, kept)

    @cached_property
    def head(self) -> Block:
        """The first rows. There are as many however the table is cut into blocks."""
        parts = []
        for block in self.cells(list(range(len(self.columns)))):
            parts.append(block[:HEAD_ROWS] if not is_frame(block) else block.iloc[:HEAD_ROWS])
            if sum(map(len, parts)) >= HEAD_ROWS:
                break
        if len(parts) < 2:
            return parts[0] if parts else np.zeros((0, len(self.columns)))
        return pd.concat(parts).iloc[:HEAD_ROWS] if is_frame(parts[0]) else np.vstack(parts)[:HEAD_ROWS]

    def other_kinds(self) -> dict[int, str]:
        """Say what each column holds that is not numbers."""
        kinds = kinds_in(self.head)
        return {j: kind or "text" for j, kind in kinds.items() if kind or self.head.iloc[:, j].isna().all()}

    def first_numbers(self, rows: int, wanted: list[int], codings: Mapping[int, Coding]) -> Floats:
        head = self.head.iloc[:rows] if is_frame(self.head) else self.head[:rows]
        return self.numbers(columns_of(head, wanted), wanted, codings)

    def numbers(self, block: Block, wanted: list[int], codings: Mapping[int, Coding]) -> Floats:
        """Convert a block that holds the columns ``wanted``."""
        if not is_frame(block) and codings.keys().isdisjoint(wanted):
            return NUMPY.put(block)
        block = block if is_frame(block) else pd.DataFrame(NUMPY.put(block))
        plain = [k for k, j in enumerate(wanted) if j not in codings]
        names = [self.columns[wanted[k]] for k in plain]
        if len(plain) == len(wanted):
            return NUMPY.put(frame_numbers(block, names))
        values = np.empty(block.shape, order="F")
        values[:, plain] = frame_numbers(block.iloc[:, plain], names)
        for k, j in enumerate(wanted):
            if j in codings:
                values[:, k] = codings[j](block.iloc[:, k])
        return values

    def _read_once_if_small(self, read: Callable[[], Iterable[Block]], wanted: list[int]) -> Iterator[Block]:
        """Yield some columns of what ``read`` yields, and hold its blocks if they are few enough."""
        held: list[Block] = []
        size = 0
        for block in read() if self._held is None else self._held:
            size += block.size
            held = [*held, block] if size <= HELD_CELLS else []
            yield columns_of(block, wanted)
        self._held = held if size <= HELD_CELLS else None

    def _forget_cells(self) -> None:
        self._held = None
        vars(self).pop("head", None)


class _Selection(BlockSource):
    def __init__(self, table: Input, kept: list[int]) -> None:
        self._table, self._kept, self.columns = table, kept, [table.columns[j] for j in kept]

    def blocks(self) -> Iterator[Array]:
        return (self._table.numbers(block, self._kept, {}) for block in self._table.cells(self._kept))


def columns_of(block: Block, wanted: list[int]) -> Block:
    if wanted == list(range(block.shape[1])):
        return block
    if is_frame(block):
        return block.iloc[:, wanted]
    return (block if isinstance(block, np.ndarray) else NUMPY.put(block))[:, wanted]


def cells_of(block: Block, k: int) -> pd.Series:
    return block.iloc[:, k] if is_frame(block) else pd.Series(block[:, k].tolist())


def kinds_in(block: Block) -> dict[int, str | None]:
    """Say what the columns hold whose type is not one of numbers; None if they hold numbers after all."""
    dtypes = block.dtypes.tolist() if is_frame(block) else []
    return {j: other_kind(block.iloc[:, j]) for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf"}
