"""One fit from start to end. Warnings are collected, not issued."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, listing
from .._base.types import Ints, Name
from .._knowledge.constraints import Constraints, resolve
from .._plugins.contracts import run_ordering
from .._plugins.problem import Task
from .._plugins.registry import registry
from .._results.discovery import Discovery
from .._results.fit import Fit
from .._stages.check.curves import curved_effects
from .._stages.check.equal_noise import equal_noise, noise_along
from .._stages.check.interactions import effects_add_up
from .._stages.check.lost_edges import edges_found
from .._stages.check.shares import constant_sums
from .._stages.check.size import enough_for_threshold
from .._stages.check.table import check_table
from .._stages.check.values import Check, warnings_of
from .._stages.order.values import Ordered
from .._table.moments.dependence import independent_factor
from .._table.moments.observations import Observations
from .._table.moments.source import Source
from .._table.moments.table import read_table
from . import steps
from .effect_inputs import with_effect_inputs
from .finished import fit_of
from .options import Options
from .steps import linear, paper
from .steps.state import State

_IF_FORCED = "Forbid fewer edges in knowledge=, or test the graph with tp.fit_graph, which suggests changes."


class Pipeline:
    """Checks everything that needs only the column names at once, so that mistakes cost no pass."""

    def __init__(self, columns: list[Name], options: Options) -> None:
        self._columns, self._options = columns, options
        self._constraints = resolve(options.knowledge, columns)
        self._solver = registry().find("solver", options.solver)
        self._given: Ints | None = None
        if isinstance(options.ordering, str):
            self._ordering = registry().find("ordering", options.ordering)
        else:
            self._given = _given_order(options.ordering, columns, self._constraints)

    def order(self, source: Source) -> tuple[Ints, list[Warning]]:
        """Run the first stage alone."""
        with self._options.arrays.explaining_errors():
            task, order = self._ordered(self._read(source))
        checks = check_table(task.table, searching=False)
        size = replace(checks.size, bears=not task.gram.full_rank)
        equal = equal_noise(task.table, noise_along(task.factor, order), checks.outliers)
        notes = [*task.table.notes, *warnings_of(*checks._replace(size=size).listed(), equal)]
        return self._whole_order(task, order), notes

    def fit(self, source: Source, warn: Callable[[list[Warning]], None]) -> Discovery:
        """Read, check, order, find the edges, check again. Early warnings precede the long steps."""
        options = self._options
        with options.arrays.explaining_errors():
            task = self._read(source)
            checks = check_table(task.table, searching=bool(options.refine))
            if not task.gram.full_rank:  # otherwise the order may yet refuse the table
                warn([*task.table.notes, *warnings_of(*checks.early())])

            task, order = self._ordered(task)
            equal = equal_noise(task.table, noise_along(task.factor, order), checks.outliers)
            size = self._rows_for_method(task, checks.size, equal)
            checks = checks._replace(size=checks.size if options.refine == "auto" else size)
            if task.gram.full_rank:
                warn([*task.table.notes, *warnings_of(*checks.early())])

            state = self._start(task, order)
            if options.refine == "auto":
                state = steps.choose(
                    state, self._solver, _objection(equal, size), checks.rows.passed is False
                )
            else:
                state = linear.search(state) if options.refine else paper.fit(state, self._solver)
        graph, searched = state.graph, state.searched
        equal = replace(equal, bears=not searched and self._given is None)
        late = [
            state.test.overall,
            *state.test.pairs,
            *edges_found(graph, task.factor, task.constraints, options.threshold(searched), searched),
        ]
        late += constant_sums(task.table, task.factor, order)
        if options.refine == "auto":
            late += effects_add_up(state.observations, state.dag, task.constraints)
        else:
            late += curved_effects(task.table, graph.weights, graph.order)
        checks = checks.with_graph(task.table, state.dag, graph.order)
        warn([*graph.notes, *warnings_of(checks.outliers, *late, equal)])
        fit = with_effect_inputs(self._fit(state, (equal, *checks.listed(), *late)), task.table)
        result = Discovery(fit, options.threshold(searched))
        if self._is_forced(result):
            result = result._tested(_IF_FORCED)
            warn(warnings_of(result._account.checks[0]))
        return result

    def refit(self, source: Source, like: Discovery) -> Discovery:
        """Fit a resample by the method that ``like`` used, with no checks and no warnings."""
        options = replace(self._options, factors=like._fit.loadings.shape[1])
        with options.arrays.explaining_errors():
            state = replace(self._start(*self._ordered(self._read(source))), options=options)
            if options.refine == "auto":
                state = steps.repeat(state, self._solver, like._fit.steps)
            else:
                state = linear.search(state) if options.refine else paper.fit(state, self._solver)
        return Discovery(self._fit(state, ()), options.threshold(state.searched))

    def _is_forced(self, result: Discovery) -> bool:
        """Say whether bans, and not the data, account for most of the pairs that have no edge."""
        knowledge, masks = self._options.knowledge, self._constraints
        if not (knowledge and knowledge.forbidden and masks):
            return False
        free = ~result._exogenous
        missing = np.triu(~(result._kept | result._kept.T) & (free | free[:, None]), 1)
        return bool(2 * (missing & masks.forbidden & masks.forbidden.T).sum() > missing.sum())

    def _start(self, task: Task, order: Ints) -> State:
        observations = Observations.of(task.table, task.gram, self._options.refine == "auto")
        return State.at_start(task, self._options, observations, order)

    def _read(self, source: Source) -> Task:
        options, constraints = self._options, self._constraints
        table = read_table(
            source,
            options.arrays,
            options.unit,
            options.drop_incomplete,
            options.sampling(len(self._columns)),
        )
        if constraints and len(table.active) < len(self._columns):
            lost = constraints.required.copy()
            lost[np.ix_(table.active, table.active)] = False
            for i, j in np.argwhere(lost)[:1]:
                edge = f"{self._columns[i]!r} -> {self._columns[j]!r}"
                raise InputError(f"The required edge {edge} has a constant column at one end.")
            constraints = constraints.select(table.active)
        return Task(table, table.gram, constraints, options.for_order, options.for_solver, options.seed)

    def _ordered(self, task: Task) -> tuple[Task, Ints]:
        """Return the order, and the task with the factor along it."""
        active = task.table.active
        if self._given is not None:
            found = Ordered(np.searchsorted(active, self._given[np.isin(self._given, active)]), task.gram)
        elif len(active) < 2:
            found = Ordered(np.arange(len(active)), task.gram)
        else:
            found = run_ordering(self._options.ordering, self._ordering, task)
        if not found.gram.full_rank or len(active) < 2:
            return replace(task, gram=found.gram), found.order
        factor = independent_factor(found.gram, found.order)
        return replace(task, gram=factor.gram, factor=factor), found.order

    def _rows_for_method(self, task: Task, size: Check, equal: Check) -> Check:
        """The search copes with fewer rows than the rule of thumb asks; the paper's fit may need more."""
        options = self._options
        if options.refine is True:
            return replace(size, bears=not task.gram.full_rank)
        if size.passed and equal.passed and task.factor and (threshold := options.threshold(searched=False)):
            return enough_for_threshold(task.factor, threshold, options.lambda1) or size
        return size

    def _fit(self, state: State, checks: tuple[Check, ...]) -> Fit:
        order = self._whole_order(state.task, state.graph.order)
        return fit_of(state, checks, self._columns, order, self._constraints)

    def _whole_order(self, task: Task, order: Ints) -> Ints:
        """Put the constant columns back: first, unless the user said otherwise."""
        active = task.table.active
        if self._given is not None:
            return self._given
        if len(active) == len(self._columns):
            return order
        whole = np.concatenate([np.setdiff1d(np.arange(len(self._columns)), active), active[order]])
        return self._constraints.repair(whole) if self._constraints else whole


def _objection(equal: Check, size: Check) -> str:
    """Say what the cheap checks hold against the paper's method."""
    if not size.passed:
        return "there are too few rows for it"
    return "the noise variances differ, or the columns were rescaled" if equal.passed is False else ""


def _given_order(ordering: Any, columns: list[Name], constraints: Constraints | None) -> Ints:
    order = ColumnIndex(columns).find_all(ordering, "ordering")
    counts = np.bincount(order, minlength=len(columns))
    for fault, wrong in (("repeats", counts > 1), ("leaves out", counts == 0)):
        if wrong.any():
            names = listing(columns[j] for j in np.flatnonzero(wrong))
            raise InputError(f"ordering must list every column once, but it {fault} {names}.")
    if constraints and (pair := constraints.conflict(order)):
        first, second = (repr(columns[j]) for j in pair)
        raise InputError(f"The knowledge puts {first} before {second}, but ordering has them the other way.")
    return order
