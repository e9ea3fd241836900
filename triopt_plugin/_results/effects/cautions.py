"""What an effect's interval does not allow for. Only what bears on that effect is listed."""

from collections.abc import Iterable

import numpy as np

from ..._base.remembered import remembered
from ..._base.types import Bools
from ..._report.verdict import OF_THE_GRAPH, tiers_line
from ..._stages.check import interactions, outliers
from ..._stages.check.values import Check
from ..hidden_causes import HiddenCauses
from .adjustment import BY_DESIGN, Adjustment
from .estimator import Estimator
from .values import resamples_needed


class Cautions:
    """For the effect of one present column on another. Each estimate has its own list."""

    def __init__(
        self,
        estimator: Estimator,
        hidden: HiddenCauses,
        adjustment: Adjustment,
        cause: int,
        outcome: int,
        confidence: float,
    ) -> None:
        self._estimator, self._hidden, self._adjustment = estimator, hidden, adjustment
        self._fit, self._cause, self._outcome = estimator.model.fit, cause, outcome
        self._basis, self._confidence = adjustment.basis(outcome), confidence
        self._is_stated_zero = estimator.precedence.stated(cause)[outcome]
        self._is_unconfounded = adjustment.is_unconfounded(outcome)
        self._failed = [check for check in self._fit.account.checks if check.is_trouble]

    def listed(self, delay: int, is_nonzero: Bools) -> list[list[str]]:
        """``is_nonzero`` marks the estimates, ``delay`` rows after the cause, whose intervals leave out 0."""
        fit, found = self._fit, self._on_the_graph(self._adjustment, delay, is_nonzero)
        if not fit.effect_inputs:
            return [[*own, *_named(self._failed)] for own in found]
        if delay < 0 or (not delay and (self._is_stated_zero or self._cause == self._outcome)):
            return found
        shared = _named(check for check in self._failed if self._bears(check, delay))
        has_blocks = fit.row_blocks and fit.row_blocks.covers(fit.blocks.terms([self._cause, self._outcome]))
        if self._estimator.resamples is not None:
            shared += too_few_resamples(self._estimator.resamples, self._confidence)
        elif not has_blocks and self._basis != "experiment":
            shared.append("equal spread is assumed")
        if fit.loadings.size and not delay and not self._is_unconfounded:
            others = self._adjustment.without_factors(
                self._outcome, self._adjustment.adjusted_for(self._outcome)
            )
            for own, other in zip(found, others.ravel(), strict=True):
                own.append(f"without the hidden factors it is {other:.3g}")
        return [[*own, *shared] for own in found]

    def in_subgroup(self, adjustment: Adjustment, is_nonzero: Bools) -> list[list[str]]:
        """To split the rows is the remedy for effects that do not add up, so that check is not repeated."""
        failed = [
            check for check in self._failed if check.name != interactions.NAME and self._bears(check, 0)
        ]
        return [[*own, *_named(failed)] for own in self._on_the_graph(adjustment, 0, is_nonzero)]

    def _on_the_graph(self, adjustment: Adjustment, delay: int, is_nonzero: Bools) -> list[list[str]]:
        cause, outcome, directions = self._cause, self._outcome, self._estimator.directions
        is_recent = bool(self._fit.effect_inputs)
        if delay < 0 or (cause, delay) == (outcome, 0) or (self._is_unconfounded and not delay):
            return [[] for _ in is_nonzero]
        if is_recent and not delay and adjustment.is_known_earlier(outcome):
            return [[] for _ in is_nonzero]
        if not delay and (other := adjustment.if_first(outcome)):
            first, second = (self._fit.columns[j] for j in (cause, outcome))
            reason = "the graph takes what links the two for a common cause"
            if adjustment.is_drawn_earlier(outcome):
                reason = "0 only because the graph puts the outcome first"
            remedy = f"to say so, fit with {tiers_line([first], [second])}"
            return [
                [f"{reason}: if {first!r} comes first it is {v:.3g} ({remedy})"] for v in other.estimate.flat
            ]
        if delay:
            is_assigned = self._estimator.precedence.is_randomized(cause)
            room = not is_assigned and self._has_room_in_time(min(delay, self._estimator.model.timeline.lags))
        elif cause in directions.possible_ancestors([outcome], last=cause):
            room = self._hidden.pag_around([cause]).may_be_confounded(cause, [outcome])
        elif outcome in directions.ancestors(cause) and not self._is_stated_zero:
            return [["0 only because the graph puts the outcome first"] for _ in is_nonzero]
        elif is_recent and self._estimator.precedence.stated(outcome)[cause]:
            room = True
        else:
            return [["no path in the graph"] * bool(nonzero) for nonzero in is_nonzero]
        return [["room for a hidden cause"] * room for _ in is_nonzero]

    def _bears(self, check: Check, delay: int) -> bool:
        names, touched = self._fit.columns, set(check.columns)
        ends = {names[self._cause], names[self._outcome]}
        if check.name in OF_THE_GRAPH and self._basis in BY_DESIGN and not delay:
            return False
        if not touched or delay:  # an effect may pass through any column on its way in time
            return True
        if self._is_unconfounded:
            return bool(ends & touched) if check.name == outliers.NAME else ends <= touched
        return bool(touched & {*ends, *(names[j] for j in self._adjustment.adjusted_for(self._outcome))})

    @remembered
    def _has_room_in_time(self, delay: int) -> bool:
        """The path may go on through any present column, and then through time again."""
        timeline = self._estimator.model.timeline
        lagged = (timeline.present_columns == self._cause) & (timeline.column_lags <= delay)
        starts = np.flatnonzero(lagged & (timeline.column_lags > 0)).tolist()
        ends = np.flatnonzero(timeline.column_lags == 0).tolist()
        pag = self._hidden.pag_around(starts or [self._cause])
        return any(pag.may_be_confounded(start, ends) for start in starts)


def too_few_resamples(resamples: int, confidence: float) -> list[str]:
    needed = resamples_needed(confidence)
    text = (
        f"{resamples:,} resamples are too few for a {100 * confidence:g}% interval, which needs {needed:,.0f}"
    )
    return [text] * (resamples < needed)


def _named(checks: Iterable[Check]) -> list[str]:
    return [f"failed check: {check.name}" for check in checks]
