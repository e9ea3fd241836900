"""Iterated local search over orders: move until no move helps, perturb, and keep the outcome if better.

A move slides one node through the order and leaves it at its best place, as in BOSS and FLOP. Passing a node
that it is not joined to changes nothing, so a slide jumps from edge to edge. Reversing u -> v needs no search
either: by Shachter's arc reversal, both ends find their new parents among the old parents of the two. A slide
therefore costs the same whatever the number of columns.

Most helpers here have one call site, since every call with these long tuples adds much to the compile time.
"""

from typing import NamedTuple

import numpy as np

from .._base.compiled import compiled, inlined, inner
from .._base.types import Bools, Floats, Ints
from .parents import choose_parents, inverse_factor, shrink
from .state import DONE, Dag, Model, Scratch, copy_dag, may_work, random_below, set_parents

_MOST_REVERSALS = 256  # in one slide, since its record is allocated ahead
_MOST_FORCED_REVERSALS = 3  # in one perturbation


class Trail(NamedTuple):
    """The reversals of a slide, a row each. On the second axis, 0 is the slider and 1 the node passed."""

    passed: Ints
    parents: Ints
    n_parents: Ints
    score: Floats
    change: Floats  # in the total score, from the start of the slide


def make_trail(max_parents: int) -> Trail:
    shape = (_MOST_REVERSALS, 2)
    passed, count = np.zeros(_MOST_REVERSALS, dtype=np.int64), np.zeros(shape, dtype=np.int64)
    parents = np.zeros((*shape, max_parents + 2), dtype=np.int64)
    return Trail(passed, parents, count, np.zeros(shape), np.zeros(_MOST_REVERSALS))


@inlined
def furthest_place(model: Model, dag: Dag, node: int, direction: int) -> int:
    """Return the first position in ``direction`` (-1 or 1) that prior knowledge keeps the node from."""
    size = len(dag.order)
    if not len(model.before):
        return -1 if direction < 0 else size
    place: int = dag.position[node] + direction
    while 0 <= place < size and not (
        model.before[dag.order[place], node] or model.before[node, dag.order[place]]
    ):
        place += direction
    return place


@inlined
def _reverse(model: Model, size: int, first: int, step: int, scratch: Scratch, trail: Trail) -> None:
    """Give new parents to the two members after the first ``size``, which are the parents of either."""
    members, memo = scratch.members, scratch.memo
    key = memo.tags[1, members[size]] + memo.tags[2, members[size + 1]]
    for k in range(size):
        key += memo.tags[0, members[k]]
    slot = key & (len(memo.keys) - 1)
    known, kept, at = memo.keys[slot] == key, memo.lists[slot], 2
    if not known:
        inverse_factor(model.correlation, members, size + 2, scratch.factor)
        memo.keys[slot] = key
        scratch.work[DONE] += size * size * size
    for k in range(2):
        side = (first + k) % 2
        parents = trail.parents[step, side]
        if known:
            count, score = int(kept[k]), memo.scores[slot, k]
            for i in range(count):
                parents[i] = kept[at + i]
        else:
            count, score = shrink(model, members, size + 1 + k, scratch, parents)
            kept[k], memo.scores[slot, k] = count, score
            if at + count > len(kept):
                memo.keys[slot] = 0
            for i in range(min(count, len(kept) - at)):
                kept[at + i] = parents[i]
        trail.n_parents[step, side], trail.score[step, side] = count, score
        at += count


@inner
def explore(
    model: Model, dag: Dag, node: int, direction: int, slack: float, scratch: Scratch, trail: Trail
) -> int:
    """Record a slide without making it, until it is ``slack`` worse than its best. Return its length."""
    members, end = scratch.members, furthest_place(model, dag, node, direction)
    own, own_count = dag.parents[node], dag.n_parents[node]
    place, others_change, best = dag.position[node], 0.0, 0.0
    for step in range(len(trail.passed)):
        if direction < 0:
            place = end
            for k in range(own_count):
                place = max(place, dag.position[own[k]])
        else:
            place += 1
            while place < end and not dag.edge[node, dag.order[place]]:
                place += 1
        if place == end or not may_work(scratch):
            return step
        other, size = dag.order[place], 0
        for k in range(dag.n_parents[other]):
            if dag.parents[other, k] != node:
                members[size] = dag.parents[other, k]
                size += 1
        for k in range(own_count):
            if own[k] != other and not dag.edge[own[k], other]:
                members[size] = own[k]
                size += 1
        if size >= dag.parents.shape[1]:
            return step
        first = 0 if direction < 0 else 1
        members[size + first], members[size + 1 - first] = node, other
        _reverse(model, size, first, step, scratch, trail)
        own, own_count = trail.parents[step, 0], trail.n_parents[step, 0]
        others_change += trail.score[step, 1] - dag.score[other]
        change = others_change + trail.score[step, 0] - dag.score[node]
        trail.passed[step], trail.change[step] = other, change
        best = min(best, change)
        if not change <= best + slack:
            return step + 1
    return len(trail.passed)


