"""A Cholesky factor of the active weights' covariance matrix, kept up to date as they come and go."""

import math

from ...._base.compiled import inner
from ...._base.types import Floats, Ints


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
