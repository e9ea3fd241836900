"""Which terms stand for which column.

A term is a column of numbers that a regression can use. A column of numbers is one term, a category is one
0/1 term (a dummy) for each level but its first, and a constant column has none.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.types import Bools, Floats, Ints, Name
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
    """Mark where the code is the level, and keep each NaN. A level of 0 stands for a number, which stays."""
    return np.where(np.isnan(codes) | np.equal(levels, 0), codes, codes == levels)


@dataclass(frozen=True)
class Terms:
    """Where a column is a number, these agree with the table's own moments."""

    blocks: Blocks  # of the active columns
    covariance: Floats  # within groups, with each term divided by the table's unit
    means: Floats  # in the terms' own units
    sample: Sample | None = None  # likewise


@dataclass(frozen=True)
class Experiments:
    """Experiment e has the rows from ``starts[e]`` up to ``starts[e + 1]``, and at least one."""

    labels: list[Name]
    # [term, row]: less the table's mean and the effect of the row's group, over the unit. NaN where missing.
    values: Floats
    starts: Ints
    given: list[tuple[int, ...] | None]  # the columns that the user says each acts on; None if unknown
    # [term, factor]: the part of latent factors that was taken from ``values`` in expectation only. Sums of
    # products lack its covariance.
    uncertain: Floats | None = None

    def given_by_column(self, width: int) -> Bools:
        """Return the given targets as ``[column, experiment]``."""
        given = np.zeros((width, len(self.labels)), dtype=bool)
        for experiment, columns in enumerate(self.given):
            given[list(columns or ()), experiment] = True
        return given

    def of_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.labels)), np.diff(self.starts))

    def centred(self) -> Floats:
        """Return the values less their experiment's means, with 0 for a missing value."""
        known, firsts = np.isfinite(self.values), self.starts[:-1]
        values = np.where(known, self.values, 0)
        counts = np.maximum(np.add.reduceat(known, firsts, axis=1, dtype=float), 1)
        values -= np.repeat(np.add.reduceat(values, firsts, axis=1) / counts, np.diff(self.starts), axis=1)
        values *= known
        return values

    def given_factors(self, effects: Floats, weights: Floats) -> "Experiments":
        """Take out each row's expected factors. They average 0 in each experiment, so its shifts stay."""
        expected = weights.T @ self.centred()
        variances, axes = np.linalg.eigh(np.eye(len(expected)) - expected @ expected.T / expected.shape[1])
        uncertain = effects @ axes * np.sqrt(np.maximum(variances, 0))
        return replace(self, values=self.values - effects @ expected, uncertain=uncertain)
