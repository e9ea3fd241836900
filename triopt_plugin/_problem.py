"""What orderings and solvers are given, and what solvers give back."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ._constraints import Constraints
from ._data.dependence import independent_factor
from ._data.gram import Factor
from ._data.table import Table
from ._options import Options
from ._types import Bools, Floats, Ints, Name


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


@dataclass
class Task:
    """The ``Problem``, with the internals that the built-in stages also use."""

    table: Table
    options: Options
    constraints: Constraints | None

    def __post_init__(self) -> None:
        options, self.gram = self.options, self.table.gram
        self.backend, self.columns, self.n_rows = self.gram.backend, self.gram.columns, self.gram.n_rows
        self.eta, self.lambda1, self.epsilon = options.eta, options.lambda1, options.epsilon
        self.max_iter, self.tol, self.seed = options.max_iter, options.tol, options.seed
        self.notes: list[Warning] = []
        self.residual_variances: Floats | None = None  # along the order last factored

    @cached_property
    def covariance(self) -> Floats:
        matrix = self.backend.get(self.gram.matrix).view()
        matrix.flags.writeable = False
        return matrix

    @property
    def forbidden(self) -> Bools:
        return self.constraints.forbidden.copy() if self.constraints else self._no_edges()

    @property
    def required(self) -> Bools:
        return self.constraints.required.copy() if self.constraints else self._no_edges()

    def rows(self) -> Floats:
        return self.backend.get(self.table.rows("This ordering or solver"))

    def factor(self, order: Ints) -> Factor:
        """Factor the covariance matrix, refusing columns that are combinations of others."""
        factor = independent_factor(self.gram, order)
        self.residual_variances = factor.residual_variances
        return factor

    def _no_edges(self) -> Bools:
        return np.zeros((self.gram.size, self.gram.size), dtype=bool)
