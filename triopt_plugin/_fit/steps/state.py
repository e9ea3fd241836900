"""What the steps hand on to each other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._base.types import Bools, Floats, Ints
from ..._knowledge.constraints import Constraints
from ..._plugins.problem import Task
from ..._stages.check.linear_model import ModelTest, check_linear_model
from ..._stages.check.lost_edges import clear_weights
from ..._stages.check.residuals import Residuals, residuals_of, untouched_residuals
from ..._stages.experiments.untouched import Untouched
from ..._stages.families.directions import Votes, votes
from ..._stages.families.edge_costs import edge_costs
from ..._stages.families.gaussian import GaussianScore
from ..._stages.families.on_rows import ShapeScore
from ..._stages.families.score import Pair
from ..._stages.solve.values import Solved
from ..._table.moments.observations import Observations
from ..options import Options


@dataclass(frozen=True)
class Unsuited:
    """A test's "no", with a sentence for the summary."""

    reason: str

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True)
class State:
    """A fit in progress. What can be worked out from its graph is, once, when first asked for."""

    task: Task
    options: Options
    solver: Callable[..., object]
    observations: Observations
    start: Ints  # the order to begin with
    objection: str = ""  # what the checks on the table hold against the paper's method
    graph: Solved | None = None
    searched: bool = False
    directed_by: Mapping[str, frozenset[Pair]] = field(default_factory=dict)  # by kind of evidence
    untouched: Untouched | None = None  # the equations where no experiment acts
    findings: tuple[str, ...] = ()
    notes: tuple[Warning, ...] = ()  # from steps that were cut short before there was a graph
    failed_test: ModelTest | None = None  # once edges were set aside for it, it is not run again

    @property
    def solved(self) -> Solved:
        assert self.graph is not None
        return self.graph

    @cached_property
    def finished_searches(self) -> dict[Observations, Solved]:
        """Linear searches that an earlier step ran from this state."""
        return {}

    @cached_property
    def dag(self) -> Bools:
        weights, masks = self.solved.weights, self.task.constraints
        dag = weights != 0 if self.searched else abs(weights) > self.options.threshold(searched=False)
        return np.asarray(dag | masks.required if masks else dag)

    @cached_property
    def bounds(self) -> Constraints | None:
        """The knowledge, with the user's own order if there is one."""
        masks = self.task.constraints
        if not self.options.for_search.keep_order:
            return masks
        rank = np.argsort(self.start)
        before = rank[:, None] < rank
        if masks is None:
            return Constraints(before, before.T, np.zeros_like(before))
        return replace(masks, before=before, forbidden=masks.forbidden | before.T)

    @cached_property
    def clear_weights(self) -> tuple[Ints, Ints, Floats]:
        assert self.task.factor is not None
        return clear_weights(self.task.factor, self.start)

    @property
    def penalty(self) -> float:
        """The usual cost of an edge."""
        return self.options.for_search.penalty(self.task.n_rows, len(self.start))

    @cached_property
    def gaussian_score(self) -> GaussianScore:
        return GaussianScore(self.observations, edge_costs(self.observations, self.penalty))

    @cached_property
    def shape_score(self) -> ShapeScore:
        assert self.observations.rows is not None
        return ShapeScore(self.observations, self.observations.rows, self.gaussian_score)

    @cached_property
    def shape_votes(self) -> Votes:
        if self.residuals is None or self.residuals.are_gaussian():
            return Votes(frozenset(), frozenset())
        return votes(self.dag, self.solved.order, self.shape_score, self.bounds)

    @cached_property
    def residuals(self) -> Residuals | None:
        if len(self.start) < 2:
            return None
        if self.untouched:
            return untouched_residuals(
                self.dag, self.solved.order, self.untouched.residuals, self.observations
            )
        return residuals_of(self.dag, self.solved.weights, self.solved.order, self.observations)

    @cached_property
    def model_test(self) -> ModelTest:
        return self.failed_test or check_linear_model(self.residuals, self.task.table, self.task.constraints)

    def arrow(self, source: int, target: int) -> str:
        return f"{self.task.gram.columns[source]!r} -> {self.task.gram.columns[target]!r}"
