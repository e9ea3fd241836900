"""One fit from start to end. Warnings are collected, not issued."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arguments import ColumnIndex
from .._base.errors import InputError, listing
from .._base.types import Ints, Name
from .._knowledge.constraints import Constraints, resolve
from .._plugins.contracts import run_ordering, run_solver
from .._plugins.problem import Task
from .._plugins.registry import registry
from .._results.discovery import Discovery, Fit
from .._stages.check.diagnostics import empty_graph_notes, order_notes
from .._stages.check.values import Account
from .._stages.order.values import Ordered
from .._stages.solve.values import Solved
from .._table.dependence import independent_factor
from .._table.regression import Regressions
from .._table.source import Source
from .._table.table import read_table
from .options import Options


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
        task, order = self._ordered(self._read(source))
        return self._whole_order(task, order), task.table.notes + order_notes(task.table, task.factor)

    def refit(self, source: Source, like: Discovery) -> Discovery:
        """Fit a resample by the method that ``like`` used, with no checks and no warnings."""
        return self.fit(source, lambda notes: None)

    def fit(self, source: Source, warn: Callable[[list[Warning]], None]) -> Discovery:
        options = self._options
        task, order = self._ordered(self._read(source))
        solved = self._weights(task, order)
        notes = [*task.table.notes, *solved.notes]
        notes += empty_graph_notes(solved, task.constraints, options.threshold, bool(options.refine))
        if not options.refine and self._given is None:
            notes += order_notes(task.table, task.factor)
        method = "A score search." if options.refine else "The paper's method."
        account = Account(
            method,
            "",
            tuple(source.steps),
            (),
            tuple(map(str, notes)),
            "discover",
            options.chosen(),
            task.table.summary.count,
        )
        warn(notes)
        return self._result(task, solved, account)

    def _read(self, source: Source) -> Task:
        options, constraints = self._options, self._constraints
        table = read_table(source, options.arrays, options.unit, options.drop_incomplete)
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

    def _weights(self, task: Task, order: Ints) -> Solved:
        if len(order) < 2:
            return Solved(order, np.zeros((len(order), len(order))), task.gram)
        if self._options.refine:
            from .._stages.refine.refine import refine

            return refine(task.gram, order, task.factor, task.constraints, self._options.for_search)
        return run_solver(self._options.solver, self._solver, task, order)

    def _result(self, task: Task, solved: Solved, account: Account) -> Discovery:
        table, weights = task.table, solved.weights
        if len(table.active) < len(self._columns):
            weights = np.zeros((len(self._columns),) * 2)
            weights[np.ix_(table.active, table.active)] = solved.weights
        fit = Fit(
            columns=self._columns,
            order=self._whole_order(task, solved.order),
            weights=weights,
            converged=solved.converged,
            n_iter=solved.n_iter,
            refined=bool(self._options.refine),
            account=account,
            constraints=self._constraints,
            regressions=Regressions.of(solved.gram),
            active=table.active,
        )
        return Discovery(fit, self._options.threshold)

    def _whole_order(self, task: Task, order: Ints) -> Ints:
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
