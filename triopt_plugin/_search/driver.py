"""The driver. It calls the compiled loops in short slices, so that Ctrl-C and the limits act promptly."""

import math
import time
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from .._base.compiled import Caller, interpreted
from .._base.types import Ints
from .._core.backend import NUMPY
from .._core.knowledge import Constraints
from .._graph.cpdag import topological_order
from .annealing import COLD, HOT, Outcome, anneal, make_chain
from .moves import Walk, descend, make_trail
from .settings import SearchSettings, is_dense
from .state import DONE, FORBIDDEN, FREE, LIMIT, REQUIRED, Dag, Model, empty_dag, make_scratch, set_parents

_NARROW_SLACK, _WIDE_SLACK = 4, 25  # edge penalties by which a slide may fall behind its best place
_NO_NODES = np.zeros(0, dtype=np.int64)
_SLICE_SECONDS = 0.02  # too short for a user to notice after Ctrl-C
_FIRST_SLICE, _LONGEST_SLICE = 8, 256  # nodes
_MOST_ROUNDS = 1000  # in case rounding keeps making small gains
_MOST_BANS_REVERSED = 200  # each costs a fresh start and a sweep
_OPERATIONS_PER_SECOND = 1e10  # more than a core does. It turns the time left into a limit for the loops
_TRIAL_SHARE_ONCE_STALLED = 1 / 8  # of its work. A sparse graph needs less from the first perturbation on
_START_WORK_PER_PAIR = 1000  # of columns. A start may take this past a limit, so a sparse one always ends
# In ``auto``: the perturbations to try if none has ever helped, and the smallest gain that
# justifies another round, as a share of the penalties of all edges. Smaller gains only fit the noise.
_TRIAL_PERTURBATIONS = 800
_SMALLEST_GAIN = 1e-3
# A unit of effort buys runs of annealing until so many confirm the best graph, or the sweeps are used up.
_CONFIRMATIONS, _SWEEPS_TIMES_COLUMNS = 8, 250_000
_SWEEPS, _RUNS_OF_A_LENGTH = 200, 16  # in a run, at first. Where those keep failing, longer ones do better
_PROMISING = 0.05  # of the penalties of all edges. The local search seldom gains more after a run
_EFFORT_FOR_A_RECORD = 0.25
_set_parents = interpreted(set_parents)  # too few calls come from Python to pay for compiling an entry


