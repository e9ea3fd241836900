"""Turns the last state of a fit into what a result keeps."""

from dataclasses import replace

import numpy as np

from .._base.errors import Doubt
from .._base.types import Ints, Name
from .._knowledge.constraints import Constraints
from .._results.fit import Fit, Target
from .._stages.check.values import Account, Check
from .._stages.experiments.untouched import fit_untouched
from .._table.moments.blocks import Blocks
from .._table.moments.regression import Regressions
from .steps.factors import direct_loadings
from .steps.families import EXPERIMENT
from .steps.state import State
from .targets import target_findings, targets_of

_PAPERS_METHOD = "The paper's method: an order by score matching, then a convex fit."
_SEARCH = "A search for the best-scoring graph."


def fit_of(
    state: State, checks: tuple[Check, ...], columns: list[Name], order: Ints, constraints: Constraints | None
) -> Fit:
    """``columns``, ``order`` and ``constraints`` include the constant columns, which the steps never saw."""
    table, graph, observations, options = state.task.table, state.graph, state.observations, state.options
    blocks, weights, means = observations.blocks, graph.weights, table.means
    directed_by = dict(state.directed_by)
    regressions = observations.regressions if state.searched else Regressions.of(graph.gram)
    findings, targets = state.log.findings, tuple[Target, ...]()
    if observations.experiments:  # weights and moments come from the rows that left each column alone
        untouched, firsts = fit_untouched(state.dag, observations), blocks.starts[:-1]
        weights = np.where(np.isnan(weights), np.nan, untouched.weights[np.ix_(firsts, firsts)])
        shifts, covariance, n_rows = untouched.moments(blocks.terms(graph.order))
        regressions = replace(regressions, covariance=covariance, root=None, n_rows=n_rows)
        means, targets = means + shifts * table.gram.unit, targets_of(table, untouched.targets)
        findings += tuple(target_findings(observations.experiments, table.gram.columns, untouched.targets))
        # Heavy tails alone can sway the score, so an experiment has to be seen to act on an end of the edge.
        acted_on = untouched.targets.sum(axis=1) > 0
        directed_by[EXPERIMENT] = frozenset(
            edge for edge in directed_by[EXPERIMENT] if acted_on[list(edge)].any()
        )

    account = Account(
        _SEARCH if state.searched else _PAPERS_METHOD,
        " ".join(state.log.reasons),
        tuple(table.source.steps),
        checks,
        tuple(map(str, [*table.notes, *graph.notes])),
        "discover",
        options.chosen(),
        table.summary.count,
        findings=findings,
        doubts=tuple(step for step in table.source.steps if isinstance(step, Doubt)),
    )
    fallback = "equal noise" if not state.searched and checks and checks[0].passed else "none"
    active, sizes = table.active.tolist(), np.zeros(len(columns), dtype=int)
    sizes[active] = blocks.sizes
    if len(active) < len(columns):
        weights, varying = np.zeros((len(columns),) * 2), weights
        weights[np.ix_(active, active)] = varying
    variances = table.terms.covariance.diagonal() if table.terms else table.gram.variances
    return Fit(
        columns=columns,
        order=order,
        weights=weights,
        converged=graph.converged,
        n_iter=graph.n_iter,
        steps=state.log.steps,
        searched=state.searched,
        directed_by={
            name: frozenset((active[i], active[j]) for i, j in edges) for name, edges in directed_by.items()
        },
        fallback="knowledge" if options.for_search.keep_order else fallback,
        constraints=constraints,
        blocks=Blocks.of_sizes(sizes.tolist()),
        regressions=regressions,
        spreads=np.sqrt(variances) * table.gram.unit,
        means=means,
        loadings=direct_loadings(observations, state.dag) * table.gram.unit,
        targets=targets,
        account=account,
        encoding=table.encoding,
        coarse=tuple(table.active[observations.coarse].tolist()),
        set_aside=frozenset((active[i], active[j]) for i, j in state.log.set_aside),
    )
