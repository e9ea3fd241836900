"""A Cholesky factor of the active weights' covariance matrix, kept up to date as they come and go."""

import math

from ...._base.types import Floats
from ...compiled import inner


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
def forward(lower: Floats, vector: Floats, size: int) -> None:
    """Solve ``lower x = vector`` in place. Four rows at once, since one row's sum would wait on itself."""
    for i in range(0, size - 3, 4):
        first, second, third, fourth = lower[i], lower[i + 1], lower[i + 2], lower[i + 3]
        a, b, c, d = vector[i], vector[i + 1], vector[i + 2], vector[i + 3]
        for k in range(i):
            a -= first[k] * vector[k]
            b -= second[k] * vector[k]
            c -= third[k] * vector[k]
            d -= fourth[k] * vector[k]
        a /= first[i]
        b = (b - second[i] * a) / second[i + 1]
        c = (c - third[i] * a - third[i + 1] * b) / third[i + 2]
        d = (d - fourth[i] * a - fourth[i + 1] * b - fourth[i + 2] * c) / fourth[i + 3]
        vector[i], vector[i + 1], vector[i + 2], vector[i + 3] = a, b, c, d
    for i in range(size - size % 4, size):
        vector[i] = (vector[i] - dot(lower[i], vector, i)) / lower[i, i]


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
def remove_row(lower: Floats, solved: Floats, place: int, size: int, turns: Floats) -> None:
    """Take a member out, and mend the triangle by turns. ``solved`` stays ``lower^-1`` of its vector."""
    cosines, sines = turns[0], turns[1]
    for i in range(place, size - 1):
        row, below = lower[i], lower[i + 1]
        for k in range(place):
            row[k] = below[k]
        carried = below[place]
        for k in range(place, i):
            row[k] = cosines[k] * carried + sines[k] * below[k + 1]
            carried = cosines[k] * below[k + 1] - sines[k] * carried
        row[i] = math.sqrt(carried * carried + below[i + 1] * below[i + 1])
        cosines[i], sines[i] = carried / row[i], below[i + 1] / row[i]
        first, second = solved[i], solved[i + 1]
        solved[i], solved[i + 1] = (
            cosines[i] * first + sines[i] * second,
            cosines[i] * second - sines[i] * first,
        )
