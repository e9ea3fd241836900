"""How stable each edge is when the rows are resampled. Only the resamples' edges are kept."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arguments import as_positions
from .._base.types import Bools, Floats, Ints
from .._checks.values import Provenance
from .._graph.cpdag import cpdag, order_of
from .._graph.directions import without_cycles
from .discovery import Discovery
from .effects.estimator import Estimator, ResampledEstimator
from .effects.values import ResampledGraph, interval_depth, too_few_resamples
from .pag import LatentConfounders
from .stored import array, indices, permutation, require
from .weighted import WeightedGraph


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
        cells = indices(document["cells"], (None,), width**2)
        lengths = array(document["lengths"], "i", (None,))
        tally = cls(depth=1)
        tally.resamples, tally.cells = len(lengths), cells
        tally.counts, tally.sums = (array(document[name], "f", cells.shape) for name in ("counts", "sums"))
        tally.extremes = array(document["extremes"], "f", (2, len(cells), None))
        by_column = [document[name].reshape(len(lengths), width) for name in ("sizes", "order")]
        starts = lengths.cumsum()[:-1]
        by_edge = [np.split(document[name], starts) for name in ("sources", "targets", "weights")]
        for sizes, order, *ends, weights in zip(*by_column, *by_edge, strict=True):
            terms, shape = int(indices(sizes, (width,), 2**31).sum()), array(weights, "f", (None,)).shape
            sources, targets = (indices(end, shape, terms) for end in ends)
            tally.graphs.append(ResampledGraph(sizes, permutation(order, width), sources, targets, weights))
        require(tally.resamples > 0 and bool((tally.counts > 0).all()), "its counts of resamples")
        return tally


class Bootstrap(WeightedGraph):
    """Edge frequencies and intervals. As a graph, it is the stable edges with their mean weights.

    A frequency is how often this method finds the edge in this table's resamples. It is not the
    probability that the edge is real: an edge that a broken assumption creates comes back every time.

    Attributes
    ----------
    frequencies : d x d array
        Share of the resamples that have the edge i -> j.
    lower, upper : d x d array
        Percentile interval of its weight, counted as 0 in resamples that lack the edge. An edge with a
        category at either end has no weight, and holds NaN.
    adjacency, weights : d x d array
        The edges of at least ``min_frequency``, without the least frequent edge of any cycle.
    estimate : Discovery
        The fit on the table itself.
    n_resamples : int
    """

    def __init__(
        self, estimate: Discovery, tally: EdgeTally, confidence: float, min_frequency: float
    ) -> None:
        self.estimate, self.columns, self.n_resamples = estimate, estimate.columns, tally.resamples
        self.min_frequency, self._tally, self._fit = min_frequency, tally, estimate._fit
        self._levels = {"confidence": confidence, "min_frequency": min_frequency}
        self._depth = interval_depth(tally.resamples, confidence)
        self.order = as_positions(order_of(self._kept), self.columns)

    @cached_property
    def frequencies(self) -> Floats:
        return self._matrix(self._tally.counts / self.n_resamples)

    @cached_property
    def lower(self) -> Floats:
        return self._weight_matrix(self._tally.extremes[0, :, self._depth - 1])

    @cached_property
    def upper(self) -> Floats:
        return self._weight_matrix(0.0 - self._tally.extremes[1, :, self._depth - 1])

    def _matrix(self, values: Floats) -> Floats:
        matrix = np.zeros(self._kept.shape)
        matrix.flat[self._tally.cells] = values
        return matrix

    def _weight_matrix(self, values: Floats) -> Floats:
        sources, targets = np.divmod(self._tally.cells, len(self.columns))
        is_category = self._fit.blocks.is_category
        return self._matrix(np.where(is_category[sources] | is_category[targets], np.nan, values))

    @cached_property
    def _kept(self) -> Bools:
        """Take stable edges from the most frequent down. Skip any that would close a cycle or cross tiers."""
        tally, masks, found = self._tally, self._fit.constraints, self.estimate._kept
        stable = np.flatnonzero(tally.counts / tally.resamples >= self.min_frequency)
        cells = tally.cells[stable]
        ranked = cells[np.lexsort((~found.flat[cells], -tally.counts[stable]))]
        return without_cycles(ranked, masks.before if masks else np.zeros_like(found))

    @cached_property
    def _all_weights(self) -> Floats:
        return self._weight_matrix(self._tally.sums / self._tally.counts)

    @property
    def _provenance(self) -> Provenance:
        settings = {"n_resamples": self.n_resamples, **self._levels, **self.estimate._provenance.settings}
        provenance, confidence = self.estimate._provenance, self._levels["confidence"]
        texts = too_few_resamples(self.n_resamples, confidence) if self._fit.effect_inputs else []
        notes = (f"{text}, so those of the weights are narrower than that." for text in texts)
        return replace(provenance, call="bootstrap", settings=settings, notes=(*provenance.notes, *notes))

    def _evidence(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Resampling cannot settle a direction: an assumption or a convention repeats in every resample."""
        estimate = self.estimate
        reversible = cpdag(self._kept, self.order, estimate._fit.constraints)[targets, sources]
        reversible |= estimate._observational_pattern[targets, sources] & estimate._kept[sources, targets]
        grounds = estimate._grounds(sources, targets, reversible)
        grounds[estimate._kept[targets, sources]] = "none"  # the table itself has it the other way
        return {"reversible": reversible & (grounds != "experiment"), "evidence": grounds}

    def _unsettled(self, sources: Ints, targets: Ints) -> Bools:
        return np.asarray(self._evidence(sources, targets)["evidence"] == "none")

    def _details(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        matrices = {"frequency": self.frequencies, "lower": self.lower, "upper": self.upper}
        return {name: matrix[sources, targets] for name, matrix in matrices.items()}

    @cached_property
    def _estimator(self) -> Estimator:
        return ResampledEstimator(self.estimate._estimator, self._tally.graphs)

    @property
    def _hidden(self) -> LatentConfounders:
        return self.estimate._hidden

    def _document(self) -> dict[str, Any]:
        return self.estimate._document() | {"bootstrap": self._levels | {"tally": self._tally.document()}}

    def _headline(self) -> str:
        return (
            f"Bootstrap: {self._kept.sum():,} edges in at least {self.min_frequency:.0%} of "
            f"{self.n_resamples:,} resamples, {len(self.columns):,} columns"
        )
