"""One lasso regression by an active set: solve with the signs fixed, drop what crosses zero, add violators.

For the active set A with signs s, covariance C and target y, the weights are
``C[A, A]^-1 (C[A, y] - lambda s)``. A weight j outside A violates the optimum if
``|C[j, y] - C[j, A] w| > lambda``. Every step after the start lowers the objective, so the
method cannot cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.compiled import compiled, inlined, inner
from ..._base.types import Floats, Ints

_ROUNDING = 1e-15  # relative, in a sum of products
_SINGULAR = 1e-13  # of a column's variance
_FEWEST_ADDED, _MOST_ADDED = 4, 24  # weights in a step. Each step passes over all the columns


@inner
def dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += first[k] * second[k]
    return total


@inner
def subtract(vector: Floats, weight: float, other: Floats, size: int) -> None:
    for k in range(size):
        vector[k] -= weight * other[k]


@inner
def subtract_rows(vector: Floats, weights: Floats, matrix: Floats, rows: Ints, count: int, size: int) -> None:
    """Subtract a weighted sum of ``count`` rows, four in each pass over the vector."""
    for i in range(0, count - 3, 4):
        first, second, third, fourth = (
            matrix[rows[i]],
            matrix[rows[i + 1]],
            matrix[rows[i + 2]],
            matrix[rows[i + 3]],
        )
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for k in range(size):
            vector[k] -= a * first[k] + b * second[k] + c * third[k] + d * fourth[k]
    for i in range(count - count % 4, count):
        subtract(vector, weights[i], matrix[rows[i]], size)


@inner
def forward(lower: Floats, x: Floats, y: Floats, size: int) -> None:
    """Solve with ``lower`` for two vectors, in place. Eight sums at once keep the processor busy."""
    for i in range(0, size - 3, 4):
        first, second, third, fourth = lower[i], lower[i + 1], lower[i + 2], lower[i + 3]
        p, q, r, s = 1 / first[i], 1 / second[i + 1], 1 / third[i + 2], 1 / fourth[i + 3]
        a = b = c = d = e = f = g = h = 0.0
        for k in range(i):
            a, e = a + first[k] * x[k], e + first[k] * y[k]
            b, f = b + second[k] * x[k], f + second[k] * y[k]
            c, g = c + third[k] * x[k], g + third[k] * y[k]
            d, h = d + fourth[k] * x[k], h + fourth[k] * y[k]
        a, e = (x[i] - a) * p, (y[i] - e) * p
        b, f = (x[i + 1] - b - second[i] * a) * q, (y[i + 1] - f - second[i] * e) * q
        c = (x[i + 2] - c - third[i] * a - third[i + 1] * b) * r
        g = (y[i + 2] - g - third[i] * e - third[i + 1] * f) * r
        d = (x[i + 3] - d - fourth[i] * a - fourth[i + 1] * b - fourth[i + 2] * c) * s
        h = (y[i + 3] - h - fourth[i] * e - fourth[i + 1] * f - fourth[i + 2] * g) * s
        x[i], x[i + 1], x[i + 2], x[i + 3] = a, b, c, d
        y[i], y[i + 1], y[i + 2], y[i + 3] = e, f, g, h
    for i in range(size - size % 4, size):
        x[i] = (x[i] - dot(lower[i], x, i)) / lower[i, i]
        y[i] = (y[i] - dot(lower[i], y, i)) / lower[i, i]


@inner
def backward(lower: Floats, vector: Floats, size: int) -> None:
    """Solve ``lower' x = vector`` in place."""
    whole = size - size % 4
    for i in range(size - 1, whole - 1, -1):
        vector[i] /= lower[i, i]
        subtract(vector, vector[i], lower[i], i)
    for i in range(whole - 4, -1, -4):
        first, second, third, fourth = lower[i], lower[i + 1], lower[i + 2], lower[i + 3]
        d = vector[i + 3] / fourth[i + 3]
        c = (vector[i + 2] - fourth[i + 2] * d) / third[i + 2]
        b = (vector[i + 1] - fourth[i + 1] * d - third[i + 1] * c) / second[i + 1]
        a = (vector[i] - fourth[i] * d - third[i] * c - second[i] * b) / first[i]
        vector[i], vector[i + 1], vector[i + 2], vector[i + 3] = a, b, c, d
        for k in range(i):
            vector[k] -= a * first[k] + b * second[k] + c * third[k] + d * fourth[k]


