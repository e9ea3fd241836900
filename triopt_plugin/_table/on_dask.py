"""Dask arrays and DataFrames. Workers reduce their own rows; only d x d results travel."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from dask import delayed

from .._backend import NUMPY, Backend
from .._base.arguments import checked_names
from .._base.errors import InputError
from .._base.types import Array, Floats, Name
from .convert import checked_shape, to_numbers
from .source import Source, extend_root
from .summary import Summary, merge, summarise

_FAN_IN = 4


class DaskSource(Source):
    """Runs on whichever scheduler or ``Client`` is current."""

    kind = "a Dask collection, of which only moments leave the workers"

    def __init__(self, data: Any, columns: Any) -> None:
        is_frame = hasattr(data, "columns")
        shape: tuple[Any, ...] = (None, len(data.columns)) if is_frame else (None, *data.shape[1:])
        if len(shape) == 2 and np.isnan(shape[1]):
            raise InputError("This Dask array has an unknown number of columns. Call compute_chunk_sizes().")
        width = checked_shape(shape)
        self.columns = checked_names(data.columns if is_frame and columns is None else columns, width)
        pieces = data.to_delayed()
        self._bands = [[piece] for piece in pieces] if is_frame else pieces.tolist()

    def summarise(self, backend: Backend) -> Summary:
        summary = self._reduce(_summarise_band, _merge_summaries)
        return replace(summary, scatter=backend.copy(backend.put(summary.scatter)))

    def root(self, mean: Floats, backend: Backend) -> Array:
        return backend.put(self._reduce(_root_of_band, _merge_roots, mean)[1:, 1:])

    def _reduce(self, leaf: Callable[..., Any], combine: Callable[..., Any], *arguments: Any) -> Any:
        names = delayed(self.columns, traverse=False)
        level = [delayed(leaf)(band, names, *arguments) for band in self._bands]
        while len(level) > 1:
            level = [delayed(combine)(*level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return level[0].compute()


def _numbers(band: list[Any], names: list[Name]) -> Array:
    """Join the chunks that hold one range of rows."""
    join = np.ma.hstack if isinstance(band[0], np.ma.MaskedArray) else np.hstack
    return to_numbers(band[0] if len(band) == 1 else join(band), names)[0]


def _summarise_band(band: list[Any], names: list[Name]) -> Summary:
    return summarise(_numbers(band, names))


def _merge_summaries(*parts: Summary) -> Summary:
    return reduce(merge, parts)


def _root_of_band(band: list[Any], names: list[Name], mean: Floats) -> Array:
    return extend_root(np.zeros((0, len(mean) + 1)), _numbers(band, names), mean, NUMPY)


def _merge_roots(*parts: Floats) -> Array:
    stacked = np.vstack(parts)
    return NUMPY.qr_upper(stacked) if len(stacked) else stacked
