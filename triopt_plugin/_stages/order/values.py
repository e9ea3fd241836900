"""What an ordering is told, and what it returns."""

from dataclasses import dataclass

from ..._base.types import Ints
from ..._table.moments.gram import Gram


@dataclass(frozen=True)
class OrderSettings:
    eta: float
    progress: bool


@dataclass(frozen=True)
class Ordered:
    order: Ints  # causes first, within prior knowledge
    gram: Gram  # at the precision that the order needed
