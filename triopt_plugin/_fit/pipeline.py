"""The stages that every method is made of. Warnings are handed to a function, not issued."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, TriOptWarning, listing
from .._base.types import Ints, Name
from .._checks.equal_noise import equal_noise, noise_along
from .._checks.table import TableChecks, after_selection, check_table, enough_for_threshold
from .._checks.values import Check, search_settled, warnings_of
from .._core.gram import factored
from .._core.knowledge import Constraints, resolve
from .._core.order import Ordered
from .._core.solve.masked import Solved
from .._data.source import Source
from .._data.table import read_table
from .._plugins.problem import Task, on_varying_columns, run_ordering, run_solver
from .._plugins.registry import registry
from .._results.discovery import Discovery
from .._results.fit import Fit
from .finished import plain_fit, with_effect_inputs
from .options import Options, named
from .selection import Solve, select, with_few_parents

Warn = Callable[[list[Warning]], None]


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
        self._constraints = resolve(options.knowledge, columns, order_is_given=options.has_known_order)
        self._solver = _stage("solver", options.solver)
        self._given: Ints | None = None
        if options.has_known_order:
            self._given = _given_order(options.ordering, columns, self._constraints)
        else:
            self._ordering = _stage("ordering", options.ordering)
        if self._constraints and options.max_parents:
            for j in np.flatnonzero(self._constraints.required.sum(axis=0) > options.max_parents)[:1]:
                raise InputError(
                    f"The knowledge requires more parents of {columns[j]!r} than max_parents="
                    f"{options.max_parents} allows."
                )

    def start(self, source: Source, warn: Warn) -> Start:
        """Read the table, check it, and find its order."""
        task = self.read(source)
        checks = check_table(task.table, searching=bool(self.options.refine))
        if self.options.lambda1 == "auto":
            checks = checks._replace(size=after_selection(checks.size))
        if not task.gram.full_rank:  # the order of a wide table takes long, and cannot refuse it
            warn([*task.table.notes, *warnings_of(*checks.early())])
        task, order = self.ordered(task)
        equal = equal_noise(task.table, noise_along(task.factor, order), checks.outliers)
        return Start(task, order, checks, replace(equal, applies=self.options.has_papers_order))

    def read(self, source: Source) -> Task:
        options = self.options
        table = read_table(
            source,
            options.arrays,
            options.unit,
            options.drop_incomplete,
            options.sampling(len(self._columns)),
        )
        constraints = on_varying_columns(self._constraints, table)
        return Task(table, table.gram, constraints, options.for_order, options.for_solver, options.seed)

    def ordered(self, task: Task) -> tuple[Task, Ints]:
        """Return the task with the factor along the order, and the order."""
        active = task.table.active
        if self._given is not None:
            found = Ordered(np.searchsorted(active, self._given[np.isin(self._given, active)]), task.gram)
        elif len(active) < 2:
            found = Ordered(np.arange(len(active)), task.gram)
        else:
            found = run_ordering(named(self.options.ordering), self._ordering, task)
        gram, factor = factored(found.gram, found.order)
        return replace(task, gram=gram, factor=factor), found.order

    def solve(self, task: Task, order: Ints) -> Solved:
        """Fit the weights within an order."""
        if len(order) < 2:
            return Solved.empty(order, task.gram)
        options = self.options
        solve: Solve = partial(run_solver, named(options.solver), self._solver, order=order)
        if options.max_parents:
            solve = partial(with_few_parents, solve, options.max_parents)
        return select(solve, task, options.w_threshold) if options.lambda1 == "auto" else solve(task)

    def search(self, task: Task, order: Ints) -> Solved:
        """Search for the graph with the best score, starting from an order."""
        from .._search.refine import refine  # importing the compiler is slow

        return refine(task.gram, order, task.factor, task.constraints, self.options.for_search)

    def rows_for_paper(self, start: Start) -> Check:
        """Say if there are enough rows for Algorithm 2, as far as can be told before it runs."""
        size, options, threshold = start.checks.size, self.options, self.options.threshold(searched=False)
        if isinstance(options.lambda1, str) or options.solver != Options.solver:
            return size
        return enough_for_threshold(size, start.equal_noise, start.task.factor, options.lambda1, threshold)

    def fit_of(self, task: Task, graph: Solved, steps: tuple[str, ...]) -> Fit:
        """Return what a result keeps of a graph, before any check."""
        order = self.whole_order(task, graph.order)
        return plain_fit(task.table, graph, steps, self.options, self._columns, order, self._constraints)

    def finish(self, start: Start, fit: Fit, graph: Solved, late: list[Check], warn: Warn) -> Discovery:
        """Add the checks to a fit. The ``late`` ones are those that needed its graph."""
        table, options, result = start.task.table, self.options, Discovery(fit, fit.tuning[1])
        dag = (Discovery(fit, 0.0) if fit.searched and result.w_threshold else result)._kept
        dag = dag if len(table.active) == len(dag) else dag[np.ix_(table.active, table.active)]
        equal = replace(start.equal_noise, applies=start.equal_noise.applies and not fit.searched)
        checks = (equal, *start.checks.with_graph(table, dag, graph.order).listed(), *late)
        checks += tuple(search_settled(graph.unsettled, options.effort))
        unused = _unused_stages(options) if fit.searched else []
        fit = fit.recording(checks=checks, notes=(*fit.provenance.notes, *map(str, unused)))
        if equal.applies and equal.passed:
            fit = replace(fit, fallback=equal.name)
        result = result._with_fit(with_effect_inputs(fit, table))
        result = result._judged(None if fit.searched else start.task.factor)
        others = (check for check in result._provenance.checks if check.name != equal.name)
        warn([*graph.notes, *unused, *warnings_of(*others, equal)])
        return result

    def whole_order(self, task: Task, order: Ints) -> Ints:
        """Put the constant columns back: first, unless the user said otherwise."""
        active = task.table.active
        if self._given is not None:
            return self._given
        if len(active) == len(self._columns):
            return order
        whole = np.concatenate([np.setdiff1d(np.arange(len(self._columns)), active), active[order]])
        return self._constraints.repair(whole) if self._constraints else whole


def _stage(kind: str, given: Any) -> Any:
    """Return the user's own function, or else the one that is registered by this name."""
    return given if callable(given) else registry().find(kind, given)


def _unused_stages(options: Options) -> list[Warning]:
    """A search takes the place of Algorithm 2, and so of all that was given for it."""
    given = [f"solver={named(options.solver)!r}"] * (options.solver != Options.solver)
    given += ['lambda1="auto"'] * (options.lambda1 == "auto")
    advice = "Leave out refine= to use it."
    return [TriOptWarning(f"{item} was not used, since a search chose the edges. {advice}") for item in given]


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
