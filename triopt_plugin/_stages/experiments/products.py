"""Sums of products within each experiment, for a few terms at a time.

A d x d matrix for each experiment would not fit in memory, so only the pairs that are asked for are summed.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._base.types import Array, Bools, Floats
from ..._table.moments.experiments import Experiments

_CACHED_CELLS = 2**25


class Products:
    def __init__(self, experiments: Experiments) -> None:
        values, firsts = experiments.values, experiments.starts[:-1]
        self._values, self._firsts = values, firsts
        self._sizes, self._sums = np.diff(experiments.starts), np.add.reduceat(values, firsts, axis=1)
        self.has_gaps: Array = np.isnan(self._sums).any(axis=1)  # for each term

        @lru_cache(_CACHED_CELLS // max(len(firsts), 256))
        def of_pair(first: int, second: int) -> Floats:
            return np.asarray(np.add.reduceat(values[first] * values[second], firsts))

        self._of_pair = of_pair

    def complete(self, terms: Sequence[int]) -> Bools | None:
        """Mark the rows with no gap in these terms. None if that is all of them."""
        gappy = [term for term in terms if self.has_gaps[term]]
        return np.asarray(np.isfinite(self._values[gappy]).all(axis=0)) if gappy else None

    def of(self, terms: list[int], rows: Bools | None) -> Floats:
        """Return ``[a, b, experiment]`` for a constant 1, followed by the terms."""
        size = len(terms) + 1
        products = np.empty((size, size, len(self._firsts)))
        if rows is not None:
            values = np.vstack([rows, np.where(rows, self._values[terms], 0)])
            for a in range(size):
                sums = np.add.reduceat(values[a] * values[: a + 1], self._firsts, axis=1)
                products[a, : a + 1] = products[: a + 1, a] = sums
            return products
        products[0, 0] = self._sizes
        products[0, 1:] = products[1:, 0] = self._sums[terms]
        for a, first in enumerate(terms, 1):
            for b, second in enumerate(terms[:a], 1):
                products[a, b] = products[b, a] = self._of_pair(min(first, second), max(first, second))
        return products
