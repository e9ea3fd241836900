"""Judges the columns that do not hold numbers: which can be coded, and why the others are left out."""

from __future__ import annotations

import numpy as np

from ...._base.errors import Doubt
from ...._base.lazy import pd
from ...._base.types import Name
from ...._base.words import yes_and_no
from ...input.base import Input
from ...input.coding import Coding, distinct_texts, parsed
from ..time.dates import holds_dates
from .categories import MOST_LEVELS, code_in_order
from .verdicts import GROUPS_HINT, Verdicts, ticked_box

_LOWER = frozenset({"low", "absent", "control", "placebo", "before", "pre", "off", "no", "none", "false"})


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
        elif levels := _ordered_levels(cells):
            code_in_order(j, levels, verdicts)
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
            verdicts.left_out[j] = Doubt(
                f"numbers mixed with text such as {str(self._example)[:30]!r}. To keep the column, correct "
                "those cells or make them missing"
            )
        elif self._repeats or verdicts.needs(j):
            verdicts.left_out[j] = f"categories with no order. {GROUPS_HINT}"
            verdicts.unordered.add(j)
        else:
            verdicts.left_out[j] = "names or free text"


def _ordered_levels(cells: pd.Series) -> list[str]:
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        if not getattr(getattr(cells.dtype, "pyarrow_dtype", None), "ordered", False):
            return []
        cells = cells.array.__arrow_array__().to_pandas()
    return [str(level) for level in cells.cat.categories] if cells.cat.ordered else []
