"""The table that ``effect`` returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base.arguments import ColumnIndex, number, whole_number
from ..._base.errors import InputError
from ..._base.lazy import pd
from ..._base.types import Name
from ..._graph.names import labels
from ..hidden_causes import HiddenCauses
from ..model import LinearModel
from .estimator import Estimator


def effect_frame(
    estimator: Estimator,
    hidden: HiddenCauses,
    ends: tuple[Name, Name],
    confidence: float,
    steps: int | None,
) -> pd.DataFrame:
    fit, timeline = estimator.model.fit, estimator.model.timeline
    cause, outcome = ColumnIndex(fit.columns).find_all(ends, "effect").tolist()
    if number("confidence", confidence, positive=True, at_most=1) == 1:
        raise InputError("confidence must be below 1, as in 0.95.")
    for end in (cause, outcome):
        if not fit.blocks.sizes[end]:
            raise InputError(
                f"{fit.columns[end]!r} is constant, so the table says nothing about its effects."
            )
        if steps is not None and timeline.column_lags[end]:
            present = fit.columns[timeline.present_columns[end]]
            raise InputError(
                f"To follow an effect through time, name {present!r} itself, and not {fit.columns[end]!r}."
            )
    if steps is None:
        if cause == outcome:
            raise InputError(f"The cause and the outcome are both {fit.columns[cause]!r}.")
        found = estimator.between(cause, [outcome], confidence)[0]
        delays = [int(timeline.column_lags[cause] - timeline.column_lags[outcome])]
    elif whole_number("steps", steps, 0) and not timeline.lags:
        raise InputError("steps= follows an effect through time, and this fit has none. Fit with lags=.")
    else:
        found, delays = estimator.effects(cause, [outcome], steps, confidence)[0], list(range(steps + 1))

    doubts = [_doubts(estimator, hidden, cause, outcome, delay) for delay in delays[: timeline.lags + 1]]
    doubts += doubts[-1:] * (len(delays) - len(doubts))
    nonzero = ((found.lower > 0) | (found.upper < 0)).reshape(len(delays), -1)
    failed = [f"failed check: {check.name}" for check in fit.account.checks if check.is_trouble]
    cautions = [
        "; ".join([*always, *(if_nonzero if is_nonzero else []), *failed])
        for (always, if_nonzero), row in zip(doubts, nonzero, strict=True)
        for is_nonzero in row
    ]
    columns: dict[str, Any] = {name: values.ravel() for name, values in found._asdict().items()}
    index = _index(estimator.model, cause, outcome, None if steps is None else delays)
    return pd.DataFrame(columns | {"caution": cautions}, index=index)


def _doubts(
    estimator: Estimator, hidden: HiddenCauses, cause: int, outcome: int, delay: int
) -> tuple[list[str], list[str]]:
    """Return what speaks against an estimate: in any case, and if it is clearly not zero."""
    fit, timeline, directions = estimator.model.fit, estimator.model.timeline, estimator.directions
    cause, outcome = timeline.present_columns[[cause, outcome]].tolist()
    if delay < 0 or (cause, delay) == (outcome, 0):
        return [], []
    is_known = fit.fallback == "knowledge" or (fit.constraints and fit.constraints.before[outcome, cause])
    if delay:
        lagged = (timeline.present_columns == cause) & (timeline.column_lags <= delay)
        starts = np.flatnonzero(lagged & (timeline.column_lags > 0)).tolist()
        ends = np.flatnonzero(timeline.column_lags == 0).tolist()
        # The path may go on through any present column, and then through time again.
        pag = hidden.pag_around(starts or [cause])
        room = any(pag.may_be_confounded(start, ends) for start in starts)
    elif cause in directions.possible_ancestors([outcome], last=cause):
        room = hidden.pag_around([cause]).may_be_confounded(cause, [outcome])
    elif outcome in directions.ancestors(cause) and not is_known:
        return ["0 only because the graph puts the outcome first"], []
    else:
        return [], ["no path in the graph"]
    return ["room for a hidden cause"] * room, []


def level_names(model: LinearModel, cause: int, outcome: int) -> tuple[list[Name], list[Name]]:
    """Name the levels of the cause that are set against its first, and those of the outcome."""
    fit = model.fit
    of_cause, of_outcome = list(model.encoder.levels(cause)), list(model.encoder.levels(outcome))
    compared = len(of_cause) == fit.blocks.sizes[cause] + 1  # two-valued text too, but no longer scale
    return of_cause if compared else [], of_outcome if fit.blocks.is_category[outcome] else []


def _index(model: LinearModel, cause: int, outcome: int, steps: list[int] | None) -> pd.Index:
    of_cause, of_outcome = level_names(model, cause, outcome)
    parts = {"step": steps, "level": of_cause[1:], "outcome level": of_outcome}
    indexes = [labels(list(values)).rename(name) for name, values in parts.items() if values]
    if not indexes:
        return labels([model.fit.columns[cause]]).rename("cause")
    return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)
