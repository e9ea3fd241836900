"""What a bootstrap keeps of its resamples: their edges, but neither their rows nor their moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.types import Floats, Ints
from .discovery import Discovery
from .effects.values import ResampledGraph
from .stored import array, indices, permutation, require


class EdgeTally:
    """For each edge seen so far: its count, its sum, and the few extreme weights that an interval needs."""

    def __init__(self, depth: int) -> None:
        self.resamples = 0
        self.cells: Ints = np.zeros(0, dtype=np.intp)
        self.counts, self.sums = np.zeros(0), np.zeros(0)
        self.extremes = np.zeros((2, 0, depth))  # the lowest of the weights, and of minus the weights
        self.graphs: list[ResampledGraph] = []  # for the intervals of effects

    def count(self, result: Discovery) -> None:
        """Add the fit of one resample."""
        cells = np.flatnonzero(result._kept)
        self.add(cells, np.nan_to_num(result.raw_weights.flat[cells]))
        edges, fit = result._model.weights.tocoo(), result._fit
        self.graphs.append(ResampledGraph(fit.blocks.sizes, fit.order, edges.row, edges.col, edges.data))

    def add(self, cells: Ints, weights: Floats) -> None:
        new = np.setdiff1d(cells, self.cells, assume_unique=True)
        if len(new):
            at = np.searchsorted(self.cells, new)
            absent_so_far = np.where(np.arange(self.extremes.shape[2]) < self.resamples, 0.0, np.inf)
            self.cells = np.insert(self.cells, at, new)
            self.counts, self.sums = np.insert(self.counts, at, 0), np.insert(self.sums, at, 0)
            self.extremes = np.insert(self.extremes, at, absent_so_far, axis=1)
        at, values = np.searchsorted(self.cells, cells), np.zeros(len(self.cells))
        values[at] = weights
        self.counts[at] += 1
        self.sums += values
        self.extremes[:, :, -1] = np.minimum(self.extremes[:, :, -1], [values, -values])
        self.extremes.sort(axis=2)
        self.resamples += 1

    def document(self) -> dict[str, Any]:
        """Return what a saved fit holds of this."""
        parts = zip(ResampledGraph._fields, zip(*self.graphs, strict=True), strict=True)
        graphs = {name: np.concatenate(arrays) for name, arrays in parts}
        lengths = np.array([len(graph.weights) for graph in self.graphs])
        tallies = {"cells": self.cells, "counts": self.counts, "sums": self.sums, "extremes": self.extremes}
        return tallies | graphs | {"lengths": lengths}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], width: int) -> "EdgeTally":
        cells, lengths = (
            indices(document["cells"], (None,), width**2),
            array(document["lengths"], "i", (None,)),
        )
        tally = cls(depth=1)
        tally.resamples, tally.cells = len(lengths), cells
        tally.counts, tally.sums = (array(document[name], "f", cells.shape) for name in ("counts", "sums"))
        tally.extremes = array(document["extremes"], "f", (2, len(cells), None))
        by_column = [document[name].reshape(len(lengths), width) for name in ("sizes", "order")]
        by_edge = [
            np.split(document[name], lengths.cumsum()[:-1]) for name in ("sources", "targets", "weights")
        ]
        for sizes, order, sources, targets, weights in zip(*by_column, *by_edge, strict=True):
            terms = int(indices(sizes, (width,), 2**31).sum())
            ends = (indices(ends, array(weights, "f", (None,)).shape, terms) for ends in (sources, targets))
            tally.graphs.append(
                ResampledGraph(sizes, permutation(order, width), next(ends), next(ends), weights)
            )
        require(tally.resamples > 0 and bool((tally.counts > 0).all()), "its counts of resamples")
        return tally