@inner
def remove_row(lower: Floats, solved: Floats, place: int, size: int, rotations: Floats) -> None:
    """Delete a row, and restore the triangle by Givens rotations, which ``solved`` undergoes too."""
    cosines, sines = rotations[0], rotations[1]
    for start in range(place, size - 1, 2):
        # Each rotation depends on the last, so two rows take the known ones at once.
        stop = min(start + 2, size - 1)
        first, second, third = lower[start], lower[start + 1], lower[stop]
        one, two = second[place], third[place]
        for k in range(place):
            first[k], second[k] = second[k], third[k]
        for k in range(place, start):
            a, b = second[k + 1], third[k + 1]
            first[k], one = cosines[k] * one + sines[k] * a, cosines[k] * a - sines[k] * one
            second[k], two = cosines[k] * two + sines[k] * b, cosines[k] * b - sines[k] * two
        for i in range(start, stop):
            row, below = lower[i], lower[i + 1]
            if i > start:
                row[start] = cosines[start] * two + sines[start] * below[i]
                one = cosines[start] * below[i] - sines[start] * two
            row[i] = math.sqrt(one * one + below[i + 1] * below[i + 1])
            cosines[i], sines[i] = one / row[i], below[i + 1] / row[i]
            a, b = solved[i], solved[i + 1]
            solved[i], solved[i + 1] = cosines[i] * a + sines[i] * b, cosines[i] * b - sines[i] * a


class Covariances(NamedTuple):
    covariance: Floats
    spread: Floats  # the roots of its diagonal
    rank: int


class Work(NamedTuple):
    """One thread's scratch. The first four have an entry for each active weight."""

    members: Ints
    values: Floats
    slopes: Floats  # of the penalty
    solved: Floats  # lower^-1 (covariance with the target - slopes)
    lower: Floats
    goal: Floats
    rotations: Floats
    gradient: Floats
    entering: Ints
    merit: Floats
    spare: Floats  # the start of some column's row of the factor
    ready: Ints  # that column, or -1, and how many entries hold


def make_work(size: int, capacity: int) -> Work:
    values, slopes, solved, goal, spare = np.zeros((5, capacity + 2))
    members, entering, ready = (np.zeros(n, np.int64) for n in (capacity + 2, size + _MOST_ADDED + 1, 2))
    lower, rotations = np.zeros((capacity + 1, (capacity + 8) | 8)), np.zeros((2, capacity + 2))
    gradient, merit = np.zeros(size), np.zeros(_MOST_ADDED + 1)
    return Work(
        members, values, slopes, solved, lower, goal, rotations, gradient, entering, merit, spare, ready
    )


@inner
def _project(table: Covariances, work: Work, column: int, following: int, size: int) -> float:
    """Write the column's row of the factor, and return its variance given the active ones.

    The row of the column that will be asked for next costs little more, so it is made too, and kept ready.
    """
    row, covariances, ready = work.lower[size], table.covariance[column], work.ready
    if ready[0] == column:
        for k in range(ready[1]):
            row[k] = work.spare[k]
        for k in range(ready[1], size):
            row[k] = (covariances[work.members[k]] - dot(work.lower[k], row, k)) / work.lower[k, k]
    else:
        for k in range(size):
            row[k], work.spare[k] = covariances[work.members[k]], table.covariance[following, work.members[k]]
        forward(work.lower, row, work.spare, size)
        ready[0], ready[1] = following, size
    return float(covariances[column] - dot(row, row, size))


@inner
def _append(
    table: Covariances,
    work: Work,
    target: int,
    column: int,
    value: float,
    slope: float,
    variance: float,
    size: int,
) -> None:
    row = work.lower[size]
    row[size] = math.sqrt(variance)
    work.members[size], work.values[size], work.slopes[size] = column, value, slope
    work.solved[size] = (table.covariance[target, column] - slope - dot(row, work.solved, size)) / row[size]


@inner
def _drop(work: Work, place: int, size: int) -> None:
    remove_row(work.lower, work.solved, place, size, work.rotations)
    work.ready[0] = -1
    for k in range(place, size - 1):
        work.members[k], work.values[k], work.slopes[k] = (
            work.members[k + 1],
            work.values[k + 1],
            work.slopes[k + 1],
        )


