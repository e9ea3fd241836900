"""Tables whose files declare the type of each column: .npy, .npz, Parquet, Stata, SPSS, SAS and .h5ad."""

from __future__ import annotations

import re
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arguments import default_names
from ..._base.errors import InputError, listing, need
from ..._base.lazy import pd
from ..._base.memory import require_memory
from ..._base.types import Name
from ..._data.convert import checked_shape, other_kind
from ..._data.opening import columns_of_obs
from ..._prepare.time.dates import DAY
from ..numbers import POINT, ColumnForm
from ..opening import InputFile
from ..rows import Piece
from .base import RowTable, split_names
from .layout import HEAD_LINES

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_CELLS_AT_ONCE = 2**23  # pyreadstat starts from the top of the file for each read


class StoredTable(RowTable):
    def __init__(self, file: InputFile, names: list[str]) -> None:
        super().__init__(file, names)
        self._prepare()
        first = next(self._read(self.columns, HEAD_LINES), pd.DataFrame(columns=self.columns, dtype=float))
        first = first[:HEAD_LINES]
        kinds = {name: self._kind(cells) for name, cells in first.items()}
        empty = first.columns[first.isna().all()].tolist()
        for frame in self._read(empty, self._block_rows) if empty else ():
            filled = frame.notna().any()
            kinds |= {name: self._kind(frame[name]) for name in empty if filled[name]}
            if not (empty := [name for name in empty if not filled[name]]):
                break
        self._settle(kinds, empty)

    def _prepare(self) -> None:
        """Learn what has to be known of the chosen columns before their rows are read."""

    @abstractmethod
    def _read(self, names: list[Name], length: int) -> Iterator[pd.DataFrame]:
        """Yield these columns, ``length`` rows at a time."""

    def _kind(self, cells: pd.Series) -> ColumnForm | str:
        if (kind := other_kind(cells)) is None:
            return ColumnForm()
        values = cells.cat.categories if kind == "category" else cells.dropna()
        if (held := pd.api.types.infer_dtype(values)) != "string":
            return held if kind == "text" else kind
        form = ColumnForm.of(
            [text for cell in set(values) if (text := cell.strip()).lower() not in self._missing]
        )
        return form if form and form.answers else kind

    def _pieces(self) -> Iterator[Piece]:
        start = 1
        for frame in self._read(self.columns, self._block_rows):
            numbers = frame[list(self._forms)] if self._other_kinds else frame
            piece = Piece(np.empty(numbers.shape, order="F"), np.arange(start, start := start + len(frame)))
            if all(dtype.kind in "biuf" for dtype in set(numbers.dtypes)):
                piece.values = numbers.to_numpy(dtype=float)
            else:
                for k, (name, form) in enumerate(self._forms.items()):
                    if form.answers:
                        piece.values[:, k], wrong = form.read_column(frame[name], POINT, self._missing)
                        piece.note_strays(name, frame[name], wrong)
                    else:
                        piece.values[:, k] = frame[name].to_numpy(dtype=float, na_value=np.nan)
            self._blank_codes(piece, POINT)
            if self._other_kinds:
                texts = [name for name, kind in self._other_kinds.items() if kind.startswith("text")]
                piece.others = frame[list(self._other_kinds)].astype(dict.fromkeys(texts, "string"))
            yield piece


class ArrayTable(StoredTable):
    def __init__(self, file: InputFile) -> None:
        self._array = file.array("x")
        if len(file.array_names) > 1:
            file.note(f"Read the rows from the array 'x', of {listing(file.array_names)}.")
        fields = self._array.dtype.names if self._array.ndim == 1 else None
        if not fields and self._array.ndim != 2:
            checked_shape(self._array.shape)
        super().__init__(file, list(fields or default_names(self._array.shape[1])))

    def _read(self, names: list[Name], length: int) -> Iterator[pd.DataFrame]:
        position: dict[Name, int] = {name: j for j, name in enumerate(self.all_names)}
        used = slice(None) if names == self.all_names else [position[name] for name in names]
        for start in range(0, len(self._array), length):
            block = np.asarray(self._array[start : start + length])
            block = block[list(map(str, names))] if block.ndim == 1 else block[:, used]
            yield pd.DataFrame(
                block.astype(block.dtype.newbyteorder("="), copy=False), columns=names, copy=False
            )


