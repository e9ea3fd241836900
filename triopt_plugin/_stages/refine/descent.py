"""Iterated local search: apply moves until none helps, perturb the graph, and keep the outcome unless worse.

Each helper here has one call site, since every call with these long tuples adds much to the compile time.
"""

from typing import NamedTuple

from ..._base.compiled import compiled, inlined
from ..._base.types import Bools, Ints
from .moves import Trail, commit, drift, explore
from .parents import choose_parents
from .state import Dag, Model, Scratch, copy_dag, may_work, random_below

_MOST_FORCED_REVERSALS = 3  # in one perturbation


class Walk(NamedTuple):
    """The search's own work space."""

    pending: Bools  # nodes near a change, whose slides may have improved
    seed: Ints
    cursor: Ints  # the last node looked at, so that a sweep goes the same way however it is sliced
    scratch: Scratch
    trail: Trail


@compiled
def regrow(model: Model, dag: Dag, nodes: Ints, scratch: Scratch, pending: Bools) -> None:
    """Let each node choose among all its predecessors, which finds edges that no reversal offers."""
    for node in nodes:
        if choose_parents(model, dag, node, scratch):
            pending[node] = True


@inlined
def _best_step(trail: Trail, length: int, tolerance: float, seed: Ints) -> tuple[int, bool]:
    """Return the reversal to stop after, or -1 to stay, and whether it gains. Ties are broken at random."""
    best, least, ties = -1, 0.0, 1
    for step in range(length):
        if trail.change[step] < least - tolerance:
            best, least, ties = step, trail.change[step], 1
        elif trail.change[step] <= least + tolerance:
            ties += 1
            if random_below(seed, ties) == 0:
                best = step
    return best, least < 0


@inlined
def _move(model: Model, dag: Dag, node: int, perturb: bool, slack: float, walk: Walk) -> None:
    """Slide the node both ways and take the best place. To perturb, force it past a few neighbours."""
    trail, seed, pending = walk.trail, walk.seed, walk.pending
    direction = 2 * random_below(seed, 2) - 1
    for _ in range(1 if perturb else 2):
        length = explore(model, dag, node, direction, slack, walk.scratch, trail)
        direction = -direction
        if perturb and length:
            last, changes_score = random_below(seed, min(length, _MOST_FORCED_REVERSALS)), True
        else:
            last, changes_score = _best_step(trail, length, model.tolerance, seed)
        if last >= 0:
            commit(dag, node, trail, last)
        if changes_score:
            for step in range(-1, last + 1):
                changed = node if step < 0 else trail.passed[step]
                choose_parents(model, dag, changed, walk.scratch)
                pending[changed] = True
                for k in range(dag.n_parents[changed]):
                    pending[dag.parents[changed, k]] = True
            pending[node] = not perturb  # or its own next slide would undo the perturbation
    if not perturb:
        drift(model, dag, node, seed)


@inlined
def _next_pending(pending: Bools, cursor: Ints) -> int:
    """Take the first pending node after the cursor, going round. Return -1 if there is none."""
    node = cursor[0]
    for _ in range(len(pending)):
        node = node + 1 if node + 1 < len(pending) else 0
        if pending[node]:
            pending[node], cursor[0] = False, node
            return int(node)
    return -1


@compiled
def descend(model: Model, dag: Dag, best: Dag, perturbed: Ints, slack: float, most: int, walk: Walk) -> int:
    """Move at most ``most`` pending nodes, and return how many.

    With ``perturbed`` nodes, do that after perturbing each in turn. ``best`` must then equal ``dag``, and an
    outcome that is worse is undone.
    """
    size, done = len(dag.order), 0
    for turn in range(max(len(perturbed), 1)):
        perturb, done = len(perturbed) > 0, 0
        while done < most and may_work(walk.scratch):
            node = perturbed[turn] if perturb else _next_pending(walk.pending, walk.cursor)
            if node < 0:
                break
            _move(model, dag, node, perturb, slack, walk)
            if perturb:
                walk.cursor[0], perturb = random_below(walk.seed, size), False
            else:
                done += 1
        if len(perturbed):
            change = 0.0
            for x in range(size):
                change += dag.score[x] - best.score[x]
            kept, overwritten = (dag, best) if change <= model.tolerance else (best, dag)
            copy_dag(kept, overwritten)
    return done
