"""Finds what tells the time of the rows, and from it their order and the steps that they skip."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from ..._base.errors import DataWarning, InputError
from ..._base.lazy import is_frame, pd
from ..._base.types import Bools, Floats, Ints, Name
from ..._data.input import HEAD_ROWS, Input, cells_of
from ..._data.words import is_date, is_year, may_be_time, part_of_date
from ..layout import Labels, RowCounts, find_labels
from .dates import DAY, HOUR, MOSTLY, NUMBERS, TIMES_OF_DAY, Clock, Times, find_clock, joined, read_times


@dataclass(frozen=True, eq=False)
class Timeline:
    """With no clock, each row is one step after the last of its series."""

    clock: Clock | None = None
    # These have an entry for each row, in the order that the rows are to be taken in.
    positions: Floats | None = None  # in steps from the clock's origin, which seasons follow; NaN if unknown
    ticks: Ints | None = None  # steps that lags follow. They differ from positions in odd cases only
    order: Ints | None = None  # None for the table's own
    encoding: dict[str, Any] = field(default_factory=dict)  # how to find the positions of other rows
    steps: tuple[str, ...] = ()


def time_labels(time: Any, raw: Input) -> list[Labels]:
    """Read the argument ``time``."""
    if time is None or time is False:
        return []
    is_name = isinstance(time, str) and time not in raw.columns
    levels = [own for own in _index_levels(raw) if own.name == time] if is_name else []
    return levels or find_labels("time", time, raw)


def read_timeline(
    raw: Input, counts: RowCounts, given: list[Labels], dates: list[int], lags: bool
) -> Timeline:
    """Use the clock that was given. Else use one that the table clearly has, or say what is wrong with it."""
    if given:
        series = counts.series(raw)
        read = {own: times for own in given if (times := _read(raw, own, len(series)))}
        if len(read) < len(given) or (reading := _joined(read, series)) is None:
            raise InputError(
                f"time= has {', '.join(map(str, given))}, which cannot be read as times. Give a column of "
                "numbers or of dates such as 2024-01-31, a date and a time of day, or a year and a month."
            )
        if reading.clock is None:
            raise InputError(f"time= has {reading}, which does not change within a series.")
        return reading.doubted(raw) if lags and reading.repeats else reading.timeline(lags)
    readings = sorted(_candidates(raw, counts, dates), key=lambda own: (not own.is_date, own.back > 0))
    if usable := [own for own in readings if own.is_clear]:
        return min(usable, key=lambda own: not (own.clock and own.clock.is_even)).timeline(lags)
    # One clock that only goes forwards is enough: another may be a date of birth.
    for own in sorted(readings, key=lambda own: own.back > 0)[:1] if lags else ():
        if own.back or (own.is_date and own.repeats):
            return own.doubted(raw)
    for j in (j for j in raw.other_kinds() if is_date(raw.columns[j]) and lags and not readings):
        doubt = f"Lags take the rows as they stand, since {raw.columns[j]!r} does not tell their times."
        return Timeline(steps=(DataWarning(f"{doubt} If it should, write its dates as 2024-01-31."),))
    return Timeline()


def saved_timeline(saved: Mapping[str, Any], columns: list[Any], series: Ints) -> Timeline | None:
    """Read other rows by a timeline's encoding. None if the ``columns`` are absent, or tell no such times."""
    read, clock = {}, Clock(**saved["clock"])
    for cells, name, form in zip(columns, saved["columns"], saved["forms"], strict=True):
        times = None if cells is None else read_times([cells], name, form)
        # Plain numbers under another name may be anything, such as the numbers of the rows.
        if not times or (form == NUMBERS) != (times.form == NUMBERS):
            return None
        if form == NUMBERS and name not in (None, str(cells.name)):
            return None
        read[Labels("time", name)] = times
    if not read or (local := joined(list(read.values()), saved["columns"])) is None:
        return None
    # A few rows cannot tell 1960 from 2060.
    century = 36_525 * DAY * any("%y" in own.form for own in read.values())
    local = np.where(local > clock.origin + 0.99 * century, local - century, local)
    return _Reading(read, local, series, clock).timeline(lags=False)


