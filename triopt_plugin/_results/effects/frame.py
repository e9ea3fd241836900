"""The table that ``effect`` returns, with a caution for what its interval does not allow for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.arguments import number, whole_number
from ..._base.errors import AssumptionWarning, InputError, emit
from ..._base.lazy import pd, remembered
from ..._base.types import Bools, Name
from ..._checks import interactions, outliers
from ..._checks.values import Check
from ..._graph.value import labels
from ..._report.verdict import OF_THE_GRAPH, tiers_line
from ..pag import LatentConfounders
from .adjustment import BY_DESIGN, Adjustment
from .estimator import Estimator
from .overview import compared_levels, counted
from .subgroups import SubgroupAdjustment, Subgroups
from .values import Estimates, too_few_resamples


class Cautions:
    """For the effect of one present column on another. Each estimate has its own list."""

    def __init__(
        self, estimator: Estimator, hidden: LatentConfounders, adjustment: Adjustment, outcome: int
    ) -> None:
        self._estimator, self._hidden, self._adjustment = estimator, hidden, adjustment
        self._fit, self._cause, self._outcome = estimator.model.fit, adjustment.cause, outcome
        self._basis = adjustment.basis(outcome)
        self._is_stated_zero = estimator.precedence.stated(self._cause)[outcome]
        self._is_unconfounded = adjustment.is_unconfounded(outcome)
        self._failed = [check for check in self._fit.provenance.checks if check.is_trouble]

    def listed(self, delay: int, is_nonzero: Bools) -> list[list[str]]:
        """``is_nonzero`` marks the estimates, ``delay`` rows after the cause, whose intervals leave out 0."""
        fit, found = self._fit, self._on_the_graph(self._adjustment, delay, is_nonzero)
        if not fit.effect_inputs:
            return [[*own, *_named(self._failed)] for own in found]
        if delay < 0 or (not delay and (self._is_stated_zero or self._cause == self._outcome)):
            return found
        shared = _named(check for check in self._failed if self._applies(check, delay))
        has_blocks = fit.row_blocks and fit.row_blocks.covers(fit.blocks.terms([self._cause, self._outcome]))
        if self._estimator.resamples is not None:
            shared += too_few_resamples(self._estimator.resamples, self._adjustment.confidence)
        elif not has_blocks and self._basis != "experiment":
            shared.append("equal spread is assumed")
        if fit.loadings.size and not delay and not self._is_unconfounded:
            controls = self._adjustment.adjusted_for(self._outcome)
            others = self._adjustment.without_factors(self._outcome, controls)
            for own, other in zip(found, others.ravel(), strict=True):
                own.append(f"without the hidden factors it is {other:.3g}")
        return [[*own, *shared] for own in found]

    def in_subgroup(self, adjustment: Adjustment, is_nonzero: Bools) -> list[list[str]]:
        """To split the rows is the remedy for effects that do not add up, so that check is not repeated."""
        others = (check for check in self._failed if check.name != interactions.NAME)
        shared = _named(check for check in others if self._applies(check, 0))
        return [[*own, *shared] for own in self._on_the_graph(adjustment, 0, is_nonzero)]

    def _on_the_graph(self, adjustment: Adjustment, delay: int, is_nonzero: Bools) -> list[list[str]]:
        cause, outcome, directions = self._cause, self._outcome, self._estimator.directions
        is_recent = bool(self._fit.effect_inputs)
        is_sure = cause == outcome or self._is_unconfounded or (is_recent and outcome in adjustment.known)
        if delay < 0 or (is_sure and not delay):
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
            reach = min(delay, self._estimator.model.time_axis.lags)
            is_possible = not is_assigned and self._may_be_confounded_in_time(reach)
        elif cause in directions.possible_ancestors([outcome], last=cause):
            is_possible = self._hidden.pag_around([cause]).may_be_confounded(cause, [outcome])
        elif outcome in directions.ancestors(cause) and not self._is_stated_zero:
            return [["0 only because the graph puts the outcome first"] for _ in is_nonzero]
        elif is_recent and self._estimator.precedence.stated(outcome)[cause]:
            is_possible = True
        else:
            return [["no path in the graph"] * bool(nonzero) for nonzero in is_nonzero]
        return [["room for a hidden cause"] * is_possible for _ in is_nonzero]

    def _applies(self, check: Check, delay: int) -> bool:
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
    def _may_be_confounded_in_time(self, delay: int) -> bool:
        """The path may go on through any present column, and then through time again."""
        axis = self._estimator.model.time_axis
        lagged = (axis.present_columns == self._cause) & (axis.column_lags <= delay)
        starts = np.flatnonzero(lagged & (axis.column_lags > 0)).tolist()
        ends = np.flatnonzero(axis.column_lags == 0).tolist()
        pag = self._hidden.pag_around(starts or [self._cause])
        return any(pag.may_be_confounded(start, ends) for start in starts)


def _named(checks: Iterable[Check]) -> list[str]:
    return [f"failed check: {check.name}" for check in checks]


class Question:
    """The effect of one column on another, as it was asked for."""

    def __init__(
        self, estimator: Estimator, hidden: LatentConfounders, ends: tuple[Name, Name], confidence: float
    ) -> None:
        self._estimator, self._model, self._confidence = estimator, estimator.model, confidence
        fit, axis = estimator.model.fit, estimator.model.time_axis
        self._ends = estimator.model.find(ends, "effect")
        if number("confidence", confidence, positive=True, at_most=1) == 1:
            raise InputError("confidence must be below 1, as in 0.95.")
        for end in self._ends:
            if not fit.blocks.sizes[end]:
                raise InputError(
                    f"{fit.columns[end]!r} is constant, so the table says nothing about its effects."
                )
        self._delay = int(axis.column_lags[self._ends[0]] - axis.column_lags[self._ends[1]])
        self._cause, self._outcome = axis.present_columns[self._ends].tolist()
        self._adjustment = Adjustment(estimator.precedence, self._cause, confidence)
        self._cautions = Cautions(estimator, hidden, self._adjustment, self._outcome)

    def answer(self, steps: int | None, details: bool) -> pd.DataFrame:
        fit, estimator = self._model.fit, self._estimator
        if steps is None:
            self._require_two_columns()
            found = Estimates.stacked(estimator.between(self._ends[0], self._ends[1:], self._confidence))
            delays, index = [self._delay], None
        else:
            self._require_present("To follow an effect through time")
            if whole_number("steps", steps, 0) and not self._model.time_axis.lags:
                raise InputError(
                    "steps= follows an effect through time, and this fit has none. Fit with lags=."
                )
            found = estimator.effects(self._cause, [self._outcome], steps, self._confidence)[0]
            delays = list(range(steps + 1))
            index = labels(list(delays)).rename("step")
        cautions = []
        for delay, is_nonzero in zip(delays, _is_nonzero(found), strict=True):
            cautions += self._cautions.listed(delay, is_nonzero)
        if estimator.resamples is not None and fit.effect_inputs:
            for text in too_few_resamples(estimator.resamples, self._confidence):
                emit([AssumptionWarning(f"{text}, so it also spans that of the fit on the table.")])
        more = self._details(found, [self._adjustment] * len(delays), delays) if details else {}
        return self._frame(found, cautions, more, index)

    def in_subgroups(self, by: Name, rows: Any, details: bool) -> pd.DataFrame:
        self._require_two_columns()
        self._require_present("With by=")
        split, estimator = Subgroups(self._model, rows, by, self._cause), self._estimator
        self._require_unaffected(split.column, by)
        parts: list[Adjustment] = [
            SubgroupAdjustment(estimator.precedence, self._cause, self._confidence, split, level)
            for level in range(len(split.levels))
        ]
        found = Estimates.stacked([part.on_columns([self._outcome])[0] for part in parts])
        also = [f"{by!r} is not in the fit, and is taken to come before the cause"] * (split.column is None)
        also += ["not adjusted for the hidden factors"] * bool(self._model.fit.loadings.size)
        cautions = []
        for part, estimates, is_nonzero in zip(parts, found.estimate, _is_nonzero(found), strict=True):
            listed = self._cautions.in_subgroup(part, is_nonzero)
            for own, is_told in zip(listed, np.isfinite(estimates).ravel(), strict=True):
                cautions.append([*own, *also] if is_told else ["too few rows, or the cause does not vary"])
        more = self._details(found, parts, [0] * len(parts)) if details else {}
        return self._frame(found, cautions, more, split.levels.rename(by))

    def _details(self, found: Estimates, parts: list[Adjustment], delays: list[int]) -> dict[str, Any]:
        """An effect on a later row follows the equations of the graph, so it has no one regression."""
        names, outcome, count = self._model.fit.columns, self._outcome, found.estimate[0].size
        controls, basis = tuple(names[j] for j in parts[0].adjusted_for(outcome)), parts[0].basis(outcome)
        crude = np.array([part.unadjusted(outcome) for part in parts])
        crude[np.flatnonzero(delays)] = np.nan
        return {
            "adjusted_for": [() if delay else controls for delay in delays for _ in range(count)],
            "basis": ["time" if delay else basis for delay in delays for _ in range(count)],
            "std_error": found.std_error.ravel(),
            "unadjusted": crude.ravel(),
        }

    def _frame(
        self, found: Estimates, cautions: list[list[str]], more: dict[str, Any], outer: pd.Index | None
    ) -> pd.DataFrame:
        """The heading of the columns says what is counted, where neither a number nor the index does."""
        model, cause, outcome = self._model, self._cause, self._outcome
        of_cause, of_outcome = compared_levels(model, cause), compared_levels(model, outcome)
        of_outcome = of_outcome if model.fit.blocks.is_category[outcome] else []
        if len(of_cause) == 2 and outer is not None and outer.name != "step":
            of_cause = []
        parts = {"level": of_cause[1:], "outcome level": of_outcome}
        indexes = [labels(values).rename(name) for name, values in parts.items() if values]
        indexes = [outer, *indexes] if outer is not None else indexes
        indexes = indexes or [labels([model.fit.columns[self._ends[0]]]).rename("cause")]
        columns = {name: getattr(found, name).ravel() for name in ("estimate", "lower", "upper", "settled")}
        frame = pd.DataFrame(
            columns | {"caution": list(map("; ".join, cautions))} | more,
            index=indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes),
        )
        unsaid = [counted(model, end) for end, said in ((cause, of_cause), (outcome, of_outcome)) if not said]
        frame.columns.name = ", ".join(filter(None, unsaid)) or None
        return frame

    def _require_two_columns(self) -> None:
        if (cause := self._ends[0]) == self._ends[1]:
            raise InputError(f"The cause and the outcome are both {self._model.fit.columns[cause]!r}.")

    def _require_present(self, purpose: str) -> None:
        names = self._model.fit.columns
        for end, present in zip(self._ends, (self._cause, self._outcome), strict=True):
            if end != present:
                raise InputError(f"{purpose}, name {names[present]!r} itself, and not {names[end]!r}.")

    def _require_unaffected(self, column: int | None, by: Name) -> None:
        """A randomized column with no earlier tier is put before all others, whether or not it moves them."""
        if column is None or column == self._cause:
            return
        masks, cause = self._model.fit.constraints, self._cause
        name, is_later = self._model.fit.columns[cause], column == self._outcome
        if masks and not (masks.randomized[cause] and not masks.before[:, cause].any()):
            is_later |= masks.before[cause, column]
        is_later |= bool(masks and masks.outcomes[column] and not masks.outcomes[cause])
        if is_later or column in self._adjustment.later:
            remedy = "" if is_later else f" If it cannot, fit with {tiers_line([by], [name])}."
            raise InputError(
                f"{name!r} may affect {by!r}, and to split the rows by something that comes after the cause "
                f"biases its effect.{remedy}"
            )


def _is_nonzero(found: Estimates) -> Bools:
    return np.asarray((found.lower > 0) | (found.upper < 0)).reshape(len(found.lower), -1)
