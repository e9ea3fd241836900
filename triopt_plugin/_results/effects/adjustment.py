"""Effects within one row, by regressing the outcome on the cause and on what comes before the cause.

The cause's parents block every path that reaches the outcome through the back door, but a drawn graph is
pruned, so all that knowledge or time puts earlier is adjusted for too. Where directions at the cause are
open, every set of parents that they allow is tried: the IDA of Maathuis, Kalisch and Bühlmann.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..._base.types import Bools, Floats, Ints
from ..._data.jackknife import MOST_TERMS, RowBlocks
from ..._data.regression import Regressions
from ..._graph.directions import Directions, reached
from ..._graph.value import Graph
from ..._report.verdict import EVIDENCE_WORDS
from ..model import LinearModel
from .values import Estimates, column_readouts, critical_value

BY_DESIGN = ("randomized", "experiment", "knowledge")  # the bases that no error in the graph can upset
_MOST_PARENT_SETS = 512  # about 0.1 s of regressions; past it, one bound covers them all
_ROWS_A_TERM = 5  # with fewer, to adjust for every earlier column would cost much precision


def slopes(
    moments: Regressions,
    row_blocks: RowBlocks | None,
    terms: tuple[Ints, Ints, Ints],
    sums: Floats,
    confidence: float,
) -> Estimates:
    """Regress weighted sums of outcomes on causes and controls, which ``terms`` lists in that order."""
    outcomes, causes, controls = terms
    regressors, own, deviations = np.append(causes, controls), slice(len(causes)), None
    found = moments.least_squares(outcomes, regressors, sums)
    if row_blocks and found.freedom and row_blocks.covers(np.append(causes, outcomes)):
        deviations = row_blocks.deviations(outcomes, regressors, sums, found.variances)[:, own]
    return Estimates.by_wider(found.weights[own], found.variances[own], found.freedom, deviations, confidence)


class Precedence:
    """Which columns come before which, and on whose word: the user's, an experiment's, or the data's."""

    def __init__(self, model: LinearModel, directions: Directions, graph: Graph) -> None:
        self.model, self.fit, self.directions = model, model.fit, directions
        self._is_past = graph.column_lags > 0
        ends = zip(graph.sources.tolist(), graph.targets.tolist(), strict=True)
        self._evidence = dict(zip(ends, graph.details["evidence"], strict=True))
        self._predictors: dict[tuple[int, bytes], set[int]] = {}

    def evidence(self, a: int, b: int) -> str:
        """Say what directs the edge between two columns."""
        return str(self._evidence.get((a, b)) or self._evidence.get((b, a), "none"))

    def is_randomized(self, column: int) -> bool:
        return bool(self.fit.constraints and self.fit.constraints.randomized[column])

    def stated(self, cause: int) -> Bools:
        """Mark the columns that knowledge or time puts before the cause, or gives no cause at all."""
        fit, earlier = self.fit, np.zeros(len(self.fit.columns), dtype=bool)
        if fit.fallback == "knowledge":  # the user gave the whole order
            earlier[fit.order[: np.flatnonzero(fit.order == cause)[0]]] = True
        if masks := fit.constraints:
            earlier |= masks.before[:, cause]
        if masks and fit.effect_inputs:
            new = earlier | self._uncaused | (~masks.outcomes & masks.outcomes[cause])
            while new.any():
                earlier |= new
                new = masks.before.any(axis=1, where=new) & ~earlier
            earlier[cause] = False
        return earlier

    def shown(self, cause: int) -> set[int]:
        """Return the ancestors by edges whose direction knowledge or an experiment gives."""
        parents, evidence, firm = self.directions.parents, self._evidence, ("knowledge", "experiment")
        return reached([cause], lambda b: {a for a in parents[b] if evidence[a, b] in firm}) - {cause}

    def predictors(self, column: int, candidates: Bools) -> set[int]:
        """Return the candidates that predict a column, for the double selection of Belloni and others."""
        if (key := (column, candidates.tobytes())) not in self._predictors:
            blocks, select = self.fit.blocks, self.fit.regressions.predictors
            terms = np.flatnonzero(candidates[blocks.owners])
            chosen = (select(term, terms, self.room // 2) for term in blocks.terms([column]))
            self._predictors[key] = {j for own in chosen for j in blocks.owners[own].tolist()}
        return self._predictors[key]

    @property
    def room(self) -> int:
        """The most terms to adjust for."""
        return min(self.fit.regressions.n_rows // _ROWS_A_TERM, MOST_TERMS)

    @cached_property
    def _uncaused(self) -> Bools:
        assert self.fit.constraints
        bans = self.fit.constraints.forbidden.sum(axis=0)
        return np.asarray(self._is_past | (bans == len(bans) - 1))


class Adjustment:
    """Estimates the effects of one cause."""

    def __init__(self, precedence: Precedence, cause: int, confidence: float) -> None:
        self.precedence, self.cause, self.confidence = precedence, cause, confidence
        self._fit, self._directions = fit, directions = precedence.fit, precedence.directions
        self._model = precedence.model
        self._own, self._parents = fit.blocks.terms([cause]), directions.parents[cause]
        stated = precedence.stated(cause)
        self.known = {*np.flatnonzero(stated).tolist(), *precedence.shown(cause)}  # to come before the cause
        self._earlier = self.known | directions.ancestors(cause)
        self.later = directions.possible_descendants(cause) - self._earlier
        self._stated = stated & (fit.blocks.sizes > 0) & bool(fit.effect_inputs)
        self._selects = fit.blocks.sizes[self._stated].sum() > precedence.room
        # A parent that a later step pruned is weak, but many together can confound. Its edge is in no graph,
        # so its direction is open unless other edges give it.
        pruned = {a for a, b in fit.set_aside if b == cause and fit.effect_inputs} - self.later
        self._parents, self._guessed = self._parents | pruned, pruned - self._earlier
        self._open = directions.siblings[cause] | self._guessed

    def on_columns(self, outcomes: list[int]) -> list[Estimates]:
        """Return the effects on each of some columns."""
        blocks = self._fit.blocks
        if self._open or self._selects or (blocks.sizes[outcomes] != 1).any():
            found = [self.effects(blocks.terms([j]), column_readouts(blocks.sizes[j])) for j in outcomes]
        else:  # one regression serves all
            together = self.effects(blocks.terms(outcomes), np.eye(len(outcomes)))
            found = [Estimates._make(part[:, k : k + 1] for part in together) for k in range(len(outcomes))]
        for k, outcome in enumerate(outcomes):
            if by_experiment := self._by_experiment(outcome):
                found[k] = by_experiment
            elif other := self.if_first(outcome):
                found[k] = found[k].spanning(other.lower, other.upper)
        return found

    def effects(self, terms: Ints, readouts: Floats) -> Estimates:
        """Return the effects on weighted sums of ``terms``, one for each row of ``readouts``."""
        terms, readouts = self._without(self._earlier, terms, readouts)
        outcomes = set(self._fit.blocks.owners[terms].tolist())
        controls, siblings = self._parents | self._covariates(outcomes), self._siblings(outcomes)
        drawn = self._given(controls | siblings & self._directions.drawn_parents[self.cause], terms, readouts)
        if not siblings:
            return drawn
        controls -= siblings & self._guessed
        choices = self._directions.parent_choices(siblings, _MOST_PARENT_SETS)
        if choices is None:
            return drawn.spanning(*self._extreme_bounds(controls, siblings, terms, readouts))
        each = Estimates.stacked([self._given(controls.union(choice), terms, readouts) for choice in choices])
        return drawn.spanning(each.lower.min(axis=0), each.upper.max(axis=0))

    def if_first(self, outcome: int) -> Estimates | None:
        """If only directions from the data keep the cause from the outcome, estimate it without them."""
        directions, parents = self._directions, self._parents
        if not self._fit.effect_inputs or outcome in self.known or outcome == self.cause:
            return None
        if self.is_drawn_earlier(outcome):
            controls = parents - directions.possible_descendants(outcome) | directions.parents[outcome]
        elif outcome in self.later:
            return None
        else:  # what the data takes for a common cause may lie on the way
            controls = parents - (directions.possible_ancestors([outcome], last=self.cause) - self.known)
            if controls == parents:
                return None
        terms, readouts = self._fit.blocks.terms([outcome]), column_readouts(self._fit.blocks.sizes[outcome])
        # The columns that the data put earlier along with it may come after the cause too.
        likely, bare = (
            self._given(given | self._covariates({outcome}), terms, readouts)
            for given in (controls, controls & self.known)
        )
        return likely.spanning(bare.lower, bare.upper)

    def is_drawn_earlier(self, column: int) -> bool:
        return column in self._earlier | self._parents | self._directions.drawn_parents[self.cause]

    def is_unconfounded(self, outcome: int) -> bool:
        return self.precedence.is_randomized(self.cause) or bool(self._by_experiment(outcome))

    def unadjusted(self, outcome: int) -> Floats:
        return self.without_factors(outcome, [])

    def without_factors(self, outcome: int, controls: list[int]) -> Floats:
        """Return the slopes in the table as it is, with the hidden factors' part left in."""
        blocks, sums = self._fit.blocks, column_readouts(self._fit.blocks.sizes[outcome])
        regressors = blocks.terms([self.cause, *controls])
        found = self._model.moments.least_squares(blocks.terms([outcome]), regressors, sums)
        return found.weights[: len(self._own)]

    def adjusted_for(self, outcome: int) -> list[int]:
        """Return the columns that the estimate itself holds fixed."""
        if outcome in self._earlier or self._by_experiment(outcome):
            return []
        drawn = self._siblings({outcome}) & self._directions.drawn_parents[self.cause]
        controls = self._parents | self._covariates({outcome}) | drawn
        return [] if outcome in controls else sorted(controls)

    def basis(self, outcome: int) -> str:
        """Name the weakest evidence among the directions that the effect hangs on."""
        directions, precedence, cause = self._directions, self.precedence, self.cause
        if precedence.is_randomized(cause) or precedence.is_randomized(outcome):
            return "randomized"
        stated = precedence.stated(cause)
        if stated[outcome]:
            return "knowledge"
        if outcome in self.known or self._by_experiment(outcome):
            return "experiment"
        near = {outcome}
        if outcome not in self._earlier:
            near = self._parents | self._open | directions.children[cause]
            near = {j for j in near & directions.possible_ancestors([outcome], last=cause) if not stated[j]}
        # What is earlier with no edge of its own to the cause rests on the edges between the two.
        far = near & self._earlier - (directions.parents[cause] - {outcome})
        between = set().union(*map(directions.possible_descendants, far)) & (self._earlier | {cause})
        edges = [(cause, j) for j in near - far]
        edges += [(a, b) for b in between for a in directions.parents[b] & between]
        # With no edge to go by, it is the graph's word that nothing joins the two.
        otherwise = "knowledge" if precedence.stated(outcome)[cause] else "structure"
        grounds = (precedence.evidence(*edge) for edge in edges)
        # An experiment that only directed an edge does not free the regression of confounders.
        weakest = max(grounds, key=list(EVIDENCE_WORDS).index, default=otherwise)
        return "structure" if weakest == "experiment" else weakest

    def _by_experiment(self, outcome: int) -> Estimates | None:
        found = self._fit.effect_inputs and self._fit.effect_inputs.set_effects
        if not found or self.cause not in found.columns or self._stated[outcome] or outcome == self.cause:
            return None
        blocks, k = self._fit.blocks, found.columns.tolist().index(self.cause)
        first = blocks.starts[outcome] + blocks.is_category[:outcome].sum()
        cells = np.s_[k : k + 1, first : first + blocks.sizes[outcome] + blocks.is_category[outcome]]
        critical = critical_value(self.confidence, found.freedom[k])
        effects = Estimates.around(found.estimates[cells], found.errors[cells], critical)
        return effects if np.isfinite(effects.upper).all() else None

    def _covariates(self, outcomes: set[int]) -> set[int]:
        """Return what is stated to come earlier. Of too many, keep the predictors of cause or outcome."""
        if not self._selects:
            return set(np.flatnonzero(self._stated).tolist())
        ends = [self.cause, *outcomes] if len(outcomes) == 1 else [self.cause]
        return set.union(*(self.precedence.predictors(end, self._stated) for end in ends))

    def _siblings(self, outcomes: set[int]) -> set[int]:
        """The direction to a sibling matters only if a path may lead from it to an outcome."""
        return self._open and self._open & self._directions.possible_ancestors(outcomes, last=self.cause)

    def _without(self, columns: Iterable[int], terms: Ints, readouts: Floats) -> tuple[Ints, Floats]:
        fixed = set(columns)
        movable = np.array([j not in fixed for j in self._fit.blocks.owners[terms].tolist()], dtype=bool)
        return terms[movable], readouts[:, movable]

    def _given(self, controls: set[int], terms: Ints, readouts: Floats) -> Estimates:
        """Return the effects if these columns come before the cause."""
        terms, readouts = self._without(controls, terms, readouts)
        if not len(terms):
            return Estimates.around(np.zeros((len(self._own), len(readouts))))
        return self._slopes(terms, self._fit.blocks.terms(sorted(controls)), readouts)

    def _slopes(self, terms: Ints, controls: Ints, readouts: Floats) -> Estimates:
        """Factors are estimated from the outcomes too, so they could only bias a randomized effect."""
        used, is_randomized = np.concatenate([terms, self._own, controls]), self.precedence.is_randomized
        moments, row_blocks = self._model.observed(used, with_factors=is_randomized(self.cause))
        return slopes(moments, row_blocks, (terms, self._own, controls), readouts, self.confidence)

    def _extreme_bounds(
        self, controls: set[int], siblings: set[int], terms: Ints, readouts: Floats
    ) -> tuple[Floats, Floats]:
        """Bound the intervals of all subsets at once, from the regressions on none and on all of them.

        By Leamer's extreme bounds, every such estimate is within half of ``sqrt(gain in the inverse *
        fall in the residual variance)`` of the midpoint of those two.
        """
        fit, own = self._fit, slice(len(self._own))
        used = np.append(terms, fit.blocks.terms([self.cause, *controls, *siblings]))
        moments = self._model.observed(used)[0]
        short, long = (
            moments.least_squares(terms, fit.blocks.terms([self.cause, *sorted(given)]), readouts)
            for given in (controls, controls | siblings)
        )
        if not long.freedom:
            return np.array(-np.inf), np.array(np.inf)
        gain = long.inverse.diagonal()[own] - short.inverse.diagonal()[own]
        fall = (short.residual_covariance - long.residual_covariance).diagonal()
        errors = np.sqrt(long._replace(residual_covariance=short.residual_covariance).variances[own])
        margin = np.sqrt(abs(np.outer(gain, fall))) / 2
        margin += critical_value(self.confidence, long.freedom) * errors
        middle = (short.weights[own] + long.weights[own]) / 2
        return middle - margin, middle + margin
