"""The rows of a table, sorted by the experiment that they come from."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Bools, Floats, Ints, Name


@dataclass(frozen=True)
class Experiments:
    """Experiment e has the rows from ``starts[e]`` up to ``starts[e + 1]``, and at least one."""

    labels: list[Name]
    # [term, row]: less the table's mean and the effect of the row's group, over the unit. NaN is a gap.
    values: Floats
    starts: Ints
    given: list[tuple[int, ...] | None]  # the columns that the user says each acts on; None if unknown

    def given_by_column(self, width: int) -> Bools:
        """Return the given targets as ``[column, experiment]``."""
        given = np.zeros((width, len(self.labels)), dtype=bool)
        for experiment, columns in enumerate(self.given):
            given[list(columns or ()), experiment] = True
        return given
