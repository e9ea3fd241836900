"""Recognises the columns that say when a row was recorded. Nothing causes those."""

import re

import numpy as np

from ..._base.types import Name
from ..input.base import HEAD_ROWS, Input
from .verdicts import Verdicts

# The whole name must match, and be singular: "hours" and "time in hospital" are measurements.
_RANGES = {
    "(calendar|fiscal|survey|model)?(year|yr)": (1000, 2200),
    "quarter|qtr|season": (0, 4),
    "month|mnth|monthofyear": (0, 12),
    "week|weekofyear": (0, 53),
    "weekday|dayofweek|dow": (0, 7),
    "day|dayofmonth|dayofyear|doy": (0, 366),
    "hour|hourofday": (0, 24),
    "wave": (0, 100),
}
_YEAR = next(iter(_RANGES))
# These may also be a duration or a measurement. They are a clock only if they run one way with the rows.
_COUNTERS = "t|time|timestep|step|period|wave|quarter|month|week|day|hour|date|datetime|timestamp"
_STEADY = 0.75  # share of the changes from row to row that go one way. A panel starts again for each subject


def _plain(name: Name) -> str:
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def is_year(name: Name) -> bool:
    return re.fullmatch(_YEAR, _plain(name)) is not None


def part_of_date(name: Name | None) -> str | None:
    """Say which part a column may be of a date that is spread over several."""
    part = (
        "year"
        if is_year(name)
        else {"qtr": "quarter", "mnth": "month", "hr": "hour"}.get(_plain(name), _plain(name))
    )
    return part if part in ("year", "quarter", "month", "day", "hour", "minute") else None


def may_be_time(name: Name) -> bool:
    return is_year(name) or re.fullmatch(_COUNTERS, _plain(name)) is not None


def calendar_columns(raw: Input, kept: list[int], verdicts: Verdicts, is_series: bool) -> list[int]:
    """Judge by the name, and by the values in the first rows."""
    names = re.compile("|".join([*_RANGES, _COUNTERS]))
    found = []
    for j in (j for j in kept if names.fullmatch(_plain(raw.columns[j])) and raw.has_rows):
        values = raw.first_numbers(HEAD_ROWS, [j], verdicts.codings)[:, 0]
        values = values[np.isfinite(values)]
        is_text = j in verdicts.codings and verdicts.codings[j].kind == "levels"
        in_range = any(
            is_text or ((values >= low) & (values <= high) & (values % 1 == 0)).all()
            for pattern, (low, high) in _RANGES.items()
            if re.fullmatch(pattern, _plain(raw.columns[j]))
        )
        changes = np.diff(values)
        one_way = max(np.count_nonzero(changes > 0), np.count_nonzero(changes < 0))
        if in_range or (is_series and one_way >= _STEADY * np.count_nonzero(changes)):
            found.append(j)
    return found
