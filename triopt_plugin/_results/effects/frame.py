"""The table that ``effect`` returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.arguments import number, whole_number
from ..._base.errors import AssumptionWarning, InputError, emit
from ..._base.lazy import pd
from ..._base.types import Bools, Name
from ..._graph.names import labels
from ..._report.verdict import tiers_line
from ..hidden_causes import HiddenCauses
from .adjustment import Adjustment
from .cautions import Cautions, too_few_resamples
from .estimator import Estimator
from .subgroups import SubgroupAdjustment, Subgroups
from .values import Estimates
from .wording import counted, level_names


class Question:
    """The effect of one column on another, as it was asked for."""

    def __init__(
        self, estimator: Estimator, hidden: HiddenCauses, ends: tuple[Name, Name], confidence: float
    ) -> None:
        self._estimator, self._model, self._confidence = estimator, estimator.model, confidence
        fit, timeline = estimator.model.fit, estimator.model.timeline
        self._ends = estimator.model.find(ends, "effect")
        if number("confidence", confidence, positive=True, at_most=1) == 1:
            raise InputError("confidence must be below 1, as in 0.95.")
        for end in self._ends:
            if not fit.blocks.sizes[end]:
                raise InputError(
                    f"{fit.columns[end]!r} is constant, so the table says nothing about its effects."
                )
        self._delay = int(timeline.column_lags[self._ends[0]] - timeline.column_lags[self._ends[1]])
        self._cause, self._outcome = timeline.present_columns[self._ends].tolist()
        self._adjustment = Adjustment(estimator.precedence, self._cause, confidence)
        self._cautions = Cautions(estimator, hidden, self._adjustment, self._cause, self._outcome, confidence)

    def answer(self, steps: int | None, details: bool) -> pd.DataFrame:
        fit, estimator = self._model.fit, self._estimator
        if steps is None:
            self._require_two_columns()
            found = Estimates.stacked(estimator.between(self._ends[0], self._ends[1:], self._confidence))
            delays, index = [self._delay], None
        else:
            self._require_present("To follow an effect through time")
            if whole_number("steps", steps, 0) and not self._model.timeline.lags:
                raise InputError(
                    "steps= follows an effect through time, and this fit has none. Fit with lags=."
                )
            found = estimator.effects(self._cause, [self._outcome], steps, self._confidence)[0]
            delays = list(range(steps + 1))
            index = labels(list(delays)).rename("step")
        cautions = [
            own
            for k, delay in enumerate(delays)
            for own in self._cautions.listed(delay, _is_nonzero(found)[k])
        ]
        if estimator.resamples is not None and fit.effect_inputs:
            texts = too_few_resamples(estimator.resamples, self._confidence)
            emit(
                AssumptionWarning(f"{text}, so it also spans that of the fit on the table.") for text in texts
            )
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
        of_cause, of_outcome = level_names(model, cause, outcome)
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
        if self._ends[0] == self._ends[1]:
            raise InputError(
                f"The cause and the outcome are both {self._model.fit.columns[self._ends[0]]!r}."
            )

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
        if is_later or self._adjustment.may_affect(column):
            remedy = "" if is_later else f" If it cannot, fit with {tiers_line([by], [name])}."
            raise InputError(
                f"{name!r} may affect {by!r}, and to split the rows by something that comes after the cause "
                f"biases its effect.{remedy}"
            )


def _is_nonzero(found: Estimates) -> Bools:
    return np.asarray((found.lower > 0) | (found.upper < 0)).reshape(len(found.lower), -1)
