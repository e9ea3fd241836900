"""The driver. It calls the compiled loops in short slices, so that Ctrl-C and the time limit act promptly."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..._base.types import Ints
from ..._graph.cpdag import topological_order
from ..._knowledge.constraints import Constraints
from .descent import Walk, descend, regrow
from .hidden import hidden_parents
from .loops import Loops
from .moves import make_trail
from .state import FREE, REQUIRED, Dag, Model, copy_dag, empty_dag, make_scratch, set_parents

_NARROW, _WIDE = 4, 25  # edge penalties that a slide may fall behind its best
_NO_KICKS = np.zeros(0, dtype=np.int64)
_SLICE_SECONDS = 0.02
_FIRST_SLICE, _LONGEST_SLICE = 8, 256  # nodes
_MOST_ROUNDS = 1000
_BRISK_KICKS = 800
_MOST_TURNS = 200


class Search:
    """Minimises the score over orders and parent sets."""

    def __init__(
        self, model: Model, max_parents: int, seed: int, time_limit: float | None, progress: bool = False
    ) -> None:
        self._call = Loops(len(model.correlation), progress)
        self._model, self._max_parents, self._size = model, max_parents, len(model.correlation)
        self._rng, self._time_limit = np.random.default_rng(seed), time_limit
        self._deadline = math.inf
        pending, state = np.zeros(self._size, dtype=bool), self._rng.integers(1, 2**31 - 1, size=1)
        cursor = self._rng.integers(self._size, size=1)
        self._walk = Walk(
            pending, state, cursor, make_scratch(self._size, max_parents), make_trail(max_parents)
        )
        self._amounts = dict.fromkeys(("regrow", "sweep", "kick"), _FIRST_SLICE)
        self.rounds, self.timed_out = 0, False

    def start(self, order: Ints) -> Dag:
        """Choose every node's parents under a fixed order."""
        dag = empty_dag(order, self._max_parents)
        dag.score[:] = np.inf
        required = self._model.rules == REQUIRED
        for node in np.flatnonzero(required.any(axis=1)).tolist():
            parents = np.flatnonzero(required[node])
            self._call(set_parents, dag, node, parents, len(parents), np.inf)
        self._regrow(dag)
        return dag

    def run(self, dag: Dag, effort: float, advance: Callable[[int], object], brisk: bool = False) -> None:
        """Improve ``dag`` in place. Sweeps come first; once they stall, kicks and wider sweeps follow.

        If ``brisk``, stop sooner where kicks only ever lead back to the same graph.
        """
        best = empty_dag(dag.order, self._max_parents)
        if self._time_limit is not None:
            self._deadline = min(self._deadline, self._clock() + self._time_limit)
        # Kicks are cheap on small graphs, so try many more than one for each node there.
        patience = effort * max(self._size, min(40_000 // self._size, 2000))
        limit = min(patience, max(self._size, _BRISK_KICKS)) if brisk else patience
        fruitless, stalled, enough = 0, False, 10 * self._model.tolerance
        while not self.timed_out and self.rounds < _MOST_ROUNDS * max(effort, 1):
            before = dag.score.sum()
            if stalled:
                fruitless += self._kick(dag, best, max(self._size, 100))
            self._sweep(dag, best, (_WIDE if stalled else _NARROW) * self._model.penalty)
            self.rounds += 1
            advance(1)
            if before - dag.score.sum() <= enough and fruitless >= limit:
                if not self.timed_out:
                    self._add_hidden(dag)
                if before - dag.score.sum() <= enough:
                    return
            gain = before - dag.score.sum()
            if gain > enough:
                limit = patience if stalled else limit
                fruitless, stalled = 0, gain < self._model.penalty * self._size / 4
            else:
                stalled = True

    def turn_banned(self, dag: Dag, constraints: Constraints) -> Dag | None:
        """Return a better graph, if one follows from reversing edges that are wanted but forbidden.

        Such ends are not joined, so no slide sees a gain in passing one over the other.
        """
        one_way = constraints.forbidden & ~constraints.forbidden.T & ~constraints.before.T
        if not one_way.any():
            return None
        wanted, spare = (empty_dag(dag.order, self._max_parents) for _ in range(2))
        self._call(copy_dag, dag, wanted)
        rules = np.where(one_way.T, FREE, self._model.rules).astype(np.int8)
        self._call(
            regrow, self._model._replace(rules=rules), wanted, np.flatnonzero(one_way.any(axis=0)), self._walk
        )
        best = dag
        for source, target in np.argwhere(wanted.edge & one_way)[:_MOST_TURNS].tolist():
            before = constraints.before.copy()
            before[target, source] = True
            if self.timed_out or topological_order(before) is None:
                continue
            trial = self.start(replace(constraints, before=before).repair(best.order))
            self._sweep(trial, spare, _NARROW * self._model.penalty)
            best = trial if trial.score.sum() < best.score.sum() - self._model.tolerance else best
        return None if best is dag else best

    def _clock(self) -> float:
        """Compiling does not count against the time limit."""
        return time.monotonic() - self._call.compiling_seconds

    def _slices(self, work: str) -> Iterator[int]:
        """Yield amounts of work that each take a few hundredths of a second, until time is up."""
        while (started := self._clock()) < self._deadline:
            yield (amount := self._amounts[work])
            quick = self._clock() - started < _SLICE_SECONDS
            self._amounts[work] = min(2 * amount, _LONGEST_SLICE) if quick else max(amount // 2, 1)
        self.timed_out = True

    def _batches(self, work: str, nodes: Ints) -> Iterator[Ints]:
        for amount in self._slices(work):
            yield nodes[:amount]
            nodes = nodes[amount:]
            if not len(nodes):
                return

    def _regrow(self, dag: Dag) -> None:
        for nodes in self._batches("regrow", np.arange(self._size, dtype=np.int64)):
            self._call(regrow, self._model, dag, nodes, self._walk)

    def _add_hidden(self, dag: Dag) -> None:
        """Let each node choose again, starting from its hidden parents too, and keep what is better."""
        for node, hidden in hidden_parents(self._model, dag).items():
            old, score = dag.parents[node, : dag.n_parents[node]].copy(), dag.score[node]
            wider = np.concatenate([old, hidden])[: self._max_parents]
            self._call(set_parents, dag, node, wider, len(wider), np.inf)
            self._call(regrow, self._model, dag, np.array([node], dtype=np.int64), self._walk)
            if not dag.score[node] < score:
                self._call(set_parents, dag, node, old, len(old), score)

    def _sweep(self, dag: Dag, best: Dag, slack: float) -> None:
        self._walk.pending[:] = True
        left = 200 * self._size  # rounding could otherwise keep a few nodes trading places for ever
        for amount in self._slices("sweep"):
            done = self._call(
                descend, self._model, dag, best, _NO_KICKS, slack, min(amount, left), self._walk
            )
            left -= done
            if done < amount:
                break
        self._regrow(dag)

    def _kick(self, dag: Dag, best: Dag, count: int) -> int:
        self._call(copy_dag, dag, best)
        self._walk.pending[:] = False
        for nodes in self._batches("kick", self._rng.permutation(count) % self._size):
            self._call(
                descend,
                self._model,
                dag,
                best,
                nodes,
                _NARROW * self._model.penalty,
                10 * self._size,
                self._walk,
            )
        return count
