"""Which columns have gaps, and whether the rows without them are a fair sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._backend import NUMPY
from ..._base.types import Bools, Floats
from .blocks import Blocks

_FALSE_ALARMS = 0.01  # for each column with gaps
_CLIP = 4.0  # mean deviations, so that a far value cannot raise an alarm alone
_MOST_PRODUCTS = 2**31  # which bounds the time of a wide table


class Gaps(NamedTuple):
    """An entry for each column."""

    present: Bools
    # Its gaps depend on another column's values. The rows that are left then have a distorted shape.
    selective: Bools


def find_gaps(rows: Floats | None, blocks: Blocks) -> Gaps:
    """Correlate each column's gaps with every term and its size.

    ``rows`` is centred, with a row for each term.
    """
    none = np.zeros(len(blocks.sizes), dtype=bool)
    if rows is None or not (present := np.isnan(rows.sum(axis=1))[blocks.starts[:-1]]).any():
        return Gaps(none, none)
    rows = rows[:, :: math.ceil(rows.size * present.sum() / _MOST_PRODUCTS)]
    missing = np.isnan(rows)
    values, seen = np.where(missing, 0, rows).astype(np.float32), (~missing).astype(np.float32)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    marks = missing[blocks.starts[:-1][present]].astype(np.float32)
    share = NUMPY.product(marks, seen.T) / counts.T  # of gaps, among the rows that have each term
    # The added row keeps the normal approximation fair for a column with only a handful of gaps.
    chance = np.sqrt(counts.T * share * (1 - share)) + 1
    values /= abs(values).sum(axis=1, keepdims=True) / counts + 1e-30
    values = values.clip(-_CLIP, _CLIP)
    largest = np.zeros(len(marks))
    for measure in (values, abs(values)):
        measure = (measure - measure.sum(axis=1, keepdims=True) / counts) * seen
        measure /= np.sqrt((measure**2).sum(axis=1, keepdims=True) / counts) + 1e-3
        largest = np.maximum(largest, (abs(NUMPY.product(marks, measure.T)) / chance).max(axis=1))
    selective = none.copy()
    selective[present] = largest > -ndtri(_FALSE_ALARMS / (4 * len(rows)))
    return Gaps(present, selective)
