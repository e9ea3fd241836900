"""Categories: a code for each level, one shared by the rare levels, and full sets of 0/1 dummies."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile

import numpy as np

from ..._base.arguments import suggestion
from ..._base.errors import InputError, listing
from ..._base.lazy import pd
from ..._base.types import Floats, Ints, Name
from ..._core.backend import NUMPY
from ..._data.convert import Coding, DummySet, label_text, level_key
from ..._data.input import Input, cells_of
from ..._data.words import MISSING_TEXT
from .verdicts import GROUPS_HINT, Verdicts

MOST_LEVELS = 50  # each costs a term, and more are better taken as groups
_MOST_COUNTED = 10_000  # distinct values; a column with more is not read further
# Two rare dummies that meet in a row by chance look strongly related, so a level needs rows and a share.
_FEWEST_ROWS, _LEAST_SHARE = 10, 0.005
_FEWEST_IN_SHORT_TABLE = 3
_FEWEST_MEMBERS = 3  # of two, one is left out as a function of the other
_ROWS_PER_COLUMN = 3  # with fewer rows, sparse columns can form a set by chance
_SEPARATORS = "_.=:- "


def count_levels(raw: Input, columns: list[int]) -> dict[int, dict[str, int]]:
    """Count the rows of each level, for each column."""
    spellings: dict[int, Counter[str]] = {j: Counter() for j in columns}
    declared: dict[int, list[str]] = {}
    for block in raw.cells(columns) if columns else ():
        for k, j in enumerate(columns):
            cells = cells_of(block, k)
            if isinstance(cells.dtype, pd.CategoricalDtype) and not declared.get(j):
                declared[j] = [level_key(level) for level in cells.cat.categories]
            if len(spellings[j]) <= _MOST_COUNTED:
                for cell, count in cells.astype(object).value_counts(sort=False).items():
                    spellings[j][label_text(cell)] += count
    return {j: _by_level(spellings[j], declared.get(j, [])) for j in columns}


def _by_level(spellings: Counter[str], declared: list[str]) -> dict[str, int]:
    """Count each level under its commonest spelling, in an order that the rows do not affect."""
    spelt: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for text, count in sorted(spellings.items(), key=lambda item: (-item[1], item[0])):
        if level_key(text) not in MISSING_TEXT:
            counts[spelt.setdefault(level_key(text), text)] += count
    places = {key: place for place, key in enumerate(declared)}

    def place(text: str) -> tuple[int, int, str]:
        return places.get(level_key(text), len(places)), len(text) * text.isdecimal(), level_key(text)

    return {text: counts[text] for text in sorted(counts, key=place)}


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


def join_dummy_sets(raw: Input, verdicts: Verdicts) -> None:
    """Make each set one category, in the place of its first member. The first rows clear most tables."""
    columns = sorted(verdicts.two_valued - verdicts.left_out.keys())
    if len(columns) < _FEWEST_MEMBERS:
        return
    names = [raw.columns[j] for j in columns]
    if not _full_sets([raw.first_numbers(len(raw.head), columns, verdicts.codings)], names, fewest=1):
        return
    blocks = (raw.numbers(block, columns, verdicts.codings) for block in raw.cells(columns))
    taken = list(raw.columns)
    for counts in _full_sets(blocks, names, _FEWEST_MEMBERS):
        members, own_names = [columns[k] for k in counts], [names[k] for k in counts]
        unnamed = [k for k in counts if columns[k] not in verdicts.ranks]
        if 0 < len(unnamed) < len(counts) and not _common_stem(own_names):
            # Knowledge speaks of these columns, and their category would have no name to ask about.
            reference = columns[max(unnamed, key=counts.__getitem__)]
            verdicts.left_out[reference] = f"it repeats the other dummies of {listing(own_names, 4)}"
            continue
        name, levels = name_dummy_set(own_names, taken)
        found = merge_rare_levels(dict(zip(levels, counts.values(), strict=True)))
        if isinstance(found, str):
            verdicts.left_out.update(dict.fromkeys(members, f"the dummies of {found}"))
            continue
        coding, how = found
        codes = [coding.codes[level_key(level)] for level in levels]
        verdicts.dummy_sets[members[0]] = DummySet(name, members, levels, codes, list(coding.labels))
        verdicts.categories[members[0]] = f"from the dummies {listing(own_names, 4)}, {how}"
        verdicts.joined.update(members[1:])
        verdicts.two_valued.difference_update(members)
        taken.append(name)


def name_dummy_set(members: list[Name], taken: Iterable[Name]) -> tuple[str, list[str]]:
    """Return a name for the category and one for each level: site_a and site_b are a and b of site."""
    texts, stem = [str(name) for name in members], _common_stem(members)
    name = stem.rstrip(_SEPARATORS)
    levels = [text[len(stem) :] or text for text in texts]
    if len({level_key(level) for level in levels}) < len(levels):
        levels = [f"{text} ({k + 1})" for k, text in enumerate(texts)]
    return (merged_label(texts) if not name or name in map(str, taken) else name), levels


def _common_stem(names: list[Name]) -> str:
    letters = zip(min(map(str, names)), max(map(str, names)), strict=False)
    return _stem("".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], letters)))


def _stem(text: str) -> str:
    """Return the text up to and with its last separator."""
    return re.sub(f"[^{re.escape(_SEPARATORS)}]*$", "", text)


def _full_sets(blocks: Iterable[Floats], names: list[Name], fewest: int) -> list[dict[int, int]]:
    """Return the members of each set, with the number of ones in each."""
    width = len(names)
    together, seen, free = np.zeros((width, width)), np.zeros(width), np.ones(width, dtype=bool)
    for values in blocks:
        ones, known = (values == 1).astype(float), ~np.isnan(values)
        together += NUMPY.product(ones.T, ones) if len(ones) else 0
        seen += known.sum(axis=0)
        free &= ((values == 0) | (values == 1) | ~known).all(axis=0)
    counts, found = together.diagonal(), []
    stems = np.array([_stem(str(name)) for name in names])
    for first in np.argsort(-counts, kind="stable").tolist():
        if not free[first]:
            continue
        # Names that start alike come first, then neighbours: a rare dummy of another set may fit by chance.
        order = np.lexsort((abs(np.arange(width) - first), stems != stems[first]))
        members = _exclusive(order[(free & (seen == seen[first]))[order]], together)
        named_alike = bool(stems[first]) and (stems[members] == stems[first]).all()
        credible = named_alike or seen[first] >= _ROWS_PER_COLUMN * width
        if credible and len(members) >= fewest and counts[members].sum() == seen[first]:
            found.append({k: int(counts[k]) for k in sorted(members)})
            free[members] = False
    return sorted(found, key=min)


def _exclusive(candidates: Ints, together: Floats) -> list[int]:
    """Take candidates in turn, as long as they are never 1 together with one that was taken."""
    members = []
    while len(candidates):
        members.append(int(candidates[0]))
        candidates = candidates[1:][together[candidates[0], candidates[1:]] == 0]
    return members
