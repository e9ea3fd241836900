"""Dask arrays and DataFrames. Workers reduce their own rows; only d x d results travel, and a sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from dask import delayed

from .._backend import NUMPY, Backend
from .._base.arguments import checked_names
from .._base.errors import InputError
from .._base.types import Array, Floats, Name
from .convert import checked_shape, to_numbers
from .moments import positions_of
from .sample import Sample, Sampler, Sampling
from .source import Source, extend_root
from .summary import Summary, merge, summarise

_FAN_IN = 4
_BAND_SPACING = 2**32  # stands in for the lengths of the bands, which are not known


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
        if is_frame:
            labels = delayed(list(data.columns), traverse=False)
            self._bands = [[delayed(_lined_up)(piece, labels)] for piece in pieces]
        else:
            self._bands = pieces.tolist()

    def summarise(self, backend: Backend) -> Summary:
        summary = self._reduce(_summarise_band, _merge_summaries)
        return replace(summary, scatter=backend.copy(backend.put(summary.scatter)))

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        if not sampling.needed:
            return self.summarise(backend), None
        summary, sampler = self._reduce(_scan_band, _merge_scans, sampling)
        sample = sampler.sample()
        summary = replace(summary, scatter=backend.copy(backend.put(summary.scatter)))
        return summary, None if sample is None else replace(sample, numbered=False)

    def root(self, mean: Floats, backend: Backend) -> Array:
        return backend.put(self._reduce(_root_of_band, _merge_roots, mean)[1:, 1:])

    def _reduce(self, leaf: Callable[..., Any], combine: Callable[..., Any], *arguments: Any) -> Any:
        names = delayed(self.columns, traverse=False)
        level = [delayed(leaf)(band, names, k, *arguments) for k, band in enumerate(self._bands)]
        while len(level) > 1:
            level = [delayed(combine)(*level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return level[0].compute()


def _lined_up(partition: Any, labels: list[Name]) -> Any:
    """Put the columns in the frame's order. Dask leaves a partition in the order of its own file."""
    present = list(partition.columns)
    if partition.columns.equals(pd.Index(labels)):
        return partition
    return partition.iloc[:, positions_of(labels, present)] if len(partition) else np.zeros((0, len(labels)))


def _numbers(band: list[Any], names: list[Name]) -> Array:
    """Join the chunks that hold one range of rows."""
    join = np.ma.hstack if isinstance(band[0], np.ma.MaskedArray) else np.hstack
    return to_numbers(band[0] if len(band) == 1 else join(band), names)[0]


def _summarise_band(band: list[Any], names: list[Name], number: int) -> Summary:
    return summarise(_numbers(band, names))


def _merge_summaries(*parts: Summary) -> Summary:
    return reduce(merge, parts)


def _scan_band(
    band: list[Any], names: list[Name], number: int, sampling: Sampling
) -> tuple[Summary, Sampler]:
    values, sampler = _numbers(band, names), Sampler(sampling, start=number * _BAND_SPACING)
    sampler.add(values)
    return summarise(values), Sampler(sampling).merge(sampler)  # merging lets go of the other rows


def _merge_scans(*parts: tuple[Summary, Sampler]) -> tuple[Summary, Sampler]:
    summaries, samplers = zip(*parts, strict=True)
    return reduce(merge, summaries), reduce(Sampler.merge, samplers)


def _root_of_band(band: list[Any], names: list[Name], number: int, mean: Floats) -> Array:
    return extend_root(np.zeros((0, len(mean) + 1)), _numbers(band, names), mean, NUMPY)


def _merge_roots(*parts: Floats) -> Array:
    stacked = np.vstack(parts)
    return NUMPY.qr_upper(stacked) if len(stacked) else stacked
