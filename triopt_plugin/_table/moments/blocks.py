"""Which terms stand for which column.

A term is a column of numbers that a regression can use. A column of numbers is one term, a category is one
0/1 term (a dummy) for each level but its first, and a constant column has none.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.types import Bools, Floats, Ints
from .sample import Sample


@dataclass(frozen=True)
class Blocks:
    """Column j has the terms from ``starts[j]`` up to ``starts[j + 1]``."""

    starts: Ints

    @classmethod
    def of_sizes(cls, sizes: Iterable[int]) -> "Blocks":
        return cls(np.cumsum([0, *sizes]))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def is_category(self) -> Bools:
        """Two levels make one term, and are fitted as a number."""
        return self.sizes > 1

    @cached_property
    def owners(self) -> Ints:
        """The column of each term."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def _ranges(self) -> list[range]:
        starts = self.starts.tolist()
        return list(map(range, starts, starts[1:]))

    def terms(self, columns: Iterable[int]) -> Ints:
        """Return the terms of some columns, in the order given."""
        return np.array([term for column in columns for term in self._ranges[column]], dtype=np.intp)


def as_dummies(codes: Floats, levels: Any) -> Floats:
    """Mark where the code is the level, and keep the gaps. A level of 0 stands for a number, which stays."""
    return np.where(np.isnan(codes) | np.equal(levels, 0), codes, codes == levels)


@dataclass(frozen=True)
class Terms:
    """Where a column is a number, these agree with the table's own moments."""

    blocks: Blocks  # of the active columns
    covariance: Floats  # within groups, with each term divided by the table's unit
    means: Floats  # in the terms' own units
    sample: Sample | None = None  # likewise