def joint_parents(model: Model, dag: Dag) -> dict[int, Ints]:
    """Return, by node, the other predecessors that would pay for an edge given all the rest.

    Among them are parents that help only together, which adding one at a time never reaches.
    """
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
        self, model: Model, room: int, settings: SearchSettings, advance: Callable[[int], object]
    ) -> None:
        """``room`` is the longest list of parents that the work space holds."""
        self._descend = Caller(descend, "the search", settings.progress)
        self._anneal = Caller(anneal, "the search", settings.progress)
        self._model, self._room, self._size = model, room, len(model.correlation)
        self._settings, self._rng = settings, np.random.default_rng(settings.seed)
        self._work_limit = settings.work_limit(self._size)
        self._deadline = self._clock() + (settings.time_limit or math.inf)
        # The perturbations in a unit of effort. They are cheap on small graphs, so those get more.
        self._patience = max(self._size, min(40_000 // self._size, 2000))
        pending, state = np.zeros(self._size, dtype=bool), self._rng.integers(1, 2**31 - 1, size=1)
        turns, cursor = np.arange(self._size, dtype=np.int64), self._rng.integers(self._size, size=1)
        self._walk = Walk(pending, state, turns, cursor, make_scratch(self._size, room), make_trail(room))
        self._amounts = dict.fromkeys(("regrow", "sweep", "perturb", "anneal"), _FIRST_SLICE)
        self._advance, self._moves, self._planned = advance, 0, 0.0
        self.rounds, self.stopped = 0, False
        self._plan(0 if settings.keep_order else settings.effort)

    def start(self, order: Ints) -> Dag:
        """Choose every node's parents under a fixed order. A node that a limit cuts off scores infinity."""
        dag = empty_dag(order, self._room)
        dag.score[:] = np.inf
        required = self._model.rules == REQUIRED
        for node in np.flatnonzero(required.any(axis=1)).tolist():
            self._add_parents(dag, node, np.flatnonzero(required[node]))
        self._regrow(dag, granted=_START_WORK_PER_PAIR * max(self._size, 1000) ** 2)
        return dag

    def complete(self, dag: Dag) -> None:
        """Give the nodes that were cut off the parents that one regression on all predecessors shows."""
        if np.isinf(dag.score).any():
            for node, more in joint_parents(self._model, dag).items():
                if np.isinf(dag.score[node]):
                    self._add_parents(dag, node, more[: self._model.max_parents - dag.n_parents[node]])

    def run(self, dag: Dag, effort: float, unless_dense: bool = False) -> bool:
        """Improve ``dag`` in place. Sweeps come first; once they stall, perturbations and wider sweeps.

        ``effort`` decides only when to stop, so more never gives a worse score. Return False if the graph
        stalls while dense, and is left for ``escape``.
        """
        penalty, tolerance, automatic = self._model.penalty, self._model.tolerance, self._settings.automatic
        limit = max(self._size, _TRIAL_PERTURBATIONS) if automatic else math.inf
        # With few rows, even a true edge gains little more than its penalty.
        smallest_gain = _SMALLEST_GAIN if automatic and self._model.n_rows > 2 * self._size else 0.0
        fruitless, gainful, stalled, has_changed = 0, 0, False, True
        while not self.stopped and gainful < _MOST_ROUNDS:
            before = dag.score.sum()
            if stalled:
                fruitless += self._perturb(dag, max(self._size, 100))
            self._sweep(dag, (_WIDE_SLACK if stalled else _NARROW_SLACK) * penalty)
            self.rounds += 1
            enough = max(10 * tolerance, smallest_gain * penalty * dag.n_parents.sum())
            if has_changed and before - dag.score.sum() <= enough and not self.stopped:
                self._try_joint_parents(dag)
            gain = before - dag.score.sum()
            if has_changed := gain > enough:
                limit = math.inf if stalled else limit
                fruitless, gainful, stalled = 0, gainful + 1, gain < penalty * self._size / 4
            elif unless_dense and stalled and is_dense(dag.n_parents.sum(), self._size):
                return False
            elif fruitless >= min(effort * self._patience, limit):
                break
            else:
                stalled = True
                self._plan(effort - fruitless / self._patience)
        return True

    def escape(self, dag: Dag, order: Ints, constraints: Constraints | None) -> tuple[Dag, list[Outcome]]:
        """Return the best of ``dag`` and of runs of annealing, and where each run ended.

        ``order`` must not depend on the units or the numbers of the columns. Then no run does. Every other
        run starts from it, which helps on large tables, and the rest from a random order.
        """
        effort, penalty = self._settings.effort, self._model.penalty
        self._rng = np.random.default_rng(self._settings.seed)
        self._walk.seed[0] = self._rng.integers(1, 2**31 - 1)
        self._walk.turns[:], self._walk.cursor[0] = order, 0
        self._planned = math.inf
        runs: list[Outcome] = []
        best, sweeps_left, confirmed = dag, effort * _SWEEPS_TIMES_COLUMNS / self._size, 0
        while sweeps_left > 0 and confirmed < effort * _CONFIRMATIONS:
            sweeps = _SWEEPS * (1 + len(runs) // _RUNS_OF_A_LENGTH)
            first = order[self._rng.permutation(self._size)] if len(runs) % 2 else order
            found = self._annealed(constraints.repair(first) if constraints else first, sweeps)
            if found is None:
                break
            trial, record = self.start(found), min((run.score for run in runs), default=math.inf)
            self._try_joint_parents(trial)
            if trial.score.sum() < record + _PROMISING * penalty * trial.n_parents.sum():
                self.run(trial, 0)
            if trial.score.sum() < record - self._model.tolerance:
                self.run(trial, _EFFORT_FOR_A_RECORD)
            best = trial if trial.score.sum() < best.score.sum() - self._model.tolerance else best
            runs.append(Outcome.of(trial))
            confirmed = sum(run.confirms(Outcome.of(best), penalty) for run in runs)
            sweeps_left -= sweeps
        return best, runs

    def _annealed(self, order: Ints, sweeps: int) -> Ints | None:
        """Return None if a limit ends the run, or the correlation matrix is singular."""
        if (chain := make_chain(self._model, order)) is None:
            return None
        temperatures = np.geomspace(HOT, COLD, sweeps)
        for some in self._batches("anneal", np.arange(sweeps)):
            swaps = self._anneal(math.inf, chain, temperatures[some], self._model.n_rows, self._walk.seed)
            self._walk.scratch.work[DONE] += 10 * swaps * self._size
        return None if self.stopped else chain.order

    def reverse_banned(self, dag: Dag, constraints: Constraints) -> Dag | None:
        """Return a better graph, if one follows from reversing edges that are wanted but forbidden.

        Such ends are not joined, so no slide sees a gain in passing one over the other.
        """
        one_way = constraints.forbidden & ~constraints.forbidden.T & ~constraints.before.T
        if self.stopped or not one_way.any():
            return None
        wanted = deepcopy(dag)
        unbanned = self._model._replace(rules=np.where(one_way.T, FREE, self._model.rules).astype(np.int8))
        for nodes in self._batches("regrow", np.flatnonzero(one_way.any(axis=0))):
            self._choose_parents(unbanned, wanted, nodes)
        best = dag
        for source, target in np.argwhere(wanted.edge & one_way)[:_MOST_BANS_REVERSED].tolist():
            before = constraints.before.copy()
            before[target, source] = True
            if self.stopped or topological_order(before) is None:
                continue
            trial = self.start(replace(constraints, before=before).repair(best.order))
            self._sweep(trial, _NARROW_SLACK * self._model.penalty)
            best = trial if trial.score.sum() < best.score.sum() - self._model.tolerance else best
        return None if best is dag else best

    def _clock(self) -> float:
        """Compiling does not count against the time limit."""
        return time.monotonic() - self._descend.waited - self._anneal.waited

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

    def _choose_parents(self, model: Model, dag: Dag, nodes: Ints) -> None:
        self._move(model, dag, dag, nodes, 0.0, 0)

    def _plan(self, effort: float) -> None:
        """Note that at least this much is still to come, which may make compiling worth its time."""
        ahead = min(effort * self._patience, _TRIAL_PERTURBATIONS if self._settings.automatic else math.inf)
        self._planned = max(self._planned, self._moves + ahead)

    def _move(self, model: Model, dag: Dag, best: Dag, nodes: Ints, slack: float, most: int) -> int:
        share_left = max((self._planned - self._moves + 10 * self._size) / max(self._moves, 1), 1)
        done: int = self._descend(share_left, model, dag, best, nodes, slack, most, self._walk)
        self._moves += len(nodes) or done
        return done

    def _regrow(self, dag: Dag, granted: float = 0.0) -> None:
        for nodes in self._batches("regrow", np.arange(self._size, dtype=np.int64), granted):
            self._choose_parents(self._model, dag, nodes)

    def _add_parents(self, dag: Dag, node: int, more: Ints) -> None:
        wider = np.concatenate([dag.parents[node, : dag.n_parents[node]], more])[: self._room]
        _set_parents(dag, node, wider, len(wider), np.inf)

    def _try_joint_parents(self, dag: Dag) -> None:
        """Let each node choose again, from the parents that help only together too. Keep what is better."""
        for node, more in joint_parents(self._model, dag).items():
            if not self._may_go_on():
                return
            old, score = dag.parents[node, : dag.n_parents[node]].copy(), dag.score[node]
            self._add_parents(dag, node, more)
            self._choose_parents(self._model, dag, np.array([node], dtype=np.int64))
            if not dag.score[node] < score:
                _set_parents(dag, node, old, len(old), score)

    def _sweep(self, dag: Dag, slack: float) -> None:
        self._walk.pending[:] = True
        left = 200 * self._size  # rounding could otherwise keep a few nodes trading places for ever
        for amount in self._slices("sweep"):
            done = self._move(self._model, dag, dag, _NO_NODES, slack, min(amount, left))
            self._advance(done)
            left -= done
            if done < amount:
                break
        self._regrow(dag)

    def _perturb(self, dag: Dag, count: int) -> int:
        if self._settings.trial:
            granted = _TRIAL_SHARE_ONCE_STALLED * self._settings.work_limit(self._size)
            self._work_limit = min(self._work_limit, self._walk.scratch.work[DONE] + granted)
        self._walk.pending[:] = False
        best, slack = deepcopy(dag), _NARROW_SLACK * self._model.penalty
        for nodes in self._batches("perturb", self._walk.turns[self._rng.permutation(count) % self._size]):
            self._move(self._model, dag, best, nodes, slack, 10 * self._size)
        return count
