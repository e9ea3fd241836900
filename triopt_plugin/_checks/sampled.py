"""The rows that the checks look at."""

import numpy as np

from .._base.types import Array, Bools, Floats, Ints
from .._data.sample import PROBED_ROWS
from .._data.table import Table


def probe_rows(table: Table) -> Floats | None:
    """Return pairs of neighbouring rows from all over the sample, with the column's mean where missing."""
    sample = table.sample
    if sample is None:
        return None
    rows = sample.rows
    if len(rows) > PROBED_ROWS:
        starts = np.arange(0, PROBED_ROWS, 2) * (len(rows) - 2) // (PROBED_ROWS - 2)
        rows = rows[(starts[:, None] + (0, 1)).ravel()]
    whole = len(table.active) == len(table.source.columns)
    return filled(sample.take(None if whole else table.active, rows), table.summary.mean[table.active])


def filled(values: Floats, filler: Floats | float) -> Floats:
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, filler)


def as_given(table: Table, columns: Ints, rows: Ints) -> tuple[Floats, Floats]:
    """Return rows of the sample's ``values`` as they were before groups were centred, and their groups.

    A row whose own values were not kept is NaN.
    """
    sample, given = table.sample, table.source.as_given
    assert sample is not None
    if given is None or not sample.numbered:
        return sample.take(table.active[columns], rows), np.zeros(len(rows))
    wanted = rows if sample.positions is None else sample.positions[rows]
    kept = np.arange(len(given.values)) if given.positions is None else given.positions
    at = np.searchsorted(kept, wanted).clip(max=len(kept) - 1)
    values = given.take(np.append(table.active[columns], len(table.source.columns)), at)
    values[kept[at] != wanted] = np.nan
    return values[:, :-1], values[:, -1]


def standardised(values: Array, known: Bools | None = None) -> Array:
    """Centre and scale each row in place. Where a value is not ``known`` it is 0, and stays so."""
    counts = values.shape[1] if known is None else known.sum(axis=1, keepdims=True)
    values -= values.sum(axis=1, keepdims=True) / counts
    if known is not None:
        values *= known
    values /= np.sqrt(np.einsum("ij,ij->i", values, values)[:, None] / counts) + 1e-30
    return values
