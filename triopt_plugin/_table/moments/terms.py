"""The moments of a table with categories, in which each category is a block of dummies."""

from dataclasses import dataclass

from ..._base.types import Floats
from .blocks import Blocks
from .sample import Sample


@dataclass(frozen=True)
class Terms:
    """Where a column is a number, these agree with the table's own moments."""

    blocks: Blocks  # of the active columns
    covariance: Floats  # within groups, with each term divided by the table's unit
    means: Floats  # in the terms' own units
    sample: Sample | None = None  # likewise
