"""Opens what the user passed as an ``Input``: an array, a tensor, a frame, AnnData or moments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._base.arguments import checked_names, suggestion
from .._base.errors import InputError, listing
from .._base.lazy import is_frame, pd
from .._base.memory import PIECE_CELLS, require_memory
from .._base.types import Array, Floats, Name
from .._core.backend import Backend
from .convert import checked_shape, frame_numbers, package_of, to_table
from .input import HEAD_ROWS, Block, Input, columns_of, kinds_in
from .running_moments import Moments
from .sample import Sampling
from .summary import Summary, complete_rows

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


def columns_of_obs(names: Sequence[str], in_obs: Sequence[str], variables: Sequence[Name]) -> list[str]:
    """Return those of ``names`` that are columns of ``obs``. The others must be variables."""
    for name in names:
        if name not in in_obs and name not in variables:
            hint = suggestion(name, in_obs) or f" It has {listing(in_obs) or 'no columns'}."
            raise InputError(f"{name!r} is not a column of `obs`.{hint}")
        if name in in_obs and name in variables:
            raise InputError(f"{name!r} is both a variable and a column of `obs`. Rename one.")
    return [name for name in dict.fromkeys(names) if name in in_obs]


class AnnDataInput(Input):
    """X may be dense, sparse or on disk. It is made dense a block of rows at a time."""

    def __init__(self, data: Any, columns: Any, labels: Sequence[str]) -> None:
        self._matrix, self._width = data.X, checked_shape(data.shape)
        if self._matrix is None:
            layers = listing(name for name in data.layers if name is not None)
            remedy = f" Copy one of its layers ({layers}) to X." * bool(layers)
            raise InputError(f"This AnnData object has no matrix X.{remedy}")
        if sparse.issparse(self._matrix) and self._matrix.format != "csr":
            require_memory(
                16 * self._matrix.nnz, "Reading X by rows", "Convert it first: adata.X = adata.X.tocsr()."
            )
            self._matrix = self._matrix.tocsr()
        variables = checked_names(data.var_names if columns is None else columns, self._width)
        is_a_label_for_each_row = len(labels) >= data.n_obs
        named = [] if is_a_label_for_each_row else columns_of_obs(labels, list(data.obs.columns), variables)
        self._obs = data.obs[named].reset_index(drop=True)
        self.columns, self.length, self.index = [*variables, *named], data.n_obs, data.obs_names

    def cells(self, wanted: list[int]) -> Iterator[Block]:
        variables, labels = [j for j in wanted if j < self._width], [j for j in wanted if j >= self._width]
        step = max(PIECE_CELLS // self._width, 256)
        for start in range(0, max(len(self._obs), 1), step):
            obs = self._obs.iloc[start : start + step, [j - self._width for j in labels]]
            frame = obs.set_axis(labels, axis=1)
            if variables:
                values = pd.DataFrame(
                    self._values(start, len(obs), variables), obs.index, variables, copy=False
                )
                frame = pd.concat([values, frame], axis=1) if labels else values
            yield frame if wanted == variables + labels else frame[wanted]

    def _values(self, start: int, length: int, variables: list[int]) -> np.ndarray:
        rows = self._matrix[start : start + length]
        rows = rows.compute() if hasattr(rows, "compute") else rows
        rows = rows if variables == list(range(self._width)) else rows[:, variables]
        return np.asarray(rows.toarray() if sparse.issparse(rows) else rows)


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


def open_input(data: Any, columns: Any, labels: Sequence[str] = ()) -> Input:
    """Check a table's shape and names. ``labels`` names columns that may lie beside it, as in AnnData."""
    if isinstance(data, Input):  # a file
        return data
    if isinstance(data, Moments):
        summary, own = data._filled(), data.columns
        return MomentsInput(summary, checked_names(own if columns is None else columns, len(own)))
    if package_of(data) in ("dask", "dask_expr"):
        from .on_dask import DaskInput

        return DaskInput(data, columns)
    if package_of(data) == "anndata":
        return AnnDataInput(data, columns, labels)
    return MemoryInput(data, columns)