class _Reading:
    """How the rows of each series follow each other, by one clock."""

    def __init__(
        self, read: dict[Labels, Times], local: Floats, series: Ints, clock: Clock | None = None
    ) -> None:
        self._labels, self._series = list(read), series
        self._parts = parts = list(read.values())
        self.is_date = len(parts) > 1 or parts[0].form not in (NUMBERS, TIMES_OF_DAY)
        self._local = local = np.where(series < 0, np.nan, local)
        rows = np.flatnonzero(~np.isnan(local))
        rows = rows[np.argsort(series[rows], kind="stable")]
        self._follows = follows = np.diff(series[rows], prepend=-1) == 0  # the row before is of its series
        self._zone = np.array(parts[-1].zone)
        turns = _turns(local[rows], follows, "" if self.is_date else parts[0].form)
        (local if parts[0].form == TIMES_OF_DAY else self._zone)[rows] += turns
        instants = local - self._zone
        moves = _moves(instants[rows])[follows]
        self.back, self.forwards = np.count_nonzero(moves < 0), np.count_nonzero(moves > 0)
        self._rows = rows[np.lexsort((instants[rows], series[rows]))] if self.back else rows
        self._repeated = self._rows[follows & (_moves(instants[self._rows]) == 0)]
        self.repeats = len(self._repeated)
        intervals = _moves(local[self._rows])[follows]
        intervals, is_dated = intervals[intervals > 0], self.is_date or parts[0].form != NUMBERS
        self.clock = clock or (find_clock(local[rows], intervals, is_dated) if len(intervals) else None)

    def __str__(self) -> str:
        return " and ".join(map(str, self._labels))

    @property
    def is_certain(self) -> bool:
        """A number named "time" may be a measurement, and so may a time of day."""
        return self.is_date or is_year(self._labels[0].name)

    @property
    def is_clear(self) -> bool:
        """Unasked, a clock must show two of three signs: even steps, one direction, and being a date."""
        signs = [bool(self.clock and self.clock.is_even), not (self.back and self.forwards), self.is_certain]
        is_whole = len(self._rows) >= MOSTLY * np.count_nonzero(self._series >= 0)
        return bool(is_whole and not self.repeats and sum(signs) >= 2)

    def timeline(self, lags: bool) -> Timeline:
        clock, rows, first = self.clock, self._rows, self._parts[0]
        assert clock is not None
        positions, ticks = clock(self._local), np.zeros(len(self._local), dtype=np.int64)
        shifts = self._zone / clock.step if clock.step < DAY else 0  # a day is a day, even if it has 23 hours
        moves = np.maximum(np.rint(_moves((positions - shifts)[rows])), 1)
        moves = np.where(self._follows & clock.is_even, moves, 1).astype(np.int64)
        ticks[rows] = np.cumsum(moves)
        steps = [f"Took the time from {self}" + f", in steps of {clock}" * clock.is_even + "."]
        if self.back:
            steps.append(f"Put the rows in the order of time, which went back in {self.back:,} of them.")
        if lags and (skipped := int((moves - 1).sum())):
            steps.append(f"Took the {skipped:,} steps that have no row for gaps.")
            if skipped * (1 - MOSTLY) > len(rows):
                steps[-1] = DataWarning(f"{steps[-1]} That is far more than the rows: is a date mistyped?")
        if unknown := np.count_nonzero(np.isnan(positions) & (self._series >= 0)):
            steps.append(f"Left out {unknown:,} rows whose time is missing or cannot be read.")
        if lags and not clock.is_even:
            steps.append(
                DataWarning(
                    f"The steps of {self} are uneven, so a lag is the row before, however long ago that was. "
                    "For weights that mean one thing, average the rows over even steps (pandas: resample)."
                )
            )
        if first.rival is not None:
            alike = np.array_equal(np.argsort(first.local), np.argsort(first.rival))
            steps.append(
                (str if alike else DataWarning)(
                    f"The dates of {self} are ambiguous, and were read as {first.form}, where %d is the day "
                    "and %m the month. If that is wrong, write them as 2024-01-31."
                )
            )
        order = np.append(rows, np.flatnonzero(np.isnan(positions))) if self.back else None
        taken = slice(None) if order is None else order
        encoding = {
            "clock": asdict(clock),
            "columns": [None if own.name is None else str(own.name) for own in self._labels],
            "forms": [own.form for own in self._parts],
            "is_irregular": bool(self.back or (moves > 1).any()),
        }
        # Other rows cannot be placed by labels that came beside the table, or by a time of day alone.
        if first.form == TIMES_OF_DAY or any(own.name is None and not own.is_index for own in self._labels):
            encoding |= {"columns": [], "forms": []}
        return Timeline(clock, np.rint(positions[taken]), ticks[taken], order, encoding, tuple(steps))

    def doubted(self, raw: Input) -> Timeline:
        """Leave the rows as they are, and say why."""
        faults = {"repeats": self.repeats, "goes back": self.back}
        fault = " and ".join(f"{what} in {count:,}" for what, count in faults.items() if count)
        remedy = "If it is the time of the rows, name it with time=."
        if self.repeats:
            remedy = "Tell several series apart with groups=, or keep one row for each time, from old to new."
            if names := self._telling_apart(raw):
                groups = names[0] if len(names) == 1 else names
                remedy = f"The rows seem to be several series. Give groups={groups!r}."
        doubt = f"Lags take the rows as they stand, but {self} {fault} of {len(self._local):,} rows. {remedy}"
        return Timeline(steps=(DataWarning(doubt),))

    def _telling_apart(self, raw: Input) -> list[Name]:
        """Find one or two columns of few values that differ between any rows with the same time."""
        times = np.unique(self._local[self._repeated])
        rows = np.flatnonzero(np.isin(self._local, times))
        rows = np.sort(rows[np.argsort(self._local[rows], kind="stable")[: 10 * HEAD_ROWS]])
        parts, start = [], 0
        for block in raw.cells(list(range(len(raw.columns)))):
            parts.append(
                pd.DataFrame(block).iloc[rows[(rows >= start) & (rows < start + len(block))] - start]
            )
            start += len(block)
        codes = [pd.factorize(cells.astype(str))[0] for _, cells in pd.concat(parts).items()]
        few = [
            j
            for j, own in enumerate(codes)
            if 0 < own.max() < len(rows) / 2 and not part_of_date(raw.columns[j])
        ]
        few = sorted(few, key=lambda j: codes[j].max())[:10]
        for chosen in (*combinations(few, 1), *combinations(few, 2)):
            keys = np.column_stack([self._local[rows], self._series[rows], *(codes[j] for j in chosen)])
            if 2 * len(np.unique(keys[:, 2:], axis=0)) <= len(rows) == len(np.unique(keys, axis=0)):
                return [raw.columns[j] for j in chosen]
        return []


