"""Reads a source once, checks it, and scales it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.memory import CACHED_CELLS, PIECE_CELLS, require_memory, require_room_for, require_room_for_qr
from .._base.types import Array, Bools, Floats, Ints
from .._core.backend import Backend
from .._core.gram import Gram
from . import usable
from .blocks import Experiments, Terms
from .sample import Sample, Sampling, Ties
from .source import Source
from .summary import Summary, storage_errors

_FOR_CHECKS = Sampling(4096, 0, False)


@dataclass(frozen=True)
class Table:
    """A checked table. Only its varying columns, ``active``, take part in a fit."""

    source: Source
    active: Ints
    summary: Summary  # of all the columns, without its scatter matrix
    gram: Gram
    sample: Sample | None
    notes: list[Warning]
    terms: Terms | None = None  # only with categories
    experiments: Experiments | None = None

    @cached_property
    def _ties(self) -> Ties:
        return self.source.ties(self.sample).select(self.active)

    @property
    def discrete(self) -> Bools:
        """Mark the active columns with few values or many ties, such as ratings, counts and categories."""
        return self._ties.discrete

    @property
    def mostly_tied(self) -> Bools:
        """Mark the active columns in which one value fills most rows. They are all discrete."""
        return self._ties.mostly_tied

    @cached_property
    def encoding(self) -> dict[str, Any]:
        return self.source.encoding()

    @property
    def means(self) -> Floats:
        """The mean of each term in the table as it was given, before any group was centred."""
        means = self.terms.means if self.terms else self.summary.mean[self.active]
        return np.asarray(means + self.encoding.get("mean_effect", 0.0))

    def rows(self, needed_by: str) -> Array:
        """Return the active columns, centred and divided by the unit."""
        backend = self.gram.backend
        rows = self.source.rows(backend, needed_by)[:, backend.put(self.active, "int64")]
        return (rows - backend.put(self.summary.mean[self.active])) / self.gram.unit

    def sampled_terms(self) -> Floats | None:
        """Return the sample in the same form, on the host, with a row for each term and NaN where missing."""
        sample = self.terms.sample if self.terms else self.sample
        if sample is None:
            return None
        sample, mean = sample.unordered(), self.terms.means if self.terms else self.summary.mean[self.active]
        whole = len(mean) == sample.values.shape[1]
        # Beside the sample, the search holds four d x d arrays and some residuals.
        cells = len(mean) * (len(sample) + 4 * len(mean)) + PIECE_CELLS // 2
        require_memory(
            8 * cells, f"Choosing a method for {len(self.active):,} columns", "Select fewer columns."
        )
        columns, step = np.empty((len(mean), len(sample))), max(CACHED_CELLS // len(self.source.columns), 64)
        for start in range(0, len(sample), step):
            block = sample.take(None, sample.rows[start : start + step])
            block = block if whole else block[:, self.active]
            block -= mean
            np.multiply(block.T, 1 / self.gram.unit, out=columns[:, start : start + step])
        return columns


def read_table(
    source: Source,
    backend: Backend,
    scale: float | None,
    drop_incomplete: bool,
    sampling: Sampling = _FOR_CHECKS,
) -> Table:
    """Make the pass over the rows. With no ``scale``, the unit is the smallest standard deviation."""
    names = source.columns
    require_room_for(len(names), backend.free_bytes())
    summary, sample = source.scan(backend, sampling)
    usable.require_rows(summary, names, drop_incomplete)
    n, mean = summary.count, summary.mean
    variances = backend.get(summary.scatter.diagonal()) / n
    varying = usable.varying_columns(summary, variances, names)
    active = np.flatnonzero(varying)
    unit = usable.unit_of(variances[active], scale)

    def make_root() -> Array | None:
        require_room_for_qr(len(names), n, backend.free_bytes())
        root = source.root(mean, backend)
        return None if root is None else root[:, backend.put(active, "int64")] / (unit * n**0.5)

    matrix = summary.scatter
    if not varying.all():
        matrix = backend.submatrix(matrix, backend.put(active, "int64"))
    matrix /= n * unit**2
    errors = storage_errors(summary)[active] / unit**2
    worth = source.effective_rows or n
    distinct, diagonal = source.distinct_rows or n, backend.get(matrix.diagonal()).copy()
    gram = Gram(
        matrix, diagonal, worth, distinct, usable.named(names, varying), unit, errors, backend, make_root
    )
    notes = usable.table_notes(summary, variances, varying, names)
    summary = replace(summary, scatter=None)
    return Table(source, active, summary, gram, sample, notes, source.terms(unit), source.experiments(unit))
