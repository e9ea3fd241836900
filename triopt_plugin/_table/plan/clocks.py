"""Notices rows that run backwards in time, which lags would take the wrong way round."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._base.errors import Doubt
from ..._base.lazy import pd
from ..._base.types import Floats, Ints
from ..input.base import Block, Input, cells_of
from .calendar import is_year, may_be_time
from .lags import Past

_FORMATS = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d/%b/%Y", "%d/%b/%y")
_MOSTLY = 0.9


class Clocks:
    """Is shown each block in turn, and counts the steps forwards and back in all that tells the time."""

    def __init__(self, raw: Input, dates: list[int]) -> None:
        self._raw, self._dates = raw, dates
        others = raw.other_kinds()
        named = [j for j, name in enumerate(raw.columns) if may_be_time(name) and j not in others]
        self.columns = sorted({*dates, *named})
        self._pasts: dict[tuple[str, str], Past] = {}
        self._steps: dict[tuple[str, str], Ints] = {}  # back and forwards, by clock and by way of reading it
        self._certain: dict[str, bool] = {}  # a number named "time" may be a measurement

    def add(self, block: Block, start: int, series: Ints) -> None:
        """Take a block that begins with ``columns``, and the series of each row, or -1."""
        for clock, cells, certain in self._clocks(block, start):
            self._certain[clock] = certain
            for reading, times in _readings(cells):
                past = self._pasts.setdefault((clock, reading), Past(1))
                now, before = past.beside(times[series >= 0, None], series[series >= 0])[0].T
                steps = np.array([np.count_nonzero(now < before), np.count_nonzero(now > before)])
                self._steps[clock, reading] = steps + self._steps.get((clock, reading), 0)

    def doubts(self, length: int) -> list[Doubt]:
        """One clock that only goes forwards is enough: another may be a date of birth."""
        best: dict[str, Ints] = {}
        # Of the readings that fit the most cells, such as day first or month first, trust the steadiest.
        for (clock, _), steps in sorted(
            self._steps.items(), key=lambda item: (-item[1].sum(), item[1].min())
        ):
            best.setdefault(clock, steps)
        if any(forwards and not back for back, forwards in best.values()):
            return []
        return [
            Doubt(
                f"Lags take the rows to be in the order of time, but {clock} goes back in {back:,} of "
                f"{length:,} rows. Sort them from old to new, or tell several series apart with groups=."
            )
            for clock, (back, forwards) in best.items()
            if back and (self._certain[clock] or back >= _MOSTLY * (back + forwards))
        ][:1]

    def _clocks(self, block: Block, start: int) -> Iterator[tuple[str, pd.Series, bool]]:
        for k, j in enumerate(self.columns):
            name = self._raw.columns[j]
            yield repr(name), cells_of(block, k), j in self._dates or is_year(name)
        index = self._raw.index  # a Dask frame's comes with its blocks
        index = getattr(block, "index", None) if index is None else index[start : start + len(block)]
        if index is None:
            return
        names = index.names
        for k, name in enumerate(names):
            cells = pd.Series(index.get_level_values(k))
            is_number = cells.dtype.kind in "biuf"
            if not is_number or may_be_time(name):
                clock = (
                    "the index" if len(names) == 1 else f"level {k if name is None else name!r} of the index"
                )
                yield clock, cells, not is_number or is_year(name)


def _readings(cells: pd.Series) -> Iterator[tuple[str, Floats]]:
    """Yield numbers in the order of the times, with NaN for other cells. Text has several readings."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if cells.dtype.kind in "biuf":
        yield "", cells.to_numpy(dtype=float, na_value=np.nan)
    elif cells.dtype.kind == "m":
        yield "", _seconds(cells)
    elif cells.dtype.kind == "M":
        yield "", _seconds(pd.to_datetime(cells, utc=True) - pd.Timestamp(0, tz="UTC"))
    else:
        places, distinct = pd.factorize(cells.astype(object))
        texts = pd.Series([*map(str, distinct), ""], dtype="string").str.strip()
        texts = texts.str.replace(r"^(\d{4})-?[Qq]([1-4])$", r"\1-0\2", regex=True)  # only the order matters
        slashed = texts.str.replace(r"[-.]", "/", regex=True).str.replace(r"[ T]\d+:.*", "", regex=True)
        for form in _FORMATS:
            times = pd.to_datetime(slashed if "/" in form else texts, errors="coerce", format=form, utc=True)
            yield form, _seconds(times - pd.Timestamp(0, tz="UTC"))[places]


def _seconds(durations: pd.Series) -> Floats:
    return np.asarray(durations.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan))
