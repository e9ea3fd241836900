"""The rows that the checks look at."""

import numpy as np

from ..._base.types import Floats, Ints
from ..._table.moments.table import Table

_PROBED_PAIRS = 96  # of neighbouring rows, on which every column is screened


def probe_rows(table: Table) -> Floats | None:
    """Return pairs of neighbouring rows from all over the sample, with gaps at the column's mean."""
    sample = table.sample
    if sample is None:
        return None
    rows = sample.rows
    if len(rows) > 2 * _PROBED_PAIRS:
        starts = np.arange(_PROBED_PAIRS) * (len(rows) - 2) // (_PROBED_PAIRS - 1)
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
