"""Effects within one row, by regressing the outcome on the cause and the cause's parents.

The parents block every path that reaches the outcome through the back door. Where directions at the cause are
open, every set of parents that they allow is tried: the IDA of Maathuis, Kalisch and Bühlmann.
"""

from collections.abc import Iterable

import numpy as np

from ..._base.types import Floats, Ints
from ..._graph.directions import Directions
from ..._table.moments.regression import LeastSquares
from ..fit import Fit
from .values import Estimates, column_readouts, critical_value

_MOST_PARENT_SETS = 512  # about 50 ms of regressions; past it, one bound covers them all


class Adjustment:
    """Estimates the effects of one cause."""

    def __init__(self, fit: Fit, directions: Directions, cause: int, confidence: float) -> None:
        self._fit, self._directions, self._cause, self._confidence = fit, directions, cause, confidence
        self._own = slice(fit.blocks.sizes[cause])  # the cause's terms, which lead every regression
        self._earlier = np.zeros(len(fit.columns), dtype=bool)  # settled to come before the cause
        self._earlier[list(directions.ancestors(cause))] = True
        if fit.constraints:
            self._earlier |= fit.constraints.before[:, cause]
        if fit.fallback == "knowledge":  # the user gave the whole order
            self._earlier[fit.order[: np.flatnonzero(fit.order == cause)[0]]] = True

    def on_columns(self, outcomes: list[int]) -> list[Estimates]:
        """Return the effects on each of some columns."""
        blocks = self._fit.blocks
        if self._directions.siblings[self._cause] or (blocks.sizes[outcomes] != 1).any():
            return [self.effects(blocks.terms([j]), column_readouts(blocks.sizes[j])) for j in outcomes]
        together = self.effects(blocks.terms(outcomes), np.eye(len(outcomes)))  # one regression serves all
        return [Estimates._make(values[:, k : k + 1] for values in together) for k in range(len(outcomes))]

    def effects(self, terms: Ints, readouts: Floats) -> Estimates:
        """Return the effects on weighted sums of ``terms``, one for each row of ``readouts``."""
        directions, cause = self._directions, self._cause
        movable = ~self._earlier[self._fit.blocks.owners[terms]]
        terms, readouts = terms[movable], readouts[:, movable]
        # The direction to a sibling matters only if a path may lead from it to the outcome.
        outcomes = set(self._fit.blocks.owners[terms].tolist())
        siblings = directions.siblings[cause]
        siblings = siblings and siblings & directions.possible_ancestors(outcomes, last=cause)
        drawn = self._given(siblings & directions.drawn_parents[cause], terms, readouts)
        if not siblings:
            return drawn
        choices = directions.parent_choices(siblings, _MOST_PARENT_SETS)
        if choices is None:
            return drawn.spanning(*self._extreme_bounds(siblings, terms, readouts))
        each = Estimates.stacked([self._given(choice, terms, readouts) for choice in choices])
        return drawn.spanning(each.lower.min(axis=0), each.upper.max(axis=0))

    def _given(self, siblings: Iterable[int], terms: Ints, readouts: Floats) -> Estimates:
        """Return the effects if these siblings are parents of the cause."""
        siblings = list(siblings)
        movable = ~(self._fit.blocks.owners[terms, None] == np.array(siblings, dtype=int)).any(axis=1)
        if not movable.any():
            return Estimates.around(np.zeros((self._own.stop, len(readouts))), 0.0)
        found = self._regress(siblings, terms[movable], readouts[:, movable])
        return Estimates.around(found.weights[self._own], self._margin(found, found.residual_covariance))

    def _extreme_bounds(self, siblings: set[int], terms: Ints, readouts: Floats) -> tuple[Floats, Floats]:
        """Bound the intervals of all subsets at once, from the regressions on none and on all of them.

        By Leamer's extreme bounds, every such estimate is within half of ``sqrt(gain in the inverse *
        fall in the residual variance)`` of the midpoint of those two.
        """
        short, long = self._regress([], terms, readouts), self._regress(siblings, terms, readouts)
        if not long.freedom:
            return np.array(-np.inf), np.array(np.inf)
        gain = long.inverse.diagonal()[self._own] - short.inverse.diagonal()[self._own]
        fall = (short.residual_covariance - long.residual_covariance).diagonal()
        reach = np.sqrt(abs(np.outer(gain, fall))) / 2 + self._margin(long, short.residual_covariance)
        middle = (short.weights[self._own] + long.weights[self._own]) / 2
        return middle - reach, middle + reach

    def _regress(self, siblings: Iterable[int], terms: Ints, readouts: Floats) -> LeastSquares:
        columns = [self._cause, *sorted(self._directions.parents[self._cause]), *sorted(siblings)]
        return self._fit.regressions.least_squares(terms, self._fit.blocks.terms(columns), readouts)

    def _margin(self, found: LeastSquares, residual_covariance: Floats) -> Floats | float:
        if not found.freedom:
            return np.inf
        variances = np.outer(found.inverse.diagonal()[self._own], residual_covariance.diagonal())
        return np.asarray(
            critical_value(self._confidence, found.freedom) * np.sqrt(abs(variances) / found.freedom)
        )
