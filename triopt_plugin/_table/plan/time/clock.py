"""Turns times into a count of steps, which leaves out the days and hours that a series never has."""

from dataclasses import dataclass, replace

import numpy as np

from ...._base.types import Floats, Ints
from .dates import DAY, HOUR, MOSTLY

_YEAR = 365.2425 * DAY
_UNITS = {"year": _YEAR, "month": _YEAR / 12, "week": 7 * DAY, "day": DAY, "hour": HOUR, "minute": 60}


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
        return np.asarray(
            open_days * len(self.slots) + np.searchsorted(self.slots, slot) + steps - np.rint(steps)
        )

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
    """Return the places in a cycle that are in use. It takes two rounds to tell a closure from a gap."""
    counts = np.bincount(places, minlength=size)
    return list(np.flatnonzero((counts >= (1 - MOSTLY) * counts.max()) | (rounds < 1.5)).tolist())
