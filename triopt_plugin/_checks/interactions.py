"""Whether the effects of two causes add up, or the effect of one depends on the other (an interaction)."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri

from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .._core.knowledge import Constraints
from .._data.observations import Observations
from .._graph.directions import ancestors
from .sampled import filled, standardised
from .values import Check

NAME = "effects add up"
_MOST_TERMS, _MOST_ROWS = 12, 2000  # that are multiplied in pairs, so that a wide table costs little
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
    owners, (causes, outcomes) = observations.blocks.owners, _candidates(observations, dag, constraints)
    pairs = [(k, m) for k, m in combinations(range(len(causes)), 2) if owners[causes[k]] != owners[causes[m]]]
    if not pairs:
        return []
    rows, chosen, (first, second) = observations.rows, observations.choose_rows(_MOST_ROWS), np.array(pairs).T
    spreads = np.sqrt(observations.regressions.covariance.diagonal())

    def sampled(terms: Ints) -> Floats:
        return np.asarray(rows[terms][:, chosen] / spreads[terms, None])

    def residual(term: int) -> Floats:
        parents = observations.blocks.terms(np.flatnonzero(dag[:, owners[term]]).tolist())
        return filled(observations.residual(term, parents)[chosen], 0.0)

    # Unless the noise is Gaussian, a column is a curved function of its own effects, so those are no causes.
    allowed = np.array([_may_affect(owners[term], dag, constraints)[owners[outcomes]] for term in causes])
    values, residuals = filled(sampled(causes), 0.0), np.array([*map(residual, outcomes)])
    scores = abs(NUMPY.product(standardised(values[first] * values[second]), standardised(residuals).T))
    scores *= (allowed[first] & allowed[second]) / np.sqrt(values.shape[1])
    clear = -ndtri(_FALSE_ALARMS / scores.size / 2)
    for cell in np.argsort(-scores, axis=None)[:_SCREENED].tolist():
        pair, k = divmod(cell, len(outcomes))
        if scores[pair, k] < clear:
            break
        (a, b), y = causes[list(pairs[pair])], outcomes[k]
        others = observations.blocks.terms({*np.flatnonzero(dag[:, owners[y]]), owners[a], owners[b]})
        linear = sampled(np.array([y, a, b, *np.setdiff1d(others, [a, b])]))
        is_smooth = ~observations.discrete[owners[[a, b]]] & ~observations.discrete[owners[y]]
        if _interact(linear, values[allowed[:, k]] ** 2, is_smooth, clear):
            return [_failed(observations, constraints, *owners[[a, b, y]])]
    return []


def _may_affect(column: int, dag: Bools, constraints: Constraints | None) -> Bools:
    """Mark the columns that neither the graph nor knowledge keeps this one from causing."""
    allowed = ~constraints.forbidden[column] if constraints else np.ones(len(dag), dtype=bool)
    allowed[list(ancestors(dag, column))] = False
    return allowed


def _candidates(observations: Observations, dag: Bools, constraints: Constraints | None) -> tuple[Ints, Ints]:
    """Choose the terms to try as causes and as outcomes. Those that the user declared come first.

    Then come the causes with few values or many effects, and the outcomes that have most of those as parents.
    """
    none = np.zeros(len(dag), dtype=bool)
    randomized, last = (constraints.randomized, constraints.outcomes) if constraints else (none, none)
    causes = np.lexsort((-dag.sum(axis=1), ~observations.discrete, ~randomized))[:_MOST_TERMS]
    outcomes = np.lexsort((-dag[causes].sum(axis=0), ~last))[: 2 * _MOST_TERMS]
    blocks = observations.blocks
    return blocks.terms(causes.tolist())[:_MOST_TERMS], blocks.terms(outcomes.tolist())


def _interact(rows: Floats, squares: Floats, is_smooth: Bools, clear: float) -> bool:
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
    # If the supposed outcome has a curved effect on one of the two, that too looks like a product.
    bend = y**2 - np.mean(y**3) * y
    least_share = max([_LEAST_SHARE, *(np.corrcoef(x, bend)[0, 1] ** 2 for x in np.array([a, b])[is_smooth])])
    if explained**2 <= least_share * size * (left @ left) or size < 1e-6 * len(y):
        return False
    slopes = np.linalg.lstsq(linear, y - explained / size * a * b, rcond=None)[0][:2]
    # The scatter is taken as if there were no interaction, so that a few outliers cannot raise an alarm.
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