@inner
def place_at(dag: Dag, node: int, place: int) -> None:
    at = dag.position[node]
    direction = 1 if place > at else -1
    while at != place:
        dag.order[at] = dag.order[at + direction]
        dag.position[dag.order[at]] = at
        at += direction
    dag.order[place], dag.position[node] = node, place


@inlined
def commit(dag: Dag, node: int, trail: Trail, last: int) -> None:
    """Make the recorded slide, up to and including the reversal ``last``."""
    for step in range(last + 1):
        set_parents(
            dag, trail.passed[step], trail.parents[step, 1], trail.n_parents[step, 1], trail.score[step, 1]
        )
    set_parents(dag, node, trail.parents[last, 0], trail.n_parents[last, 0], trail.score[last, 0])
    place_at(dag, node, dag.position[trail.passed[last]])


@inlined
def drift(model: Model, dag: Dag, node: int, seed: Ints) -> None:
    """Move the node to a random place between its parents and its children, which changes no edge."""
    low, end = furthest_place(model, dag, node, -1), furthest_place(model, dag, node, 1)
    for k in range(dag.n_parents[node]):
        low = max(low, dag.position[dag.parents[node, k]])
    high = dag.position[node] + 1
    while high < end and not dag.edge[node, dag.order[high]]:
        high += 1
    place_at(dag, node, low + 1 + random_below(seed, high - low - 1))


class Walk(NamedTuple):
    """The search's own work space."""

    pending: Bools  # nodes near a change, whose slides may have improved
    seed: Ints
    turns: Ints  # the nodes, in the order in which a sweep looks at them
    cursor: Ints  # the last turn, so that a sweep goes the same way however it is sliced
    scratch: Scratch
    trail: Trail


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
def _next_pending(pending: Bools, turns: Ints, cursor: Ints) -> int:
    """Take the first pending node after the cursor, going round. Return -1 if there is none."""
    turn = cursor[0]
    for _ in range(len(pending)):
        turn = turn + 1 if turn + 1 < len(pending) else 0
        node: int = turns[turn]
        if pending[node]:
            pending[node], cursor[0] = False, turn
            return node
    return -1


@compiled
def descend(model: Model, dag: Dag, best: Dag, nodes: Ints, slack: float, most: int, walk: Walk) -> int:
    """Move at most ``most`` pending nodes, and return how many.

    With ``nodes``, do that after perturbing each in turn. ``best`` must then equal ``dag``, and an outcome
    that is worse is undone. If ``most`` is 0, the nodes only choose their parents again, which finds edges
    that no reversal offers. As a function of its own, that would have its helpers compiled twice.
    """
    size, done = len(dag.order), 0
    if most == 0:
        for node in nodes:
            choose_parents(model, dag, node, walk.scratch)
        return 0
    for turn in range(max(len(nodes), 1)):
        perturb, done = len(nodes) > 0, 0
        while done < most and may_work(walk.scratch):
            node = nodes[turn] if perturb else _next_pending(walk.pending, walk.turns, walk.cursor)
            if node < 0:
                break
            _move(model, dag, node, perturb, slack, walk)
            if perturb:
                walk.cursor[0], perturb = random_below(walk.seed, size), False
            else:
                done += 1
        if len(nodes):
            change = 0.0
            for x in range(size):
                change += dag.score[x] - best.score[x]
            kept, overwritten = (dag, best) if change <= model.tolerance else (best, dag)
            copy_dag(kept, overwritten)
    return done