@inner
def _minimise_with_fixed_signs(work: Work, size: int, starting: bool) -> int:
    """Move to the minimum under the present signs, dropping weights that reach zero. Return the new size."""
    goal, values = work.goal, work.values
    while True:
        for k in range(size):
            goal[k] = work.solved[k]
        backward(work.lower, goal, size)
        length, first, before = 1.0, -1, size
        for k in range(size - 1, -1, -1):
            if goal[k] * work.slopes[k] < 0:
                share = values[k] / (values[k] - goal[k])
                if starting or share == 0:  # no move is needed, so all of these can go at once
                    _drop(work, k, size)
                    size -= 1
                elif share <= length:
                    length, first = share, k
        if size < before:
            continue
        for k in range(size):
            values[k] += length * (goal[k] - values[k])
        if first < 0:
            return size
        _drop(work, first, size)
        size -= 1


@inlined
def _find_violators(
    table: Covariances, work: Work, target: int, penalties: Floats, limit: int, size: int, count: int
) -> int:
    """List the ``count`` weights that violate the optimum most, worst first. Return how many there are."""
    gradient, noise = work.gradient, table.spread[target]
    for j in range(limit):
        gradient[j] = table.covariance[target, j]
    subtract_rows(gradient, work.values, table.covariance, work.members, size, limit)
    for k in range(size):
        gradient[work.members[k]] = 0.0
        noise += abs(work.values[k]) * table.spread[work.members[k]]
    found = 0
    for j in range(limit):
        excess = abs(gradient[j]) - penalties[j] * (1 + 1e-9) - _ROUNDING * noise * table.spread[j]
        if excess > 0 and (found < count or excess > work.merit[found - 1]):
            found = min(found + 1, count)
            at = found - 1
            while at > 0 and work.merit[at - 1] < excess:
                work.merit[at], work.entering[at] = work.merit[at - 1], work.entering[at - 1]
                at -= 1
            work.merit[at], work.entering[at] = excess, j
    return found


@inlined
def _exchange(table: Covariances, work: Work, target: int, column: int, penalties: float, size: int) -> int:
    """Bring in a column that the active ones span, along the line that leaves the fit as it is.

    Return the new size, or -1 if the factor would be singular.
    """
    mixture, values = work.lower[size], work.values
    backward(work.lower, mixture, size)
    gradient = dot(mixture, work.slopes, size)
    sign, length, first = math.copysign(1.0, gradient), math.inf, -1
    for k in range(size):
        if sign * mixture[k] * work.slopes[k] > 0 and values[k] / (sign * mixture[k]) < length:
            length, first = values[k] / (sign * mixture[k]), k
    if first < 0 or abs(gradient) <= penalties * (1 + 1e-9):
        return size
    subtract(values, length * sign, mixture, size)
    _drop(work, first, size)
    variance = _project(table, work, column, column, size - 1)
    if not variance > 0:
        return -1
    _append(table, work, target, column, length * sign, sign * penalties, variance, size - 1)
    return size


@compiled
def regress(
    table: Covariances,
    work: Work,
    target: int,
    limit: int,
    penalties: Floats,
    weights: Floats,
    max_steps: int,
) -> int:
    """Overwrite the start in ``weights`` with the optimum, and return the steps.

    They are negative, and ``weights`` is left as it was, if the steps or the room ran out.
    """
    size, found, capacity, work.ready[0] = 0, 0, len(work.lower) - 1, -1
    for j in range(limit):
        if (weights[j] != 0 or penalties[j] == 0) and penalties[j] < math.inf:
            work.entering[found] = j
            found += 1
    for k in range(found):
        j = work.entering[k]
        variance = _project(table, work, j, work.entering[min(k + 1, found - 1)], size)
        if variance > _SINGULAR * table.covariance[j, j] and size < min(capacity, table.rank):
            _append(
                table, work, target, j, weights[j], math.copysign(penalties[j], weights[j]), variance, size
            )
            size += 1
    for step in range(1, max_steps + 1):
        size = _minimise_with_fixed_signs(work, size, step == 1)
        count = min(max(size // 6, _FEWEST_ADDED), _MOST_ADDED)
        found = _find_violators(table, work, target, penalties, limit, size, count)
        if not found:
            for j in range(limit):
                weights[j] = 0.0
            for k in range(size):
                weights[work.members[k]] = work.values[k]
            return step
        before = size
        for k in range(found):
            if before < size == table.rank:
                break
            j = work.entering[k]
            variance = _project(table, work, j, work.entering[min(k + 1, found - 1)], size)
            if size < table.rank and variance > _SINGULAR * table.covariance[j, j]:
                if size == capacity:
                    return -step
                _append(
                    table, work, target, j, 0.0, math.copysign(penalties[j], work.gradient[j]), variance, size
                )
                size += 1
            elif size == before:
                size = _exchange(table, work, target, j, penalties[j], size)
                if size < 0:
                    return -step
                if size < table.rank:
                    break
    return -max_steps
