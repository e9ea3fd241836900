"""Reads dates and times, as pandas holds them or as people write them, and turns them into a count of steps.

The count leaves out the days and hours that a series never has, such as weekends.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Floats, Ints, Name
from ..._data.convert import as_cells, distinct_texts, parsed
from ..._data.words import is_date, part_of_date

HOUR, DAY = 3600, 86400
MOSTLY = 0.9  # the share of a column that must agree with a reading of it
SMALLEST_DATE = 10_000  # as days since 1900, seconds since 1970, or 20240131
NUMBERS, TIMES_OF_DAY = "numbers", "times of day"
_ZONED = "dates in the zone "  # a form that ends in the zone's name
_OFFSET = re.compile(r":\d\d.*(Z|[+-]\d\d:?\d\d)$")
_TIME = (
    r"^(?P<day>.*?)(?:t|\b)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?[a-z]{0,4} ?(?:(?P<zone>[+-]\d\d?):?(?P<zone_minute>\d\d)?)?"
    r"(?P<year>(?<= )\d{4}| \d{4})?$"
)
# These bring the ways to write a day down to numbers and English months, with single spaces between.
_TIDYING = {
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b": " ",
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*": r" \1 ",
    r"[\s,./'_:年月日-]+": " ",
    r"^ | $": "",
    r"^(\d{4}) ?m ?(\d\d?)$": r"\1 \2",
    r"^(\d{4}) ?w(?:eek|k)? ?(\d\d?)$": r"\1 w \2 1",
    r"^q ?(\d) (\d+)$|^(\d) ?q ?(\d+)$": r"\2\4 q\1\3",
    r"^(\d+) ?q ?([1-4])$": lambda found: f"{found[1]} q {3 * int(found[2]) - 2}",
}
_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%b %Y", "%Y %b", "%m %Y", "%Y %m"),
    *("%b %y", "%y %b", "%b %d", "%d %b", "%Y q %m", "%y q %m", "%G w %V %u"),
)
_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their digits
_YEAR = 365.2425 * DAY
_UNITS = {"year": _YEAR, "month": _YEAR / 12, "week": 7 * DAY, "day": DAY, "hour": HOUR, "minute": 60}


class Times(NamedTuple):
    """A reading of a column. Cells that it does not cover are NaN."""

    local: Floats  # seconds since 1970 on the wall clock; or plain numbers
    zone: Floats  # how far the wall clock is ahead of UTC, where that is known
    form: str  # to read further cells alike
    rival: Floats | None = None  # another reading, which the column does not rule out


def holds_dates(cells: pd.Series) -> bool:
    texts = distinct_texts(cells)[1].dropna()
    has_digits = len(texts) and texts.str.contains(r"\d").mean() >= MOSTLY
    return bool(has_digits and np.isnan(parsed(texts)).all() and read_times([cells], None))


def read_times(blocks: Iterable[pd.Series], name: Name | None, form: str | None = None) -> Times | None:
    """Read a whole column, or return None if it tells no time. Without a ``form``, find the best."""
    days, values, zones = zip(*(_split(_in_zone(form or "", cells)) for cells in blocks), strict=True)
    day, value, zone = pd.api.types.union_categoricals(days), np.concatenate(values), np.concatenate(zones)
    texts = pd.Series(day.categories, dtype=object)
    if list(texts) == [NUMBERS]:
        local, form = _from_numbers(value, name, form)
        return Times(local, zone, form)
    if len(texts) < 2 and all(text in ("", TIMES_OF_DAY) or text.startswith(_ZONED) for text in texts):
        return Times(value, zone, texts[0]) if len(texts) else None
    for pattern, tidy in _TIDYING.items():
        texts = texts.str.replace(pattern, tidy, regex=True)
    readings = {own: np.append(found, np.nan)[day.codes] for own, found in _readings(texts, form)}
    merits = {own: _merit(found + value) for own, found in readings.items()}
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    if not ranked or merits[ranked[0]][0] < MOSTLY * np.count_nonzero(day.codes >= 0):
        return None
    best, *tied = (readings[own] + value for own in ranked if merits[own] == merits[ranked[0]])
    rivals = (other for other in tied if not np.array_equal(other, best, equal_nan=True))
    return Times(best, zone, ranked[0], next(rivals, None))


def _in_zone(form: str, cells: pd.Series) -> pd.Series:
    """Show times that state their offset from UTC on the wall clock of the zone that ``form`` names."""
    if form.startswith(_ZONED) and any(_OFFSET.search(str(cell)) for cell in cells.dropna().iloc[:1]):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):  # as for a fixed offset, which has no name
            zone = ZoneInfo(form.removeprefix(_ZONED))
            return pd.to_datetime(cells, utc=True, format="ISO8601").dt.tz_convert(zone)
    return cells


def joined(parts: list[Times], names: list[Name | None]) -> Floats | None:
    """Join a date and a time of day, or columns such as year and month. None if they are no such thing."""
    first, *others = parts
    numbers = {
        part_of_date(name): own.local for name, own in zip(names, parts, strict=True) if own.form == NUMBERS
    }
    if not others:
        return first.local
    if None in numbers or any(own.form not in (NUMBERS, TIMES_OF_DAY) for own in others):
        return None
    within: Any = sum(own.local for own in others if own.form == TIMES_OF_DAY)
    within += HOUR * numbers.pop("hour", 0) + 60 * numbers.pop("minute", 0)
    if first.form != NUMBERS:
        return None if numbers else first.local + within
    fields = {"month": 3 * numbers.pop("quarter", 1) - 2, "day": 1} | numbers
    return (
        _seconds(pd.to_datetime(pd.DataFrame(fields), errors="coerce")) + within if "year" in fields else None
    )


def _split(cells: pd.Series) -> tuple[pd.Categorical, Floats, Floats]:
    """Return each cell's day if it is text, the seconds to add to that, and its zone."""
    if isinstance((cells := as_cells(cells)).dtype, pd.CategoricalDtype):
        cells = as_cells(np.asarray(cells))
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    zone, kind = np.zeros(len(cells)), cells.dtype.kind
    form = NUMBERS if kind in "biuf" else ""
    if kind == "M":
        local = _seconds(cells.dt.tz_localize(None))
        if cells.dt.tz:
            zone, form = np.nan_to_num(local - _seconds(cells.dt.tz_convert(None))), f"{_ZONED}{cells.dt.tz}"
    elif kind in "biufm":
        local = (cells.dt.total_seconds() if kind == "m" else cells).to_numpy(dtype=float, na_value=np.nan)
    else:
        return _split_text(cells)
    days = pd.Categorical.from_codes(np.isfinite(local) - 1, pd.Index([form], dtype=object))
    return days, np.where(np.isinf(local), np.nan, local), zone


