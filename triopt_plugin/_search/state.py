"""The arrays that the compiled loops share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.compiled import inlined, inner
from .._base.types import Bools, Floats, Ints
from .._core.knowledge import Constraints

FORBIDDEN, FREE, REQUIRED = -1, 0, 1
DONE, LIMIT = 0, 1  # the entries of Scratch.work
_MEMO_WIDTH = 96  # parents in one outcome. Longer ones are rare, and are not kept


class Model(NamedTuple):
    """What stays fixed during a search."""

    correlation: Floats
    n_rows: float
    penalty: float  # for each edge
    tolerance: float  # differences in score below this are rounding
    rules: NDArray[np.int8]  # [child, parent]
    before: Bools  # [i, j]: i must precede j. Empty if nothing must
    max_parents: int  # of any node. The work space has room for more, which a reversal chooses among


class Dag(NamedTuple):
    """An order, and each node's parents among its predecessors."""

    order: Ints
    position: Ints
    parents: Ints  # a row for each node, of which the first ``n_parents`` entries are in use
    n_parents: Ints
    score: Floats
    edge: Bools  # [parent, child]


class Memo(NamedTuple):
    """Outcomes of reversals, by a hash of the nodes involved. Perturbations try the same ones often."""

    tags: Ints  # random, for each node as a shared parent, as the cause and as the effect
    keys: Ints
    scores: Floats
    lists: Ints  # two counts, then the two lists of parents


class Scratch(NamedTuple):
    """Work space, so that the loops allocate nothing."""

    members: Ints
    factor: Floats
    precision: Floats
    rows: Floats
    memo: Memo
    work: Floats  # a rough count of the arithmetic done, and the count at which to stop


def make_model(
    correlation: Floats, n_rows: int, penalty: float, tolerance: float, masks: Constraints | None, most: int
) -> Model:
    rules, before = np.zeros(correlation.shape, dtype=np.int8), np.zeros((0, 0), dtype=bool)
    if masks:
        rules[masks.forbidden.T], rules[masks.required.T] = FORBIDDEN, REQUIRED
        before = np.ascontiguousarray(masks.before) if masks.before.any() else before
    numbers = float(n_rows), float(penalty), float(tolerance)
    return Model(np.ascontiguousarray(correlation), *numbers, rules, before, int(most))


def empty_dag(order: Ints, max_parents: int) -> Dag:
    size = len(order)
    parents, count = np.zeros((size, max_parents), dtype=np.int64), np.zeros(size, dtype=np.int64)
    order, position = order.astype(np.int64), np.argsort(order).astype(np.int64)
    return Dag(order, position, parents, count, np.zeros(size), np.zeros((size, size), dtype=bool))


def make_scratch(size: int, max_parents: int) -> Scratch:
    most = max_parents + 2
    square, slots = (most, most), 1 << min(max(12 * size, 4000), 2**16 - 1).bit_length()
    tags = np.random.default_rng(0).integers(2**53, size=(3, size))
    lists = np.zeros((slots, min(2 * most + 2, _MEMO_WIDTH)), dtype=np.int32)
    memo = Memo(tags, np.zeros(slots, dtype=np.int64), np.zeros((slots, 2)), lists)
    return Scratch(
        np.zeros(2 * most, dtype=np.int64),
        np.zeros(square),
        np.zeros(square),
        np.zeros((most + 2, size)),
        memo,
        np.array([0.0, np.inf]),
    )


@inner
def set_parents(dag: Dag, node: int, parents: Ints, count: int, score: float) -> None:
    for k in range(dag.n_parents[node]):
        dag.edge[dag.parents[node, k], node] = False
    for k in range(count):
        dag.parents[node, k] = parents[k]
        dag.edge[parents[k], node] = True
    dag.n_parents[node], dag.score[node] = count, score


@inner
def copy_dag(source: Dag, target: Dag) -> None:
    """Make ``target`` equal to ``source``, touching only the parent sets that differ."""
    for node in range(len(source.order)):
        target.order[node], target.position[node] = source.order[node], source.position[node]
        same = target.score[node] == source.score[node] and target.n_parents[node] == source.n_parents[node]
        for k in range(source.n_parents[node]):
            same = same and target.edge[source.parents[node, k], node]
        if not same:
            set_parents(target, node, source.parents[node], source.n_parents[node], source.score[node])


@inlined
def may_work(scratch: Scratch) -> bool:
    return bool(scratch.work[DONE] < scratch.work[LIMIT])


@inlined
def random_below(seed: Ints, bound: int) -> int:
    """Draw from a Lehmer generator whose state is ``seed[0]``.

    numba's own generator is global state, numpy's ``Generator`` needs the reference counts that these loops
    are compiled without, and a seed must give the same graph in every release.
    """
    seed[0] = seed[0] * 48271 % 2147483647
    drawn: int = seed[0] * bound // 2147483647
    return drawn
