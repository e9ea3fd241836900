"""A batch of rows whose gaps are filled by the compiled loop, on all cores."""

import numpy as np

from ...._base.compiled import announced
from ...._base.threads import cores, in_parallel
from ...._base.types import Floats, Ints
from .loop import fill_rows

_MOST_THREADS = 4  # each adds to a d x d matrix of its own


class CompiledRows:
    """Rows with any gaps, at least one each."""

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
        self._gaps = (np.flatnonzero(missing) % rows.shape[1]).astype(np.int32)
        self._repeats = np.zeros(len(rows), dtype=np.int64)
        self._repeats[firsts] = repeats
        self._work_size = 2 * rows.shape[1] + (int(counts.max()) + 8) ** 2
        # A thread takes whole patterns, since the rows of one share an inverse.
        parts = np.array_split(firsts, min(cores(), _MOST_THREADS, len(firsts)))
        edges = [*(int(part[0]) for part in parts), len(rows)]
        self._parts = list(map(slice, edges, edges[1:]))
        with announced(fill_rows, "the model of the gaps", progress):
            self._fill_part(slice(0, 0), np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1)))

    def fill(self, means: Floats, precision: Floats, gap_covariance: Floats) -> None:
        means, precision = np.ascontiguousarray(means), np.ascontiguousarray(precision)
        totals = [gap_covariance, *(np.zeros(precision.shape) for _ in self._parts[1:])]
        jobs = zip(self._parts, totals, strict=True)
        list(in_parallel(lambda job: self._fill_part(job[0], means, precision, job[1]), jobs, len(totals)))
        for total in totals[1:]:
            gap_covariance += total

    def _fill_part(self, part: slice, means: Floats, precision: Floats, gap_covariance: Floats) -> None:
        fill_rows(
            self.rows[part],
            self.codes[part],
            self._starts[part.start : part.stop + 1],
            self._gaps,
            self._repeats[part],
            means,
            precision,
            gap_covariance,
            np.empty(self._work_size),
        )
