"""The door for a graph of the user's own, which is fitted as it is and then tested."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import AssumptionWarning, InputError
from .._base.types import Bools, Name
from .._files.graphs.dagitty import dagitty_text
from .._graph.cpdag import topological_order
from .._graph.extension import extension
from .._knowledge.constraints import Constraints
from .._knowledge.knowledge import Knowledge
from .._results.discovery import Discovery
from .._stages.check import linear_model
from .._stages.check.interactions import effects_add_up
from .._stages.check.shares import constant_sums
from .._stages.check.table import check_table
from .._stages.check.values import Check, warnings_of
from .._table.moments.source import Source
from .._table.plan.options import TableOptions
from .._table.plan.plan import Plan
from .._table.plan.prepared import Prepared
from .._table.plan.survey import survey
from .._table.plan.time_patterns import with_time_effects
from .effect_inputs import with_effect_inputs
from .implied_knowledge import named_ranks
from .options import Options
from .pipeline import Pipeline
from .prepared import fit_prepared, opened, settings_of
from .steps.families import with_votes

if TYPE_CHECKING:
    from .drawn import Drawn

_METHOD = "The graph was given, and its weights were fitted by least squares."
_ADVICE = "Add the edges that make sense to you, and test again. suggestions() ranks them."
_NEW_COLLIDER = (
    "The undirected edges of the graph cannot all be directed without a new collider, so it stands for no "
    "one class of DAGs. One choice of directions was tested. To test another, direct those edges yourself."
)


def fit_graph(
    data: Any,
    graph: Any,
    columns: Iterable[Name] | None = None,
    *,
    knowledge: Knowledge | None = None,
    groups: Any = None,
    lags: int | str = 0,
    categories: bool | Iterable[Name] | None = None,
    experiments: Any = None,
    targets: Any = None,
    time: Any = None,
    trend: bool | str = "auto",
    seasons: Any = "auto",
    seed: int = Options.seed,
    device: str = Options.device,
    progress: bool = False,
) -> Discovery:
    """Fit the weights of a graph of your own, and test it against the table.

    The result has the check "graph fits", ``fit_indices`` and ``suggestions()``. Columns that are not in the
    graph are left out.

    Parameters
    ----------
    data, columns
        The table, as for ``auto``.
    graph : list of (source, target), matrix, networkx graph, result, host's graph, text or path
        Text is DAGitty's, as in ``"dag { rain -> soil }"``, and a path is for ``read_graph``. An edge that a
        matrix sets both ways is undirected, so a CPDAG stands for its class. A node may be a lag, ``x[t-1]``.
    knowledge : Knowledge, optional
        The graph has to obey it, and so do the suggestions.
    groups, lags, categories, experiments, targets, time, trend, seasons, seed, device, progress
        As for ``auto``. By default, ``lags`` is as many as the graph has.

    Raises
    ------
    InputError
        If the graph has a cycle, a node that is no column, or an edge that the knowledge rules out.
    """
    options = Options(refine="auto", knowledge=knowledge, seed=seed, device=device, progress=progress)
    table_options = TableOptions(groups, lags, categories, experiments, targets, time, trend, seasons)
    return fit_given(data, graph, columns, table_options, options)


def fit_given(
    data: Any, graph: Any, columns: Any, table_options: TableOptions, options: Options
) -> Discovery:
    from .drawn import Drawn  # which imports networkx and pandas

    raw = opened(data, columns, table_options)
    drawn = Drawn.of(graph, raw.columns)
    if table_options.lags in (0, "auto") and drawn.lags and not set(drawn.nodes) <= set(raw.columns):
        table_options = replace(table_options, lags=drawn.lags)
    joined = list({end for edge in drawn.edges for end in edge})
    ranks = named_ranks(Knowledge(tiers=[drawn.nodes], outcomes=joined), raw.columns)
    plan = survey(raw, table_options, options.drop_incomplete, ranks)
    drawn = drawn.matched(plan)
    result = fit_prepared(_narrowed(plan, drawn), options, partial(_Given, drawn)).result

    present = plan.known_names()
    text = dagitty_text([node for node in drawn.nodes if node in present], drawn.edges)
    return result._made_by("fit_graph", {"graph": text} | settings_of(options, table_options))


def _narrowed(plan: Plan, drawn: Drawn) -> Plan:
    """Leave out the columns that the graph lacks. One that it gives a cause is no calendar column."""
    verdicts, fitted = plan.verdicts, plan.fitted_names()
    origins = {name: plan.kept[k] for name, (k, _) in zip(plan.columns, plan.origins, strict=True)}
    named = {origins[fitted[node]] for node in drawn.nodes if node in fitted} | verdicts.ranks.keys()
    others = {*plan.kept, *verdicts.left_out} - named - verdicts.calendar.difference(plan.kept)
    caused = {origins[fitted[target]] for _, target in drawn.edges if target in fitted}
    left_out = verdicts.left_out | dict.fromkeys(others, "not in the graph")
    verdicts = replace(verdicts, left_out=left_out, calendar=verdicts.calendar - caused)
    return with_time_effects(replace(plan, verdicts=verdicts))


def _reworded(check: Check) -> Check:
    """The checks advise a user who searches, and whose knowledge is not itself on trial."""
    advice = check.advice.replace("tp.auto", "tp.fit_graph")
    if check.name == linear_model.NAME and advice:
        advice = "Reconsider their edges, and read the weights as rough." + advice.partition(".")[2]
    return replace(check, advice=advice)


class _Given(Pipeline):
    """Takes the order and the edges from the graph. Its directed edges become knowledge of the order."""

    def __init__(self, drawn: Drawn, columns: list[Name], options: Options) -> None:
        super().__init__(columns, options)
        self._drawn = drawn

    def fit(self, source: Source, warn: Callable[[list[Warning]], None]) -> Discovery:
        assert isinstance(source, Prepared)
        dag, notes = self._directed(self._drawn.matrix(source.plan))
        with self._options.arrays.explaining_errors():
            task, order = self._ordered(self._read(source))
            checks = check_table(task.table, searching=True).with_graph(task.table, dag, order)
            state = self._start(task, order).with_edges(dag, order)
        # A balanced design can make a weight exactly 0, which would be read as no edge.
        weights = np.where(dag & (state.graph.weights == 0), np.finfo(float).tiny, state.graph.weights)
        state = replace(state, graph=replace(state.graph, weights=weights, notes=notes))
        state = with_votes(state, state.score()) if task.table.experiments else state
        test = state.test_model()
        listed = [*checks.listed(), test.overall, *test.pairs, *constant_sums(task.table, task.factor, order)]
        listed += effects_add_up(state.observations, dag, task.constraints)
        fit = with_effect_inputs(self._fit(state, tuple(map(_reworded, listed))), task.table)
        result = Discovery(replace(fit, account=replace(fit.account, method=_METHOD)), 0.0)._tested(_ADVICE)
        warn([*task.table.notes, *notes, *warnings_of(*result._account.checks)])
        return result

    def _directed(self, pattern: Bools) -> tuple[Bools, tuple[Warning, ...]]:
        """Return a DAG of the graph's class that obeys the knowledge, and set the order and the masks."""
        names, none = self._columns, np.zeros_like(pattern)
        masks = self._constraints or Constraints(none, none, none)
        allowed = pattern & ~masks.forbidden & ~masks.required.T
        for wrong, fault in (
            (pattern & ~(allowed | allowed.T), "The graph has {}, which knowledge or time rules out."),
            (masks.required & ~pattern, "The graph lacks {}, which the knowledge requires."),
        ):
            for i, j in np.argwhere(wrong)[:1]:
                raise InputError(fault.format(f"{names[i]!r} -> {names[j]!r}") + " Change one of the two.")
        before = masks.before | (allowed & ~allowed.T)
        dag, is_faithful = (before, True) if topological_order(before) is None else extension(allowed)
        self._given, self._constraints = topological_order(dag | before), replace(masks, before=before)
        if self._given is None:
            raise InputError(
                "A path in the graph leads back to an earlier tier of the knowledge, or to another dummy of "
                "the same category. Change the tiers, or keep the dummies apart with categories=False."
            )
        return dag, () if is_faithful else (AssumptionWarning(_NEW_COLLIDER),)
