"""Effects and their intervals, from one fit or from its resamples, within a row and on later rows."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._base.types import Floats, Ints
from ..model import LinearModel
from .adjustment import BY_DESIGN, Adjustment, Precedence
from .values import Estimates, ResampledGraph, column_readouts, interval_depth, too_few_resamples


class Response:
    """What one cause, raised in one row, does to one outcome in the ``steps`` rows after it.

    This is the impulse response of the graph unrolled in time, with the delta method's standard error. It is
    a polynomial in the weights, and those into different columns come from regressions whose errors are
    independent. Blocks of rows give a second standard error, which assumes neither that nor equal spread.
    """

    def __init__(self, adjustment: Adjustment, outcome: int, steps: int) -> None:
        model, cause = adjustment.precedence.model, adjustment.cause
        self._model, self._fit, self._time_axis = model, model.fit, model.time_axis
        self._adjustment, self._directions = adjustment, adjustment.precedence.directions
        self._cause, self._outcome, self._steps = cause, outcome, steps
        self._paths = self._with_direct_edges(model).unrolled(steps)
        blocks, width = self._fit.blocks, self._time_axis.width
        self._outcome_terms, self._readouts = blocks.terms([outcome]), column_readouts(blocks.sizes[outcome])
        impulses = self._paths.unit_rows(blocks.terms([cause]))
        ends = self._readouts @ self._paths.unit_rows(steps * width + self._outcome_terms)
        # [s, k, term]: the cause's effect on a term s rows later, and a term's on the outcome s rows later.
        self._from_cause = self._paths.downstream(impulses).reshape(-1, steps + 1, width).swapaxes(0, 1)
        self._on_outcome = self._paths.upstream(ends).reshape(-1, steps + 1, width).swapaxes(0, 1)[::-1]

    def estimates(self) -> list[Estimates]:
        """Return the effects from step 1 on."""
        responses = self._from_cause[:, :, self._outcome_terms] @ self._readouts.T
        steps = Estimates.by_wider(responses, *self._scatter(), self._adjustment.confidence)
        margins = steps.upper - responses
        found = [Estimates._make(values[step] for values in steps) for step in range(1, self._steps + 1)]
        if not self._directions.siblings[self._cause]:
            return found
        # Equivalent graphs differ only in what the cause does within its own row.
        for k, carried in enumerate(self._carried()):
            terms = np.flatnonzero(carried.any(axis=0))
            first = self._adjustment.effects(terms, carried[:, terms])
            if not first.settled.all():
                found[k] = found[k].spanning(first.lower - margins[k + 1], first.upper + margins[k + 1])
        return found

    def _parents(self, column: int) -> Ints:
        """The outcome also gets every lag of the cause, so that an edge too weak to be drawn still counts."""
        parents = self._directions.drawn_parents[column]
        if column == self._outcome:
            lagged = (self._time_axis.present_columns == self._cause) & (self._time_axis.column_lags > 0)
            if self._fit.constraints:
                lagged &= ~self._fit.constraints.forbidden[:, column]
            parents = parents | set(np.flatnonzero(lagged).tolist())
        return self._fit.blocks.terms(sorted(parents))

    def _with_direct_edges(self, model: LinearModel) -> LinearModel:
        terms, parents = self._fit.blocks.terms([self._outcome]), self._parents(self._outcome)
        fitted, edges = self._fit.regressions.least_squares(terms, parents).weights, model.weights.tocoo()
        others = self._fit.blocks.owners[edges.col] != self._outcome
        sources = np.concatenate([edges.row[others], np.repeat(parents, len(terms))])
        targets = np.concatenate([edges.col[others], np.tile(terms, len(parents))])
        values = np.concatenate([edges.data[others], fitted.ravel()])
        weights = sparse.csr_array((values, (sources, targets)), edges.shape)
        return LinearModel(self._fit, self._time_axis, weights, model.order)

    def _equations(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield the terms and parents of each column on the way, and how the cause moves those parents."""
        blocks, steps = self._fit.blocks, np.arange(self._steps + 1)[:, None]
        for column in np.unique(blocks.owners[np.flatnonzero(self._on_outcome.any(axis=(0, 1)))]).tolist():
            parents = self._parents(column)
            rows = steps - self._time_axis.term_lags[parents]
            moved = self._from_cause[rows.clip(0), :, self._time_axis.present_terms[parents]]
            if (moved := moved * (rows >= 0)[..., None]).any():
                yield blocks.terms([column]), parents, moved

    def _scatter(self) -> tuple[Floats, int, Floats | None]:
        """Return the variances [step, term of the cause, outcome], their freedom and the deviations."""
        count, equations = self._steps + 1, list(self._equations())
        variances = np.zeros((count, self._from_cause.shape[1], len(self._readouts)))
        used = [np.append(terms, parents) for terms, parents, _ in equations]
        moments, row_blocks = self._model.observed(np.unique(np.concatenate([self._outcome_terms, *used])))
        freedom = moments.n_rows
        deviations = np.zeros((len(row_blocks.triangles), *variances.shape)) if row_blocks else None
        for terms, parents, moved in equations:
            # An edge can be crossed at any step, so its gradient is a convolution in time.
            onward = self._on_outcome[:, :, terms]
            spectra = (np.fft.rfft(part, 2 * count, axis=0) for part in (moved, onward))
            gradient = np.fft.irfft(np.einsum("fpx,fyt->fxypt", *spectra), axis=0)[:count]
            found = moments.least_squares(terms, parents)
            if not found.freedom:
                return variances + np.inf, 0, None
            spread = found.inverse @ gradient @ found.residual_covariance
            variances += (gradient * spread).sum(axis=(-2, -1)) / found.freedom
            freedom = min(freedom, found.freedom)
            if row_blocks and row_blocks.covers(terms):
                moves = row_blocks.deviations(terms, parents, np.eye(len(terms)), found.variances)
                deviations += np.einsum("sxypt,bpt->bsxy", gradient, moves)
        return abs(variances), freedom, deviations

    def _carried(self) -> list[Floats]:
        """Return each term's effect on the outcome at each later step, by paths that begin with a lag."""
        width, lags = self._time_axis.width, min(self._time_axis.lags, self._steps)
        weights = self._paths.weights
        edges = {lag: weights[:width, lag * width : (lag + 1) * width] for lag in range(1, lags + 1)}
        return [
            np.sum([edges[lag] @ self._on_outcome[step - lag].T for lag in edges if lag <= step], axis=0).T
            for step in range(1, self._steps + 1)
        ]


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
            later = Response(adjustment, outcome, steps).estimates() if steps else []
            found.append(Estimates.stacked([at_once, *later]))
        return found

    def between(self, cause: int, outcomes: list[int], confidence: float) -> list[Estimates]:
        """Return the effects among any columns. That of x[t-2] on y is the effect of x two steps on."""
        axis, found = self.model.time_axis, {}
        delays = axis.column_lags[cause] - axis.column_lags[outcomes]
        for delay in set(delays.tolist()):
            alike = np.array(outcomes)[delays == delay].tolist()
            present_cause, *present = axis.present_columns[[cause, *alike]].tolist()
            effects = self.effects(present_cause, present, max(delay, 0), confidence)
            for outcome, steps in zip(alike, effects, strict=True):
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
            readouts = column_readouts(blocks.sizes[outcome])
            draws = np.sort(moved[..., blocks.owners[terms] == outcome] @ readouts.T, axis=0)
            lower, upper = draws[depth - 1], draws[-depth]
            # Resamples repeat the convention that draws an open edge, and all miss an edge that is too weak.
            blind = ~single.settled | (single.estimate < lower) | (single.estimate > upper)
            if self.model.fit.effect_inputs:
                blind |= bool(too_few_resamples(len(moved), confidence))
                # Where the design fixes the regression, the resamples' graphs have no say in its own row.
                if Adjustment(self.precedence, cause, confidence).basis(outcome) in BY_DESIGN:
                    lower[0], upper[0], blind[0] = single.lower[0], single.upper[0], False
            lower = np.where(blind, np.minimum(lower, single.lower), lower)
            upper = np.where(blind, np.maximum(upper, single.upper), upper)
            found.append(single._replace(lower=lower, upper=upper))
        return found

    def _response(self, model: LinearModel, cause: int, steps: int) -> Floats:
        """Return the total effects, indexed [step, term of the cause, present term]."""
        paths = model.window[0] if steps <= model.time_axis.lags else model.unrolled(steps)
        moved = paths.downstream(paths.unit_rows(model.fit.blocks.terms([cause])))
        return moved.reshape(len(moved), -1, model.time_axis.width).swapaxes(0, 1)[: steps + 1]

    @cached_property
    def _models(self) -> list[LinearModel]:
        """A resample that lost a level of a category has other terms, and is passed over."""
        fit, shape, models = self.model.fit, self.model.weights.shape, []
        for graph in self._graphs:
            if ((graph.sizes == fit.blocks.sizes) | (graph.sizes == 0)).all():
                terms: Ints = fit.blocks.terms(np.flatnonzero(graph.sizes).tolist())
                cells = terms[graph.sources], terms[graph.targets]
                weights = sparse.csr_array((graph.weights, cells), shape)
                models.append(LinearModel(fit, self.model.time_axis, weights, graph.order))
        return models
