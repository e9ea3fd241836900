"""Runs the search over families for a step, and turns its graph into the next state."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._base.errors import ConvergenceWarning
from ..._base.progress import progress_bar
from ..._base.types import Bools, Floats, Ints
from ..._stages.families.edge_costs import MISFIT_SHARE, remnant_shares
from ..._stages.families.score import Score, parent_sets
from ..._stages.families.search import FamilySearch
from ..._table.moments.observations import Observations
from .state import State

_MANY_EDGES = 300  # past this, a search that reads the rows tries only the likeliest reversals


def is_large(state: State) -> bool:
    return bool(state.dag.sum() > _MANY_EDGES)


def search_from(state: State, score: Score, local: bool = False) -> FamilySearch:
    return FamilySearch(state.dag, state.solved.order, score, state.bounds, local)


def finish(state: State, search: FamilySearch, label: str, perturbed: Iterable[int] = ()) -> State:
    """Run the search, then perturb some nodes. ``label`` names it in the progress bar and in warnings."""
    limit, solved = state.options.time_limit, state.solved
    with progress_bar(state.options.progress, label, None, "columns") as advance:
        deadline = time.monotonic() + (limit or math.inf)
        finished = search.run(range(len(solved.order)), deadline, advance)
        finished = finished and search.perturb(perturbed, deadline, advance)
    if not finished and solved.converged:
        note = out_of_time(state, label)
        state = replace(state, graph=replace(solved, converged=False, notes=(*solved.notes, note)))
    return with_edges(state, search.dag(), search.order)


def out_of_time(state: State, label: str) -> ConvergenceWarning:
    limit = state.options.time_limit
    return ConvergenceWarning(f"{label} stopped at time_limit={limit:g} s. Raise it to let that finish.")


def with_edges(state: State, dag: Bools, order: Ints) -> State:
    return replace(
        state, graph=replace(state.solved, order=order, weights=least_squares(dag, state.observations))
    )


def least_squares(dag: Bools, observations: Observations) -> Floats:
    """Return the weights. An edge with a category at either end has no single weight, and gets NaN."""
    blocks, weights = observations.blocks, np.where(dag, np.nan, 0.0)
    for node, members in enumerate(parent_sets(dag)):
        if members and not blocks.is_category[node]:
            terms = blocks.terms(sorted(members))
            found = observations.regressions.regress(blocks.starts[node], terms)[0]
            owners = blocks.owners[terms]
            weights[owners, node] = np.where(blocks.is_category[owners], np.nan, found)
    return weights


def noting_edges_set_aside(before: State, after: State, why: str) -> State:
    """Count the pairs that are no longer joined, and name the strongest."""
    score, parents = before.gaussian_score, parent_sets(before.dag)
    n, shares = before.task.n_rows, {}
    for source, target in np.argwhere(before.dag & ~(after.dag | after.dag.T)).tolist():
        gain = score.gain((source, target), {target: parents[target] - {source}}, {target: parents[target]})
        shares[source, target] = -math.expm1(-(gain + score.edge_costs[source, target]) / n)
    if not shares:
        return after
    strongest = sorted(shares, key=lambda edge: -shares[edge])[:3]
    named = ", ".join(f"{before.arrow(*edge)} ({math.sqrt(max(shares[edge], 0)):.2f})" for edge in strongest)
    count = "1 edge" if len(shares) == 1 else f"{len(shares):,} edges"
    finding = f"Set aside {count} {why}. The strongest, by partial correlation: {named}."
    return replace(after, findings=(*after.findings, finding))


def misfit_costs(state: State) -> Floats:
    """Enough rows make every misfit look like an edge, so an edge's cost grows with the rows."""
    observations, n, known = state.observations, state.task.n_rows, directed_by_knowledge(state)
    floor = np.full(known.shape, MISFIT_SHARE * n)
    if known.any():  # knowledge vouches for the direction, so such an edge need only be clearly there
        remnants = remnant_shares(observations, np.ones_like(observations.coarse))
        floor[known] = np.maximum(n * remnants[known], 2 * state.penalty)
    return np.maximum(state.gaussian_score.edge_costs, floor)


def directed_by_knowledge(state: State) -> Bools:
    """Mark, both ways round, the pairs that the user has put in order.

    Lags do not count: they order every pair.
    """
    masks, table = state.task.constraints, state.task.table
    if masks is None:
        return np.zeros_like(state.dag)
    fixed = masks.before | (masks.forbidden.T & ~masks.forbidden)
    fixed[np.isin(table.active, table.source.lagged)] = False
    return np.asarray(fixed | fixed.T)


def noting_misfit(before: State, after: State) -> tuple[State, str]:
    """End a step that kept only strong edges. The failed test stands, and is not run again."""
    after = noting_edges_set_aside(before, after, "that a poor fit alone could produce")
    reason = "The linear model does not fit, so only strong edges are kept."
    return replace(after, failed_test=before.model_test), reason
