"""The driver. It calls the compiled loops in short slices, so that Ctrl-C and the limits act promptly."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.compiled import announced, interpreted, is_ready
from .._base.machine import stop_if_abandoned
from .._base.types import Ints
from .._core.backend import NUMPY
from .._core.knowledge import Constraints
from .._graph.cpdag import topological_order
from .moves import Walk, descend, make_trail, regrow
from .state import (
    DONE,
    FORBIDDEN,
    FREE,
    LIMIT,
    REQUIRED,
    Dag,
    Model,
    copy_dag,
    empty_dag,
    make_scratch,
    set_parents,
)

_MOST_INTERPRETED_COLUMNS = 16  # with more, plain Python takes longer than compiling
_INTERPRETED_SECONDS = 3.0  # in a process. Past that, compiling is the quicker way
_spent = [0.0]
_NARROW_SLACK, _WIDE_SLACK = 4, 25  # edge penalties by which a slide may fall behind its best place
_NO_NODES = np.zeros(0, dtype=np.int64)
_SLICE_SECONDS = 0.02  # too short for a user to notice after Ctrl-C
_FIRST_SLICE, _LONGEST_SLICE = 8, 256  # nodes
_MOST_ROUNDS = 1000  # in case rounding keeps making small gains
_MOST_BANS_REVERSED = 200  # each costs a fresh start and a sweep
_OPERATIONS_PER_SECOND = 1e10  # more than a core does. It turns the time left into a limit for the loops
_START_WORK_PER_PAIR = 1000  # of columns. A start may take this past a limit, so a sparse one always ends
# When stopping early: the perturbations to try if none has ever helped, and the smallest gain that
# justifies another round, as a share of the penalties of all edges. Smaller gains only fit the noise.
_TRIAL_PERTURBATIONS = 800
_SMALLEST_GAIN = 1e-3


class Loops:
    """Calls a loop in whichever form is quicker. Both take the same steps on the same arrays."""

    def __init__(self, size: int, progress: bool) -> None:
        self._small, self._progress = size <= _MOST_INTERPRETED_COLUMNS, progress
        self._ready: set[Callable[..., Any]] = set()
        self.compiling_seconds = 0.0

    def __call__(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        stop_if_abandoned()
        if loop in self._ready:
            return loop(*arguments)
        started, ready = time.monotonic(), is_ready(loop)
        if not ready and self._small and _spent[0] < _INTERPRETED_SECONDS:
            with np.errstate(all="ignore"):
                found = interpreted(loop)(*arguments)
            _spent[0] += time.monotonic() - started
            return found
        with announced(loop, "the search", self._progress):
            found = loop(*arguments)
        self._ready.add(loop)
        self.compiling_seconds += time.monotonic() - started
        return found


# Finds parents that help only together, which adding one at a time never reaches.
#
# Regressing a node on all its predecessors shows each of them, and one Cholesky factor gives every such
# regression.


def joint_parents(model: Model, dag: Dag) -> dict[int, Ints]:
    """Return, by node, the other predecessors that would pay for an edge given all the rest."""
    order, size = dag.order, len(dag.order)
    lower = NUMPY.cholesky(NUMPY.submatrix(model.correlation, order)) if model.n_rows > size + 1 else None
    if lower is None:
        return {}
    squares = NUMPY.invert_lower(lower)
    squares **= 2
    precisions, found = np.zeros(size), {}
    for place, node in enumerate(order.tolist()):
        # Each predecessor costs a degree of freedom, and so makes chance findings larger.
        cut = -math.expm1(-model.penalty / (model.n_rows - place))
        precisions += squares[place]
        strong = order[:place][squares[place, :place] > cut * precisions[:place]]
        if len(new := strong[~dag.edge[strong, node] & (model.rules[node, strong] != FORBIDDEN)]):
            found[node] = new
    return found


class Search:
    """Minimises the score over orders and parent sets, for at most so many seconds and operations."""

    def __init__(
        self,
        model: Model,
        max_parents: int,
        seed: int,
        time_limit: float | None = None,
        work_limit: float = math.inf,
        progress: bool = False,
        advance: Callable[[int], object] = lambda nodes: None,
    ) -> None:
        self._call, self._advance = Loops(len(model.correlation), progress), advance
        self._model, self._max_parents, self._size = model, max_parents, len(model.correlation)
        self._rng, self._work_limit = np.random.default_rng(seed), work_limit
        self._deadline = self._clock() + (time_limit or math.inf)
        pending, state = np.zeros(self._size, dtype=bool), self._rng.integers(1, 2**31 - 1, size=1)
        cursor = self._rng.integers(self._size, size=1)
        self._walk = Walk(
            pending, state, cursor, make_scratch(self._size, max_parents), make_trail(max_parents)
        )
        self._amounts = dict.fromkeys(("regrow", "sweep", "perturb"), _FIRST_SLICE)
        self.rounds, self.stopped = 0, False

    def start(self, order: Ints) -> Dag:
        """Choose every node's parents under a fixed order. A node that a limit cuts off scores infinity."""
        dag = empty_dag(order, self._max_parents)
        dag.score[:] = np.inf
        required = self._model.rules == REQUIRED
        for node in np.flatnonzero(required.any(axis=1)).tolist():
            parents = np.flatnonzero(required[node])
            self._call(set_parents, dag, node, parents, len(parents), np.inf)
        self._regrow(dag, granted=_START_WORK_PER_PAIR * max(self._size, 1000) ** 2)
        return dag

    def complete(self, dag: Dag) -> None:
        """Give the nodes that were cut off the parents that one regression on all predecessors shows."""
        if np.isinf(dag.score).any():
            for node, more in joint_parents(self._model, dag).items():
                if np.isinf(dag.score[node]):
                    self._add_parents(dag, node, more[: self._model.max_parents - dag.n_parents[node]])

    def run(self, dag: Dag, effort: float, stop_early: bool = False) -> None:
        """Improve ``dag`` in place. Sweeps come first; once they stall, perturbations and wider sweeps."""
        best, penalty = empty_dag(dag.order, self._max_parents), self._model.penalty
        # Perturbations are cheap on small graphs, so try many more than one for each node there.
        patience = effort * max(self._size, min(40_000 // self._size, 2000))
        limit = min(patience, max(self._size, _TRIAL_PERTURBATIONS)) if stop_early else patience
        # With few rows, even a true edge gains little more than its penalty.
        smallest_gain = _SMALLEST_GAIN if stop_early and self._model.n_rows > 2 * self._size else 0.0
        fruitless, stalled = 0, False
        while not self.stopped and self.rounds < _MOST_ROUNDS * max(effort, 1):
            before = dag.score.sum()
            if stalled:
                fruitless += self._perturb(dag, best, max(self._size, 100))
            self._sweep(dag, best, (_WIDE_SLACK if stalled else _NARROW_SLACK) * penalty)
            self.rounds += 1
            enough = max(10 * self._model.tolerance, smallest_gain * penalty * dag.n_parents.sum())
            if before - dag.score.sum() <= enough and fruitless >= limit:
                if not self.stopped:
                    self._try_joint_parents(dag)
                if before - dag.score.sum() <= enough:
                    return
            gain = before - dag.score.sum()
            if gain > enough:
                limit = patience if stalled else limit
                fruitless, stalled = 0, gain < penalty * self._size / 4
            else:
                stalled = True

    def reverse_banned(self, dag: Dag, constraints: Constraints) -> Dag | None:
        """Return a better graph, if one follows from reversing edges that are wanted but forbidden.

        Such ends are not joined, so no slide sees a gain in passing one over the other.
        """
        one_way = constraints.forbidden & ~constraints.forbidden.T & ~constraints.before.T
        if self.stopped or not one_way.any():
            return None
        wanted, spare = (empty_dag(dag.order, self._max_parents) for _ in range(2))
        self._call(copy_dag, dag, wanted)
        unbanned = self._model._replace(rules=np.where(one_way.T, FREE, self._model.rules).astype(np.int8))
        for nodes in self._batches("regrow", np.flatnonzero(one_way.any(axis=0))):
            self._call(regrow, unbanned, wanted, nodes, self._walk.scratch, self._walk.pending)
        best = dag
        for source, target in np.argwhere(wanted.edge & one_way)[:_MOST_BANS_REVERSED].tolist():
            before = constraints.before.copy()
            before[target, source] = True
            if self.stopped or topological_order(before) is None:
                continue
            trial = self.start(replace(constraints, before=before).repair(best.order))
            self._sweep(trial, spare, _NARROW_SLACK * self._model.penalty)
            best = trial if trial.score.sum() < best.score.sum() - self._model.tolerance else best
        return None if best is dag else best

    def _clock(self) -> float:
        """Compiling does not count against the time limit."""
        return time.monotonic() - self._call.compiling_seconds

    def _may_go_on(self, granted_until: float = 0.0) -> bool:
        """Check both limits, and pass them to the loops, where one slice of a dense graph can take long."""
        work = self._walk.scratch.work
        by_time = work[DONE] + (self._deadline - self._clock()) * _OPERATIONS_PER_SECOND
        work[LIMIT] = max(min(self._work_limit, by_time), granted_until)
        self.stopped |= bool(work[DONE] >= work[LIMIT])
        return not self.stopped

    def _slices(self, task: str, granted: float = 0.0) -> Iterator[int]:
        """Yield counts of nodes that take a few hundredths of a second each, until a limit is reached."""
        granted_until = self._walk.scratch.work[DONE] + granted
        while self._may_go_on(granted_until):
            started = self._clock()
            yield (amount := self._amounts[task])
            quick = self._clock() - started < _SLICE_SECONDS
            self._amounts[task] = min(2 * amount, _LONGEST_SLICE) if quick else max(amount // 2, 1)

    def _batches(self, task: str, nodes: Ints, granted: float = 0.0) -> Iterator[Ints]:
        for amount in self._slices(task, granted):
            yield nodes[:amount]
            self._advance(len(nodes[:amount]))
            nodes = nodes[amount:]
            if not len(nodes):
                break
        # The loops may have passed over the last nodes for a limit.
        self.stopped |= bool(self._walk.scratch.work[DONE] >= self._walk.scratch.work[LIMIT])

    def _regrow(self, dag: Dag, granted: float = 0.0) -> None:
        for nodes in self._batches("regrow", np.arange(self._size, dtype=np.int64), granted):
            self._call(regrow, self._model, dag, nodes, self._walk.scratch, self._walk.pending)

    def _add_parents(self, dag: Dag, node: int, more: Ints) -> None:
        wider = np.concatenate([dag.parents[node, : dag.n_parents[node]], more])[: self._max_parents]
        self._call(set_parents, dag, node, wider, len(wider), np.inf)

    def _try_joint_parents(self, dag: Dag) -> None:
        """Let each node choose again, from the parents that help only together too. Keep what is better."""
        for node, more in joint_parents(self._model, dag).items():
            if not self._may_go_on():
                return
            old, score = dag.parents[node, : dag.n_parents[node]].copy(), dag.score[node]
            self._add_parents(dag, node, more)
            alone = np.array([node], dtype=np.int64)
            self._call(regrow, self._model, dag, alone, self._walk.scratch, self._walk.pending)
            if not dag.score[node] < score:
                self._call(set_parents, dag, node, old, len(old), score)

    def _sweep(self, dag: Dag, best: Dag, slack: float) -> None:
        self._walk.pending[:] = True
        left = 200 * self._size  # rounding could otherwise keep a few nodes trading places for ever
        for amount in self._slices("sweep"):
            done = self._call(
                descend, self._model, dag, best, _NO_NODES, slack, min(amount, left), self._walk
            )
            self._advance(done)
            left -= done
            if done < amount:
                break
        self._regrow(dag)

    def _perturb(self, dag: Dag, best: Dag, count: int) -> int:
        self._call(copy_dag, dag, best)
        self._walk.pending[:] = False
        slack = _NARROW_SLACK * self._model.penalty
        for nodes in self._batches("perturb", self._rng.permutation(count) % self._size):
            self._call(descend, self._model, dag, best, nodes, slack, 10 * self._size, self._walk)
        return count
