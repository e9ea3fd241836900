"""Which columns come before which, and on whose word: the user's, an experiment's, or only the data's."""

from functools import cached_property

import numpy as np

from ..._base.types import Bools
from ..._data.jackknife import MOST_TERMS
from ..._graph.directions import Directions, reached
from ..._graph.value import Graph
from ..model import LinearModel

_ROWS_A_TERM = 5  # with fewer, to adjust for every earlier column would cost much precision


class Precedence:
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
        parents = self.directions.parents
        found = reached(
            [cause], lambda b: {a for a in parents[b] if self._evidence[a, b] in ("knowledge", "experiment")}
        )
        return found - {cause}

    def set_aside(self, cause: int) -> set[int]:
        """Return the parents that a later step pruned. They are weak, but together they can confound."""
        return {a for a, b in self.fit.set_aside if b == cause}

    def are_too_many(self, candidates: Bools) -> bool:
        return bool(self.fit.blocks.sizes[candidates].sum() > self._room)

    def predictors(self, column: int, candidates: Bools) -> set[int]:
        """Return the candidates that predict a column, for the double selection of Belloni and others."""
        if (key := (column, candidates.tobytes())) not in self._predictors:
            blocks, select = self.fit.blocks, self.fit.regressions.predictors
            terms = np.flatnonzero(candidates[blocks.owners])
            chosen = (select(term, terms, self._room // 2) for term in blocks.terms([column]))
            self._predictors[key] = {j for own in chosen for j in blocks.owners[own].tolist()}
        return self._predictors[key]

    @property
    def _room(self) -> int:
        return min(self.fit.regressions.n_rows // _ROWS_A_TERM, MOST_TERMS)

    @cached_property
    def _uncaused(self) -> Bools:
        assert self.fit.constraints
        return np.asarray(
            self._is_past | (self.fit.constraints.forbidden.sum(axis=0) == len(self._is_past) - 1)
        )
