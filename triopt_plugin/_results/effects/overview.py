"""Effects in words, and those that a report shows: all, or in a large graph each column's strongest."""

from collections import defaultdict
from itertools import product

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints, Name
from ..._graph.value import Effect
from ..._report.verdict import MOST_NAMED
from ..model import LinearModel
from .estimator import Estimator

CONFIDENCE = 0.95
# A report should take a second or two. An effect through time costs many times as much as one in a row.
_MOST_PAIRS, _MOST_PAIRS_WITH_LAGS = 10_000, 600
_CANDIDATES_A_CAUSE, _CAUSES_AT_ONCE = 100, 256


def compared_levels(model: LinearModel, column: int) -> list[Name]:
    """Name the levels of a category or of two-valued text. A number or a longer scale has none."""
    levels = list(model.encoder.levels(column))
    return levels if len(levels) == model.fit.blocks.sizes[column] + 1 else []


def changes(model: LinearModel, cause: int) -> list[str]:
    """Say how the cause is changed, for each of its terms. It is empty for a number."""
    name, levels = model.fit.columns[cause], model.encoder.levels(cause)
    if compared_levels(model, cause):
        return [f"if {name!r} is {level!r} instead of {levels[0]!r}" for level in levels[1:]]
    return [f"if {name!r} goes one level up, from {levels[0]!r} towards {levels[-1]!r}" if levels else ""]


def measures(model: LinearModel, outcome: int) -> list[str]:
    """Say what is measured, for each outcome that a column offers. It is empty for a number."""
    name, levels = model.fit.columns[outcome], model.encoder.levels(outcome)
    if compared_levels(model, outcome):
        return [f"the share of rows where {name!r} is {level!r}" for level in levels[len(levels) == 2 :]]
    return [f"{name!r} in levels, from {levels[0]!r} towards {levels[-1]!r}" if levels else ""]


def comparisons(model: LinearModel, cause: int, outcome: int) -> list[str]:
    """Say what each estimate is the change in, and when. It is empty between two numbers."""
    return [
        f"change{f' in {measure}' * bool(measure)} {change}".strip() * bool(change or measure)
        for change in changes(model, cause)
        for measure in measures(model, outcome)
    ]


def counted(model: LinearModel, column: int) -> str:
    """Say which value of a two-valued column counts as 1, or which way an ordered one rises."""
    name, levels = model.fit.columns[column], model.encoder.levels(column)
    if not levels or model.fit.blocks.is_category[column]:
        return ""
    return f"{name}: {levels[1]} = 1" if len(levels) == 2 else f"{name}: levels up from {levels[0]}"


def report_effects(estimator: Estimator, drawn: LinearModel, edges: Bools) -> list[Effect]:
    """Estimate, as ``effect`` does, along the paths of ``drawn`` and where the design asks."""
    rows, wanted = [], edges | _declared(drawn)
    undrawn = _ordered_without_a_path(drawn) & ~wanted
    for cause, outcomes in _strongest_pairs(drawn, wanted | undrawn).items():
        for outcome, found in zip(outcomes, estimator.between(cause, outcomes, CONFIDENCE), strict=True):
            if undrawn[cause, outcome] and ((found.lower <= 0) & (found.upper >= 0)).all():
                continue
            strength = drawn.strength(cause, outcome, found.estimate[:, -drawn.fit.blocks.sizes[outcome] :])
            parts = (part.ravel().tolist() for part in found[:4])  # all but the standard error
            for text, *values in zip(comparisons(drawn, cause, outcome), *parts, strict=True):
                rows.append(Effect(cause, outcome, text, strength, *values))
    return rows


