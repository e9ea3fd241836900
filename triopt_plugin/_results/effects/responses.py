"""Effects on later rows: the impulse response of the graph unrolled in time.

Its standard error is the delta method's. The response is a polynomial in the weights, and the weights into
different columns come from regressions whose errors are independent. Blocks of rows give a second
standard error, which assumes neither that nor equal spread.
"""

import numpy as np
from scipy import sparse

from ..._base.types import Floats, Ints
from ..._graph.directions import Directions
from ..model import LinearModel
from .adjustment import Adjustment
from .values import Estimates, column_readouts


class Response:
    """What one cause, raised in one row, does to one outcome in the ``steps`` rows after it."""

    def __init__(
        self, model: LinearModel, directions: Directions, cause: int, outcome: int, steps: int
    ) -> None:
        self._fit, self._timeline, self._directions = model.fit, model.timeline, directions
        self._cause, self._outcome, self._steps = cause, outcome, steps
        self._paths = self._with_direct_edges(model).unrolled(steps)
        blocks, width = self._fit.blocks, self._timeline.width
        self._outcome_terms, self._readouts = blocks.terms([outcome]), column_readouts(blocks.sizes[outcome])
        impulses = self._paths.unit_rows(blocks.terms([cause]))
        ends = self._readouts @ self._paths.unit_rows(steps * width + self._outcome_terms)
        # [s, k, term]: the cause's effect on a term s rows later, and a term's on the outcome s rows later.
        self._from_cause = self._paths.downstream(impulses).reshape(-1, steps + 1, width).swapaxes(0, 1)
        self._on_outcome = self._paths.upstream(ends).reshape(-1, steps + 1, width).swapaxes(0, 1)[::-1]

    def estimates(self, adjustment: Adjustment, confidence: float) -> list[Estimates]:
        """Return the effects from step 1 on."""
        responses = self._from_cause[:, :, self._outcome_terms] @ self._readouts.T
        steps = Estimates.by_wider(responses, *self._scatter(), confidence)
        margins = steps.upper - responses
        found = [Estimates._make(values[step] for values in steps) for step in range(1, self._steps + 1)]
        if not self._directions.siblings[self._cause]:
            return found
        # Equivalent graphs differ only in what the cause does within its own row.
        for k, carried in enumerate(self._carried()):
            terms = np.flatnonzero(carried.any(axis=0))
            first = adjustment.effects(terms, carried[:, terms])
            if not first.settled.all():
                found[k] = found[k].spanning(first.lower - margins[k + 1], first.upper + margins[k + 1])
        return found

    def _parents(self, column: int) -> Ints:
        """The outcome also gets every lag of the cause, so that an edge too weak to be drawn still counts."""
        parents = self._directions.drawn_parents[column]
        if column == self._outcome:
            lagged = (self._timeline.present_columns == self._cause) & (self._timeline.column_lags > 0)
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
        return LinearModel(self._fit, self._timeline, weights, model.order)

    def _scatter(self) -> tuple[Floats, int, Floats | None]:
        """Return the variances [step, term of the cause, outcome], their freedom and the deviations."""
        blocks, count = self._fit.blocks, self._steps + 1
        variances = np.zeros((count, self._from_cause.shape[1], len(self._readouts)))
        freedom, dealt = self._fit.regressions.n_rows, self._fit.row_blocks
        deviations = np.zeros((len(dealt.products), *variances.shape)) if dealt else None
        for column in np.unique(blocks.owners[np.flatnonzero(self._on_outcome.any(axis=(0, 1)))]).tolist():
            terms, parents = blocks.terms([column]), self._parents(column)
            rows = np.arange(count)[:, None] - self._timeline.term_lags[parents]
            moved = (
                self._from_cause[rows.clip(0), :, self._timeline.present_terms[parents]]
                * (rows >= 0)[..., None]
            )
            if not moved.any():
                continue
            # An edge can be crossed at any step, so its gradient is a convolution in time.
            spectra = (
                np.fft.rfft(part, 2 * count, axis=0) for part in (moved, self._on_outcome[:, :, terms])
            )
            gradient = np.fft.irfft(np.einsum("fpx,fyt->fxypt", *spectra), axis=0)[:count]
            found = self._fit.regressions.least_squares(terms, parents)
            if not found.freedom:
                return variances + np.inf, 0, None
            spread = found.inverse @ gradient @ found.residual_covariance
            variances += (gradient * spread).sum(axis=(-2, -1)) / found.freedom
            freedom = min(freedom, found.freedom)
            if dealt and dealt.covers(terms):
                moves = dealt.deviations(terms, parents, np.eye(len(terms)), found.variances)
                deviations += np.einsum("sxypt,bpt->bsxy", gradient, moves)
        return abs(variances), freedom, deviations

    def _carried(self) -> list[Floats]:
        """Return each term's effect on the outcome at each later step, by paths that begin with a lag."""
        width, lags = self._timeline.width, min(self._timeline.lags, self._steps)
        edges = {
            lag: self._paths.weights[:width, lag * width : (lag + 1) * width] for lag in range(1, lags + 1)
        }
        return [
            np.sum([edges[lag] @ self._on_outcome[step - lag].T for lag in edges if lag <= step], axis=0).T
            for step in range(1, self._steps + 1)
        ]
