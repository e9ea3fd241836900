"""The ways from an order to a graph: the paper's, the search, and the choice between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Ints
from .._knowledge.constraints import Constraints
from .._plugins.contracts import run_solver
from .._plugins.problem import Task
from .._stages.check import residuals
from .._stages.check.equal_noise import HEAVY_KURTOSIS, Noise, equal_up_to_chance
from .._stages.check.lost_edges import clear_weights
from .._stages.check.values import Check
from .._stages.orient.orient import Oriented, orient, orient_afresh, shape_votes, thin
from .._stages.orient.roots import MOST_COLUMNS
from .._stages.solve.values import Solved
from .options import Options

_FEWEST_ROWS = 50  # complete ones, to judge the shape of the noise
_FEWEST_TO_CONFIRM = 400  # rows beyond the columns; with fewer, unequal noise could pass for equal
_KURTOSIS_MARGIN = 1.2
_NOT_ASKED = Check(residuals.NAME, None, 'tp.auto and refine="auto" run this check.')
_NO_ROWS = Check(residuals.NAME, None, "This needs at least two columns and 50 complete rows.")


class Route(NamedTuple):
    """The stages that followed the order. With none of these, it was the paper's convex fit."""

    searched: bool = False
    shaped: bool = False
    restarted: bool = False
    thinned: bool = False

    def name(self) -> str:
        if not self.searched:
            return "The paper's method: an order by score matching, then a convex fit."
        return "A search for the best-scoring graph."


@dataclass(frozen=True)
class Outcome:
    solved: Solved
    route: Route
    reason: str = ""
    by_shape: frozenset[tuple[int, int]] = frozenset()
    independent_noise: Check = _NOT_ASKED


@dataclass(frozen=True)
class Methods:
    """Each method goes on from the same task and order."""

    task: Task
    order: Ints
    options: Options
    solver: Callable[..., object]

    def follow(self, route: Route) -> Outcome:
        """Run the stages of a route that is already decided."""
        found = Oriented(self._search() if route.searched else self._solve())
        stages = compress((orient, orient_afresh, thin), (route.shaped, route.restarted, route.thinned))
        if any(route[1:]) and (rows := self._rows()) is not None:
            for stage in stages:
                found = stage(found.solved, rows, self._bounds(), self.options.for_search)
        return Outcome(found.solved, route, by_shape=found.by_shape)

    def choose(self, noise: Noise | None, objection: str) -> Outcome:
        """Keep the paper's answer if the data supports it. Else search, orient, test the model, and thin."""
        if len(self.order) < 2:
            return Outcome(self._solve(), Route(), "There is nothing to relate.", independent_noise=_NO_ROWS)
        rows = self._rows()
        kept = objection or self._papers_answer(noise, rows)
        if isinstance(kept, Outcome):
            return kept
        found, reasons = Oriented(self._search()), [f"The paper's method does not suit: {kept}."]
        if rows is None:
            reasons.append(_without_rows("directing edges by the shape of the noise, and testing the model"))
            return Outcome(found.solved, Route(searched=True), " ".join(reasons), independent_noise=_NO_ROWS)
        settings = self.options.for_search
        if shaped := not self._residuals(found.solved, rows).are_gaussian():
            reasons.append("The noise is not Gaussian, so its shape directs edges too.")
            found = orient(found.solved, rows, self._bounds(), settings)
        check = self._test(found.solved, rows)
        route = Route(searched=True, shaped=shaped)
        if not check.passed and len(rows) <= MOST_COLUMNS:
            again = orient_afresh(found.solved, rows, self._bounds(), settings)
            if (second := self._test(again.solved, rows)).passed:
                found, check, route = again, second, route._replace(restarted=True)
        if not check.passed:
            reasons.append("The linear model does not fit, so only strong edges are kept.")
            found, route = thin(found.solved, rows, self._bounds(), settings), route._replace(thinned=True)
        return Outcome(found.solved, route, " ".join(reasons), found.by_shape, check)

    def _papers_answer(self, noise: Noise | None, rows: Floats | None) -> Outcome | str:
        """Return the paper's fit, or what speaks against it. The cheap objections come before the solver."""
        task, threshold = self.task, self.options.threshold(searched=False)
        if noise is None or task.factor is None or noise.freedom.min() < _FEWEST_TO_CONFIRM:
            return "there are too few rows to confirm equal noise"
        if not equal_up_to_chance(noise, HEAVY_KURTOSIS):
            return "the noise variances differ"
        sources, targets, sizes = clear_weights(task.factor, self.order)
        required = np.zeros(len(sizes), dtype=bool)
        if masks := task.constraints:
            if (masks.forbidden[sources, targets] & ~masks.forbidden[targets, sources]).any():
                return "its order needs an edge that knowledge forbids"
            required = masks.required[sources, targets] | masks.forbidden[sources, targets]
        if ((sizes <= threshold) & ~required).any():
            return "its threshold would cut weights that are clearly not zero"
        solved = self._solve()
        dag = abs(solved.weights) > threshold
        if not (dag[sources, targets] | required).all():
            return "its penalty would erase weights that are clearly not zero"
        reason = "The noise variances are equal up to chance, and the threshold cut no clear weight."
        if rows is None:
            reason += " " + _without_rows("testing the model and the shape of the noise")
            return Outcome(solved, Route(), reason, independent_noise=_NO_ROWS)
        dag |= masks.required if masks else False
        left = residuals.residuals_of(dag, self.order, solved.gram, rows)
        if not equal_up_to_chance(noise, min(_KURTOSIS_MARGIN * max(left.kurtosis(), 3), HEAVY_KURTOSIS)):
            return "the noise variances differ"
        by_shape, contradicted = (
            (frozenset(), False) if left.are_gaussian() else shape_votes(solved, dag, rows, self._bounds())
        )
        if contradicted:
            return "the shape of the noise contradicts its directions"
        check = residuals.independent_noise(left, solved.gram, masks)
        return (
            Outcome(solved, Route(), reason, by_shape, check)
            if check.passed
            else "its residuals are not independent"
        )

    def _solve(self) -> Solved:
        if len(self.order) < 2:
            return Solved(self.order, np.zeros((len(self.order),) * 2), self.task.gram)
        return run_solver(self.options.solver, self.solver, self.task, self.order)

    def _search(self) -> Solved:
        if len(self.order) < 2:
            return self._solve()
        from .._stages.refine.refine import refine

        task = self.task
        return refine(task.gram, self.order, task.factor, task.constraints, self.options.for_search)

    def _rows(self) -> Floats | None:
        rows = self.task.table.sampled_columns()
        return None if rows is None or rows.shape[1] < _FEWEST_ROWS or len(rows) < 2 else rows

    def _residuals(self, solved: Solved, rows: Floats) -> residuals.Residuals:
        return residuals.residuals_of(solved.weights != 0, solved.order, solved.gram, rows)

    def _test(self, solved: Solved, rows: Floats) -> Check:
        return residuals.independent_noise(self._residuals(solved, rows), solved.gram, self.task.constraints)

    def _bounds(self) -> Constraints | None:
        """Return the knowledge, with the user's own order if there is one."""
        masks = self.task.constraints
        if not self.options.for_search.keep_order:
            return masks
        rank = np.argsort(self.order)
        before = rank[:, None] < rank
        if masks is None:
            return Constraints(before, before.T, np.zeros_like(before))
        return replace(masks, before=before, forbidden=masks.forbidden | before.T)


def _without_rows(steps: str) -> str:
    return f"These steps need complete rows, and were left out: {steps}."