def leading_effects(estimator: Estimator) -> tuple[str, ...]:
    """Put in words the effects of the randomized columns on the declared outcomes."""
    model, texts = estimator.model, []
    pairs = np.argwhere(_declared(model)).tolist()
    for cause, outcome in pairs[:MOST_NAMED]:
        found, names = estimator.between(cause, [outcome], CONFIDENCE)[0], model.fit.columns
        words = product(changes(model, cause), measures(model, outcome))
        for (change, measure), *values in zip(words, *(part.ravel() for part in found[:3]), strict=True):
            estimate, lower, upper = (
                f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}" for value in values
            )
            change = change or f"if {names[cause]!r} is raised by one"
            texts.append(
                f"{change[0].upper()}{change[1:]}, {measure or repr(names[outcome])} changes by {estimate} "
                f"({CONFIDENCE:.0%} interval {lower} to {upper})."
            )
    if (rest := len(pairs) - MOST_NAMED) > 0:
        texts.append(f"{rest:,} more effects of a randomized column on an outcome are not listed.")
    return tuple(texts)


def _declared(model: LinearModel) -> Bools:
    """Mark the pairs of a randomized column and an outcome."""
    masks, usable = model.fit.constraints, (model.fit.blocks.sizes > 0) & (model.time_axis.column_lags == 0)
    if not masks or not masks.randomized.any():
        return np.zeros((len(usable),) * 2, dtype=bool)
    return np.outer(masks.randomized & usable, masks.outcomes & usable)


def _ordered_without_a_path(model: LinearModel) -> Bools:
    """In a narrow table, mark the pairs that knowledge orders. Their effect may be too weak to be drawn."""
    fit, width = model.fit, len(model.fit.columns)
    if not (fit.constraints and fit.effect_inputs) or width**2 > _MOST_PAIRS_WITH_LAGS:
        return np.zeros((width, width), dtype=bool)
    usable = (fit.blocks.sizes > 0) & (model.time_axis.column_lags == 0)
    has_no_path = model.total_effects(np.arange(width)) == 0
    return np.asarray(fit.constraints.before & np.outer(usable, usable) & has_no_path)


def _strongest_pairs(model: LinearModel, edges: Bools) -> dict[int, list[int]]:
    """Take the edges, then each column's strongest cause and outcome, then its second, and so on."""
    fit, found = model.fit, []
    spreads = np.ones(len(fit.columns))
    spreads[fit.blocks.owners] = fit.spreads
    for start in range(0, len(fit.columns), _CAUSES_AT_ONCE):
        some = np.arange(start, min(start + _CAUSES_AT_ONCE, len(fit.columns)))
        sizes = np.nan_to_num(abs(model.total_effects(some)) * spreads[some, None] / spreads, nan=1.0)
        sizes[np.arange(len(some)), some] = 0
        sizes[:, model.time_axis.column_lags > 0] = 0  # an effect on the past repeats one on the present
        row, outcome = np.nonzero(edges[some] | ((sizes > 0) & (sizes >= _floor(sizes))))
        found.append((some[row], outcome, sizes[row, outcome]))
    causes, outcomes, sizes = map(np.concatenate, zip(*found, strict=True))
    ranks = np.minimum(_ranks(causes, sizes), _ranks(outcomes, sizes))
    most = _MOST_PAIRS_WITH_LAGS if model.time_axis.lags else _MOST_PAIRS
    chosen = np.lexsort((-sizes, ranks, ~edges[causes, outcomes]))[:most]
    pairs = defaultdict(list)
    for cause, outcome in zip(causes[chosen].tolist(), outcomes[chosen].tolist(), strict=True):
        pairs[cause].append(outcome)
    return pairs


def _floor(sizes: Floats) -> Floats:
    """Return what a cell must reach: to be among the largest of its row, or the largest of its column."""
    place = max(sizes.shape[1] - _CANDIDATES_A_CAUSE, 0)
    return np.minimum(np.partition(sizes, place, axis=1)[:, [place]], sizes.max(axis=0))


def _ranks(groups: Ints, sizes: Floats) -> Floats:
    return np.asarray(pd.Series(sizes).groupby(groups).rank(method="first", ascending=False))
