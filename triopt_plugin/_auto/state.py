"""What the steps hand on to each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._base.errors import ConvergenceWarning
from .._base.types import Bools, Floats, Ints
from .._checks.curves import curved_effects
from .._checks.linear_model import (
    ModelTest,
    Residuals,
    check_linear_model,
    curves_under_interventions,
    residuals_of,
)
from .._checks.values import NOT_ASKED
from .._core.knowledge import Constraints
from .._core.solve.masked import Solved
from .._data.observations import Observations
from .._fit.finished import PAPERS_FIT
from .._fit.options import Options
from .._graph.directions import parent_sets
from .._plugins.problem import Task
from .._search.families.edge_costs import edge_costs
from .._search.families.score import FamilyScore, Pair
from .._search.families.shape import Shape


@dataclass(frozen=True)
class State:
    """A fit in progress."""

    task: Task
    options: Options
    observations: Observations
    graph: Solved  # at first, the paper's order and no edges
    directed_by: Mapping[str, frozenset[Pair]] = field(default_factory=dict)  # by kind of evidence
    test: ModelTest = field(default=ModelTest(NOT_ASKED))
    steps: tuple[str, ...] = ()  # done so far, by name. A bootstrap repeats these
    reasons: tuple[str, ...] = ()  # sentences for the summary's method
    findings: tuple[str, ...] = ()  # and for what it found beside the graph
    set_aside: frozenset[Pair] = frozenset()  # edges that a step pruned

    @classmethod
    def at_start(cls, task: Task, options: Options, order: Ints) -> "State":
        return cls(task, options, Observations.of(task.table, task.gram), Solved.empty(order, task.gram))

    @property
    def searched(self) -> bool:
        return PAPERS_FIT not in self.steps

    @cached_property
    def dag(self) -> Bools:
        weights = self.graph.weights
        dag = weights != 0 if self.searched else abs(weights) > self.options.threshold(searched=False)
        return np.asarray(dag | self.masks.required)

    @property
    def masks(self) -> Constraints:
        """The knowledge, or masks that rule out nothing and take no memory."""
        none = np.broadcast_to(False, (self.task.gram.size,) * 2)
        return self.task.constraints or Constraints(none, none, none)

    @cached_property
    def bounds(self) -> Constraints | None:
        """The knowledge, with the user's own order if there is one."""
        if not self.options.for_search.keep_order:
            return self.task.constraints
        rank = np.argsort(self.graph.order)
        before = rank[:, None] < rank
        return replace(self.masks, before=before, forbidden=self.masks.forbidden | before.T)

    @property
    def penalty(self) -> float:
        """The usual cost of an edge."""
        return self.options.for_search.penalty(self.task.n_rows, self.task.gram.size)

    def score(self, shape: Shape | None = None, costs: Floats | None = None) -> FamilyScore:
        costs = edge_costs(self.observations, self.penalty) if costs is None else costs
        return FamilyScore(self.observations, costs, self.penalty, shape)

    @cached_property
    def residuals(self) -> Residuals | None:
        return residuals_of(self.dag, self.graph.order, self.observations, self.score().residual)

    @property
    def is_non_gaussian(self) -> bool:
        return self.residuals is not None and not self.residuals.are_gaussian()

    def test_model(self) -> ModelTest:
        """If the residuals pass, look for a single curve too."""
        table, observations, weights = self.task.table, self.observations, self.graph.weights
        test = check_linear_model(self.residuals, table, self.task.constraints)
        if not test.overall.passed or test.pairs:
            return test
        skipped = observations.discrete | observations.missing.selective
        skipped |= self.dag[skipped].any(axis=0)
        if observations.experiments:
            curves = curves_under_interventions(observations, self.dag, skipped, self.score().residual)
        else:
            curves = curved_effects(table, np.nan_to_num(weights), skipped)
        return test._replace(pairs=tuple(curves))

    def noting(self, step: str = "", reason: str = "", finding: str = "") -> "State":
        def add(lines: tuple[str, ...], new: str) -> tuple[str, ...]:
            return (*lines, new) if new else lines

        steps, reasons = add(self.steps, step), add(self.reasons, reason)
        return replace(self, steps=steps, reasons=reasons, findings=add(self.findings, finding))

    def with_edges(self, dag: Bools, order: Ints) -> "State":
        """Fit the weights by least squares. An edge at a category has no single weight, and gets NaN."""
        blocks, weights = self.observations.blocks, np.where(dag, np.nan, 0.0)
        for node, members in enumerate(parent_sets(dag)):
            if members and not blocks.is_category[node]:
                terms = blocks.terms(sorted(members))
                found = self.observations.regressions.regress(blocks.starts[node], terms)[0]
                owners = blocks.owners[terms]
                weights[owners, node] = np.where(blocks.is_category[owners], np.nan, found)
        return replace(self, graph=replace(self.graph, order=order, weights=weights))

    def out_of_time(self, label: str) -> "State":
        text = f"{label} stopped at time_limit={self.options.time_limit:g} s. Raise it to let that finish."
        notes = (*self.graph.notes, ConvergenceWarning(text))
        return replace(self, graph=replace(self.graph, converged=False, notes=notes))

    def arrow(self, source: int, target: int) -> str:
        return f"{self.task.gram.columns[source]!r} -> {self.task.gram.columns[target]!r}"
