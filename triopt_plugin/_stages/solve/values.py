"""What a solver is told, and what it returns."""

from dataclasses import dataclass

from ..._base.types import Floats, Ints
from ..._table.moments.gram import Gram

PAPER_THRESHOLD = 0.3  # the smallest weight that the paper keeps


@dataclass(frozen=True)
class SolveSettings:
    lambda1: float
    epsilon: float
    max_iter: int
    tol: float
    automatic_unit: bool  # so that ``lambda1`` is in a unit that we chose, and may correct
    progress: bool


@dataclass(frozen=True)
class Solved:
    """Weights on the host, with an order that they follow."""

    order: Ints
    weights: Floats
    gram: Gram  # at the precision that the weights needed
    converged: bool = True
    n_iter: int = 0
    notes: tuple[Warning, ...] = ()
