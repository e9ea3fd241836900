"""Dask arrays and DataFrames. Workers reduce their own rows; only d x d results travel, and a sample."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
from dask import compute, delayed

from .._base.arguments import checked_names
from .._base.errors import InputError
from .._base.memory import free_bytes
from .._base.types import Array, Floats, Name
from .._core.backend import NUMPY, Backend
from . import input
from .convert import as_array_or_frame, checked_shape, to_numbers, to_table
from .input import Block, Input
from .jackknife import BLOCKS, JackknifeScheme
from .running_moments import positions_of
from .sample import Sample, Sampler, Sampling
from .source import Source, extend_root
from .summary import Summary, merge, summarise

_FAN_IN = 4  # results that a worker holds at once
_BATCH_GROWTH = 16  # a few batches reach any size, and the first ones show how large a block is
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
        if self._first_block.size * len(self._bands) <= input.HELD_CELLS or len(wanted) == len(self.columns):
            return self._read_once_if_small(lambda: _in_batches(self._bands, self._first_block), wanted)
        return _in_batches(_bands_of(self._only(wanted)), input.columns_of(self._first_block, wanted))

    def _only(self, wanted: list[int]) -> Any:
        data = self._data
        return data[list(data.columns[wanted])] if hasattr(data, "columns") else data[:, wanted]

    @cached_property
    def _bands(self) -> list[list[Any]]:
        return _bands_of(self._data)

    @cached_property
    def _first_block(self) -> Block:
        return delayed(_joined)(self._bands[0]).compute()

    def scan(self, backend: Backend, sampling: Sampling) -> tuple[Summary, Sample | None]:
        summary, sampler = self._reduce(_scan_band, _merge_scans, sampling)
        sample = sampler.sample()
        summary = replace(summary, scatter=backend.copy(backend.put(summary.scatter)))
        return summary, None if sample is None else replace(sample, numbered=False)

    def root(self, mean: Floats, backend: Backend) -> Array:
        return backend.put(self._reduce(_root_of_band, _merge_roots, mean)[1:, 1:])

    def block_products(self, scheme: JackknifeScheme) -> Floats:
        return np.asarray(self._reduce(_jackknife_band, np.add, delayed(scheme, traverse=False)))

    def _reduce(self, leaf: Callable[..., Any], combine: Callable[[Any, Any], Any], argument: Any) -> Any:
        """Call ``leaf`` on the numbers of each band, and its start, and ``combine`` them as a tree."""
        names = delayed(self.columns, traverse=False)
        level = [delayed(_on_band)(leaf, band, names, k, argument) for k, band in enumerate(self._bands)]
        while len(level) > 1:
            level = [delayed(reduce)(combine, level[k : k + _FAN_IN]) for k in range(0, len(level), _FAN_IN)]
        return level[0].compute()


def _bands_of(data: Any) -> list[list[Any]]:
    """Return, for each range of rows, the chunks that hold it."""
    if not hasattr(data, "columns"):
        return list(data.to_delayed().tolist())
    labels = delayed(list(data.columns), traverse=False)
    return [[delayed(_lined_up)(partition, labels)] for partition in data.to_delayed()]


def _in_batches(bands: list[list[Any]], first: Block) -> Iterator[Block]:
    """Compute many blocks at once, since work that they share, such as a mean, is done again for each batch.

    The blocks' sizes are unknown, so each batch is limited by the largest one so far.
    """
    yield first
    done, count, largest = 1, 1, first.size
    while done < len(bands):
        count = max(min(_BATCH_GROWTH * count, free_bytes() // (64 * largest + 1)), 1)
        batch = compute(*map(delayed(_joined), bands[done : done + count]))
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
    return as_array_or_frame(block) if isinstance(block, pd.DataFrame) else to_table(block, None)[0]


def _on_band(leaf: Callable[..., Any], band: list[Any], names: list[Name], number: int, argument: Any) -> Any:
    return leaf(to_numbers(_joined(band), names)[0], number * _BAND_SPACING, argument)


def _scan_band(values: Array, start: int, sampling: Sampling) -> tuple[Summary, Sampler]:
    sampler = Sampler(sampling, start)
    if sampling.needed:
        sampler.add(values)
    return summarise(values), Sampler(sampling).merge(sampler)  # merging lets go of the other rows


def _merge_scans(first: tuple[Summary, Sampler], second: tuple[Summary, Sampler]) -> tuple[Summary, Sampler]:
    return merge(first[0], second[0]), first[1].merge(second[1])


def _jackknife_band(values: Array, start: int, scheme: JackknifeScheme) -> Floats:
    """A band does not know where it truly starts, so in a series each band is cut into runs of its own."""
    if scheme.run_length:
        return scheme._replace(run_length=len(values) / BLOCKS).products(values)
    return scheme.products(values, start)


def _root_of_band(values: Array, start: int, mean: Floats) -> Array:
    return extend_root(np.zeros((0, len(mean) + 1)), values, mean, NUMPY)


def _merge_roots(*parts: Floats) -> Array:
    stacked = np.vstack(parts)
    return NUMPY.qr_upper(stacked) if len(stacked) else stacked
