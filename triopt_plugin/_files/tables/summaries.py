"""Finds totals, means and the like among a table's rows by their arithmetic, as the rows go by."""

import copy
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import chain

import numpy as np

from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints
from ..rows import Piece

TOTAL, DOUBLED = "total", "half of the total"
_KEPT_ROWS = 10_000  # for quartiles, and to see whether a value is common
FIRST_ROWS = 200  # enough to show what ordinary rows look like
_FEWEST_FOR_STATISTIC = 8  # behind any statistic but the total
_TELLING = 0.05  # a likelier match is no evidence, since columns that go together all match at once
_QUARTILES = {"lower quartile": 25, "median": 50, "upper quartile": 75}
_TAIL = 12  # the most summary rows that end a table
_COLUMNS_JUDGED, _COLUMNS_PROBED = 32, 6  # for evidence; and in every row, which has to be quick
_FEWEST_ROWS = 3  # behind a total
_UNLIKELY = 1e-6  # the chance of a match by luck, below which a row is skipped
_UNLIKELY_AGAIN = 1e-2  # the same, for a subtotal that follows another
_LABELLED = 1e-4  # what a word among the numbers adds to the evidence
_MOST_MISSES = 50  # sums that stay small, as in a balanced design, would have every other row tried
_PRICE = 30  # of each further row, for the many ways to match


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
            is_missing = np.isnan(values)
            shifted[is_missing], sums, counts = 0, np.nansum(values, axis=0), counts - is_missing.sum(axis=0)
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
        if name != TOTAL and self.rows < _FEWEST_FOR_STATISTIC:
            return 1.0
        if seen.all(axis=1).any() or doubling or len(telling) < (1 if name == TOTAL else 2):
            return 1.0
        return min(float(telling.prod()) * math.comb(int((~np.isnan(row)).sum()), int(close.sum())), 1.0)


class SummaryRows:
    """Filters the pieces that ``read`` yields. What one whole pass has found, later passes only apply."""

    def __init__(self, read: Callable[[], Iterator[Piece]]) -> None:
        self._read, self._known = read, False
        self.skipped: dict[int, str] = {}  # by place, what each row holds
        self.below: list[int] = []  # rows that follow a summary, and are none
        self.doubled: int | None = None  # a grand total, whose subtotals were not found

    def others(self) -> Iterator[Piece]:
        if self._known:
            places = np.array(list(self.skipped), dtype=int)
            yield from (piece.without(np.isin(piece.places, places)) for piece in self._read())
            return
        scan, waiting = None, []
        for piece in self._below_any_total():
            scan = scan or _Scan(piece.values.shape[1])
            waiting.append(piece)
            while sum(map(len, waiting[1:])) >= _TAIL:
                yield scan.without_subtotals(waiting.pop(0))
        if scan:
            yield scan.without_summaries(_joined(waiting))
            self.skipped |= scan.skipped
            self.below, self.doubled = scan.below, scan.doubled
        self._known = True

    def _below_any_total(self) -> Iterator[Piece]:
        """Drop a first row that is the total of the others. Only a likely one is worth the pass."""
        pieces = self._read()
        start: list[Piece] = []
        while sum(map(len, start)) < FIRST_ROWS and (piece := next(pieces, None)) is not None:
            start += [piece] if len(piece) else []
        if start and self._starts_with_total(np.vstack([_judged(p.values[:FIRST_ROWS]) for p in start])):
            self.skipped[int(start[0].places[0])] = TOTAL
            start[0] = start[0].without(np.arange(len(start[0])) == 0)
        return chain((start.pop(0) for _ in range(len(start))), pieces)

    @np.errstate(all="ignore")
    def _starts_with_total(self, start: Floats) -> bool:
        row, rest = start[0], Tally(start.shape[1])
        rest.add(start[1:FIRST_ROWS])
        if len(start) >= FIRST_ROWS:
            if 2 * ((row - rest.mean) ** 2 > 9 * rest.variance).sum() < max((~np.isnan(row)).sum(), 1):
                return False
            rest = Tally(len(row))
            for k, piece in enumerate(filter(len, self._read())):
                rest.add(_judged(piece.values)[k == 0 :])
        name, chance = (rest.rows >= _FEWEST_ROWS and rest.explain(row, steps_of(row))) or ("", 1.0)
        # In a series that halves, too, the first row is the total of the rest.
        halving = len(start) > 1 and np.allclose(2 * start[1], row, rtol=1e-3, atol=0)
        return name == TOTAL and chance < _UNLIKELY and not halving


def _joined(pieces: list[Piece]) -> Piece:
    if len(pieces) == 1:
        return pieces[0]
    others = [piece.others for piece in pieces if piece.others is not None]
    # Categories that differ between pieces would be joined as plain text.
    categories = {name: "category" for part in others[:1] for name in part.select_dtypes("category")}
    return Piece(
        np.vstack([piece.values for piece in pieces]),
        np.concatenate([piece.places for piece in pieces]),
        pd.concat(others).astype(categories) if others else None,
        {place: stray for piece in pieces for place, stray in piece.strays.items()},
    )


