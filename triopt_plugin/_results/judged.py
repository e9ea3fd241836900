"""The checks that depend on a result's edges. They need only its moments, so any graph can have its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.types import Bools
from .._checks import lost_edges, table
from .._checks.lost_edges import Cut, edges_found, kept_apart, no_edge_allowed
from .._checks.values import EQUAL_NOISE, GRAPH_FITS, LINEAR_MODEL, Check
from .._core.gram import Factor, Gram
from .fit import Fit

_IF_GIVEN = "Add the edges that make sense to you, and test again. suggestions() ranks them."
_IF_FORCED = "Forbid fewer edges in knowledge=, or test the graph with tp.fit_graph, which suggests changes."
_LEVEL = 1e-4  # of each test of a pair that was kept apart


def checks_of(
    fit: Fit,
    threshold: float,
    edges: Bools,
    exogenous: Bools,
    graph_fits: Callable[[str], Check],
    factor: Factor | None,
) -> tuple[Check, ...]:
    """Return the fit's checks, with these made afresh.

    ``graph_fits`` tests the whole graph, given the advice. Only the fit itself has a ``factor`` to give.
    """
    checks = [check for check in fit.provenance.checks if check.name not in (GRAPH_FITS, *lost_edges.NAMES)]
    if fit.provenance.call == "fit_graph":
        return (graph_fits(_IF_GIVEN), *checks)
    cut = _cut(fit, threshold, factor)
    if not fit.searched and (fit.selection or not factor):  # a fit that knew its threshold has counted
        checks = [_enough_rows(fit, cut) if check.name == table.NAME else check for check in checks]
    checks += edges_found(cut)
    if not (fit.constraints or "max_parents" in fit.provenance.settings):
        return tuple(checks)
    missing = ~(edges | edges.T | (exogenous & exogenous[:, None]))  # no graph is meant to join two lags
    np.fill_diagonal(missing, False)
    if _is_forced(fit, missing):
        return (graph_fits(_IF_FORCED), *checks)
    return (*checks, *_rules_rejected(fit, cut, edges, missing))


def after_a_cut(check: Check) -> Check:
    """A check that needed both the rows and the edges cannot vouch for other edges. A failure stands."""
    if not (check.passed and (check.name == LINEAR_MODEL or check.columns)):
        return check
    return Check(check.name, None, "It passed on other edges, before the threshold changed the graph.")


def _cut(fit: Fit, threshold: float, factor: Factor | None) -> Cut:
    owners, moments, weights, masks = fit.blocks.owners, fit.regressions, fit.weights, fit.constraints
    if factor:
        gram = factor.gram
    else:
        gram = Gram.of_covariance(moments.covariance, moments.n_rows, [fit.columns[j] for j in owners])
        gram = replace(gram, root=moments.root)
    if (fit.blocks.sizes != 1).any():
        weights, masks = weights[np.ix_(owners, owners)], masks and masks.select(owners)
    order = np.argsort(np.argsort(fit.order)[owners], kind="stable")
    return Cut(gram, owners, order, weights, threshold, masks, fit.searched, factor)


def _enough_rows(fit: Fit, cut: Cut) -> Check:
    size, equal = table.enough_rows(cut.gram, searching=False), fit.provenance.check(EQUAL_NOISE)
    if equal and "solver" not in fit.provenance.settings:
        size = table.enough_for_lasso(size, equal, cut.factor, fit.tuning[0], cut.threshold)
    return table.after_selection(size) if fit.selection else size


def _is_forced(fit: Fit, missing: Bools) -> bool:
    """Say whether bans, and not the data, account for most of the pairs that have no edge."""
    knowledge, masks = fit.provenance.settings.get("knowledge"), fit.constraints
    if not (knowledge and knowledge.forbidden and masks):
        return False
    return bool(2 * (missing & masks.forbidden & masks.forbidden.T).sum() > missing.sum())


def _rules_rejected(fit: Fit, cut: Cut, edges: Bools, missing: Bools) -> list[Check]:
    """Fail where the user's bans, or cap on the parents, leave a clear relation with no edge."""
    masks, most, checks = fit.constraints, fit.provenance.settings.get("max_parents"), []
    rank = np.argsort(fit.order)
    missing = missing & (rank[:, None] < rank)  # which leaves no ban of tiers or of time, and so no work

    def are_dependent(a: int, b: int) -> bool:
        from .pag.independence import IndependenceTest

        test = IndependenceTest(fit.regressions.covariance, fit.regressions.n_rows, fit.blocks)
        return test.are_inseparable(a, b, edges, _LEVEL)

    if masks:
        # Under the paper's fit, ``edges_found`` has the one-way bans. A design may tie two treatments.
        banned = masks.forbidden if fit.searched else masks.forbidden & masks.forbidden.T
        banned = banned & missing & ~(masks.randomized & masks.randomized[:, None])
        checks += no_edge_allowed(kept_apart(cut, banned, are_dependent), fit.columns, None)
    if most:
        capped = missing & (edges.sum(axis=0) >= most) & (~masks.forbidden if masks else True)
        checks += no_edge_allowed(kept_apart(cut, capped, are_dependent), fit.columns, most)
    return checks
