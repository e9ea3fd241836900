"""The rows of a table, sorted by the experiment that they come from."""

from dataclasses import dataclass

from .._base.types import Floats, Ints, Name


@dataclass(frozen=True)
class Experiments:
    """Experiment e has the rows from ``starts[e]`` up to ``starts[e + 1]``, and at least one."""

    labels: list[Name]
    # [term, row]: less the table's mean and the effect of the row's group, over the table's unit. NaN is a
    # gap.
    values: Floats
    starts: Ints
    # The active columns that the user says each experiment acts on. None if unknown, and empty if it acts on
    # none.
    given: list[tuple[int, ...] | None]
