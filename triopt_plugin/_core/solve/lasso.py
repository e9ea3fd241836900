"""Algorithm 2, fast. Every route here ends at the optimum of ``algorithm.algorithm_2``.

In causal order, each column's predecessors are a leading block of the covariance matrix, so one Cholesky
factor serves all d regressions. ADMM solves any problem with it. Another route goes first only where it saves
about a fifth of a whole fit or more (``python -m benchmarks.cliffs routes --full``), and ADMM finishes what
it leaves:

    module      is chosen                                    and solves line 2 of Algorithm 2
    dual        if few weights end at zero, on the CPU       in the penalty's slopes, by projected gradients
    newton      if few end at zero, and epsilon > 0          in those slopes, by Newton's method
    sparse      if epsilon = 0 and most weights end at zero  on each column's non-zero weights alone
    admm        otherwise                                    for a panel of columns at once
    exact       for a column that ADMM is slow on            on its non-zero weights, or by Newton's method
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._base.errors import ConvergenceWarning, listing
from ..._base.progress import progress_bar
from ..._base.types import Ints
from ..backend import NUMPY
from ..gram import Factor, Gram
from ..knowledge import Constraints
from .admm import solve_dense
from .dual import solve_dual
from .masked import NOISE_UNITS, Attempt, MaskedProblem, Solved, SolveSettings, masked_problem
from .newton import solve_newton

Route: TypeAlias = Callable[[MaskedProblem, Callable[[int], object]], Attempt]

_FEW_ZEROS, _MANY_ZEROS = 0.2, 0.68  # about where ADMM catches up with the routes on either side
_FLOAT32_RANGE = 1e12  # either way, which leaves float32 room for the products
# Smaller fits, and the default penalty on a long table, end sooner than the compiler is imported.
_COMPILED_FROM_COLUMNS, _COMPILED_FROM_PENALTY = 300, 0.003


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


def first_route(problem: MaskedProblem) -> Route | None:
    """Return None where ADMM, which suits anything, is the best there is."""
    factor, large = problem.factor, len(problem.order) >= _COMPILED_FROM_COLUMNS
    if problem.gram.lost_precision or problem.penalty == 0:
        return None
    share = float(problem.share_at_zero.mean())
    if share > _MANY_ZEROS and large and not problem.smooth:
        if factor is None or problem.penalty >= _COMPILED_FROM_PENALTY:
            from .sparse import pays_for_compiling, solve_sparse

            return solve_sparse if pays_for_compiling(problem) else None
    elif factor is not None and share < _FEW_ZEROS and not _has_bans(problem):
        sizes = np.append(problem.penalty * factor.precisions, problem.settings.epsilon or 1.0)
        if not (sizes.min() > 1 / _FLOAT32_RANGE and sizes.max() < _FLOAT32_RANGE):
            return None
        if problem.smooth:
            return solve_newton
        # A GPU waits for each launch, and ADMM needs half as many.
        if problem.gram.backend is NUMPY and problem.noise.max() <= NOISE_UNITS * problem.noise.min():
            return solve_dual
    return None


def _has_bans(problem: MaskedProblem) -> bool:
    """A forbidden weight within a regression's block has no bound on its slope, and converges slowly."""
    if problem.masks is None:
        return False
    return bool((problem.masks.forbidden & (np.arange(len(problem.limits))[:, None] < problem.limits)).any())
