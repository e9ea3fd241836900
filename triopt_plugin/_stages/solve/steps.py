"""ADMM's step sizes, its floating-point precision, and how long it is given."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from .masked import MaskedProblem

_RANK_DEFICIENT_RHO = 2.0  # times lambda1
_MOST_ITERATIONS = 100  # iterations, after which finishing a column alone is cheaper; more if d is large
_MOST_SMOOTH_ITERATIONS = 200
_SINGLE_PRECISION_TOL = 2e-6


class Plan(NamedTuple):
    dtype: str
    max_iter: int
    can_finish: bool  # by the exact methods, which work on cross-products


def step_sizes(problem: MaskedProblem) -> Floats:
    """Choose rho. Weights that end at zero settle sooner if it is large, the others if it is small."""
    gram, lambda1 = problem.gram, problem.settings.lambda1
    if problem.factor is None:
        return np.full(gram.size, min(_RANK_DEFICIENT_RHO * lambda1, gram.variances.min()))
    return np.asarray((0.55 + 3 * problem.share_at_zero) / problem.factor.mean_precisions)


def float_type(problem: MaskedProblem) -> str:
    coarse = problem.settings.tol >= _SINGLE_PRECISION_TOL and problem.gram.backend.keeps_float32()
    return "float32" if coarse else "float64"


def plan(problem: MaskedProblem, lost_precision: bool) -> Plan:
    settings = problem.settings
    if lost_precision:
        return Plan("float64", settings.max_iter, False)
    max_iter = max(_MOST_SMOOTH_ITERATIONS if problem.smooth else _MOST_ITERATIONS, len(problem.order) // 10)
    return Plan("float64" if problem.smooth else float_type(problem), min(max_iter, settings.max_iter), True)
