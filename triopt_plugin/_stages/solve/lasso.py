"""The masked convex problem, solved to its optimum."""

import numpy as np

from ..._base.errors import ConvergenceWarning, listing
from ..._base.progress import progress_bar
from ..._base.types import Ints
from ..._knowledge.constraints import Constraints
from ..._table.moments.gram import Factor, Gram
from .dense import solve_dense
from .masked import masked_problem
from .routes import first_route
from .values import Solved, SolveSettings


def lasso(
    gram: Gram, order: Ints, factor: Factor | None, constraints: Constraints | None, settings: SolveSettings
) -> Solved:
    """Regress each column on those before it in ``order``, with the L1 or Charbonnier penalty."""
    problem, backend = masked_problem(gram, order, factor, constraints, settings), gram.backend
    with progress_bar(settings.progress, "Fitting", len(order), "columns") as advance:
        advance(int((problem.limits == 0).sum()))
        route = first_route(problem)
        found = route(problem, advance) if route else None
        if found is None or not (found.errors <= settings.tol).all():
            found = solve_dense(problem, advance, found)
    notes = []
    if len(unfinished := np.flatnonzero(~(found.errors <= settings.tol))):
        notes.append(
            ConvergenceWarning(
                f"The solver did not converge in max_iter={settings.max_iter} iterations for "
                f"{listing(gram.columns[j] for j in order[unfinished])}: the optimality residual is "
                f"{found.errors.max():.2g}, above tol={settings.tol:g}. Raise max_iter, or loosen tol."
            )
        )
    weights = backend.get(backend.submatrix(found.weights, backend.put(np.argsort(order), "int64"))).T
    return Solved(order, weights, found.gram, not notes, found.n_iter, tuple(notes))
