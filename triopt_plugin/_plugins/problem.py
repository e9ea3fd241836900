"""What orderings and solvers are given, and what solvers give back."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._base.types import Bools, Floats, Name
from .._knowledge.constraints import Constraints
from .._stages.order.values import OrderSettings
from .._stages.solve.values import SolveSettings
from .._table.moments.gram import Factor, Gram
from .._table.moments.table import Table


class Problem(Protocol):
    """A checked table and the user's settings, as a plugin sees them.

    Constant columns are left out, and the table is centred and divided by ``scale``. Arrays are numpy's.
    """

    columns: list[Name]
    n_rows: int
    eta: float
    lambda1: float
    epsilon: float
    max_iter: int
    tol: float
    seed: int

    @property
    def covariance(self) -> Floats:
        """The d x d matrix ``X'X / n``. Read-only."""

    @property
    def forbidden(self) -> Bools:
        """True at ``[i, j]`` if prior knowledge rules out the edge i -> j."""

    @property
    def required(self) -> Bools:
        """True at ``[i, j]`` if prior knowledge requires the edge i -> j."""

    def rows(self) -> Floats:
        """Return X, the n x d table. Raises ``InputError`` if only moments are known."""


class Solution(NamedTuple):
    """Weights from a solver, with ``weights[i, j]`` the effect of column i on column j."""

    weights: Floats
    converged: bool = True
    n_iter: int = 0


@dataclass(frozen=True)
class Task:
    """The ``Problem`` that the pipeline hands out. The built-in plugin also reads its fields."""

    table: Table
    gram: Gram  # the table's, at the precision that the stages so far have needed
    constraints: Constraints | None
    ordering: OrderSettings
    solving: SolveSettings
    seed: int
    factor: Factor | None = None  # along the order, once there is one

    @property
    def columns(self) -> list[Name]:
        return list(self.gram.columns)

    @property
    def n_rows(self) -> int:
        return self.gram.n_rows

    @property
    def eta(self) -> float:
        return self.ordering.eta

    @property
    def lambda1(self) -> float:
        return self.solving.lambda1

    @property
    def epsilon(self) -> float:
        return self.solving.epsilon

    @property
    def max_iter(self) -> int:
        return self.solving.max_iter

    @property
    def tol(self) -> float:
        return self.solving.tol

    @property
    def covariance(self) -> Floats:
        return self.gram.on_host

    @property
    def forbidden(self) -> Bools:
        return self.constraints.forbidden.copy() if self.constraints else self._no_edges()

    @property
    def required(self) -> Bools:
        return self.constraints.required.copy() if self.constraints else self._no_edges()

    def rows(self) -> Floats:
        return self.gram.backend.get(self.table.rows("This ordering or solver"))

    def _no_edges(self) -> Bools:
        return np.zeros((self.gram.size, self.gram.size), dtype=bool)
