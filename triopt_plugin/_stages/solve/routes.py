"""Chooses the route to try first, from the share of weights that are expected to end at zero.

ADMM solves any problem, so another route has to earn its place. A whole fit at d = 1000 takes this share of
its time under ADMM alone (``python -m benchmarks.cliffs routes --full``):

    few zeros, L1 penalty        projected conjugate gradients    0.86
    few zeros, smooth penalty    Newton's method                  0.35
    many zeros                   an active set                    0.11, and 0.04 with fewer rows than columns
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .dual import solve_dual
from .masked import NOISE_UNITS, Attempt, MaskedProblem

Route: TypeAlias = Callable[[MaskedProblem, Callable[[int], object]], Attempt]

_FEW_ZEROS, _MANY_ZEROS = 0.2, 0.68  # about where ADMM catches up with the routes on either side
_FLOAT32_RANGE = 1e12  # either way, which leaves float32 room for the products
# Compiling takes seconds, once. Smaller fits, and the default penalty on a long table, never wait for it.
_COMPILED_FROM_COLUMNS, _COMPILED_FROM_PENALTY = 300, 0.003


def first_route(problem: MaskedProblem) -> Route | None:
    """Return None where ADMM, which suits anything, is the best there is."""
    factor, large = problem.factor, len(problem.order) >= _COMPILED_FROM_COLUMNS
    if problem.gram.lost_precision or problem.penalty == 0:
        return None
    share = float(problem.share_at_zero.mean())
    if share > _MANY_ZEROS and large and not problem.smooth:
        if factor is None or problem.penalty >= _COMPILED_FROM_PENALTY:
            from .sparse import solve_sparse

            return solve_sparse
    elif factor is not None and share < _FEW_ZEROS and not _has_bans(problem):
        sizes = np.append(problem.penalty * factor.precisions, problem.settings.epsilon or 1.0)
        in_range = sizes.min() > 1 / _FLOAT32_RANGE and sizes.max() < _FLOAT32_RANGE
        if in_range and (problem.smooth or problem.noise.max() <= NOISE_UNITS * problem.noise.min()):
            return solve_dual
    return None


def _has_bans(problem: MaskedProblem) -> bool:
    """A forbidden weight within a regression's block has no bound on its slope, and converges slowly."""
    if problem.masks is None:
        return False
    return bool((problem.masks.forbidden & (np.arange(len(problem.limits))[:, None] < problem.limits)).any())
