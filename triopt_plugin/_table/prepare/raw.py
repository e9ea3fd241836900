"""A table before any column has been judged, wherever its rows are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..._backend import NUMPY, Backend
from ..._base.arguments import checked_names
from ..._base.errors import InputError
from ..._base.lazy import is_frame, pd
from ..._base.memory import free_bytes
from ..._base.types import Array, Floats, Ints, Name
from ..coding import Coding
from ..convert import as_array_or_frame, checked_shape, frame_numbers, other_kind, package_of, to_numbers
from ..moments import Moments
from ..source import BlockSource, Source
from ..sources import MemorySource, open_source
from ..summary import Summary, complete_rows

Block: TypeAlias = Any  # some rows, as an array of numbers, a tensor or a pandas frame
HEAD_ROWS = 1000
_BLOCK_CELLS = 2**25
_HELD_CELLS = 2**24  # a file of up to this size is parsed only once


def open_raw(data: Any, columns: Any) -> Raw:
    """Accept all that ``open_source`` does, and columns of any type."""
    if isinstance(data, Source | Moments):
        source = open_source(data, columns)
        has_rows = hasattr(source, "frames") and getattr(source, "has_rows", True)
        return _File(source) if has_rows else _Moments(source)
    return _Dask(data, columns) if package_of(data) in ("dask", "dask_expr") else _Memory(data, columns)


def _part(block: Block, wanted: list[int]) -> Block:
    if wanted == list(range(block.shape[1])):
        return block
    if is_frame(block):
        return block.iloc[:, wanted]
    return (block if isinstance(block, np.ndarray) else NUMPY.put(block))[:, wanted]


def gathered(blocks: Iterable[Floats], needed_by: str) -> Floats:
    """Stack blocks, unless they would take too much of the memory."""
    held, room = [], free_bytes() // 4
    for block in blocks:
        held.append(block)
        if (room := room - block.nbytes) < 0:
            raise InputError(f"{needed_by} needs the rows in memory, and this table is too large.")
    return np.vstack(held)


def leading(block: Block, width: int) -> Block:
    return _part(block, list(range(width)))


def cells_of(block: Block, k: int) -> pd.Series:
    return block.iloc[:, k] if is_frame(block) else pd.Series(block[:, k].tolist())


class Raw:
    columns: list[Name]
    source: Source | None = None  # the whole table, if it came as one
    has_rows = True
    loadable = True  # all rows may be brought into memory
    length: int | None = None  # known only in memory
    index: Any = None  # of a pandas frame
    note: str | None = None  # what it means that the rows pass through this process

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        """Yield all rows of some columns."""
        raise NotImplementedError

    def direct(self, kept: list[int]) -> Source | None:
        """Return some columns of numbers as a source, if there is a better way than through ``blocks``."""
        return self.source if len(kept) == len(self.columns) else None

    def select(self, kept: list[int]) -> Source:
        return self.direct(kept) or _Selection(self, kept)

    @cached_property
    def head(self) -> Block:
        """The first rows. There are as many however the table is cut into blocks."""
        parts = []
        for block in self.blocks(list(range(len(self.columns)))):
            parts.append(block[:HEAD_ROWS] if not is_frame(block) else block.iloc[:HEAD_ROWS])
            if sum(map(len, parts)) >= HEAD_ROWS:
                break
        if len(parts) < 2:
            return parts[0] if parts else np.zeros((0, len(self.columns)))
        return pd.concat(parts).iloc[:HEAD_ROWS] if is_frame(parts[0]) else np.vstack(parts)[:HEAD_ROWS]

    def other_kinds(self) -> dict[int, str]:
        """Say what each column holds that is not numbers."""
        kinds = self._kinds_in(self.head)
        return {j: kind or "text" for j, kind in kinds.items() if kind or self.head.iloc[:, j].isna().all()}

    def _kinds_in(self, block: Block) -> dict[int, str | None]:
        dtypes = block.dtypes.tolist() if is_frame(block) else []
        return {j: other_kind(block.iloc[:, j]) for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf"}

    def first_numbers(self, rows: int, wanted: list[int], codings: Mapping[int, Coding]) -> Floats:
        head = self.head.iloc[:rows] if is_frame(self.head) else self.head[:rows]
        return self.numbers(_part(head, wanted), wanted, codings)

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

    def name_rows(self, positions: Ints) -> list[str]:
        return (self.source or _Selection(self, [])).name_rows(positions)


class _Selection(BlockSource):
    kind = "a table"

    def __init__(self, raw: Raw, kept: list[int]) -> None:
        self._raw, self._kept, self.columns = raw, kept, [raw.columns[j] for j in kept]

    def blocks(self) -> Iterator[Array]:
        return (self._raw.numbers(block, self._kept, {}) for block in self._raw.blocks(self._kept))

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return complete_rows(backend.put(gathered(self.blocks(), needed_by)), backend)


class _Memory(Raw):
    def __init__(self, data: Any, columns: Any) -> None:
        table = as_array_or_frame(data)
        if isinstance(table, np.ndarray) and table.ndim == 2 and table.dtype.kind not in "biuf":
            columns = checked_names(columns, checked_shape(table.shape))
            table = pd.DataFrame(table)
        if is_frame(table):
            self.columns = checked_names(
                table.columns if columns is None else columns, checked_shape(table.shape)
            )
            self.index = table.index
        else:
            table, self.columns = to_numbers(table, columns)
        self._table, self.length = table, len(table)

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        step = max(_BLOCK_CELLS // max(len(wanted), 1), HEAD_ROWS)
        rows = self._table.iloc if is_frame(self._table) else self._table
        return (
            _part(rows[start : start + step], wanted) for start in range(0, max(len(self._table), 1), step)
        )

    def other_kinds(self) -> dict[int, str]:
        return {j: kind for j, kind in self._kinds_in(self._table).items() if kind}

    def direct(self, kept: list[int]) -> Source | None:
        if len(kept) < len(self.columns):
            return None
        table = self._table
        return MemorySource(frame_numbers(table, self.columns) if is_frame(table) else table, self.columns)


class _File(Raw):
    def __init__(self, source: Any) -> None:
        self.source, self.columns, self._frames = source, list(source.columns), source.frames
        self._held: list[Block] | None = None

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        held: list[Block] = []
        cells = 0
        for frame in self._frames() if self._held is None else self._held:
            cells += frame.size
            held = [*held, frame] if cells <= _HELD_CELLS else []
            yield _part(frame, wanted)
        self._held = held if cells <= _HELD_CELLS else None

    def direct(self, kept: list[int]) -> Source | None:
        return super().direct(kept) if self._held is None else None


class _Dask(Raw):
    loadable = False
    note = "Brought the partitions to this process one at a time, which such a table needs."

    def __init__(self, data: Any, columns: Any) -> None:
        self.source = open_source(data, columns)
        self._data, self.columns = data, self.source.columns

    def _only(self, wanted: list[int]) -> Any:
        data = self._data
        return data[list(data.columns[wanted])] if hasattr(data, "columns") else data[:, wanted]

    def blocks(self, wanted: list[int]) -> Iterator[Block]:
        data = self._only(wanted)
        if hasattr(data, "columns"):
            return (part.compute()[list(data.columns)] for part in data.to_delayed())
        bands = (data.blocks[k].compute() for k in range(data.numblocks[0]))
        return (to_numbers(band)[0] for band in bands)

    def direct(self, kept: list[int]) -> Source | None:
        return super().direct(kept) or open_source(self._only(kept), [self.columns[j] for j in kept])


class _Moments(Raw):
    has_rows = loadable = False

    def __init__(self, source: Source) -> None:
        self.source, self.columns = source, list(source.columns)

    def direct(self, kept: list[int]) -> Source | None:
        assert self.source is not None
        return super().direct(kept) or _SelectedMoments(self.source, kept)


class _SelectedMoments(Source):
    def __init__(self, source: Source, kept: list[int]) -> None:
        self._source, self._kept = source, kept
        self.kind, self.columns = source.kind, [source.columns[j] for j in kept]

    def summarise(self, backend: Backend) -> Summary:
        summary = self._source.summarise(NUMPY).select(self._kept)
        return replace(summary, scatter=backend.put(summary.scatter))
