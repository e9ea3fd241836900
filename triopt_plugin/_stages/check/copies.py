"""Counts the rows that repeat another row in every column."""

import math

import numpy as np

from ..._backend import BAND
from ..._base.types import Bools, Floats, Ints
from ..._table.moments.row_hash import row_hashes
from ..._table.moments.sample import Sample

_FEWEST_COPIES, _FEWEST_DISTINCT = 5, 20  # fewer rows than these cannot be told from chance
_LEAST_SHARE = 0.1  # of the rows. Fewer copies hardly overstate the evidence


def count_copies(sample: Sample, columns: Ints, screened: Floats, n_rows: int) -> int:
    """Return the copies in the sample, or 0 if they are few or may be chance.

    ``screened`` holds a few of the ``columns``, centred, a row for each, with NaN for gaps. Only rows that
    agree in those are compared in full. ``n_rows`` is the length of the whole table.
    """
    least = max(_LEAST_SHARE * min(len(sample) / n_rows, 1) * len(sample), _FEWEST_COPIES)
    keys = row_hashes(screened.T, 0)
    ranked = np.sort(keys)
    if len(screened) < 2 or np.count_nonzero(ranked[1:] == ranked[:-1]) < least:
        return 0
    _, first, kind, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    suspect = ((counts > 1) & _unlikely_twice(screened[:, first]))[kind]
    rows = sample.rows[suspect]
    if len(rows) < least:
        return 0
    parts = np.split(rows, range(BAND, len(rows), BAND))
    whole = np.concatenate([row_hashes(sample.take(columns, part), 0) for part in parts])
    copies = len(whole) - len(np.unique(whole + keys[suspect]))
    return copies if copies >= least else 0


def _unlikely_twice(distinct: Floats) -> Bools:
    """Mark the distinct rows (columns of the argument) that chance would not repeat."""
    count = distinct.shape[1]
    log_chance, levels = np.zeros(count), []
    for column in distinct:
        seen = np.isfinite(column)
        _, value, repeats = np.unique(column[seen], return_inverse=True, return_counts=True)
        log_chance[seen] += np.log(repeats[value] / count)
        levels.append(len(repeats))
    # Related columns with few values repeat far more often than independent ones would. So ask for two
    # columns with many values, or for vastly more combinations than rows.
    varied = sorted(levels)[-2] > 0.6 * count or math.prod(levels) > 1e6 * count**3
    # Even then, a row made of gaps or of common values, such as the zeros of a sparse table, does repeat.
    return np.asarray((log_chance < -math.log(10 * count)) & varied & (count >= _FEWEST_DISTINCT))
