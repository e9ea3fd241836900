"""How stable each edge is when the rows are resampled."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.positions import as_positions
from .._base.types import Bools, Floats, Ints
from .._graph.acyclic import without_cycles
from .._graph.cpdag import cpdag, order_of
from .._stages.check.values import Account
from .assessed import Assessed
from .discovery import Discovery
from .effects.cautions import too_few_resamples
from .effects.estimator import Estimator, ResampledEstimator
from .effects.values import interval_depth
from .hidden_causes import HiddenCauses
from .tally import EdgeTally


class Bootstrap(Assessed):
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
        self._stable = _acyclic_edges(tally, min_frequency, estimate)
        self.order = as_positions(order_of(self._stable), self.columns)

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
        matrix = np.zeros(self._stable.shape)
        matrix.flat[self._tally.cells] = values
        return matrix

    def _weight_matrix(self, values: Floats) -> Floats:
        sources, targets = np.divmod(self._tally.cells, len(self.columns))
        is_category = self._fit.blocks.is_category
        return self._matrix(np.where(is_category[sources] | is_category[targets], np.nan, values))

    @property
    def _kept(self) -> Bools:
        return self._stable

    @cached_property
    def _all_weights(self) -> Floats:
        return self._weight_matrix(self._tally.sums / self._tally.counts)

    @property
    def _account(self) -> Account:
        settings = {"n_resamples": self.n_resamples, **self._levels, **self.estimate._account.settings}
        account = replace(self.estimate._account, call="bootstrap", settings=settings)
        texts = (
            too_few_resamples(self.n_resamples, self._levels["confidence"]) if self._fit.effect_inputs else []
        )
        notes = (f"{text}, so those of the weights are narrower than that." for text in texts)
        return replace(account, notes=(*account.notes, *notes))

    def _evidence(self, sources: Ints, targets: Ints) -> dict[str, Any]:
        """Resampling cannot settle a direction: an assumption or a convention repeats in every resample."""
        estimate = self.estimate
        reversible = cpdag(self._stable, self.order, estimate._fit.constraints)[targets, sources]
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
    def _hidden(self) -> HiddenCauses:
        return self.estimate._hidden

    def _document(self) -> dict[str, Any]:
        return self.estimate._document() | {"bootstrap": self._levels | {"tally": self._tally.document()}}

    def _headline(self) -> str:
        return (
            f"Bootstrap: {self._stable.sum():,} edges in at least {self.min_frequency:.0%} of "
            f"{self.n_resamples:,} resamples, {len(self.columns):,} columns"
        )


def _acyclic_edges(tally: EdgeTally, min_frequency: float, estimate: Discovery) -> Bools:
    """Take stable edges from the most frequent down, and skip any that would close a cycle or cross tiers."""
    size, constraints = len(estimate.columns), estimate._fit.constraints
    stable = np.flatnonzero(tally.counts / tally.resamples >= min_frequency)
    cells = tally.cells[stable]
    ranked = cells[np.lexsort((~estimate._kept.flat[cells], -tally.counts[stable]))]
    return without_cycles(ranked, constraints.before if constraints else np.zeros((size, size), dtype=bool))
