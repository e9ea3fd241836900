"""Finds full sets of dummies: three or more 0/1 columns of which exactly one is 1 in every row."""

import re
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from ...._backend import NUMPY
from ...._base.errors import listing
from ...._base.types import Floats, Ints, Name
from ...input.base import Input
from ...input.coding import DummySet, level_key
from .categories import merge_rare_levels, merged_label
from .verdicts import Verdicts

_FEWEST_MEMBERS = 3  # of two, one is left out as a function of the other
_ROWS_PER_COLUMN = 3  # with fewer rows, sparse columns can form a set by chance
_SEPARATORS = "_.=:- "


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