def _split_text(cells: pd.Series) -> tuple[pd.Categorical, Floats, Floats]:
    if len(cells) and cells.astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]+").all():
        # The usual spelling, which pandas reads several times as fast.
        local = _seconds(pd.to_datetime(cells.astype(str), format="ISO8601", errors="coerce"))
        return pd.Categorical.from_codes(np.isfinite(local) - 1, ["1970-01-01"]), local, np.zeros(len(local))
    places, texts = distinct_texts(cells)
    if texts.notna().any() and not np.isnan(parsed(texts.dropna()[:10])).any():
        return _split(pd.Series(parsed(texts)[places]))
    parts = texts.str.replace(r"\s+", " ", regex=True).str.extract(_TIME)
    hour, minute, second, zone, zone_minute = (
        parts[key].str.replace(",", ".").astype("Float64").to_numpy(dtype=float, na_value=0.0)
        for key in ("hour", "minute", "second", "zone", "zone_minute")
    )
    half = parts["half"].to_numpy(dtype=object, na_value="")
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    codes, days = pd.factorize(
        (parts["day"] + parts["year"].fillna("")).replace("", TIMES_OF_DAY).fillna(texts)
    )
    return (
        pd.Categorical.from_codes(codes[places], days.astype(object)),
        np.where(codes < 0, np.nan, HOUR * hour + 60 * minute + second)[places],
        (HOUR * zone + 60 * np.copysign(zone_minute, zone))[places],
    )