def _moves(values: Floats) -> Floats:
    return np.diff(values, prepend=values[:1])


def _turns(local: Floats, follows: Bools, form: str) -> Floats:
    """Return the days that pass between times of day, or how far a wall clock was put back in autumn."""
    moves = _moves(local) * follows
    if form == NUMBERS or not moves.any():
        return np.zeros(len(local))
    step = np.quantile(moves[follows], 0.5, method="lower")
    if form == TIMES_OF_DAY:
        return np.asarray(DAY * np.sign(step) * np.cumsum(moves * step < 0))
    # The hour that comes twice is early on a Sunday. 1970 began on a Thursday.
    twice = follows & (moves == step - HOUR * np.sign(step)) & ((local - 3 * DAY) % (7 * DAY) < 4 * HOUR)
    return np.asarray(-HOUR * np.sign(step) * np.cumsum(twice) * (abs(step) <= HOUR))


def _read(raw: Input, labels: Labels, length: int) -> Times | None:
    if labels.column is None:
        labels.check_length(length)
        return read_times([labels.given], labels.name)
    return read_times((cells_of(block, 0) for block in raw.cells([labels.column])), labels.name)


def _index_levels(raw: Input) -> list[Labels]:
    """Return the levels of the index that may tell the time. A Dask frame's comes with its blocks."""
    index = raw.head.index if raw.index is None and is_frame(raw.head) else raw.index
    levels = [] if index is None else [index.get_level_values(k) for k in range(index.nlevels)]
    places = [k for k, own in enumerate(levels) if own.dtype.kind not in "biuf" or may_be_time(own.name)]
    if places and raw.index is None:
        first, *others = (block.index for block in raw.cells([0]))
        index = first.append(others)
    return [
        Labels("time", index.names[k], given=pd.Series(index.get_level_values(k)), is_index=True)
        for k in places
    ]


def _joined(read: dict[Labels, Times], series: Ints) -> _Reading | None:
    local = joined(list(read.values()), [own.name for own in read])
    return None if local is None else _Reading(read, local, series)


def _candidates(raw: Input, counts: RowCounts, dates: list[int]) -> Iterator[_Reading]:
    named = [j for j, name in enumerate(raw.columns) if may_be_time(name) or part_of_date(name)]
    labels = _index_levels(raw) + [Labels("time", raw.columns[j], j) for j in sorted({*dates, *named})]
    series = counts.series(raw) if labels else np.zeros(0, dtype=int)
    read = {own: times for own in labels if (times := _read(raw, own, len(series)))}
    for own, times in read.items():
        if times.form == NUMBERS and not may_be_time(own.name):
            continue
        reading = _Reading({own: times}, times.local, series)
        if reading.is_certain and reading.repeats:  # other columns may tell the rest of the time
            finer = ("hour", "minute") if reading.is_date else ("quarter", "month", "day", "hour", "minute")
            rest = {
                key: part
                for key, part in read.items()
                if part.form == TIMES_OF_DAY or part_of_date(key.name) in finer
            }
            whole = _joined({own: times} | rest, series)
            reading = whole if whole and whole.is_clear and whole.clock and whole.clock.is_even else reading
        one_way = not reading.back or reading.back >= MOSTLY * (reading.back + reading.forwards)
        if reading.clock and (reading.is_certain or one_way):
            yield reading
