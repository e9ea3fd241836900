"""AnnData's .h5ad files. The table is the matrix X, and the columns of ``obs`` that label its rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.errors import InputError, listing, need
from ..._base.lazy import pd
from ..._base.memory import require_memory
from ..._base.types import Name
from ..._table.input.annotated import columns_of_obs
from ..opening import InputFile
from .base import split_names
from .stored import StoredTable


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