def _readings(texts: pd.Series, form: str | None) -> Iterator[tuple[str, Floats]]:
    probe = texts[:: len(texts) // 8 + 1]
    for own in _FORMS if form not in _FORMS else dict.fromkeys([str(form), _FORMS[0]]):
        # A day with no year is put in a leap year, where every day exists.
        year, full = ("", own) if set(own) & set("YyG") else ("2000 ", f"%Y {own}")
        if pd.to_datetime(year + probe, format=full, errors="coerce").notna().any():
            dates = pd.to_datetime(year + texts, format=full, errors="coerce")
            yield own, _seconds(_in_one_stretch(dates) if "%y" in own else dates)


def _in_one_stretch(dates: pd.Series) -> pd.Series:
    """Two digits are read as 1969 to 2068, which would cut in two a series that began before 1969."""
    years = np.unique(dates.dropna().dt.year)
    cut = years[np.diff(years, append=years[0] + 100).argmax()]
    return dates.mask(dates.dt.year > cut, dates - pd.DateOffset(years=100))


def _merit(times: Floats) -> tuple[int, int, bool]:
    """The best reading covers the most cells, then has the most even steps, then runs one way."""
    times = times[~np.isnan(times)]
    steps, moves = np.diff(np.unique(times)), np.diff(times)
    even = np.isclose(steps, np.median(steps), rtol=0.15).sum() if len(steps) else 0  # months differ by 11%
    return len(times), int(even), bool(abs(np.sign(moves).sum()) >= MOSTLY * np.count_nonzero(moves))


def _from_numbers(values: Floats, name: Name | None, form: str | None) -> tuple[Floats, str]:
    """Read 20240131, seconds or less since 1970, and under a name such as date, a spreadsheet's days."""
    seen = values[~np.isnan(values)]
    if not len(seen) or form == NUMBERS or (low := seen.min()) < SMALLEST_DATE:
        return values, NUMBERS
    if (packed := _PACKED.get(len(str(int(low))))) and form in (None, packed) and not (seen % 1).any():
        digits = pd.Series(values).astype("Int64").astype("string")
        dates = pd.to_datetime(digits, format=packed, errors="coerce")
        if dates.dt.year.between(1800, 2200).sum() == len(seen):
            return _seconds(dates), packed
    if low >= 1e8:  # 1973, in seconds
        return values / 1000 ** np.floor(np.log10(low / 1e8) / 3), "epoch"
    return (np.rint((values - 25_569) * DAY), "serial") if is_date(name) else (values, NUMBERS)


def _seconds(dates: pd.Series) -> Floats:
    return (dates.to_numpy(dtype="M8[us]", na_value=None) - np.datetime64(0, "us")) / np.timedelta64(1, "s")


@dataclass(frozen=True)
class Clock:
    """Plain data, so that a saved fit can hold it."""

    origin: float
    step: float
    is_dated: bool  # the times are seconds since 1970, and not numbers in a unit of the user's own
    is_even: bool
    days: list[int] | None = None  # of the week, from Monday, if the series is closed on some days or hours
    slots: list[int] | None = None  # the steps of such a day on which it is open

    def __call__(self, times: Floats) -> Floats:
        steps = (times - self.origin) / self.step
        if self.days is None or self.slots is None:
            return steps
        day, slot = np.divmod(np.rint(steps), round(DAY / self.step))
        open_days = day // 7 * len(self.days) + np.searchsorted(self.days, day % 7)
        return open_days * len(self.slots) + np.searchsorted(self.slots, slot) + steps - np.rint(steps)

    def periods(self) -> dict[str, float]:
        """Return the length of each season in steps."""
        day = len(self.slots) if self.slots else DAY / self.step
        week = day * len(self.days or range(7))
        periods = {"day": day, "week": week, "year": week * _YEAR / (7 * DAY)}
        return {name: round(period, 6) for name, period in periods.items() if self.is_dated and period >= 2}

    def __str__(self) -> str:
        if not self.is_dated:
            return f"{self.step:g}"
        whole = (name for name, size in _UNITS.items() if round(self.step / size, 6).is_integer())
        unit = next(whole, "second") if self.step >= 60 else "second"
        count = round(self.step / _UNITS.get(unit, 1), 6)
        closed = ", not counting the days or hours that never occur" * bool(self.days)
        return f"{count:g} {unit}{'s' * (count != 1)}{closed}"


def find_clock(times: Floats, intervals: Floats, is_dated: bool) -> Clock:
    """Find the step from the positive ``intervals`` between neighbours in time. Most may skip some steps."""
    guess = np.quantile(intervals, 0.25, method="lower")
    step = float(np.quantile(intervals[abs(intervals / guess - 1) < 0.5], 0.5, method="lower"))
    months = step / _UNITS["month"]
    if is_dated and months > 0.9 and abs(months - round(months)) < 0.1 and (intervals % step).any():
        step = round(months) * _UNITS["month"]
    misses = abs(intervals / step - np.maximum(np.rint(intervals / step), 1))
    clock = Clock(float(times.min()), step, is_dated, bool((misses < 0.25).mean() >= MOSTLY))
    if not (is_dated and clock.is_even and step >= 1 and DAY % step == 0):
        return clock
    since_monday = (clock.origin + 3 * DAY) % (7 * DAY)  # 1970 began on a Thursday
    weekly = replace(clock, origin=clock.origin - since_monday // step * step)
    day, slot = np.divmod(np.rint(weekly(times)).astype(np.int64), per_day := round(DAY / step))
    span = np.ptp(times) + step
    days, slots = _open(day % 7, 7, span / (7 * DAY)), _open(slot, per_day, span / DAY)
    return clock if len(days) * len(slots) == 7 * per_day else replace(weekly, days=days, slots=slots)


def _open(places: Ints, size: int, rounds: float) -> list[int]:
    """Return the places in a cycle that are in use. It takes two rounds to tell closed from missing."""
    counts = np.bincount(places, minlength=size)
    return np.flatnonzero((counts >= (1 - MOSTLY) * counts.max()) | (rounds < 1.5)).tolist()
