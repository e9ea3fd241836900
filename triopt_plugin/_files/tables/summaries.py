"""Finds totals, means and the like among a table's rows by their arithmetic, as the rows go by."""

import copy
import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from ..._base.types import Floats, Ints
from .pieces import Piece, joined
from .tally import DOUBLED, FIRST_ROWS, TOTAL, Tally, steps_of

_TAIL = 12  # the most summary rows that end a table
_COLUMNS_JUDGED, _COLUMNS_PROBED = 32, 6  # for evidence; and in every row, which has to be quick
_FEWEST_ROWS = 3  # behind a total
_UNLIKELY = 1e-6  # the chance of a match by luck, below which a row is skipped
_UNLIKELY_AGAIN = 1e-2  # the same, for a subtotal that follows another
_LABELLED = 1e-4  # what a word among the numbers adds to the evidence
_MOST_MISSES = 50  # sums that stay small, as in a balanced design, would have every other row tried
_PRICE = 30  # of each further row, for the many ways to match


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
            yield scan.without_summaries(joined(waiting))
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
        gaps = np.isnan(probed)
        cells = np.where(gaps, 0, probed) if gaps.any() else probed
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
