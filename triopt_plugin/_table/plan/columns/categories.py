"""Gives each level of a category a code. Rare levels share one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from ...._base.arguments import suggestion
from ...._base.errors import InputError, listing
from ...._base.lazy import pd
from ...._base.words import MISSING_TEXT
from ...input.base import Input, cells_of
from ...input.coding import Coding, label_text, level_key
from .verdicts import GROUPS_HINT, Verdicts

MOST_LEVELS = 50  # each costs a term, and more are better taken as groups
_MOST_COUNTED = 10_000  # distinct values; a column with more is not read further
# Two rare dummies that meet in a row by chance look strongly related, so a level needs rows and a share.
_FEWEST_ROWS, _LEAST_SHARE = 10, 0.005
_FEWEST_IN_SHORT_TABLE = 3


class Levels:
    """Counts the rows of each level, and of each way that it is written."""

    def __init__(self) -> None:
        self._spellings: Counter[str] = Counter()
        self._declared: list[str] = []

    def add(self, cells: pd.Series) -> None:
        if isinstance(cells.dtype, pd.CategoricalDtype):
            self._declared = self._declared or [level_key(level) for level in cells.cat.categories]
        if len(self._spellings) <= _MOST_COUNTED:
            counts = cells.astype(object).value_counts(sort=False)
            for cell, count in zip(counts.index.tolist(), counts.tolist(), strict=True):
                self._spellings[label_text(cell)] += count

    def counts(self) -> dict[str, int]:
        """Count each level under its commonest spelling, in an order that the rows do not affect."""
        spelt: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for text, count in sorted(self._spellings.items(), key=lambda item: (-item[1], item[0])):
            if level_key(text) not in MISSING_TEXT:
                counts[spelt.setdefault(level_key(text), text)] += count
        declared = {key: place for place, key in enumerate(self._declared)}

        def place(text: str) -> tuple[int, int, str]:
            return declared.get(level_key(text), len(declared)), len(text) * text.isdecimal(), level_key(text)

        return {text: counts[text] for text in sorted(counts, key=place)}


def count_levels(raw: Input, columns: list[int]) -> dict[int, dict[str, int]]:
    levels = {j: Levels() for j in columns}
    for block in raw.cells(columns) if columns else ():
        for k, own in enumerate(levels.values()):
            own.add(cells_of(block, k))
    return {j: own.counts() for j, own in levels.items()}


def judge_categories(raw: Input, columns: list[int], verdicts: Verdicts) -> None:
    """Make each column a node, or leave it out if too few of its rows are in levels that can be fitted."""
    for j, counts in count_levels(raw, columns).items():
        verdicts.left_out.pop(j, None)
        found = merge_rare_levels(counts)
        if isinstance(found, str):
            verdicts.left_out[j] = found
        else:
            verdicts.codings[j], verdicts.categories[j] = found


def merge_rare_levels(counts: Mapping[str, int]) -> tuple[Coding, str] | str:
    """Return a category's codes and a phrase that describes them, or else why it cannot be fitted."""
    total = sum(counts.values())
    least = max(min(_FEWEST_ROWS, total // 10), _FEWEST_IN_SHORT_TABLE, round(_LEAST_SHARE * total))
    levels = [[text] for text, count in counts.items() if count >= least]
    rare = [text for text, count in counts.items() if count < least]
    rare_rows = sum(counts[text] for text in rare)
    if len(levels) > MOST_LEVELS or 2 * rare_rows > total:
        many = f"{len(counts):,}" if len(counts) < _MOST_COUNTED else "thousands of"
        limit = f"more than {MOST_LEVELS}" if len(levels) > MOST_LEVELS else f"too many for {total:,} rows"
        return f"a category with {many} levels, which is {limit}. {GROUPS_HINT}"
    if rare_rows >= least:
        levels.append(rare)
    elif rare:  # even together they are too few
        min(levels, key=lambda level: counts[level[0]]).extend(rare)
    if len(levels) < 2:
        return "nearly all its rows have the same level" if rare else "constant" if total else "empty"
    labels = [merged_label(level) for level in levels]
    codes = {level_key(text): k for k, level in enumerate(levels) for text in (labels[k], *level)}
    how = f"as a category with the levels {listing(labels, 8)}"
    if rare:
        into = labels[codes[level_key(rare[0])]]
        how += f". Merged {listing(rare, 8)}, with fewer than {least:,} rows each, into {into!r}"
    return Coding("levels", codes, labels), how


def merged_label(texts: Sequence[str]) -> str:
    return " or ".join(texts) if len(texts) <= 3 else f"{texts[0]} or {len(texts) - 1:,} others"


def code_in_order(j: int, levels: Sequence[str], verdicts: Verdicts, keys: Sequence[str] = ()) -> None:
    """Code an ordered category as 0, 1, 2, ..."""
    verdicts.codings[j] = Coding("levels", {key: k for k, key in enumerate(keys or levels)}, list(levels))
    shown = levels if len(levels) < 8 else [*levels[:3], "...", levels[-1]]
    verdicts.coded[j] = f"as 0 to {len(levels) - 1}, in the order {' < '.join(shown)}"


def apply_orders(raw: Input, orders: Mapping[int, Sequence[str]], verdicts: Verdicts) -> None:
    """Code the columns of a file whose order of levels the user gave."""
    for j, counts in count_levels(raw, list(orders)).items():
        keys = [level_key(level) for level in orders[j]]
        if len(set(keys)) < max(len(keys), 2):
            raise InputError(f"--levels for {raw.columns[j]!r} must list two or more levels, each once.")
        if missed := [text for text in counts if level_key(text) not in keys]:
            raise InputError(
                f"--levels for {raw.columns[j]!r} lacks {listing(missed)}.{suggestion(missed[0], orders[j])} "
                "List every level, or make one a gap with --missing."
            )
        code_in_order(j, orders[j], verdicts, keys)
