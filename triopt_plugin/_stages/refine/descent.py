"""Applies moves until none helps, and kicks the graph out of local optima."""

from typing import NamedTuple

from ..._base.compiled import compiled, inlined, inner
from ..._base.types import Bools, Ints
from .moves import Trail, commit, drift, explore
from .parents import choose_parents
from .state import Dag, Model, Scratch, copy_dag, random_below

_KICK_DEPTH = 3


class Walk(NamedTuple):
    """The search's own work space."""

    pending: Bools  # nodes near a change, whose slides may have improved
    seed: Ints
    cursor: Ints  # the last node looked at, so that a sweep goes the same way however it is sliced
    scratch: Scratch
    trail: Trail


@inner
def _take(model: Model, dag: Dag, node: int, last: int, wake: bool, walk: Walk) -> None:
    commit(dag, node, walk.trail, last)
    if not wake:
        return
    for step in range(-1, last + 1):
        changed = node if step < 0 else walk.trail.passed[step]
        choose_parents(model, dag, changed, walk.scratch)
        walk.pending[changed] = True
        for k in range(dag.n_parents[changed]):
            walk.pending[dag.parents[changed, k]] = True


@inlined
def improve(model: Model, dag: Dag, node: int, slack: float, walk: Walk) -> None:
    """Slide the node both ways and take the best place. Among places as good as now, take one at random."""
    trail, first = walk.trail, 2 * random_below(walk.seed, 2) - 1
    for direction in (first, -first):
        length = explore(model, dag, node, direction, slack, walk.scratch, trail)
        best, least, ties = -1, 0.0, 1
        for step in range(length):
            if trail.change[step] < least - model.tolerance:
                best, least, ties = step, trail.change[step], 1
            elif trail.change[step] <= least + model.tolerance:
                ties += 1
                if random_below(walk.seed, ties) == 0:
                    best = step
        if best >= 0:
            _take(model, dag, node, best + 0, least < 0, walk)  # + 0: not a literal type, so compiled once
    drift(model, dag, node, walk.seed)


@compiled
def regrow(model: Model, dag: Dag, nodes: Ints, walk: Walk) -> None:
    """Let each node choose among all its predecessors, which finds edges that no reversal offers."""
    for node in nodes:
        if choose_parents(model, dag, node, walk.scratch):
            walk.pending[node] = True


@inlined
def _disturb(model: Model, dag: Dag, node: int, slack: float, walk: Walk) -> None:
    """Force the node past a neighbour or a few, whatever it costs."""
    length = explore(model, dag, node, 2 * random_below(walk.seed, 2) - 1, slack, walk.scratch, walk.trail)
    if length:
        _take(model, dag, node, random_below(walk.seed, min(length, _KICK_DEPTH)), length > 0, walk)
        walk.pending[node] = False


@compiled
def descend(model: Model, dag: Dag, best: Dag, kicked: Ints, slack: float, budget: int, walk: Walk) -> int:
    """Improve at most ``budget`` pending nodes, and return how many.

    With ``kicked`` nodes, do that after disturbing each in turn. ``best`` must then equal ``dag``, and an
    outcome that is worse is undone. One function does both because each entry point adds to compile time.
    """
    size, done = len(dag.order), 0
    for turn in range(max(len(kicked), 1)):
        if len(kicked):
            _disturb(model, dag, kicked[turn], slack, walk)
            walk.cursor[0] = random_below(walk.seed, size)
        node, done, idle = walk.cursor[0], 0, 0
        while done < budget and idle < size:
            node = node + 1 if node + 1 < size else 0
            idle += 1
            if walk.pending[node]:
                walk.pending[node] = False
                improve(model, dag, node, slack, walk)
                done, idle = done + 1, 0
        walk.cursor[0] = node
        if len(kicked):
            change = 0.0
            for x in range(size):
                change += dag.score[x] - best.score[x]
            if change <= model.tolerance:
                copy_dag(dag, best)
            else:
                copy_dag(best, dag)
    return done
