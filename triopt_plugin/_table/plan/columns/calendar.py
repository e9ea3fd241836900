"""Recognises the columns that say when a row was recorded. Nothing causes those."""

import numpy as np

from ...input.base import HEAD_ROWS, Input
from ...names import calendar_range, may_be_time
from .verdicts import Verdicts

_STEADY = 0.75  # share of the changes from row to row that go one way. A panel starts again for each subject


def is_calendar(raw: Input, j: int, verdicts: Verdicts, is_series: bool) -> bool:
    """Judge by the name, and by the values in the first rows."""
    limits = calendar_range(raw.columns[j])
    if not (limits or may_be_time(raw.columns[j])):
        return False
    values = raw.first_numbers(HEAD_ROWS, [j], verdicts.codings)[:, 0]
    values = values[np.isfinite(values)]
    if limits and (verdicts.levels(j) or (values == np.rint(values).clip(*limits)).all()):
        return True
    changes = np.diff(values)
    one_way = max(np.count_nonzero(changes > 0), np.count_nonzero(changes < 0))
    return bool(is_series and one_way >= _STEADY * np.count_nonzero(changes))
