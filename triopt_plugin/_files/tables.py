"""Tables on disk, read a block at a time. Small and large files take the same path."""

from __future__ import annotations

import re
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from os import PathLike
from typing import IO

import numpy as np

from .._backend import Backend
from .._base.arguments import checked_names, suggestion
from .._base.errors import ColumnError, InputError, need
from .._base.lazy import pd
from .._base.memory import free_bytes
from .._base.types import Array, Floats, Ints, Name
from .._table.convert import checked_shape, not_numbers, to_numbers
from .._table.source import BlockSource
from .._table.summary import block_length, complete_rows
from .layout import SPACES, find_layout, find_style
from .numbers import MISSING, is_number
from .opening import InputFile, ReadOptions


def open_table(path: str | PathLike[str], options: ReadOptions) -> FileTable:
    return table_in(InputFile(path, options))


def table_in(file: InputFile) -> FileTable:
    with file.reading():
        if file.kind == "text":
            return TextTable(file)
        return ParquetTable(file) if file.kind == "parquet" else ArrayTable(file)


def split_names(words: list[str], names: list[str]) -> list[str]:
    """Split comma-separated lists of names, except where the comma is part of a name."""
    known = set(names)
    parts = [part for word in words for part in ([word] if word in known else word.split(","))]
    return [part if part in known else part.strip() for part in parts]


class FileTable(BlockSource):
    """The columns of a file that the user's options select."""

    kind = "a file"
    has_rows = True

    def __init__(self, file: InputFile, names: list[str]) -> None:
        self.file, self.all_names = file, names
        self.steps = file.notes  # the same list, which grows as the rows are read
        self.first_incomplete_line: int | None = None
        chosen, dropped = (self._known(flag, words) for flag, words in self._selections())
        wanted = (set(chosen) or set(names)) - set(dropped)
        self._used = [j for j, name in enumerate(names) if name in wanted]
        width = checked_shape((None, len(self._used)))
        self.columns = checked_names([names[j] for j in self._used], width)
        self._block_rows = 4 * block_length(width) if width < 2000 else block_length(width)

    @abstractmethod
    def frames(self) -> Iterator[pd.DataFrame]:
        """Yield the rows with numbers as float64, and text, dates and categories as they are."""

    def blocks(self) -> Iterator[Array]:
        for frame in self.frames():
            yield to_numbers(frame, self.columns)[0]

    def _selections(self) -> list[tuple[str, list[str]]]:
        return [("--columns", self.file.options.columns), ("--exclude", self.file.options.exclude)]

    def _known(self, flag: str, words: list[str]) -> list[str]:
        names = split_names(words, self.all_names)
        for name in sorted(set(names) - set(self.all_names)):
            raise self.file.error(
                f"{flag} has {name!r}, which is no column.{suggestion(name, self.all_names)}"
            )
        return names

    def load(self, needed_by: str) -> Floats:
        """Return all rows, the incomplete ones too."""
        blocks, room = [np.zeros((0, len(self.columns)))], free_bytes() // 4
        for block in self.blocks():
            blocks.append(block)
            if (room := room - 8 * block.size) < 0:
                raise InputError(f"{needed_by} needs the rows in memory, and {self.file.name} is too large.")
        return np.vstack(blocks)

    def rows(self, backend: Backend, needed_by: str) -> Array:
        return complete_rows(backend.put(self.load(needed_by)), backend)


