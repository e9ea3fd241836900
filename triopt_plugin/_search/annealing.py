"""Simulated annealing over orders, for dense graphs, where the local search often ends far from the best.

Take the correlation matrix in some order. Row p of its inverse Cholesky factor holds the regression of the
p-th node on all that precede it, and the t statistic of a predecessor k is given by

    t^2 / n = row[k]^2 / (the sum of that column's squares in the earlier rows).

The cost of an order is the sum of ``min(t^2, cap)``, which counts its edges and needs no parent sets. Two
neighbours in the order change places by one Givens rotation of their rows, in O(d).
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.compiled import compiled, inner
from .._base.types import Bools, Floats, Ints
from .._core.backend import NUMPY
from .state import FORBIDDEN, FREE, Dag, Model, random_below

# Well below the penalty for an edge, at which too many true edges would look absent in a poor order.
_CAP = 5.5
# In units of the cap. Above this range no order lasts, and below it hardly a node moves.
HOT, COLD = 1.5, 0.5
_SLACK = 10.0  # by which a slide may fall behind its best place
_TINY = 1e-100  # in place of an empty sum, so that nothing is divided by zero


class Outcome(NamedTuple):
    """Where one of several independent runs ended."""

    score: float
    joined: Bools  # the skeleton, which equivalent graphs share

    @classmethod
    def of(cls, dag: Dag) -> "Outcome":
        return cls(dag.score.sum(), dag.edge | dag.edge.T)

    def differences(self, other: "Outcome") -> int:
        return int((self.joined != other.joined).sum()) // 2

    def confirms(self, best: "Outcome", penalty: float) -> bool:
        """Whether this is about the same graph, and as good but for two edges or one in a hundred.

        The score alone would not do: unrelated graphs score much alike if they are nearly complete.
        """
        edges = int(best.joined.sum()) // 2
        return (
            self.score < best.score + penalty * max(2, edges / 100) and self.differences(best) <= edges / 10
        )


class Chain(NamedTuple):
    """An order and its factor. Rows are by place in the order, and columns by node."""

    order: Ints
    rows: Floats
    sums: Floats  # of the squares in the rows before each
    costs: Floats  # of each row
    caps: Floats  # [child, parent]
    before: Bools
    # Work space for a slide, by the place that it has reached:
    slider: Floats  # the row of the node that slides
    passed: Floats  # and of the one that it has just passed
    between: Floats  # the sums for the later of those two
    change: Floats  # in the total cost


def make_chain(model: Model, order: Ints) -> Chain | None:
    """Return None if the correlation matrix is singular."""
    size, lower = len(order), NUMPY.cholesky(NUMPY.submatrix(model.correlation, order))
    if lower is None:
        return None
    rows = np.ascontiguousarray(NUMPY.invert_lower(lower)[:, np.argsort(order)])
    sums = np.cumsum(np.vstack([np.full(size, _TINY), rows**2]), axis=0)
    # A forbidden edge costs all that it would explain, and a required one the same in any order.
    caps = np.select([model.rules == FREE, model.rules == FORBIDDEN], [_CAP / model.n_rows, 1.0])
    np.fill_diagonal(caps, 0.0)
    costs = np.minimum(rows**2 / sums[:-1], caps[order]).sum(axis=1)
    slider, passed, between = np.zeros((3, size, size))
    order = order.astype(np.int64)
    return Chain(order, rows, sums, costs, caps, model.before, slider, passed, between, np.zeros(size))


@inner
def _swap(earlier: Floats, later: Floats, node: int, first: Floats, second: Floats) -> None:
    """Write the two rows as they are once ``node``, whose row is ``earlier``, comes second."""
    length = math.sqrt(earlier[node] * earlier[node] + later[node] * later[node])
    cosine, sine = earlier[node] / length, later[node] / length
    for k in range(len(first)):
        a, b = earlier[k], later[k]
        first[k], second[k] = cosine * b - sine * a, cosine * a + sine * b
    first[node] = 0.0


@inner
def _cost(row: Floats, sums: Floats, caps: Floats, next_sums: Floats) -> float:
    """Return the row's cost, and write the sums for the row after it."""
    total = 0.0
    for k in range(len(row)):
        square = row[k] * row[k]
        ratio, next_sums[k] = square / sums[k], sums[k] + square
        total += ratio if ratio < caps[k] else caps[k]
    return total


@compiled
def anneal(chain: Chain, temperatures: Floats, n_rows: float, seed: Ints) -> int:
    """Make a sweep at each temperature, and return the number of swaps that were tried.

    A step slides a random node both ways, and draws the place where it stays by Boltzmann weight.
    """
    order, rows, sums, costs, caps, before, slider, passed, between, change = chain
    size, unit, swaps = len(order), _CAP / n_rows, 0
    for step in range(len(temperatures) * size):
        start = low = high = random_below(seed, size)
        node, least, change[start] = order[start], 0.0, 0.0
        for direction in range(-1, 2, 2):
            place, own, own_cost, base = start + direction, rows[start], costs[start], sums[start]
            while 0 <= place < size and change[place - direction] < least + _SLACK * unit:
                other = order[place]
                if len(before) and (before[node, other] or before[other, node]):
                    break
                if direction < 0:
                    earlier, later, first, second = rows[place], own, slider[place], passed[place]
                    low, ahead, behind, base = place, node, other, sums[place]
                else:
                    earlier, later, first, second = own, rows[place], passed[place], slider[place]
                    high, ahead, behind = place, other, node
                _swap(earlier, later, behind, first, second)
                one = _cost(first, base, caps[ahead], between[place])
                two = _cost(second, between[place], caps[behind], sums[size])  # which no row reads
                change[place] = change[place - direction] + one + two - own_cost - costs[place]
                least = change[place] if change[place] < least else least
                own, own_cost, base = slider[place], one if direction < 0 else two, between[place]
                place += direction
        swaps += high - low

        total, end = 0.0, low
        for place in range(low, high + 1):
            total += math.exp((least - change[place]) / (temperatures[step // size] * unit))
            change[place] = total
        drawn = total * random_below(seed, 1 << 30) / (1 << 30)
        while change[end] < drawn:
            end += 1
        if end == start:
            continue

        direction, low, high = (1, start, end) if end > start else (-1, end, start)
        for place in range(start, end + direction, direction):
            row = slider[end] if place == end else passed[place + direction]
            order[place] = node if place == end else order[place + direction]
            for k in range(size):
                rows[place, k] = row[k]
        for place in range(low, high + 1):
            costs[place] = _cost(rows[place], sums[place], caps[order[place]], sums[place + 1])
    return swaps
