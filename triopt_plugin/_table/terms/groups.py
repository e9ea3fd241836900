"""What the labels of the rows mean for the fit.

Rows with the same labels, such as the same site and the same experiment, form a cell. Rows travel with the
number of their cell, and a design says what each cell belongs to.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._base.memory import PIECE_CELLS
from ..._base.types import Floats, Ints

LabelledRows = tuple[Floats, Ints]  # rows with NaN at gaps, and the number of each one's cell or group
RowReader = Callable[[], Iterable[LabelledRows]]  # each call goes through all the rows again


@dataclass(frozen=True)
class Design:
    """Each array has an entry for each cell, and numbers its groups or experiments from 0."""

    groups: Ints  # each is centred on its own means, and is one series in time. All 0 with experiments
    crossed: tuple[Ints, ...] = ()  # further groupings, whose effects add to those of the others
    experiments: Ints | None = None

    @property
    def group_count(self) -> int:
        return int(self.groups.max()) + 1

    def select(self, cells: Ints, groups: Ints) -> "Design":
        """Return the design of some cells, which may repeat, in new groups."""
        experiments = None if self.experiments is None else self.experiments[cells]
        return Design(groups, tuple(grouping[cells] for grouping in self.crossed), experiments)


def group_sums(values: Floats, codes: Ints, count: int) -> Floats:
    if count == 1:
        return np.asarray(values.sum(axis=0, keepdims=True, dtype=float))
    members = sparse.csc_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), (count, len(codes)))
    return np.asarray(members @ values)


def rank_within(codes: Ints) -> Ints:
    """Count, for each row, the earlier rows that have the same code."""
    order = np.argsort(codes, kind="stable")
    ranks = np.empty(len(codes), dtype=np.int64)
    ranks[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return ranks


def in_pieces(blocks: Iterable[LabelledRows], width: int) -> Iterator[LabelledRows]:
    """Cut blocks short enough to be copied with ``width`` columns."""
    step = max(PIECE_CELLS // width, 1)
    for values, codes in blocks:
        yield from ((values[k : k + step], codes[k : k + step]) for k in range(0, len(values), step))
