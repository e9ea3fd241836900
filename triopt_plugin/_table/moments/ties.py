"""Finds the columns with few values or many ties, whose noise has no shape to learn from."""

from typing import NamedTuple

import numpy as np

from ..._backend import BAND
from ..._base.types import Bools, Floats, Ints
from .row_hash import even_keys, lowest
from .sample import PROBED_ROWS, Sample

_FEW_VALUES = 20  # covers ratings and small counts, but not measurements that were rounded
_PILE = 0.1  # share of the rows at the commonest value
_PILE_AT_LIMIT = 0.05  # at the lowest or highest value, where a rounded measurement has few rows
_SMALLEST_PILE = 4  # rows; fewer are chance in a short table


class Ties(NamedTuple):
    """A mark for each column."""

    coarse: Bools  # two-valued, ratings, counts, mostly zeros, piled at a limit, categories
    mostly_tied: Bools  # one value fills most rows

    def select(self, columns: Ints) -> "Ties":
        return Ties(self.coarse[columns], self.mostly_tied[columns])


def find_ties(sample: Sample | None, width: int) -> Ties:
    """Judge each column by a sample of its values as they were given. A row drawn twice counts once."""
    ties = Ties(np.zeros(width, dtype=bool), np.zeros(width, dtype=bool))
    if sample is None or not len(sample):
        return ties
    rows = np.unique(sample.rows)
    # A column with a pile shows a tie in a few of its rows, so most columns need no closer look.
    probe = np.sort(sample.take(None, rows[lowest(even_keys(np.arange(len(rows))), PROBED_ROWS)]), axis=0)
    suspects = np.flatnonzero((probe[1:] == probe[:-1]).any(axis=0) | np.isnan(probe[len(probe) // 2]))
    for columns in np.array_split(suspects, len(suspects) // BAND + 1):
        for j, values in zip(columns, sample.take(columns, rows).T, strict=True):
            ties.coarse[j], ties.mostly_tied[j] = _judge(values[np.isfinite(values)])
    return ties


def _judge(values: Floats) -> tuple[bool, bool]:
    n, counts = len(values), np.unique(values, return_counts=True)[1]
    if not n:
        return False, False
    mostly_tied = counts.max() > max(n / 2, 1)
    coarse = (
        mostly_tied
        or len(counts) <= min(_FEW_VALUES, n / 2)
        or counts.max() >= max(_PILE * n, _SMALLEST_PILE)
        or max(counts[0], counts[-1]) >= max(_PILE_AT_LIMIT * n, _SMALLEST_PILE)
    )
    return bool(coarse), bool(mostly_tied)
