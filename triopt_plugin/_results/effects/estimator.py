"""Effects and their intervals, from one fit or from its resamples."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._base.types import Floats, Ints
from ..model import LinearModel
from .adjustment import BY_DESIGN, Adjustment
from .precedence import Precedence
from .responses import Response
from .values import Estimates, ResampledGraph, column_readouts, interval_depth, resamples_needed


class Estimator:
    """Estimates from the moments of one fit."""

    resamples: int | None = None

    def __init__(self, precedence: Precedence) -> None:
        self.model, self.precedence, self.directions = precedence.model, precedence, precedence.directions

    def effects(self, cause: int, outcomes: list[int], steps: int, confidence: float) -> list[Estimates]:
        """Return the effects among present columns, in the cause's own row and ``steps`` later ones."""
        adjustment = Adjustment(self.precedence, cause, confidence)
        found = []
        for outcome, at_once in zip(outcomes, adjustment.on_columns(outcomes), strict=True):
            response = Response(self.model, self.directions, cause, outcome, steps) if steps else None
            later = response.estimates(adjustment, confidence) if response else []
            found.append(Estimates.stacked([at_once, *later]))
        return found

    def between(self, cause: int, outcomes: list[int], confidence: float) -> list[Estimates]:
        """Return the effects among any columns. That of x[t-2] on y is the effect of x two steps on."""
        timeline, found = self.model.timeline, {}
        delays = timeline.column_lags[cause] - timeline.column_lags[outcomes]
        for delay in set(delays.tolist()):
            alike = np.array(outcomes)[delays == delay].tolist()
            present_cause, *present = timeline.present_columns[[cause, *alike]].tolist()
            for outcome, steps in zip(
                alike, self.effects(present_cause, present, max(delay, 0), confidence), strict=True
            ):
                last = Estimates._make(values[-1] for values in steps)
                found[outcome] = last if delay >= 0 else Estimates.around(np.zeros(last.estimate.shape))
        return [found[outcome] for outcome in outcomes]


class ResampledEstimator(Estimator):
    """Takes each interval from the percentiles of the total effect over the resamples' graphs."""

    def __init__(self, single: Estimator, graphs: Sequence[ResampledGraph]) -> None:
        super().__init__(single.precedence)
        self._graphs, self.resamples = graphs, len(graphs)

    def effects(self, cause: int, outcomes: list[int], steps: int, confidence: float) -> list[Estimates]:
        singles, blocks = super().effects(cause, outcomes, steps, confidence), self.model.fit.blocks
        if not self._models:
            return singles
        terms = blocks.terms(outcomes)
        moved = np.array([self._response(model, cause, steps)[..., terms] for model in self._models])
        depth, found = interval_depth(len(moved), confidence), []
        for outcome, single in zip(outcomes, singles, strict=True):
            draws = np.sort(
                moved[..., blocks.owners[terms] == outcome] @ column_readouts(blocks.sizes[outcome]).T, axis=0
            )
            lower, upper = draws[depth - 1], draws[-depth]
            # Resamples repeat the convention that draws an open edge, and all miss an edge that is too weak.
            blind = ~single.settled | (single.estimate < lower) | (single.estimate > upper)
            if self.model.fit.effect_inputs:
                blind |= len(moved) < resamples_needed(confidence)
                # Where the design fixes the regression, the resamples' graphs have no say in its own row.
                if Adjustment(self.precedence, cause, confidence).basis(outcome) in BY_DESIGN:
                    lower[0], upper[0], blind[0] = single.lower[0], single.upper[0], False
            lower = np.where(blind, np.minimum(lower, single.lower), lower)
            found.append(
                single._replace(lower=lower, upper=np.where(blind, np.maximum(upper, single.upper), upper))
            )
        return found

    def _response(self, model: LinearModel, cause: int, steps: int) -> Floats:
        """Return the total effects, indexed [step, term of the cause, present term]."""
        paths = model.window[0] if steps <= model.timeline.lags else model.unrolled(steps)
        moved = paths.downstream(paths.unit_rows(model.fit.blocks.terms([cause])))
        return moved.reshape(len(moved), -1, model.timeline.width).swapaxes(0, 1)[: steps + 1]

    @cached_property
    def _models(self) -> list[LinearModel]:
        """A resample that lost a level of a category has other terms, and is passed over."""
        fit, shape, models = self.model.fit, self.model.weights.shape, []
        for graph in self._graphs:
            if ((graph.sizes == fit.blocks.sizes) | (graph.sizes == 0)).all():
                terms: Ints = fit.blocks.terms(np.flatnonzero(graph.sizes).tolist())
                weights = sparse.csr_array(
                    (graph.weights, (terms[graph.sources], terms[graph.targets])), shape
                )
                models.append(LinearModel(fit, self.model.timeline, weights, graph.order))
        return models