def _with_floats(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({name: float for name, dtype in frame.dtypes.items() if dtype.kind in "biuf"})


class ArrayTable(FileTable):
    def __init__(self, file: InputFile) -> None:
        self._array = np.load(file.path, mmap_mode="r")
        fields = self._array.dtype.names if self._array.ndim == 1 else None
        if not fields and self._array.ndim != 2:
            checked_shape(self._array.shape)
        super().__init__(file, list(fields or (f"X{j + 1}" for j in range(self._array.shape[1]))))

    def blocks(self) -> Iterator[Array]:
        for start in range(0, len(self._array), self._block_rows):
            block = self._array[start : start + self._block_rows]
            yield to_numbers(block[self.columns] if block.ndim == 1 else block[:, self._used], self.columns)[
                0
            ]

    def frames(self) -> Iterator[pd.DataFrame]:
        for start in range(0, len(self._array), self._block_rows):
            block = self._array[start : start + self._block_rows]
            chosen = block[self.columns] if block.ndim == 1 else block[:, self._used]
            yield _with_floats(pd.DataFrame(chosen, columns=self.columns))


class ParquetTable(FileTable):
    def __init__(self, file: InputFile) -> None:
        schema = need("pyarrow.parquet", "Reading Parquet").read_schema(file.path)
        index = [
            name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in schema.names
        ]
        if index:
            file.note("Skipped the stored pandas index, as row labels.")
        super().__init__(file, [name for name in schema.names if name not in index])

    def frames(self) -> Iterator[pd.DataFrame]:
        parquet = need("pyarrow.parquet", "Reading Parquet")
        # Small buffers, or a whole row group would be held at once.
        with (
            self.file.reading(),
            parquet.ParquetFile(self.file.path, buffer_size=2**16, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(self._block_rows, columns=self.columns):
                yield _with_floats(batch.select(self.columns).to_pandas(ignore_metadata=True))


class TextTable(FileTable):
    def __init__(self, file: InputFile) -> None:
        self._layout = layout = find_layout(file)
        super().__init__(file, list(layout.names.values()))
        self._fields = np.array(list(layout.names))[self._used].tolist()
        self._missing = MISSING | {word.strip().lower() for word in file.options.missing}
        kinds: dict[Name, str] = {}
        for j in self._fields:
            cells = [row.cells[j] for row in layout.sample[:50] if j < len(row.cells)]
            cells = [cell for cell in cells if cell.lower() not in self._missing]
            if 2 * sum(map(is_number, cells)) < len(cells):
                example = next(cell for cell in cells if not is_number(cell))
                kinds[layout.names[j]] = f"text such as {example[:30]!r}"
        self._kinds = kinds
        self._texts = [j for j in self._fields if layout.names[j] in kinds]
        self._style = find_style(file, layout, [j for j in self._fields if j not in self._texts])
        self._skipped: list[int] = []

    def blocks(self) -> Iterator[Array]:
        if self._kinds:
            raise not_numbers(self._kinds)
        return map(self._numbers, self._chunks())

    def frames(self) -> Iterator[pd.DataFrame]:
        for chunk in self._chunks():
            frame = pd.DataFrame(self._numbers(chunk), columns=self.columns)
            for j in self._texts:
                cells = chunk[j].astype("string").str.strip()
                frame[self._layout.names[j]] = cells.mask(cells.str.lower().isin(self._missing)).array
            yield frame

    def name_rows(self, positions: Ints) -> list[str]:
        before = np.array(self._skipped, dtype=int) - np.arange(len(self._skipped)) - self._layout.skip - 1
        lines = positions + self._layout.skip + 1 + np.searchsorted(before, positions, "right")
        return [f"line {line}" for line in lines.tolist()]

    def _chunks(self) -> Iterator[pd.DataFrame]:
        layout, blank_rows, self._skipped = self._layout, 0, []
        # One field more than any line should have, to catch the lines that do.
        n_fields = 1 + max(layout.width, *(len(row.cells) for row in layout.sample), 0)
        with self.file.reading(), self.file.text() as stream:
            for _ in range(layout.skip):
                stream.readline()
            chunks = pd.read_csv(
                _Body(stream),
                sep=r"\s+" if layout.separator == SPACES else layout.separator,
                names=range(n_fields),
                index_col=False,
                dtype=dict.fromkeys(self._texts, object),
                decimal=self._style.decimal if self._style.decimal != layout.separator else "\x01",
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                chunksize=max(self._block_rows * len(self.columns) // n_fields, 1),
            )
            while (chunk := self._next_chunk(chunks)) is not None:
                chunk.index += layout.skip + 1
                blank = chunk.isna().to_numpy().all(axis=1)
                blank_rows += int(blank.sum())
                self._skipped += chunk.index[blank].tolist()
                yield chunk[~blank] if blank.any() else chunk
        if blank_rows:
            self.file.note(f"Skipped {blank_rows:,} blank row{'s' * (blank_rows > 1)}.")

    def _next_chunk(self, chunks: Iterator[pd.DataFrame]) -> pd.DataFrame | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.ParserWarning)  # long lines, reported by _numbers
                return next(chunks, None)
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+), saw", str(error)):
                raise self._too_long(int(found[1]) + self._layout.skip) from error
            if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                raise self.file.error(
                    "a quote is never closed.", int(found[1]) + self._layout.skip + 1
                ) from error
            raise

    def _too_long(self, line: int) -> InputError:
        problem = f"there are more cells than the {self._layout.width} columns. If the separator was misread,"
        return self.file.error(f"{problem} name it with --separator.", line)

    def _numbers(self, chunk: pd.DataFrame) -> Floats:
        for line in chunk.index[chunk.iloc[:, self._layout.width :].notna().any(axis=1)][:1]:
            raise self._too_long(line)
        values = np.empty((len(chunk), len(self._fields)), order="F")
        codes = [code for word in self.file.options.missing if (code := self._style.read(word)) is not None]
        for k, (j, name) in enumerate(zip(self._fields, self.columns, strict=True)):
            cells = chunk[j]
            if cells.dtype.kind in "biuf" or j in self._texts:
                values[:, k] = 0 if j in self._texts else cells
                continue
            values[:, k], wrong = self._style.read_column(cells, self._missing)
            for line, cell in cells[wrong][:1].items():
                flag = "--decimal" if is_number(str(cell).strip()) else "--missing"
                remedy = (
                    "Name the decimal mark" if flag == "--decimal" else "Correct it, or count it as missing"
                )
                cause = f"{self.file.name}, line {line}, column {name!r}: {cell!r} is not a number."
                raise ColumnError(f"{cause} {remedy} with {flag}.", [name])
        if codes:
            values[np.isin(values, codes)] = np.nan
        if self.first_incomplete_line is None and not (complete := np.isfinite(values).all(axis=1)).all():
            self.first_incomplete_line = int(chunk.index[complete.argmin()])
        return values


class _Body:
    """The rest of a text stream, with one kind of line end and without the end-of-file mark of DOS."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> str:
        lines = self._stream.readlines(size)
        return "".join(lines).replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")

    def __iter__(self) -> Iterator[str]:
        return self._stream
