"""CaPS's RBF ordering and CAM pruning, as a plugin. It uses public names only."""

import contextlib
import io

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import pdist, squareform

import triopt_plugin as tp

RIDGE = 1e-3
P_VALUE = 1e-3
SPLINES = 10


def hessian_diagonal(rows: np.ndarray) -> np.ndarray:
    """Estimate the diagonal of the log density's Hessian at each row, by Stein's identity."""
    distances = pdist(rows)
    width = np.median(distances)
    kernel = np.exp(-squareform(distances**2) / (2 * width**2)) / width
    mass, first, second = kernel.sum(axis=1, keepdims=True), kernel @ rows, kernel @ rows**2
    gradient = (first - mass * rows) / width**2
    curvature = (mass * rows**2 - 2 * rows * first + second) / width**4 - mass / width**2
    factor = cho_factor(kernel + RIDGE * np.eye(len(rows)))
    return cho_solve(factor, curvature) - cho_solve(factor, gradient) ** 2


def rbf_order(problem: tp.Problem) -> list[int]:
    """Remove, one at a time, the column with the largest mean Hessian diagonal."""
    rows, left, leaves = problem.rows(), list(range(len(problem.columns))), []
    while len(left) > 1:
        leaves.append(left.pop(int(hessian_diagonal(rows[:, left]).mean(axis=0).argmax())))
    return left + leaves[::-1]


def cam_pruning(problem: tp.Problem, order: np.ndarray) -> np.ndarray:
    """Keep the predecessors that matter in an additive model. Weights are least squares on those."""
    from pygam import LinearGAM

    rows, weights = problem.rows(), np.zeros((len(order), len(order)))
    for position, node in enumerate(order[1:], 1):
        candidates = order[:position]
        with contextlib.redirect_stdout(io.StringIO()):
            model = LinearGAM(n_splines=SPLINES).fit(rows[:, candidates], rows[:, node])
        significant = np.array(model.statistics_["p_values"][:position]) < P_VALUE
        parents = candidates[significant | problem.required[candidates, node]]
        weights[parents, node] = np.linalg.lstsq(rows[:, parents], rows[:, node], rcond=None)[0]
    return weights


@tp.hookimpl
def triopt_orderings() -> dict:
    return {"caps-rbf": rbf_order}


@tp.hookimpl
def triopt_solvers() -> dict:
    return {"cam": cam_pruning}