def _judged(values: Floats) -> Floats:
    """Return some columns, spread over the table, with NaN for what is infinite."""
    some = values[:, :: max(math.ceil(values.shape[1] / _COLUMNS_JUDGED), 1)]
    return np.where(infinite, np.nan, some) if (infinite := np.isinf(some)).any() else some


class _Scan:
    def __init__(self, width: int) -> None:
        self._all = Tally(_judged(np.zeros((0, width))).shape[1])
        self._group = self._all  # the rows since the last subtotal
        self._misses = 0  # rows of the group that came near its sum
        self.skipped: dict[int, str] = {}
        self.below: list[int] = []
        self.doubled: int | None = None

    @np.errstate(all="ignore")
    def without_subtotals(self, piece: Piece) -> Piece:
        values, start, reach = _judged(piece.values), 0, 4096
        dropped = np.zeros(len(piece), dtype=bool)
        while start < len(values) and self._misses < _MOST_MISSES:
            end = min(start + reach, len(values))
            for k in (start + self._candidates(values[start:end])).tolist():
                self._add(values[start:k])
                start, self._misses = k, self._misses + 1
                if self._misses >= _MOST_MISSES:
                    break
                if self._is_subtotal(values[k], int(piece.places[k]) in piece.strays):
                    self.skipped[int(piece.places[k])], dropped[k] = "subtotal", True
                    self._group, start, reach = Tally(values.shape[1]), k + 1, 64
                    self._misses = 0
                    break
            else:
                self._add(values[start:end])
                start, reach = end, min(4 * reach, 2**16)
        self._add(values[start:])
        return piece.without(dropped)

    @np.errstate(all="ignore")
    def without_summaries(self, piece: Piece) -> Piece:
        """Take the last piece."""
        tail = np.arange(len(piece)) >= len(piece) - _TAIL
        self.without_subtotals(piece.without(tail))
        end = piece.without(~tail)
        before = copy.copy(self._all)
        found, doubled = _last_summaries(before, end)
        if not found or doubled or self._group is not self._all or list(found.values()) == [TOTAL]:
            rest = self.without_subtotals(end)
            if len(self.skipped) > len(found.keys() & self.skipped.keys()):
                found, doubled = _last_summaries(before, rest)
        self.skipped |= found
        self.doubled = doubled
        first = min(found, default=math.inf)
        self.below = [place for place in end.places.tolist() if place > first and place not in self.skipped]
        return piece.without(np.isin(piece.places, list(self.skipped)))

    def _add(self, values: Floats) -> None:
        self._all.add(values)
        if self._group is not self._all:
            self._group.add(values)

    def _candidates(self, values: Floats) -> Ints:
        """Find the rows that are near the sum of their group, in half of a few columns."""
        probed = values[:, :_COLUMNS_PROBED]
        is_missing = np.isnan(probed)
        cells = np.where(is_missing, 0, probed) if is_missing.any() else probed
        sums = self._group.total[:_COLUMNS_PROBED] + np.cumsum(cells, axis=0)
        near = abs(sums - 2 * cells) < 0.02 * abs(cells)
        rows = np.flatnonzero(near.any(axis=1))
        return rows[2 * near[rows].sum(axis=1) >= (cells[rows] != 0).sum(axis=1)]

    def _is_subtotal(self, row: Floats, labelled: bool) -> bool:
        steps, weight = steps_of(row), _LABELLED if labelled else 1.0
        if self._group is self._all:
            name, chance = (self._all.rows >= _FEWEST_ROWS and self._all.explain(row, steps)) or ("", 1.0)
            return name == TOTAL and chance * weight < _UNLIKELY / _PRICE
        for slack in (0.5, 0.5 + 1.2 * math.sqrt(self._group.rows)):
            close = abs(row - self._group.total) <= slack * steps + 1e-6 * abs(row)
            chance = self._all.likelihoods(row, 2 * slack * steps)[close].prod() * weight
            missed = (~np.isnan(row)).sum() - close.sum()
            if missed <= close.sum() and chance < (_UNLIKELY if missed else _UNLIKELY_AGAIN):
                return True
        return False


def _last_summaries(before: Tally, end: Piece) -> tuple[dict[int, str], int | None]:
    """Try each of the last rows as the first summary, and return the summaries with the best evidence."""
    values, places, above = _judged(end.values), end.places.tolist(), copy.copy(before)
    steps = [steps_of(row) for row in values]
    best: dict[int, str] = {}
    lowest = _UNLIKELY * _PRICE
    for first in range(len(values)):
        rows = range(first, len(values)) if above.rows >= _FEWEST_ROWS else range(0)
        matches = {k: match for k in rows if (match := above.explain(values[k], steps[k]))}
        found, chance = {}, float(_PRICE if len(rows) > 1 else 1)
        for k in rows if any(luck < 1 for _, luck in matches.values()) else ():
            name, luck = matches.get(k, ("", 1.0))
            labelled = places[k] in end.strays
            name = (
                name if luck < 1 else above.companion(values[k], steps[k]) or name
            ) or "labelled" * labelled
            if name:
                found[places[k]] = name
            chance *= _PRICE * luck * (_LABELLED if labelled and luck < 1 else 1)
        if places[first] in found and chance < lowest:
            best, lowest = found, chance
        above.add(values[first : first + 1])
    return best, next((place for place, name in best.items() if name == DOUBLED), None)
