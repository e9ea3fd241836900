"""Dask arrays and DataFrames. Workers reduce their own rows; only d x d results travel, and a sample."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from dask import compute, delayed

from ..._backend import NUMPY, Backend
from ..._base.arguments import checked_names
from ..._base.errors import InputError
from ..._base.memory import free_bytes
from ..._base.types import Array, Floats, Name
from ..moments.row_blocks import BLOCKS, Deal
from ..moments.sample import Sample, Sampler, Sampling
from ..moments.source import Source, extend_root
from ..moments.summary import Summary, merge, summarise
from . import base
from .base import Block, Input
from .convert import checked_shape, to_numbers, to_table
from .running_moments import positions_of

_FAN_IN = 4
_BATCH_GROWTH = 16
_BAND_SPACING = 2**32  # stands in for the lengths of the bands, which are not known


class DaskInput(Input):
    """Runs on whichever scheduler or ``Client`` is current."""

    kind = "a Dask collection, of which only moments leave the workers"
    loadable = False
    note = "Brought the partitions to this process, a batch at a time, which such a table needs."

    def __init__(self, data: Any, columns: Any) -> None:
        is_frame = hasattr(data, "columns")
        shape: tuple[Any, ...] = (None, len(data.columns)) if is_frame else (None, *data.shape[1:])
        if len(shape) == 2 and np.isnan(shape[1]):
            raise InputError("This Dask array has an unknown number of columns. Call compute_chunk_sizes().")
        width = checked_shape(shape)
        self.columns = checked_names(data.columns if is_frame and columns is None else columns, width)
        self._data = data

    def select(self, kept: list[int]) -> Source:
        if len(kept) == len(self.columns):
            return self
        return DaskInput(self._only(kept), [self.columns[j] for j in kept])

    def cells(self, wanted: list[int]) -> Iterator[Block]:
        if self._first_block.size * len(self._bands) <= base.HELD_CELLS or len(wanted) == len(self.columns):
            return self._read_once_if_small(self._computed, wanted)
        only = self._only(wanted)
        return _in_batches(
            [delayed(_joined)(band) for band in _bands_of(only)], base.columns_of(self._first_block, wanted)
        )

    def _computed(self) -> Iterator[Block]:
        return _in_batches([delayed(_joined)(band) for band in self._bands], self._first_block)

    def _only(self, wanted: list[int]) -> Any:
        data = self._data
        return data[list(data.columns[wanted])] if hasattr(data, "columns") else data[:, wanted]

    @cached_property
    def _bands(self) -> list[list[Any]]:
        return _bands_of(self._data)

    @cached_property
    def _first_block(self) -> Block:
        return delayed(_joined)(self._bands[0]).compute()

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

    def block_products(self, deal: Deal) -> Floats:
        return np.asarray(self._reduce(_deal_band, _added, delayed(deal, traverse=False)))

    def _reduce(self, leaf: Callable[..., Any], combine: Callable[..., Any], *arguments: Any) -> Any:
        names = delayed(self.columns, traverse=False)
        level = [delayed(leaf)(band, names, k, *arguments) for k, band in enumerate(self._bands)]
        while len(level) > 1:
            level = [delayed(combine)(*level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return level[0].compute()


def _bands_of(data: Any) -> list[list[Any]]:
    """Return, for each range of rows, the chunks that hold it."""
    if not hasattr(data, "columns"):
        return list(data.to_delayed().tolist())
    labels = delayed(list(data.columns), traverse=False)
    return [[delayed(_lined_up)(partition, labels)] for partition in data.to_delayed()]


def _in_batches(blocks: list[Any], first: Block) -> Iterator[Block]:
    """Compute many blocks at once, since work that they share, such as a mean, is done again for each batch.

    The blocks' sizes are unknown, so each batch is limited by the largest one so far.
    """
    yield first
    done, count, largest = 1, 1, first.size
    while done < len(blocks):
        count = max(min(_BATCH_GROWTH * count, free_bytes() // (64 * largest + 1)), 1)
        batch = compute(*blocks[done : done + count])
        done, largest = done + count, max(largest, *(block.size for block in batch))
        yield from batch


def _lined_up(partition: Any, labels: list[Name]) -> Any:
    """Put the columns in the frame's order. Dask leaves a partition in the order of its own file."""
    present = list(partition.columns)
    if partition.columns.equals(pd.Index(labels)):
        return partition
    return (
        partition.iloc[:, positions_of(labels, present)]
        if len(partition)
        else pd.DataFrame(np.zeros((0, len(labels))), columns=labels)
    )


def _joined(band: list[Any]) -> Block:
    join = np.ma.hstack if isinstance(band[0], np.ma.MaskedArray) else np.hstack
    block = band[0] if len(band) == 1 else join(band)
    return block if isinstance(block, pd.DataFrame) else to_table(block, None)[0]


def _numbers(band: list[Any], names: list[Name]) -> Array:
    return to_numbers(_joined(band), names)[0]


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


def _deal_band(band: list[Any], names: list[Name], number: int, deal: Deal) -> Floats:
    """A band does not know where it starts, so in a series each band is cut into runs of its own."""
    values = _numbers(band, names)
    if deal.run_length:
        return deal._replace(run_length=len(values) / BLOCKS).products(values)
    return deal.products(values, number * _BAND_SPACING)


def _added(*parts: Floats) -> Floats:
    return np.asarray(sum(parts))


def _root_of_band(band: list[Any], names: list[Name], number: int, mean: Floats) -> Array:
    return extend_root(np.zeros((0, len(mean) + 1)), _numbers(band, names), mean, NUMPY)


def _merge_roots(*parts: Floats) -> Array:
    stacked = np.vstack(parts)
    return NUMPY.qr_upper(stacked) if len(stacked) else stacked
