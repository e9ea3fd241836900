"""What orderings and solvers are given, and the contracts that their answers are held to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from .._base.arguments import number, whole_number
from .._base.errors import InputError, PluginError
from .._base.types import Bools, Floats, Ints, Name
from .._core.algorithm import LAMBDA
from .._core.backend import NUMPY
from .._core.gram import Factor, Gram
from .._core.knowledge import Constraints, Knowledge, resolve
from .._core.order import Ordered, OrderSettings
from .._core.solve.masked import Solved, SolveSettings
from .._data.opening import open_input
from .._data.table import Table, read_table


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

    @staticmethod
    def from_table(
        data: Any,
        columns: Iterable[Name] | None = None,
        *,
        knowledge: Knowledge | None = None,
        lambda1: float = LAMBDA,
        seed: int = 0,
    ) -> "Problem":
        """Return what ``discover`` hands to a stage for these arguments, to test that stage by itself."""
        solving, seed = SolveSettings(number("lambda1", lambda1)), whole_number("seed", seed, 0)
        source = open_input(data, columns)
        table = read_table(source, NUMPY, None, drop_incomplete=False)
        masks = on_varying_columns(resolve(knowledge, source.columns), table)
        return cast(Problem, Task(table, table.gram, masks, OrderSettings(), solving, seed))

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

    n_rows = property(attrgetter("gram.n_rows"))
    covariance = property(attrgetter("gram.on_host"))
    eta = property(attrgetter("ordering.eta"))
    lambda1 = property(attrgetter("solving.lambda1"))
    epsilon = property(attrgetter("solving.epsilon"))
    max_iter = property(attrgetter("solving.max_iter"))
    tol = property(attrgetter("solving.tol"))

    @property
    def columns(self) -> list[Name]:
        return list(self.gram.columns)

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


def on_varying_columns(constraints: Constraints | None, table: Table) -> Constraints | None:
    """Return the masks without the constant columns, which no required edge may touch."""
    names, active = table.source.columns, table.active
    if constraints is None or len(active) == len(names):
        return constraints
    lost = constraints.required.copy()
    lost[np.ix_(active, active)] = False
    for i, j in np.argwhere(lost)[:1]:
        raise InputError(f"The required edge {names[i]!r} -> {names[j]!r} has a constant column at one end.")
    return constraints.select(active)


def run_ordering(name: str, ordering: Callable[..., Any], task: Task) -> Ordered:
    found = ordering(task)
    if isinstance(found, Ordered):
        return found
    order, size = np.asarray(found), task.gram.size
    if order.shape != (size,) or not np.array_equal(np.sort(order), np.arange(size)):
        raise PluginError(f"The ordering {name!r} did not return each column index once.")
    order = order.astype(np.intp)
    return Ordered(task.constraints.repair(order) if task.constraints else order, task.gram)


def run_solver(name: str, solver: Callable[..., Any], task: Task, order: Ints) -> Solved:
    found = solver(task, order.copy())
    if isinstance(found, Solved):
        return found
    solution = found if isinstance(found, Solution) else Solution(found)
    weights = np.array(solution.weights, dtype=float)
    if fault := _fault(weights, order, task):
        raise PluginError(f"The solver {name!r} returned {fault}.")
    weights[task.forbidden] = 0.0
    return Solved(order, weights, task.gram, bool(solution.converged), int(solution.n_iter))


def _fault(weights: Floats, order: Ints, task: Task) -> str | None:
    if weights.shape != (len(order), len(order)):
        return f"shape {weights.shape} for {len(order)} columns"
    if not np.isfinite(weights).all():
        return "weights that are not finite"
    if np.tril(weights[np.ix_(order, order)]).any():
        return "an edge that runs against the order"
    return "no weight for a required edge" if (task.required & (weights == 0)).any() else None
