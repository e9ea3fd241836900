"""Judges each column in turn: text, then numbers, categories and calendar columns.

The first rows clear nearly every column. Only those that they leave in doubt are read to the end.
"""

from __future__ import annotations

import numpy as np

from ..._base.arguments import ColumnIndex
from ..._base.errors import DataWarning, InputError, listing
from ..._base.lazy import pd
from ..._base.types import Bools, Floats, Ints, Name
from ..._data import words
from ..._data.convert import Coding, distinct_texts, parsed
from ..._data.input import HEAD_ROWS, Input
from ..._data.table import spans
from ..options import TableOptions
from ..time.dates import SMALLEST_DATE, holds_dates
from .categories import MOST_LEVELS, apply_orders, code_in_order, join_dummy_sets, judge_categories
from .verdicts import GROUPS_HINT, Verdicts, ticked_box

_LOWER = frozenset({"low", "absent", "control", "placebo", "before", "pre", "off", "no", "none", "false"})
_STEADY = 0.75  # share of the changes from row to row that go one way. A panel starts again for each subject
_HIGHEST_RATING = 10  # on the scales of surveys
_FIRST_ROWS = 32  # which clear nearly every column of measurements
_COMPARED_ROWS = 100_000  # an identifier is judged on these first rows


def judge_text(raw: Input, skipped: set[int], verdicts: Verdicts) -> None:
    unsure: dict[int, _CellCounts] = {}
    for j, kind in raw.other_kinds().items():
        if j in skipped:
            continue
        cells = raw.head.iloc[:, j]
        if cells.dtype.kind == "m":
            verdicts.codings[j], verdicts.coded[j] = Coding("seconds"), "in seconds"
        elif kind == "date or time" or (kind in ("text", "category") and holds_dates(cells)):
            verdicts.left_out[j] = "dates or times"
            verdicts.dates.append(j)
        elif kind not in ("text", "category"):
            verdicts.left_out[j] = f"values of type {kind}"
        elif kind == "category" and cells.cat.ordered and len(cells.cat.categories):
            code_in_order(j, list(map(str, cells.cat.categories)), verdicts)
        else:
            found = _CellCounts(cells, numeric=kind == "text")
            found.add(cells)
            if found.may_be_two_valued or found.numbers >= found.words:
                unsure[j] = _CellCounts(cells, numeric=kind == "text")
            else:
                found.decide(j, raw.columns[j], verdicts)
    for block in raw.cells(list(unsure)) if unsure else ():
        for k, found in enumerate(unsure.values()):
            found.add(block.iloc[:, k])
    for j, found in unsure.items():
        found.decide(j, raw.columns[j], verdicts)


class _CellCounts:
    """The first few levels of a column, and how many of its cells are numbers, words or blank."""

    def __init__(self, head: pd.Series, numeric: bool) -> None:
        codes, texts = distinct_texts(head)
        self._repeats = 2 * len(set(texts.dropna())) <= np.count_nonzero(texts.notna().to_numpy()[codes])
        self._numeric = numeric
        self.levels: dict[str, str] = {}  # as the user first spelt each
        self.numbers = self.words = self._blanks = 0
        self._example: str | None = None

    @property
    def may_be_two_valued(self) -> bool:
        return len(self.levels) < 3 or words.yes_and_no(self.levels) is not None

    def add(self, cells: pd.Series) -> None:
        codes, texts = distinct_texts(cells)
        counts, seen = np.bincount(codes % len(texts), minlength=len(texts)), texts.notna().to_numpy()
        if self.may_be_two_valued:
            for code, text in texts.dropna().drop_duplicates()[:MOST_LEVELS].items():
                self.levels.setdefault(text, str(cells.iloc[(codes == code).argmax()]).strip())
        self._blanks += int(counts[~seen].sum())
        numbers = ~np.isnan(parsed(texts)) & self._numeric
        self.numbers += int(counts[numbers].sum())
        self.words += int(counts[seen & ~numbers].sum())
        self._example = self._example or next(iter(texts[seen & ~numbers]), None)

    def decide(self, j: int, name: Name, verdicts: Verdicts) -> None:
        levels = sorted(
            self.levels, key=lambda level: (level not in _LOWER, not level.startswith("no"), level)
        )
        answers = words.yes_and_no(levels) or {}
        codes = answers if len(set(answers.values())) == 2 else {text: k for k, text in enumerate(levels)}
        if not levels:
            verdicts.left_out[j] = "empty"
        elif len(levels) == 1:
            verdicts.left_out[j] = ticked_box(name, self.levels[levels[0]]) if self._blanks else "constant"
        elif not self.words:
            verdicts.codings[j], verdicts.coded[j] = Coding("numbers"), "as numbers, from text"
        elif max(codes.values()) == 1:
            labels = [self.levels[next(text for text in codes if codes[text] == k)] for k in (0, 1)]
            verdicts.codings[j] = Coding("levels", codes, labels)
            verdicts.coded[j] = f"as 0 for {labels[0]!r} and 1 for {labels[1]!r}"
            verdicts.two_valued.add(j)
        elif self.numbers >= self.words:
            verdicts.left_out[j] = DataWarning(
                f"numbers mixed with text such as {str(self._example)[:30]!r}. To keep the column, correct "
                "those cells or make them missing"
            )
        elif self._repeats or verdicts.needs(j):
            verdicts.left_out[j] = f"categories with no order. {GROUPS_HINT}"
            verdicts.unordered.add(j)
        else:
            verdicts.left_out[j] = "names or free text"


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


def is_calendar(raw: Input, j: int, verdicts: Verdicts, is_series: bool) -> bool:
    """Judge by the name, and by the values in the first rows."""
    limits = words.calendar_range(raw.columns[j])
    if not (limits or words.may_be_time(raw.columns[j])):
        return False
    values = raw.first_numbers(HEAD_ROWS, [j], verdicts.codings)[:, 0]
    values = values[np.isfinite(values)]
    if limits and (verdicts.levels(j) or (values == np.rint(values).clip(*limits)).all()):
        return True
    changes = np.diff(values)
    one_way = max(np.count_nonzero(changes > 0), np.count_nonzero(changes < 0))
    return bool(is_series and one_way >= _STEADY * np.count_nonzero(changes))


def judge_columns(raw: Input, options: TableOptions, verdicts: Verdicts) -> None:
    index = ColumnIndex(raw.columns)
    listed = index.find_all(options.listed_categories, "categories").tolist()
    orders = {index.find(name, "--levels"): levels for name, levels in options.levels.items()}
    if both := verdicts.labels.keys() & {*listed, *orders}:
        raise InputError(
            f"{listing(raw.columns[j] for j in sorted(both))} cannot be fitted as a category and also "
            f"label the rows for {verdicts.labels[min(both)]}=. Choose one use."
        )
    apply_orders(raw, orders, verdicts)
    settled = {*verdicts.labels, *listed, *orders}
    judge_text(raw, settled, verdicts)
    judge_numbers(raw, settled, verdicts)
    found = [j for j in verdicts.unordered if options.categories is not False or verdicts.needs(j)]
    judge_categories(raw, sorted({*listed, *found} - orders.keys()), verdicts)
    if options.categories is not False:
        join_dummy_sets(raw, verdicts)
    usable = filter(verdicts.is_kept, range(len(raw.columns)))
    verdicts.calendar.update(j for j in usable if is_calendar(raw, j, verdicts, options.is_series))