class ParquetTable(StoredTable):
    def __init__(self, file: InputFile) -> None:
        schema = need("pyarrow.parquet", "Reading Parquet").read_schema(file.path)
        index = [
            name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in schema.names
        ]
        if index:
            file.note("Skipped the stored pandas index, as row labels.")
        super().__init__(file, [name for name in schema.names if name not in index])

    def _read(self, names: list[Name], length: int) -> Iterator[pd.DataFrame]:
        parquet = need("pyarrow.parquet", "Reading Parquet")
        # Small buffers, or a whole row group would be held at once.
        with (
            self.file.reading(),
            parquet.ParquetFile(self.file.path, buffer_size=2**16, pre_buffer=False) as file,
        ):
            for batch in file.iter_batches(length, columns=names):
                yield batch.select(names).to_pandas(ignore_metadata=True, date_as_object=False)


class StatisticsTable(StoredTable):
    """Stata, SPSS and SAS. A column is a category if all its values have labels."""

    def __init__(self, file: InputFile) -> None:
        self.file, self._program = file, _PROGRAMS[file.kind]
        self._library = need("pyreadstat", f"Reading {self._program}")
        self._about = self._call(metadataonly=True)[1]
        self._labels: dict[Name, dict[float, str]] = {}
        super().__init__(file, list(self._about.column_names))

    def _call(self, **settings: Any) -> Any:
        if self.file.options.encoding and self.file.kind != "por":
            settings["encoding"] = self.file.options.encoding
        try:
            return getattr(self._library, f"read_{self.file.kind}")(str(self.file.path), **settings)
        except (self._library.ReadstatError, self._library.PyreadstatError, UnicodeError) as error:
            raise self.file.error(f"cannot be read as a {self._program} file: {error}") from error

    def _prepare(self) -> None:
        about = self._about
        labels = {
            name: {
                code: text
                for code, text in about.variable_value_labels[name].items()
                if not isinstance(code, str)
            }
            for name in self.columns
            if name in about.variable_value_labels and about.variable_measure.get(name) != "scale"
        }
        for frame in self._read(list(labels), self._block_rows) if labels else ():
            labels = {name: known for name, known in labels.items() if frame[name].dropna().isin(known).all()}
        self._labels = {name: dict(sorted(known.items())) for name, known in labels.items()}

    def _read(self, names: list[Name], length: int) -> Iterator[pd.DataFrame]:
        step = length if length == HEAD_LINES else length * max(_CELLS_AT_ONCE // (length * len(names)), 1)
        for offset in count(0, step):
            frame = self._frame(names, row_offset=offset, row_limit=step)
            frame = frame[names].assign(**{str(name): self._restored(name, frame[name]) for name in names})
            yield from (frame[start : start + length] for start in range(0, len(frame), length))
            if len(frame) < step:
                return

    def _frame(self, names: list[Name], **rows: int) -> pd.DataFrame:
        """Read some columns. One impossible date stops pyreadstat, so such a column is found by halving."""
        try:
            return self._call(usecols=names, dates_as_pandas_datetime=True, **rows)[0]
        except InputError:
            raise
        except (OverflowError, ValueError):
            if len(names) > 1:
                halves = names[: len(names) // 2], names[len(names) // 2 :]
                return pd.concat([self._frame(half, **rows) for half in halves], axis=1)
        (name,) = names
        self.file.note(f"Took the impossible dates in {name!r} as missing.")
        stored = self._call(usecols=names, disable_datetime_conversion=True, **rows)[0][name]
        return pd.DataFrame({name: self._dates(stored, self._about.original_variable_types[name])})

    def _dates(self, stored: pd.Series, display_format: str) -> pd.Series:
        """Convert a count of seconds, days or milliseconds, with NaT outside the years 1 to 9999."""
        if self._program == "SPSS":
            origin, unit = "1582-10-14", 1.0
        elif self._program == "Stata":
            origin, unit = "1960-01-01", 1e-3 if display_format.lower().startswith("%tc") else DAY
        else:
            origin, unit = "1960-01-01", 1.0 if re.search("TIME|DT|TOD|HHMM", display_format) else DAY
        start, seconds = np.datetime64(origin, "s"), stored.to_numpy(dtype=float, na_value=np.nan) * unit
        first, last = (np.array(["0001-01-01", "9999-12-31"], "datetime64[s]") - start).astype(float)
        possible = (seconds >= first) & (seconds <= last)
        return pd.Series(start + np.where(possible, seconds, 0).astype("timedelta64[s]")).where(possible)

    def _restored(self, name: Name, cells: pd.Series) -> pd.Series:
        if name in self._labels:
            ordered = self._about.variable_measure.get(name) != "nominal"
            categories = list(dict.fromkeys(self._labels[name].values()))
            return cells.map(self._labels[name]).astype(pd.CategoricalDtype(categories, ordered))
        if self._about.readstat_variable_types[name] == "string":
            return cells.mask(cells == "")
        return cells


class AnnDataTable(StoredTable):
    """X is read from the disk a block at a time. Layers, embeddings and ``raw`` are not read at all."""

    _may_hold_summaries = False

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self._anndata = need("anndata", "Reading .h5ad")
        with self._opened() as root:
            if not {"obs", "var"} <= root.keys():
                raise file.error("this HDF5 file is not an AnnData file: it lacks `obs` or `var`.")
            if "X" not in root:
                layers = listing(root.get("layers", ()))
                remedy = f" Copy one of its layers ({layers}) to X, and save it again." * bool(layers)
                raise file.error(f"this AnnData file has no matrix X.{remedy}")
            self._by_rows: Any = None  # X, if it has to be held in memory to be read by rows
            if all("_index" in root[name].attrs for name in ("obs", "var")):
                obs, var = (self._anndata.io.read_elem(root[name]) for name in ("obs", "var"))
            else:  # the layout before anndata 0.7, which only its whole reader knows
                whole = self._anndata.read_h5ad(file.path)
                obs, var = whole.obs, whole.var
                self._by_rows = whole.X.tocsr() if sparse.issparse(whole.X) else whole.X
        variables = [str(name) for name in var.index]
        self._position = {name: j for j, name in enumerate(variables)}
        self._obs = obs[self._label_columns(list(obs.columns))].reset_index(drop=True)
        super().__init__(file, [*variables, *self._obs.columns])

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self.file.reading(), need("h5py", "Reading .h5ad").File(self.file.path, "r") as root:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", self._anndata.OldFormatWarning)
                    warnings.simplefilter("ignore", FutureWarning)  # on moving the parts of an old file
                    yield root
            except (InputError, MemoryError):
                raise
            except Exception as error:  # anndata has errors of its own for each kind of element
                raise self.file.error(f"cannot be read as an AnnData file: {error}") from error

    def _label_columns(self, in_obs: list[str]) -> list[str]:
        names = split_names(self.file.options.labels, [*in_obs, *self._position])
        try:
            return columns_of_obs(names, in_obs, list(self._position))
        except InputError as error:
            raise self.file.error(str(error)) from None

    def _read(self, names: list[Name], length: int) -> Iterator[pd.DataFrame]:
        variables = [str(name) for name in names if name in self._position]
        labels = [name for name in names if name not in self._position]
        used = [self._position[name] for name in variables]
        for start in range(0, len(self._obs), length):
            stop = min(start + length, len(self._obs))
            frame = pd.DataFrame(self._values(start, stop, used), range(start, stop), variables, copy=False)
            yield pd.concat([frame, self._obs.iloc[start:stop][labels]], axis=1)[names] if labels else frame

    def _values(self, start: int, stop: int, used: list[int]) -> np.ndarray:
        # All columns of a row come off the disk together, so a wide X is read in short runs of rows.
        step = max((stop - start) * len(used) // len(self._position), 256)
        with self._opened() as root:
            matrix = self._matrix(root["X"])
            parts = [matrix[row : min(row + step, stop)][:, used] for row in range(start, stop, step)]
        return np.vstack([part.toarray() if sparse.issparse(part) else part for part in parts])

    def _matrix(self, stored: Any) -> Any:
        if self._by_rows is not None:
            return self._by_rows
        if hasattr(stored, "shape"):
            return stored
        matrix = self._anndata.io.sparse_dataset(stored)
        if matrix.format == "csr":
            return matrix
        require_memory(  # to convert it, or each block of rows would read the whole matrix
            2 * (stored["data"].nbytes + stored["indices"].nbytes),
            f"Reading the rows of {self.file.name}, whose X is stored by columns,",
            "Save it by rows instead, after adata.X = adata.X.tocsr().",
        )
        self._by_rows = matrix.to_memory().tocsr()
        return self._by_rows
