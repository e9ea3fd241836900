"""Goes through the judges of the columns in turn. Those of text and of calendar columns are here."""

from __future__ import annotations

import numpy as np

from ..._base.arguments import ColumnIndex
from ..._base.errors import DataWarning, InputError, listing
from ..._base.lazy import pd
from ..._base.types import Name
from ..._data.convert import Coding, distinct_texts, parsed
from ..._data.input import HEAD_ROWS, Input
from ..._data.words import calendar_range, may_be_time, yes_and_no
from ..options import TableOptions
from ..time.dates import holds_dates
from .categories import MOST_LEVELS, apply_orders, code_in_order, join_dummy_sets, judge_categories
from .numbers import judge_numbers
from .verdicts import GROUPS_HINT, Verdicts, ticked_box

_LOWER = frozenset({"low", "absent", "control", "placebo", "before", "pre", "off", "no", "none", "false"})
_STEADY = 0.75  # share of the changes from row to row that go one way. A panel starts again for each subject


def judge_text(raw: Input, skipped: set[int], verdicts: Verdicts) -> None:
    """Most columns show what they are in their first rows. The others are read to the end."""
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
        return len(self.levels) < 3 or yes_and_no(self.levels) is not None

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
        answers = yes_and_no(levels) or {}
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


def is_calendar(raw: Input, j: int, verdicts: Verdicts, is_series: bool) -> bool:
    """Judge by the name, and by the values in the first rows."""
    limits = calendar_range(raw.columns[j])
    if not (limits or may_be_time(raw.columns[j])):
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
