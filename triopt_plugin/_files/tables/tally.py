"""Running statistics of rows, and the chance that an ordinary row would equal one of them."""

import math
from decimal import Decimal

import numpy as np

from ..._base.types import Bools, Floats

TOTAL, DOUBLED = "total", "half of the total"
_KEPT_ROWS = 10_000  # for quartiles, and to see whether a value is common
FIRST_ROWS = 200  # enough to show what ordinary rows look like
_FEWEST_ROWS = 8  # behind any statistic but the total
_TELLING = 0.05  # a likelier match is no evidence, since columns that go together all match at once
_QUARTILES = {"lower quartile": 25, "median": 50, "upper quartile": 75}


def steps_of(row: Floats) -> Floats:
    """Return the unit of each value's last digit."""
    digits = [Decimal(repr(value)).normalize().as_tuple().exponent for value in row.tolist()]
    return np.array([10.0 ** min(digit, 0) if isinstance(digit, int) else np.nan for digit in digits])


class Tally:
    """What is known of the rows so far. NaN is missing."""

    def __init__(self, width: int) -> None:
        self.rows = 0
        self.count, self.total = np.zeros(width), np.zeros(width)
        self._squares, self._shift = np.zeros(width), np.full(width, np.nan)
        self._low, self._high = np.full(width, np.nan), np.full(width, np.nan)
        self._first = self._last = np.zeros((0, width))

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        self._low = np.fmin(self._low, np.fmin.reduce(values))
        self._high = np.fmax(self._high, np.fmax.reduce(values))
        self._shift = np.where(np.isnan(self._shift), self._low, self._shift)
        shifted, sums, counts = values - self._shift, values.sum(axis=0), len(values)
        if np.isnan(sums).any():
            gaps = np.isnan(values)
            shifted[gaps], sums, counts = 0, np.nansum(values, axis=0), counts - gaps.sum(axis=0)
        self.count, self.total = self.count + counts, self.total + sums
        self._squares = self._squares + np.einsum("ij,ij->j", shifted, shifted)
        if self.rows < _KEPT_ROWS:
            self._first = np.vstack([self._first, values[: _KEPT_ROWS - self.rows]])
        self._last, self.rows = values[-1:].copy(), self.rows + len(values)

    @property
    def mean(self) -> Floats:
        return self.total / self.count

    @property
    def variance(self) -> Floats:
        scatter = self._squares - self.count * (self.mean - self._shift) ** 2
        return np.asarray(np.maximum(scatter, 0) / np.maximum(self.count - 1, 1))

    def statistics(self) -> list[tuple[str, Floats]]:
        variances = (self.variance, self.variance * (self.count - 1) / self.count)
        return [
            (TOTAL, self.total),
            (DOUBLED, self.total / 2),
            ("mean", self.mean),
            *(("standard deviation", np.sqrt(variance)) for variance in variances),
            *(("variance", variance) for variance in variances),
            ("standard error", np.sqrt(self.variance / self.count)),
            ("minimum", self._low),
            ("maximum", self._high),
        ]

    def explain(self, row: Floats, steps: Floats) -> tuple[str, float] | None:
        """Name the statistic that ``row`` holds, with the chance that a row of data would hold it."""
        filled, found, finest = ~np.isnan(row), [], np.fmin.reduce(steps, initial=1.0)
        for name, value in self.statistics():
            tolerances = [0 * steps if name.endswith("imum") else 0.5 * steps + 1e-7 * abs(row)]
            # 19.90 is read as 19.9, so the row's finest step may be the true one.
            tolerances.append(np.minimum(tolerances[0], 0.5 * finest + 1e-7 * abs(row)))
            if name in (TOTAL, DOUBLED):  # a spreadsheet shows rounded cells, and sums the unrounded ones
                tolerances.append((0.5 + 1.2 * np.sqrt(self.count)) * steps + 1e-5 * abs(row))
            for tolerance in tolerances:
                close = abs(row - value) <= tolerance
                # A row of totals may hold means or ratios for the columns that do not add up.
                if close.any() and close.sum() >= filled.sum() / (2 if name == TOTAL else 1):
                    found.append((self._chance(name, row, close, np.maximum(2 * tolerance, finest)), name))
        return min(found)[::-1] if found else None

    def companion(self, row: Floats, steps: Floats) -> str | None:
        """Name a statistic that is no evidence alone, but often stands among the others."""
        spread = np.sqrt(self.variance)
        span = self._high - self._low
        ranked = np.sort(self._first, axis=0)
        last = np.maximum((~np.isnan(ranked)).sum(axis=0) - 1, 0)
        known = [("count", self.count, self.count), ("range", span, span)]
        known += [("minimum", self._low, self._low), ("maximum", self._high, self._high)]
        for name, percent in _QUARTILES.items():
            # Programs differ on quartiles, and past the rows that are kept they are estimates.
            margin = 0 if self.rows <= _KEPT_ROWS else 0.1 * spread
            low, high = (np.clip(last * percent // 100 + step, 0, last) for step in (-1, 2))
            columns = np.arange(len(row))
            known.append((name, ranked[low, columns] - margin, ranked[high, columns] + margin))
        for name, low, high in known:
            if (
                not np.isnan(row).all()
                and not ((row < low - 0.51 * steps) | (row > high + 0.51 * steps)).any()
            ):
                return name
        return None

    def likelihoods(self, row: Floats, windows: Floats) -> Floats:
        """Guess the chance that each next value lies in a window around ``row``, with heavy tails."""
        windows = np.maximum(windows, self._grid(row))
        spread = np.maximum(np.sqrt(self.variance), windows)
        return np.asarray(0.5 * windows / spread / (1 + ((row - self.mean) / spread) ** 2) ** 1.5)

    def _grid(self, row: Floats) -> Floats:
        """Return the step between the values that each column takes, or 0 where it is very fine."""
        offsets = np.nan_to_num(self._first[:FIRST_ROWS] - row) * 1e6
        on_grid = ((abs(offsets - offsets.round()) < 1e-2) & (abs(offsets) < 2**53)).all(axis=0)
        return np.asarray(np.gcd.reduce(np.where(on_grid, offsets.round(), 0).astype(np.int64)) / 1e6)

    def _chance(self, name: str, row: Floats, close: Bools, windows: Floats) -> float:
        seen = (abs(np.vstack([self._first, self._last]) - row) <= windows / 2)[:, close]
        chances = np.maximum(self.likelihoods(row, windows)[close], seen.mean(axis=0))
        once = np.unique(row[close], return_index=True)[1]  # columns with one value may be near copies
        telling = chances[once][(chances[once] < _TELLING) & (row[close][once] != 0)]
        # In a series that doubles, every row is the total of those before; growing by half, it is half that.
        growth = {TOTAL: 2, DOUBLED: 1.5}.get(name, np.nan)
        doubling = (abs(growth * self._last - row) <= windows)[:, close].all()
        if name != TOTAL and self.rows < _FEWEST_ROWS:
            return 1.0
        if seen.all(axis=1).any() or doubling or len(telling) < (1 if name == TOTAL else 2):
            return 1.0
        return min(float(telling.prod()) * math.comb(int((~np.isnan(row)).sum()), int(close.sum())), 1.0)
