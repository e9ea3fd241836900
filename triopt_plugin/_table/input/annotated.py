"""An AnnData object as a table: the matrix X, and the columns of ``obs`` that the user names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._base.arguments import checked_names, suggestion
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._base.memory import PIECE_CELLS, require_memory
from ..._base.types import Name
from .base import Block, Input
from .convert import checked_shape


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
