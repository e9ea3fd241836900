"""The stages that every method is made of. Warnings are handed to a function, not issued."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, listing
from .._base.types import Ints, Name
from .._checks.equal_noise import equal_noise, noise_along
from .._checks.table import TableChecks, check_table, enough_for_threshold
from .._checks.values import GRAPH_FITS, Check, warnings_of
from .._core.gram import factored
from .._core.knowledge import Constraints, resolve
from .._core.order import Ordered
from .._core.solve.masked import Solved
from .._data.source import Source
from .._data.table import read_table
from .._plugins.problem import Task, run_ordering, run_solver
from .._plugins.registry import registry
from .._results.discovery import Discovery
from .._results.fit import Fit
from .finished import plain_fit, with_effect_inputs
from .options import Options

Warn = Callable[[list[Warning]], None]

_IF_FORCED = "Forbid fewer edges in knowledge=, or test the graph with tp.fit_graph, which suggests changes."


class Start(NamedTuple):
    """A table that has been read, checked and put in causal order."""

    task: Task
    order: Ints
    checks: TableChecks
    equal_noise: Check

    def with_size(self, size: Check) -> "Start":
        """Each method has its own idea of enough rows."""
        return self._replace(checks=self.checks._replace(size=size))

    def early_warnings(self) -> list[Warning]:
        """Those that no graph can change, and that so need not wait for the long steps."""
        return [*self.task.table.notes, *warnings_of(*self.checks.early())]


class Pipeline:
    """Checks everything that needs only the column names at once, so that mistakes cost no pass."""

    def __init__(self, columns: list[Name], options: Options) -> None:
        self._columns, self.options = columns, options
        self._constraints = resolve(options.knowledge, columns)
        self._solver = registry().find("solver", options.solver)
        self._given: Ints | None = None
        if isinstance(options.ordering, str):
            self._ordering = registry().find("ordering", options.ordering)
        else:
            self._given = _given_order(options.ordering, columns, self._constraints)

    def start(self, source: Source, warn: Warn) -> Start:
        """Read the table, check it, and find its order."""
        task = self.read(source)
        checks = check_table(task.table, searching=bool(self.options.refine))
        if not task.gram.full_rank:  # the order of a wide table takes long, and cannot refuse it
            warn([*task.table.notes, *warnings_of(*checks.early())])
        task, order = self.ordered(task)
        equal = equal_noise(task.table, noise_along(task.factor, order), checks.outliers)
        return Start(task, order, checks, equal)

    def read(self, source: Source) -> Task:
        options, constraints = self.options, self._constraints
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

    def ordered(self, task: Task) -> tuple[Task, Ints]:
        """Return the task with the factor along the order, and the order."""
        active = task.table.active
        if self._given is not None:
            found = Ordered(np.searchsorted(active, self._given[np.isin(self._given, active)]), task.gram)
        elif len(active) < 2:
            found = Ordered(np.arange(len(active)), task.gram)
        else:
            found = run_ordering(self.options.ordering, self._ordering, task)
        gram, factor = factored(found.gram, found.order)
        return replace(task, gram=gram, factor=factor), found.order

    def solve(self, task: Task, order: Ints) -> Solved:
        """Fit the weights within an order."""
        if len(order) < 2:
            return Solved.empty(order, task.gram)
        return run_solver(self.options.solver, self._solver, task, order)

    def search(self, task: Task, order: Ints) -> Solved:
        """Search for the graph with the best score, starting from an order."""
        from .._search.refine import refine  # importing the compiler is slow

        return refine(task.gram, order, task.factor, task.constraints, self.options.for_search)

    def rows_for_paper(self, start: Start) -> Check:
        """The paper's threshold may need more rows than the rule of thumb asks."""
        size, factor, threshold = start.checks.size, start.task.factor, self.options.threshold(searched=False)
        if size.passed and start.equal_noise.passed and factor and threshold:
            return enough_for_threshold(factor, threshold, self.options.lambda1) or size
        return size

    def fit_of(self, task: Task, graph: Solved, steps: tuple[str, ...]) -> Fit:
        """Return what a result keeps of a graph, before any check."""
        order = self.whole_order(task, graph.order)
        return plain_fit(task.table, graph, steps, self.options, self._columns, order, self._constraints)

    def finish(self, start: Start, fit: Fit, graph: Solved, late: list[Check], warn: Warn) -> Discovery:
        """Add the checks to a fit. The ``late`` ones are those that needed its graph."""
        table, threshold = start.task.table, self.options.threshold(fit.searched)
        dag = Discovery(fit, threshold)._kept
        dag = dag if len(table.active) == len(dag) else dag[np.ix_(table.active, table.active)]
        checks = start.checks.with_graph(table, dag, graph.order)
        equal = replace(start.equal_noise, applies=not fit.searched and self._given is None)
        warn([*graph.notes, *warnings_of(checks.outliers, *late, equal)])

        fit = replace(fit, provenance=replace(fit.provenance, checks=(equal, *checks.listed(), *late)))
        if equal.applies and equal.passed:
            fit = replace(fit, fallback=equal.name)
        result = Discovery(with_effect_inputs(fit, table), threshold)
        if self._is_forced(result):
            result = result._tested(_IF_FORCED)
            warn(warnings_of(*(check for check in result._provenance.checks if check.name == GRAPH_FITS)))
        return result

    def _is_forced(self, result: Discovery) -> bool:
        """Say whether bans, and not the data, account for most of the pairs that have no edge."""
        knowledge, masks = self.options.knowledge, self._constraints
        if not (knowledge and knowledge.forbidden and masks):
            return False
        free = ~result._exogenous
        missing = np.triu(~(result._kept | result._kept.T) & (free | free[:, None]), 1)
        return bool(2 * (missing & masks.forbidden & masks.forbidden.T).sum() > missing.sum())

    def whole_order(self, task: Task, order: Ints) -> Ints:
        """Put the constant columns back: first, unless the user said otherwise."""
        active = task.table.active
        if self._given is not None:
            return self._given
        if len(active) == len(self._columns):
            return order
        whole = np.concatenate([np.setdiff1d(np.arange(len(self._columns)), active), active[order]])
        return self._constraints.repair(whole) if self._constraints else whole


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
