"""Judges the columns of numbers. A few rows clear nearly all of them; only suspects are read to the end."""

import numpy as np

from ..._base.types import Bools, Floats, Ints, Name
from ..._data import words
from ..._data.input import Input
from ..._data.usable import spans
from ..time.dates import SMALLEST_DATE
from .verdicts import GROUPS_HINT, Verdicts, ticked_box

_HIGHEST_RATING = 10  # on the scales of surveys
_FIRST_ROWS = 32  # which clear nearly every column of measurements
_COMPARED_ROWS = 100_000  # an identifier is judged on these first rows


def may_identify(name: Name) -> bool:
    return words.is_label(name) or words.is_serial(name) or words.is_subject(name)


def why_identifier(name: Name, values: Floats) -> str | None:
    """Return the reason to leave out a column of whole numbers, if it names rows or groups of rows."""
    values = values[~np.isnan(values)]
    counts = np.unique(values, return_counts=True)[1]
    if words.is_label(name):
        is_rating = abs(values).max(initial=0) <= _HIGHEST_RATING and not _is_designed(values, counts)
        return None if is_rating and words.may_be_scale(name) else f"an identifier. {GROUPS_HINT}"
    if len(counts) == len(values):
        return "an identifier" if len(counts) >= words.FEWEST_DISTINCT else None
    # The counts of a measurement rise to a peak. Subjects have about as many rows as each other.
    is_flat = len(counts) > _HIGHEST_RATING + 1 and counts.var() < 2 * counts.mean()
    if words.is_subject(name) and (is_flat or _is_designed(values, counts)):
        return f"an identifier of subjects. {GROUPS_HINT}"
    return None


def _is_designed(values: Floats, counts: np.ndarray) -> bool:
    """Say whether each value has as many rows as the others, or has all its rows together."""
    runs = 1 + np.count_nonzero(np.diff(values))
    return bool(len(set(counts.tolist())) < 2 or runs == len(counts))


def judge_numbers(raw: Input, skipped: set[int], verdicts: Verdicts) -> None:
    settled = skipped | verdicts.left_out.keys() | verdicts.two_valued
    wanted = [j for j in range(len(raw.columns)) if j not in settled]
    if not wanted or not len(raw.head):
        return
    first = _Profile([raw.columns[j] for j in wanted])
    first.add(raw.first_numbers(_FIRST_ROWS, wanted, verdicts.codings))
    suspects = [wanted[k] for k in np.flatnonzero(first.suspects()).tolist()]
    suspects.sort(key=verdicts.rank)  # of two copies, the first stays
    if not suspects:
        return
    whole = _Profile([raw.columns[j] for j in suspects])
    for block in raw.cells(suspects):
        whole.add(raw.numbers(block, suspects, verdicts.codings))
    if whole.length < 3:  # the fit refuses so few rows, which says more than that each column is constant
        return
    for k, j in enumerate(suspects):
        twin = suspects[whole.twins[k]]
        if reason := whole.objection(k, is_needed=verdicts.needs(j)):
            verdicts.left_out[j] = reason
            verdicts.dates.extend([j] * (reason == "dates or times"))
        elif twin != j and twin not in verdicts.left_out:
            verdicts.left_out[j] = f"a copy of {raw.columns[twin]!r}"
        elif whole.two_valued[k]:
            verdicts.two_valued.add(j)


class _Profile:
    """What all rows so far have in common, for each column."""

    def __init__(self, names: list[Name]) -> None:
        self._names, self.length, width = names, 0, len(names)
        self._low, self._high, self._first = np.full((3, width), np.nan)
        self.two_valued, self._whole, self._counting = np.ones((3, width), dtype=bool)
        self._has_missing = np.zeros(width, dtype=bool)
        self.twins: Ints = np.zeros(width, dtype=int)  # the first column with the same values
        self._possible_ids: dict[int, list[Floats]] | None = None

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        seen = np.isfinite(values)
        self._has_missing |= ~seen.all(axis=0)
        values = np.where(seen, values + 0.0, np.nan)  # one kind of zero, and one of missing value
        low = np.fmin(self._low, np.fmin.reduce(values))
        high = np.fmax(self._high, np.fmax.reduce(values))
        for rows in (values, np.array([self._low, self._high])):
            self.two_valued &= ~((rows > low) & (rows < high)).any(axis=0)
        self._low, self._high = low, high
        self._whole &= ((values == np.rint(values)) | ~seen).all(axis=0)
        self._first = self._first if self.length else values[0]
        counted = np.flatnonzero(self._counting & self._whole)
        expected = self._first[counted] + np.arange(self.length, self.length + len(values))[:, None]
        self._counting[:] = False
        self._counting[counted] = (values[:, counted] == expected).all(axis=0)
        firsts: dict[tuple[int, bytes], int] = {}
        keys = zip(self.twins.tolist(), map(np.ndarray.tobytes, values.T), strict=True)
        self.twins = np.array([firsts.setdefault(key, k) for k, key in enumerate(keys)])
        if self._possible_ids is None:
            self._possible_ids = {
                k: [] for k in np.flatnonzero(self._whole).tolist() if may_identify(self._names[k])
            }
        for k, parts in self._possible_ids.items():
            parts.append(values[: max(_COMPARED_ROWS - self.length, 0), k].copy())
        self.length += len(values)

    def suspects(self) -> Bools:
        found = self.two_valued | ~spans(self._low, self._high) | self._counting
        found |= np.bincount(self.twins, minlength=len(found))[self.twins] > 1
        found[list(self._possible_ids or ())] = True
        for k in np.flatnonzero(self._low >= SMALLEST_DATE).tolist():
            found[k] |= words.is_date(self._names[k])
        return np.asarray(found)

    def objection(self, k: int, is_needed: bool) -> str | None:
        name, low = self._names[k], self._low[k]
        if not spans(low, self._high[k]):
            if low == 1 and self._has_missing[k]:  # a file's "yes" arrives as 1
                return f"{ticked_box(name, 'yes')}, with the column's own word for yes"
            return "empty" if np.isnan(low) else "constant"
        if is_needed or self.two_valued[k]:
            return None
        if words.is_date(name) and low >= SMALLEST_DATE:
            return "dates or times"
        if not self._whole[k]:
            return None
        if self._counting[k] and words.is_row_number(name, low, self.length):
            return "a row number"
        if self._possible_ids and k in self._possible_ids:
            return why_identifier(name, np.concatenate(self._possible_ids[k]))
        return None
