"""One fit from start to end: table, moments, order, weights, result. Warnings are collected, not issued."""

from typing import Any

import numpy as np

from . import _diagnostics
from ._arguments import ColumnIndex
from ._constraints import Constraints, resolve
from ._data.sources import Source
from ._data.table import read_table
from ._errors import InputError, PluginError, listing
from ._graph.regression import Regressions
from ._graph.result import Discovery, Fit
from ._options import Options
from ._problem import Solution, Task
from ._registry import registry
from ._solve.lasso import lasso
from ._types import Floats, Ints, Name


class Pipeline:
    """Checks everything that needs only the column names at once, so that mistakes cost no pass."""

    def __init__(self, columns: list[Name], options: Options) -> None:
        self._columns, self._options = columns, options
        self.constraints = resolve(options.knowledge, columns)
        self._solver = registry().find("solver", options.solver)
        self._given: Ints | None = None
        if isinstance(options.ordering, str):
            self._ordering = registry().find("ordering", options.ordering)
        else:
            self._given = _given_order(options.ordering, columns, self.constraints)

    def order(self, source: Source) -> tuple[Ints, list[Warning]]:
        """Run the first stage alone."""
        task = self._task(source)
        order = self._active_order(task)
        if task.gram.full_rank and len(order) > 1:
            task.factor(order)
        return self._whole_order(task, order), task.table.notes + _diagnostics.order_notes(task)

    def fit(self, source: Source) -> tuple[Discovery, list[Warning]]:
        options, task = self._options, self._task(source)
        table, order = task.table, self._active_order(task)
        if len(order) < 2:
            solution = Solution(np.zeros((len(order), len(order))))
        elif options.refine:
            from ._refine.refine import refine

            order, solution = refine(task, order, keep_order=self._given is not None)
        else:
            solution = self._solve(task, order)
        weights = solution.weights
        if len(order) < len(self._columns):
            weights = np.zeros((len(self._columns),) * 2)
            weights[np.ix_(table.active, table.active)] = solution.weights
        fit = Fit(
            columns=self._columns,
            order=self._whole_order(task, order),
            weights=weights,
            converged=bool(solution.converged),
            n_iter=int(solution.n_iter),
            refined=options.refine,
            constraints=self.constraints,
            regressions=Regressions.of(table),
        )
        result = Discovery(fit, options.threshold)
        notes = table.notes + task.notes + _diagnostics.empty_graph_notes(task, solution.weights)
        if not options.refine and self._given is None:
            notes += _diagnostics.order_notes(task)
        return result, notes

    def _task(self, source: Source) -> Task:
        options, constraints = self._options, self.constraints
        table = read_table(source, options.arrays, options.unit, options.drop_incomplete)
        if constraints and len(table.active) < len(self._columns):
            lost = constraints.required.copy()
            lost[np.ix_(table.active, table.active)] = False
            for i, j in np.argwhere(lost)[:1]:
                edge = f"{self._columns[i]!r} -> {self._columns[j]!r}"
                raise InputError(f"The required edge {edge} has a constant column at one end.")
            constraints = constraints.select(table.active)
        return Task(table, options, constraints)

    def _active_order(self, task: Task) -> Ints:
        active = task.table.active
        if self._given is not None:
            return np.searchsorted(active, self._given[np.isin(self._given, active)])
        if len(active) < 2:
            return np.arange(len(active))
        order = np.asarray(self._ordering(task))
        if order.shape != active.shape or not np.array_equal(np.sort(order), np.arange(len(active))):
            raise PluginError(
                f"The ordering {self._options.ordering!r} did not return each column index once."
            )
        order = order.astype(np.intp)
        return task.constraints.repair(order) if task.constraints else order

    def _whole_order(self, task: Task, order: Ints) -> Ints:
        """Put the constant columns back: first, unless the user said otherwise."""
        active = task.table.active
        if self._given is not None:
            return self._given
        if len(active) == len(self._columns):
            return order
        whole = np.concatenate([np.setdiff1d(np.arange(len(self._columns)), active), active[order]])
        return self.constraints.repair(whole) if self.constraints else whole

    def _solve(self, task: Task, order: Ints) -> Solution:
        if self._solver is lasso:
            return lasso(task, order)
        if task.gram.full_rank:
            task.factor(order)
        found = self._solver(task, order.copy())
        solution = found if isinstance(found, Solution) else Solution(found)
        weights = np.array(solution.weights, dtype=float)
        if fault := _fault(weights, order, task):
            raise PluginError(f"The solver {self._options.solver!r} returned {fault}.")
        return solution._replace(weights=np.where(task.forbidden, 0.0, weights))


def _fault(weights: Floats, order: Ints, task: Task) -> str | None:
    if weights.shape != (len(order), len(order)):
        return f"shape {weights.shape} for {len(order)} columns"
    if not np.isfinite(weights).all():
        return "weights that are not finite"
    if np.tril(weights[np.ix_(order, order)]).any():
        return "an edge that runs against the order"
    return "no weight for a required edge" if (task.required & (weights == 0)).any() else None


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
