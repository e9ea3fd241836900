"""Whether the effects of two causes add up, or the effect of one depends on the other (an interaction)."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri

from ..._backend import NUMPY
from ..._base.types import Bools, Floats, Ints
from ..._knowledge.constraints import Constraints
from ..._table.moments.observations import Observations
from .values import Check

NAME = "effects add up"
_MOST_TERMS, _MOST_ROWS = 12, 4000  # that are multiplied in pairs, so that a wide table costs little
_SCREENED = 5  # of the products that look best, for the full regression
_FALSE_ALARMS = 0.001  # for a table
_LEAST_SHARE = 0.04  # of what the causes leave unexplained


def effects_add_up(observations: Observations, dag: Bools, constraints: Constraints | None) -> list[Check]:
    """Return a failed check, or nothing. Causes with opposite effects in subgroups may have no edge at all.

    An interaction counts only if it is large: one cause's slope, a standard deviation up and down the other,
    must differ threefold or in sign.
    """
    if observations.experiments or len(dag) < 3 or observations.rows is None:
        return []
    owners, rows = observations.blocks.owners, observations.rows
    causes = _likely_causes(observations, dag, constraints)
    pairs = [(a, b) for a, b in combinations(causes.tolist(), 2) if owners[a] != owners[b]]
    if not pairs:
        return []
    spreads = np.sqrt(observations.regressions.covariance.diagonal())
    rows = observations.some_rows(_MOST_ROWS) / spreads[:, None]
    first, second = np.array(pairs).T
    filled = np.nan_to_num(rows)
    products = filled[first] * filled[second]
    products -= products.mean(axis=1, keepdims=True)
    scores = abs(NUMPY.product(products, filled.T)) / (np.linalg.norm(products, axis=1)[:, None] + 1e-9)
    barred = (
        (constraints.forbidden if constraints else np.zeros_like(dag)) | dag.T | np.eye(len(dag), dtype=bool)
    )
    scores[(barred[owners[first]] | barred[owners[second]])[:, owners]] = 0
    clear = -ndtri(_FALSE_ALARMS / scores.size / 2)
    for cell in np.argsort(-scores, axis=None)[:_SCREENED].tolist():
        pair, y = divmod(cell, len(rows))
        if scores[pair, y] < clear / 2:
            break
        a, b = pairs[pair]
        others = observations.blocks.terms({*np.flatnonzero(dag[:, owners[y]]), owners[a], owners[b]})
        squares = filled[causes[~barred[owners[causes], owners[y]]]] ** 2
        # If the supposed outcome has a curved effect on one of the two, that too looks like a product.
        bend = filled[y] ** 2 - np.mean(filled[y] ** 3) * filled[y]
        curves = [
            np.corrcoef(filled[j], bend)[0, 1] ** 2
            for j in (a, b)
            if not observations.coarse[owners[[j, y]]].any()
        ]
        if _interact(
            rows[[y, a, b, *np.setdiff1d(others, [a, b])]], squares, clear, max([_LEAST_SHARE, *curves])
        ):
            return [_failed(observations, constraints, *owners[[a, b, y]])]
    return []


def _likely_causes(observations: Observations, dag: Bools, constraints: Constraints | None) -> Ints:
    """Return the terms of the randomized columns, then of those with few values, then with most effects."""
    randomized = constraints.randomized if constraints else np.zeros(len(dag), dtype=bool)
    ranked = np.lexsort((-dag.sum(axis=1), ~observations.coarse, ~randomized))
    return observations.blocks.terms(ranked[:_MOST_TERMS].tolist())[:_MOST_TERMS]


def _interact(rows: Floats, squares: Floats, clear: float, least_share: float) -> bool:
    """Test the product of the second and third rows in the regression of the first on the others.

    ``squares`` are regressors too, or a curve in a column that goes with both would pass for a product.
    """
    whole = np.isfinite(rows.sum(axis=0))
    y, a, b, *others = rows[:, whole]
    linear = np.array([a, b, np.ones(len(y)), *others]).T
    design = np.hstack([linear, squares[:, whole].T])
    if len(y) <= 2 * design.shape[1]:
        return False
    both = np.array([y, a * b]).T
    left, product = (both - design @ np.linalg.lstsq(design, both, rcond=1e-8)[0]).T
    explained, size = left @ product, product @ product
    if explained**2 <= least_share * size * (left @ left) or size < 1e-6 * len(y):
        return False
    slopes = np.linalg.lstsq(linear, y - explained / size * a * b, rcond=None)[0][:2]
    # The scatter is taken as if there were no interaction, so that a few far rows cannot raise an alarm.
    is_clear = abs(explained) > clear * np.linalg.norm(left * product)
    return bool(is_clear and 2 * abs(explained / size) > abs(slopes).min())


def _failed(observations: Observations, constraints: Constraints | None, a: int, b: int, y: int) -> Check:
    """``by`` must be a column that the cause cannot affect."""
    if (
        constraints
        and not constraints.randomized[a]
        and (constraints.randomized[b] or constraints.before[a, b])
    ):
        a, b = b, a
    cause, by, outcome = (observations.gram.columns[j] for j in (a, b, y))
    finding = (
        f"The effects of {cause!r} and {by!r} on {outcome!r} do not add up: that of one depends on the "
        "other. An edge shows only the average, which may be 0."
    )
    advice = f"See it in each subgroup, with effect({cause!r}, {outcome!r}, by={by!r}, rows=table)."
    return Check(NAME, False, finding, advice, columns=(cause, by, outcome))
