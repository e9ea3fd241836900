"""A starting order that needs no equal noise: remove the column that leaves the sparsest precision matrix.

Removing a leaf undoes the links among its parents. Removing any other column links its neighbours. The idea
is that of Squires, Amaniampong and Uhler's removal-fill-degree rule.
"""

import math

import numpy as np

from .._base.compiled import announced, compiled, inner
from .._base.progress import progress_bar
from .._base.types import Floats, Ints

_LINK = 12.0  # the squared t statistic at which a pair counts as linked
_MOST_NEIGHBOURS = 200  # a column with more is no leaf, and its pairs are too many to count
_STEPS_AT_ONCE = 64  # between which Ctrl-C can act


def sparsest_order(precision: Floats, n_rows: int, progress: bool = False) -> Ints:
    """Return the columns, causes first. ``precision`` is scratch: it is overwritten."""
    size = len(precision)
    fill, leaves = np.full(size, np.nan), np.zeros(size, dtype=np.int64)
    near, diagonal = np.zeros((2, size), dtype=np.int64), precision.diagonal().copy()
    cut = _LINK / (n_rows - size)
    with announced(peel, "the search", progress):
        peel(precision, diagonal, cut, fill, near, leaves[:0])
    with progress_bar(progress, "Finding a sparse start", size, "columns") as advance:
        for start in range(0, size, _STEPS_AT_ONCE):
            peel(precision, diagonal, cut, fill, near, part := leaves[start : start + _STEPS_AT_ONCE])
            advance(len(part))
    return leaves[::-1]


@inner
def _neighbours(precision: Floats, diagonal: Floats, cut: float, node: int, found: Ints) -> int:
    count, row, least = 0, precision[node], cut * diagonal[node]
    for other in range(len(row)):
        if row[other] * row[other] > least * diagonal[other] and other != node:
            found[count] = other
            count += 1
    return count


@inner
def _fill(precision: Floats, diagonal: Floats, cut: float, node: int, found: Ints) -> float:
    """Return how many links removing the node would add. A faint link counts for a part."""
    count, row, total = _neighbours(precision, diagonal, cut, node, found), precision[node], 0.0
    if count > _MOST_NEIGHBOURS:
        return float(count * count)
    for a in range(count):
        i = found[a]
        weight = row[i] / diagonal[node]
        for b in range(a):
            j = found[b]
            before, after = precision[i, j] ** 2, (precision[i, j] - weight * row[j]) ** 2
            half = cut * diagonal[i] * diagonal[j]
            total += half * (after - before) / ((after + half) * (before + half))
    return total


@compiled
def peel(precision: Floats, diagonal: Floats, cut: float, fill: Floats, near: Ints, leaves: Ints) -> None:
    """Remove a column for each entry of ``leaves``. ``fill`` is NaN where it has to be worked out anew."""
    for step in range(len(leaves)):
        leaf = len(fill) * 0  # a literal 0 would have the helpers compiled twice
        for node in range(len(fill)):
            if math.isnan(fill[node]):
                fill[node] = _fill(precision, diagonal, cut, node, near[0])
            if fill[node] < fill[leaf]:
                leaf = node
        row = precision[leaf]
        count = _neighbours(precision, diagonal, cut, leaf, near[1])
        # The Schur complement, but for products of two entries that are both only noise.
        for k in range(count):
            node = near[1, k]
            other, weight = precision[node], row[node] / diagonal[leaf]
            for j in range(len(row)):
                other[j] -= weight * row[j]
        for k in range(count):
            node = near[1, k]
            for j in range(len(row)):
                precision[j, node] = precision[node, j]
            diagonal[node], fill[node] = precision[node, node], math.nan
        leaves[step], fill[leaf], diagonal[leaf] = leaf, math.inf, math.inf
