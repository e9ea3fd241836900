"""Whether a table can be fitted at all, and in which unit. Only its summary is needed."""

from collections.abc import Sequence
from itertools import compress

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
from .._base.types import Bools, Floats, Name
from .._core.gram import EPSILON
from .summary import Summary
from .words import is_row_number

_FEWEST_ROWS = 3  # any two rows are perfectly correlated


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


def varying_columns(summary: Summary, variances: Floats, names: Sequence[Name]) -> Bools:
    """Mark the columns that vary by more than rounding, and refuse sizes that float64 cannot square."""
    varying = np.where(np.isnan(summary.low), variances > 0, spans(summary.low, summary.high))
    if (extreme := varying & ~((variances > 1e-280) & (variances < 1e280))).any():
        raise InputError(
            f"The values of {listing(named(names, extreme))} are too large or too small to square in "
            "float64. Multiply the whole table by one number that brings them nearer to 1."
        )
    return np.asarray(varying)


def unit_of(variances: Floats, scale: float | None) -> float:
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


def table_notes(summary: Summary, variances: Floats, varying: Bools, names: Sequence[Name]) -> list[Warning]:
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
