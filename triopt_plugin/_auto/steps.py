"""The whole method of ``auto``. Each step leads from one state of the fit to the next.

    paper's fit? -> [take out the past] -> hidden factors? -> linear search -> family search
                 -> prune if it misfits -> [add the lags]

The data decides each question. A bootstrap repeats the answers that its table gave, and tests nothing.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Ints
from .._checks.interactions import effects_add_up
from .._checks.table import constant_sums
from .._checks.values import Check
from .._data.source import Source
from .._fit.finished import PAPERS_FIT
from .._fit.pipeline import Pipeline, Start, Warn
from .._plugins.problem import Task
from .._results.discovery import Discovery
from .._results.fit import Fit
from . import experiments, factors, families, linear, paper
from .observational import fit_observational, target_findings, targets_of
from .past import STRONG_LAGS, PastFirst
from .state import State

_NO_ROWS = (
    "These steps need rows, and were left out: directing edges by the shape of the noise, and testing the "
    "model."
)


def automatic_method(pipeline: Pipeline, source: Source, warn: Warn) -> Discovery:
    """The paper's method if its assumptions hold, and else the steps that the data calls for."""
    start = pipeline.start(source, warn)
    warn(start.early_warnings())

    state = State.at_start(start.task, pipeline.options, start.order)
    found = paper.fit_if_suited(state, pipeline, _objection(pipeline, start))
    if isinstance(found, str):
        state = state.noting(reason=f"The paper's method does not suit: {found}.")
        found = _search(state, None, rows_depend=start.checks.rows.passed is False)
    if start.task.table.sample is None:
        found = found.noting(reason=_NO_ROWS)
    return pipeline.finish(start, fit_of(found, pipeline), found.graph, late_checks(found, start.order), warn)


def repeat(pipeline: Pipeline, task: Task, order: Ints, like: Fit) -> Fit:
    """Run the steps that were chosen for ``like``."""
    state = State.at_start(task, replace(pipeline.options, factors=like.loadings.shape[1]), order)
    state = paper.fit(state, pipeline) if PAPERS_FIT in like.steps else _search(state, like.steps)
    return fit_of(state, pipeline)


def _objection(pipeline: Pipeline, start: Start) -> str:
    """Say what the cheap checks hold against the paper's method."""
    if not pipeline.rows_for_paper(start).passed:
        return "there are too few rows for it"
    is_unequal = start.equal_noise.passed is False
    return "the noise variances differ, or the columns were rescaled" if is_unequal else ""


def _search(state: State, chosen: Collection[str] | None, rows_depend: bool = False) -> State:
    def wanted(step: str, test: Callable[[], bool]) -> bool:
        return test() if chosen is None else step in chosen

    series = PastFirst(state) if len(state.task.table.source.lagged) else None
    state = series.innovations() if series else state
    state = (
        factors.search(state)
        if wanted(factors.NAME, lambda: factors.may_exist(state))
        else linear.search(state)
    )
    state = families.search(state, wanted(families.NON_GAUSSIANITY, lambda: families.shape_can_help(state)))
    state = series.directed(state) if series else state
    whole = series.with_lags(state) if series else state
    test = whole.test_model() if chosen is None else state.test
    if wanted(families.NAME, lambda: test.failed):
        state = families.keep_strong_edges(state)
    if wanted(experiments.RESPONSES, lambda: experiments.need_responses(state)):
        state = experiments.follow_responses(state)
    if series:
        is_doubtful = wanted(
            STRONG_LAGS, lambda: test.failed or rows_depend or bool(state.observations.factors)
        )
        state = series.with_strong_edges(state) if is_doubtful else whole
    return replace(state, test=test)


def late_checks(state: State, first_order: Ints) -> list[Check]:
    """Return the checks that need both the graph and the rows."""
    task = state.task
    return [
        state.test.overall,
        *state.test.pairs,
        *constant_sums(task.table, task.factor, first_order),
        *effects_add_up(state.observations, state.dag, task.constraints),
    ]


def fit_of(state: State, pipeline: Pipeline) -> Fit:
    """Return what a result keeps of the last state: a plain fit, and all that the steps found beside it."""
    table, graph, observations = state.task.table, state.graph, state.observations
    directed_by, findings, more = dict(state.directed_by), state.findings, dict[str, Any]()
    if state.searched:
        more["regressions"] = observations.regressions
    if observations.experiments:  # weights and moments come from the rows that left each column alone
        observational, firsts = fit_observational(state.dag, observations), observations.blocks.starts[:-1]
        weights = np.where(np.isnan(graph.weights), np.nan, observational.weights[np.ix_(firsts, firsts)])
        shifts, covariance, n_rows = observational.moments(observations.blocks.terms(graph.order))
        graph = replace(graph, weights=weights)
        more["regressions"] = replace(
            observations.regressions, covariance=covariance, root=None, n_rows=n_rows
        )
        more |= {
            "means": table.means + shifts * table.gram.unit,
            "targets": targets_of(table, observational.targets),
        }
        findings += target_findings(observations.experiments, table.gram.columns, observational.targets)
        # Heavy tails alone can sway the score, so an experiment has to be seen to act on an end of the edge.
        acted_on, edges = observational.targets.sum(axis=1) > 0, directed_by[families.EXPERIMENT]
        directed_by[families.EXPERIMENT] = frozenset(edge for edge in edges if acted_on[list(edge)].any())

    fit, active = pipeline.fit_of(state.task, graph, state.steps), table.active.tolist()

    def placed(edges: frozenset[tuple[int, int]]) -> frozenset[tuple[int, int]]:
        return frozenset((active[i], active[j]) for i, j in edges)

    return replace(
        fit,
        provenance=replace(fit.provenance, reason=" ".join(state.reasons), findings=findings),
        directed_by={name: placed(edges) for name, edges in directed_by.items()},
        loadings=factors.direct_loadings(observations, state.dag) * table.gram.unit,
        discrete=tuple(table.active[observations.discrete].tolist()),
        set_aside=placed(state.set_aside),
        **more,
    )
