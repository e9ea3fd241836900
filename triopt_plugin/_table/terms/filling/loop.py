"""Fills the gaps of one row after another, reading only the rows of the precision matrix that each needs."""

from ...._base.compiled import compiled, inner
from ...._base.types import Floats, Ints


@inner
def _invert(block: Floats, size: int, stride: int) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination with two pivots at a time.

    ``block`` is flat, with its rows ``stride`` apart, and ``size`` is even.
    """
    for k in range(0, size, 2):
        first, second = block[k * stride : (k + 1) * stride], block[(k + 1) * stride : (k + 2) * stride]
        scale, first[k] = 1 / first[k], 1.0
        below, second[k] = second[k] * scale, 0.0
        for j in range(stride):
            second[j] -= below * first[j]
        other_scale, second[k + 1] = 1 / second[k + 1], 1.0
        above, first[k + 1] = first[k + 1] * other_scale, 0.0
        for j in range(stride):
            first[j], second[j] = (first[j] - above * second[j]) * scale, second[j] * other_scale
        for i in range(size):
            if i != k and i != k + 1:
                row = block[i * stride : (i + 1) * stride]
                a, b, row[k], row[k + 1] = row[k], row[k + 1], 0.0, 0.0
                for j in range(stride):
                    row[j] -= a * first[j] + b * second[j]


@compiled
def fill_rows(
    rows: Floats,
    codes: Ints,
    starts: Ints,
    gaps: Ints,
    repeats: Ints,
    means: Floats,
    precision: Floats,
    gap_covariance: Floats,
    work: Floats,
) -> None:
    """Set the gaps to their expected values, and add their covariance to the lower triangle given.

    Row r lacks the columns ``gaps[starts[r]:starts[r + 1]]``. Rows with the same gaps are neighbours:
    ``repeats`` holds their number at the first of them, and 0 at the others.
    """
    width = rows.shape[1]
    centred, gradient, block = work[:width], work[width : 2 * width], work[2 * width :]
    for r in range(len(rows)):
        row, mean, missing = rows[r], means[codes[r]], gaps[starts[r] : starts[r + 1]]
        count = len(missing)
        size, stride = count + count % 2, (count + 7) // 8 * 8  # padded for pairs of pivots, and for SIMD
        for j in range(width):
            centred[j] = row[j] - mean[j]
        for i in range(count):
            centred[missing[i]] = 0.0
        if repeats[r]:
            for j in range(size * stride):
                block[j] = 0.0
            block[(size - 1) * (stride + 1)] = 1.0
        for i in range(count):
            line, total = precision[missing[i]], 0.0
            for j in range(width):
                total += line[j] * centred[j]
            gradient[i] = total
            if repeats[r]:
                for j in range(count):
                    block[i * stride + j] = line[missing[j]]
        if repeats[r]:
            _invert(block, size, stride)
        for i in range(count):
            line, total = block[i * stride : (i + 1) * stride], 0.0
            for j in range(count):
                total += line[j] * gradient[j]
            row[missing[i]] = mean[missing[i]] - total
            if repeats[r]:
                for j in range(i + 1):
                    gap_covariance[missing[i], missing[j]] += repeats[r] * line[j]
