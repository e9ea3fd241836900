"""The effects that a report shows: all of them, or in a large graph each column's strongest."""

from collections import defaultdict
from itertools import product

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints
from ..._graph.value import Effect
from ..model import LinearModel
from .estimator import Estimator
from .frame import level_names

CONFIDENCE = 0.95
# A report should take a second or two. An effect through time costs many times as much as one in a row.
_MOST_PAIRS, _MOST_PAIRS_WITH_LAGS = 10_000, 600
_CANDIDATES_A_CAUSE, _CAUSES_AT_ONCE = 100, 256


def report_effects(estimator: Estimator, drawn: LinearModel, edges: Bools) -> list[Effect]:
    """Estimate the effects along the paths of ``drawn``, as ``effect`` does."""
    rows = []
    for cause, outcomes in _strongest_pairs(drawn, edges).items():
        for outcome, found in zip(outcomes, estimator.between(cause, outcomes, CONFIDENCE), strict=True):
            of_cause, of_outcome = level_names(drawn, cause, outcome)
            compared = [f"{level} against {of_cause[0]}" for level in of_cause[1:]] or [""]
            shares = [f"share of {level}" for level in of_outcome] or [""]
            strength = drawn.strength(cause, outcome, found.estimate[:, -drawn.fit.blocks.sizes[outcome] :])
            for texts, *values in zip(
                product(compared, shares), *(p.ravel().tolist() for p in found), strict=True
            ):
                rows.append(Effect(cause, outcome, ", ".join(filter(None, texts)), strength, *values))
    return rows


def _strongest_pairs(model: LinearModel, edges: Bools) -> dict[int, list[int]]:
    """Take the edges, then each column's strongest cause and outcome, then its second, and so on."""
    fit, found = model.fit, []
    spreads = np.ones(len(fit.columns))
    spreads[fit.blocks.owners] = fit.spreads
    for start in range(0, len(fit.columns), _CAUSES_AT_ONCE):
        some = np.arange(start, min(start + _CAUSES_AT_ONCE, len(fit.columns)))
        sizes = np.nan_to_num(abs(model.total_effects(some)) * spreads[some, None] / spreads, nan=1.0)
        sizes[np.arange(len(some)), some] = 0
        sizes[:, model.timeline.column_lags > 0] = 0  # an effect on the past repeats one on the present
        row, outcome = np.nonzero(edges[some] | ((sizes > 0) & (sizes >= _floor(sizes))))
        found.append((some[row], outcome, sizes[row, outcome]))
    causes, outcomes, sizes = map(np.concatenate, zip(*found, strict=True))
    ranks = np.minimum(_ranks(causes, sizes), _ranks(outcomes, sizes))
    most = _MOST_PAIRS_WITH_LAGS if model.timeline.lags else _MOST_PAIRS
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
