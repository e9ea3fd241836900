"""Reads a source once, checks by its summary that it can be fitted, and scales it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .._base.arguments import LARGEST
from .._base.errors import (
    ColumnError,
    IncompleteError,
    InputError,
    Objection,
    TriOptWarning,
    listing,
    shorten,
)
from .._base.memory import CACHED_CELLS, PIECE_CELLS, require_memory, require_room_for, require_room_for_qr
from .._base.types import Array, Bools, Floats, Ints, Name
from .._core.backend import Backend
from .._core.gram import EPSILON, Gram
from .blocks import Experiments, Terms
from .sample import Sample, Sampling, Ties
from .source import Source
from .summary import Summary, storage_errors
from .words import is_row_number

_FOR_CHECKS = Sampling(4096, 0, False)
_FEWEST_ROWS = 3  # any two rows are perfectly correlated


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
    require_rows(summary, names, drop_incomplete)
    n, mean = summary.count, summary.mean
    variances = backend.get(summary.scatter.diagonal()) / n
    varying = varying_columns(summary, variances)
    if (extreme := varying & ~((variances > 1e-280) & (variances < 1e280))).any():
        raise InputError(
            f"The values of {listing(named(names, extreme))} are too large or too small to square in "
            "float64. Multiply the whole table by one number that brings them nearer to 1."
        )
    active = np.flatnonzero(varying)
    unit = _unit_of(variances[active], scale)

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
    gram = Gram(matrix, diagonal, worth, distinct, named(names, varying), unit, errors, backend, make_root)
    notes = _table_notes(summary, variances, varying, names)
    summary = replace(summary, scatter=None)
    return Table(source, active, summary, gram, sample, notes, source.terms(unit), source.experiments(unit))


class TooFewComplete(Objection):
    """There are missing values, and too few rows without one."""

    def __str__(self) -> str:
        return f"{self.cause} tp.auto models gaps instead of dropping rows."


def named(names: Sequence[Name], chosen: Bools) -> list[Name]:
    return list(compress(names, chosen.tolist()))


def _missing_values(summary: Summary, names: Sequence[Name]) -> str:
    cells = zip(names, summary.incomplete_cells, strict=True)
    counts = shorten([f"{name!r} ({count:,})" for name, count in cells if count])
    total = summary.count + summary.incomplete_rows
    return (
        f"There are missing (NaN) or infinite values in {summary.incomplete_rows:,} of {total:,} rows, "
        f"in these columns: {counts}."
    )


def require_complete(summary: Summary, names: Sequence[Name]) -> None:
    if summary.incomplete_cells.any():
        raise IncompleteError(_missing_values(summary, names))


def enough_complete(complete: int, total: int, width: int) -> bool:
    """Say whether dropping the other rows is sound advice: it leaves half of them, or ten for each column."""
    return complete >= max(_FEWEST_ROWS, min(total / 2, 10 * width)) and not complete <= width < total


def require_rows(summary: Summary, names: Sequence[Name], drop_incomplete: bool) -> None:
    """Refuse a whole table with too few rows, or with missing values whose rows may not be dropped."""
    total = summary.count + summary.incomplete_rows
    if total and (empty := named(names, summary.incomplete_cells == total)):
        cause = f"There are missing (NaN) or infinite values in all {total:,} rows of {listing(empty)}."
        raise ColumnError(cause, empty)
    if summary.incomplete_cells.any() and not drop_incomplete:
        if not enough_complete(summary.count, total, len(names)):
            too_few = f"Too few rows are complete ({summary.count:,}) to fit them alone."
            cause = f"{_missing_values(summary, names)} {too_few}"
            raise TooFewComplete(cause, named(names, summary.incomplete_cells > 0))
        require_complete(summary, names)
    if summary.count < _FEWEST_ROWS:
        dropped = f", after dropping {summary.incomplete_rows:,}" if summary.incomplete_rows else ""
        raise InputError(f"Too few rows: {summary.count}{dropped}. A fit needs at least {_FEWEST_ROWS}.")


def spans(low: Floats, high: Floats) -> Bools:
    """Mark the ranges that are wider than rounding."""
    with np.errstate(all="ignore"):
        return np.asarray(high - low > 4 * EPSILON * np.maximum(abs(low), abs(high)))


def varying_columns(summary: Summary, variances: Floats) -> Bools:
    """Mark the columns that vary by more than rounding."""
    return np.where(np.isnan(summary.low), variances > 0, spans(summary.low, summary.high))


def _unit_of(variances: Floats, scale: float | None) -> float:
    """Return ``scale``, or else the smallest standard deviation. Refuse a scale that would overflow."""
    if not len(variances):
        return 1.0
    smallest = float(np.sqrt(variances.min()))
    if scale and not 1 / LARGEST < scale / smallest < LARGEST:
        raise InputError(
            f"scale={scale:g} is too far from the table's smallest standard deviation, {smallest:.2g}. "
            'Use scale="auto".'
        )
    return scale or smallest


def dropped_rows(summary: Summary) -> list[str]:
    dropped, total = summary.incomplete_rows, summary.count + summary.incomplete_rows
    return [f"Dropped {dropped:,} of {total:,} rows for missing or infinite values."] if dropped else []


def _table_notes(summary: Summary, variances: Floats, varying: Bools, names: Sequence[Name]) -> list[Warning]:
    """Warn of dropped rows, and of constant, two-valued and row-number columns."""
    notes = dropped_rows(summary)
    if not varying.all():
        notes.append(f"Constant columns stay in the graph without edges: {listing(named(names, ~varying))}.")
    # A variance reaches (mean - low)(high - mean) only if every value is at one end or the other.
    with np.errstate(all="ignore"):
        span = summary.high - summary.low
        gap = (summary.mean - summary.low) * (summary.high - summary.mean) - variances
        two_valued = varying & (gap <= 1e-11 * variances + 4 * EPSILON * abs(summary.mean) * span)
        two_valued &= gap <= 1e-3 * variances
    if two_valued.any() and not summary.surveyed:
        notes.append(
            f"These columns take only two values: {listing(named(names, two_valued))}. They are fitted as "
            "numbers, so trust edges into them less."
        )
    if not summary.surveyed and (numbering := _row_numbers(summary, variances, names)):
        notes.append(
            f"These columns seem to number the rows: {listing(numbering)}. Their edges show only how the "
            "table was sorted. Leave them out, or use tp.auto."
        )
    return [TriOptWarning(note) for note in notes]


def _row_numbers(summary: Summary, variances: Floats, names: Sequence[Name]) -> list[Name]:
    """Name the columns that have the range and the variance of 1, 2, ..., n."""
    n, low = summary.count, summary.low
    counting = (summary.high - low == n - 1) & (abs(12 * variances - (n**2 - 1)) <= 1e-9 * n**2)
    return [names[j] for j in np.flatnonzero(counting).tolist() if is_row_number(names[j], low[j], n)]
