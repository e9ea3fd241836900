"""``fit_graph``, the entry point for a graph of the user's own, which is fitted as it is and then tested."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from .._auto.families import with_votes
from .._auto.implied_knowledge import named_ranks
from .._auto.state import State
from .._auto.steps import fit_of, late_checks
from .._base.arguments import ColumnIndex
from .._base.errors import AssumptionWarning, InputError
from .._base.types import Bools, Name
from .._checks.table import check_table
from .._checks.values import LINEAR_MODEL, Check, warnings_of
from .._core.knowledge import Constraints, Knowledge
from .._data.source import Source
from .._files.graphs.arrows import dagitty_text
from .._fit.finished import with_effect_inputs
from .._fit.options import Options
from .._fit.pipeline import Pipeline, Warn
from .._graph.cpdag import extension, topological_order
from .._prepare.options import TableOptions
from .._prepare.plan import Plan
from .._prepare.prepared import Prepared, left_out_advice
from .._prepare.survey import survey
from .._prepare.time.lags import lag_names, split_lag
from .._prepare.time_patterns import with_time_effects
from .._results.discovery import Discovery
from .._results.matching import network_of, places_of
from .auto import fit_prepared, opened, settings_of

_METHOD = "The graph was given, and its weights were fitted by least squares."
_NEW_COLLIDER = (
    "The undirected edges of the graph cannot all be directed without a new collider, so it stands for no "
    "one class of DAGs. One choice of directions was tested. To test another, direct those edges yourself."
)


class Drawn(NamedTuple):
    nodes: list[Name]
    edges: list[tuple[Name, Name]]  # an undirected one is listed both ways

    @classmethod
    def of(cls, graph: Any, columns: list[Name]) -> Drawn:
        network = network_of(graph, columns, "graph")
        nodes, edges = list(network), list(network.edges)
        pairs = set() if network.graph.get("has_feedback") else set(edges)
        _require_acyclic([(a, b) for a, b in edges if a == b or (b, a) not in pairs])
        if not nodes:
            raise InputError('graph is empty. Give its edges, as in [("rain", "soil")].')
        return cls(nodes, edges)

    @property
    def lags(self) -> int:
        """The furthest that a name such as ``x[t-2]`` reaches back."""
        return max((split_lag(node)[1] for node in self.nodes), default=0)

    def matched(self, plan: Plan) -> Drawn:
        """Name each node as the table does. A node that is no column is refused."""
        names = plan.known_names()
        names += lag_names(names, plan.lags)
        name_of = {node: names[j] for node, j in places_of(self.nodes, names, "graph").items()}
        return Drawn(list(name_of.values()), [(name_of[a], name_of[b]) for a, b in self.edges])

    def matrix(self, plan: Plan) -> Bools:
        """The dummies of one category are one node."""
        place = {name: j for j, name in enumerate(plan.columns)}
        place = {name: place[fitted] for name, fitted in plan.fitted_names().items()}
        pattern = np.zeros((len(plan.columns),) * 2, dtype=bool)
        for edge in self.edges:
            for name in (name for name in edge if name not in place):
                why = left_out_advice(plan).get(str(name), "its column is not fitted.")
                why = why.partition(" To keep it")[0] if "knowledge=" in why else why  # the graph names it
                raise InputError(f"Take {name!r} out of the graph, since it cannot be fitted: {why}")
            pattern[place[edge[0]], place[edge[1]]] = place[edge[0]] != place[edge[1]]
        return pattern


def _require_acyclic(edges: list[tuple[Name, Name]]) -> None:
    if not nx.is_directed_acyclic_graph(graph := nx.DiGraph(edges)):
        cycle = [source for source, _ in nx.find_cycle(graph)]
        path = " -> ".join(map(repr, [*cycle, cycle[0]]))
        advice = " To leave a direction open, write a -- b in DAGitty's text." * (len(cycle) == 2)
        raise InputError(f"The graph has a cycle: {path}. Remove or reverse one of these edges.{advice}")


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
        Text is read as a file would be, as in ``"dag { rain -> soil }"`` or ``"rain -> soil"``, and a path is
        for ``read_graph``. An edge that a matrix sets both ways is undirected, so a CPDAG stands for its
        class. A node may be a lag, ``x[t-1]``.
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
    raw = opened(data, columns, table_options)
    drawn = Drawn.of(graph, raw.columns)
    if table_options.lags in (0, "auto") and drawn.lags and not set(drawn.nodes) <= set(raw.columns):
        table_options = replace(table_options, lags=drawn.lags)
    joined = list({end for edge in drawn.edges for end in edge})
    ranks = named_ranks(Knowledge(tiers=[drawn.nodes], outcomes=joined), raw.columns)
    plan = survey(raw, table_options, options.drop_incomplete, ranks)
    drawn = drawn.matched(plan)
    result = fit_prepared(_narrowed(plan, drawn), options, partial(_fit_drawn, drawn)).result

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
    if check.name == LINEAR_MODEL and advice:
        advice = "Reconsider their edges, and read the weights as rough." + advice.partition(".")[2]
    return replace(check, advice=advice)


def _fit_drawn(drawn: Drawn, source: Source, options: Options, warn: Warn) -> Discovery:
    assert isinstance(source, Prepared)
    pipeline = _Given(source.columns, options)
    dag, notes = pipeline.directed(drawn.matrix(source.plan))
    with options.arrays.explaining_errors():
        task, order = pipeline.ordered(pipeline.read(source))
        checks = check_table(task.table, searching=True).with_graph(task.table, dag, order)
        state = State.at_start(task, options, order).with_edges(dag, order)
    # A balanced design can make a weight exactly 0, which would be read as no edge.
    weights = np.where(dag & (state.graph.weights == 0), np.finfo(float).tiny, state.graph.weights)
    state = replace(state, graph=replace(state.graph, weights=weights, notes=notes))
    state = with_votes(state, state.score()) if task.table.experiments else state
    state = replace(state, test=state.test_model())
    listed = tuple(map(_reworded, [*checks.listed(), *late_checks(state, order)]))
    fit = fit_of(state, pipeline).recording(method=_METHOD, checks=listed, call="fit_graph")
    result = Discovery(with_effect_inputs(fit, task.table), 0.0)._judged()
    warn([*task.table.notes, *notes, *warnings_of(*result._provenance.checks)])
    return result


class _Given(Pipeline):
    """Takes the order from the graph, whose directed edges become knowledge of the order."""

    def directed(self, pattern: Bools) -> tuple[Bools, tuple[Warning, ...]]:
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
        for pair in self.options.knowledge.required if self.options.knowledge else ():
            i, j = sorted(ColumnIndex(names).find_all(list(pair), "knowledge"))
            if not (pattern[i, j] or pattern[j, i]):  # only an undirected one gets this far
                raise InputError(
                    f"The graph does not join {names[i]!r} and {names[j]!r}, as knowledge requires."
                )
        before = masks.before | (allowed & ~allowed.T)
        dag, is_faithful = (before, True) if topological_order(before) is None else extension(allowed)
        self._given, self._constraints = topological_order(dag | before), replace(masks, before=before)
        if self._given is None:
            raise InputError(
                "A path in the graph leads back to an earlier tier of the knowledge, or to another dummy of "
                "the same category. Change the tiers, or keep the dummies apart with categories=False."
            )
        return dag, () if is_faithful else (AssumptionWarning(_NEW_COLLIDER),)
