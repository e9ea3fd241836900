"""The expectation step of EM as a compiled loop, on all cores.

It fills one row after another, and reads only the rows of the precision matrix that a row's missing values
need.
"""

import numpy as np

from ..._base.compiled import announced, compiled, inner
from ..._base.machine import cores, in_parallel
from ..._base.types import Floats, Ints

_MOST_THREADS = 4  # each adds to a d x d matrix of its own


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
    absent: Ints,
    repeats: Ints,
    means: Floats,
    precision: Floats,
    missing_covariance: Floats,
    work: Floats,
) -> None:
    """Set the missing values to their expected values, and add their covariance to the lower triangle given.

    Row r lacks the columns ``absent[starts[r]:starts[r + 1]]``. Rows with the same missing values are
    neighbours: ``repeats`` holds their number at the first of them, and 0 at the others.
    """
    width = rows.shape[1]
    centred, gradient, block = work[:width], work[width : 2 * width], work[2 * width :]
    for r in range(len(rows)):
        row, mean, missing = rows[r], means[codes[r]], absent[starts[r] : starts[r + 1]]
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
                    missing_covariance[missing[i], missing[j]] += repeats[r] * line[j]


class CompiledRows:
    """Rows with any missing values, at least one each."""

    def __init__(self, rows: Floats, codes: Ints, progress: bool) -> None:
        packed = np.ascontiguousarray(np.packbits(np.isnan(rows), axis=1))
        patterns = packed.view(f"V{packed.shape[1]}").ravel()
        _, pattern, repeats = np.unique(patterns, return_inverse=True, return_counts=True)
        order, firsts = np.argsort(pattern, kind="stable"), np.cumsum(repeats) - repeats
        self.rows: Floats = np.ascontiguousarray(rows[order])
        self.codes: Ints = codes[order].astype(np.int64)
        missing = np.isnan(self.rows)
        counts = missing.sum(axis=1, dtype=np.int64)
        self._starts = np.append(0, np.cumsum(counts))
        self._absent = (np.flatnonzero(missing) % rows.shape[1]).astype(np.int32)
        self._repeats = np.zeros(len(rows), dtype=np.int64)
        self._repeats[firsts] = repeats
        self._work_size = 2 * rows.shape[1] + (int(counts.max()) + 8) ** 2
        # A thread takes whole patterns, since the rows of one share an inverse.
        parts = np.array_split(firsts, min(cores(), _MOST_THREADS, len(firsts)))
        edges = [*(int(part[0]) for part in parts), len(rows)]
        self._parts = list(map(slice, edges, edges[1:]))
        with announced(fill_rows, "the model of the gaps", progress):
            self._fill_part(slice(0, 0), np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1)))

    def fill(self, means: Floats, precision: Floats, missing_covariance: Floats) -> None:
        means, precision = np.ascontiguousarray(means), np.ascontiguousarray(precision)
        totals = [missing_covariance, *(np.zeros(precision.shape) for _ in self._parts[1:])]
        jobs = zip(self._parts, totals, strict=True)
        list(in_parallel(lambda job: self._fill_part(job[0], means, precision, job[1]), jobs, len(totals)))
        for total in totals[1:]:
            missing_covariance += total

    def _fill_part(self, part: slice, means: Floats, precision: Floats, missing_covariance: Floats) -> None:
        fill_rows(
            self.rows[part],
            self.codes[part],
            self._starts[part.start : part.stop + 1],
            self._absent,
            self._repeats[part],
            means,
            precision,
            missing_covariance,
            np.empty(self._work_size),
        )
