"""Random linear structural equation models: the paper's, and three whose variances hide the order."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from .._base.arguments import as_list, number, suggestion, whole_number
from .._base.errors import InputError, listing
from .._base.types import Bools, Floats

_NOISES = {"gaussian": "standard_normal", "exponential": "standard_exponential", "gumbel": "gumbel"}
_MEAN_AND_SD = {"gaussian": (0, 1), "exponential": (1, 1), "gumbel": (np.euler_gamma, np.pi / 6**0.5)}
MODELS = ("raw", "standardised", "iscm", "onion")


def simulate(
    n_rows: int,
    n_columns: int,
    *,
    graph: str = "ER",
    degree: int = 2,
    noise: str = "gaussian",
    noise_scale: tuple[float, float] = (1.0, 1.0),
    weight_range: tuple[float, float] = (0.5, 2.0),
    seed: int = 0,
    model: str = "raw",
) -> tuple[Floats, Floats]:
    """Draw a weighted DAG and a table from it.

    Parameters
    ----------
    n_rows, n_columns : int
        Shape of the table.
    graph : {"ER", "SF"}
        Erdos-Renyi, or scale-free with edges that point at the older node, so hubs have many parents.
    degree : int
        Edges per column, on average.
    noise : {"gaussian", "exponential", "gumbel"}
    noise_scale : (low, high)
        Each column's noise is multiplied by a number drawn uniformly from this range.
    weight_range : (low, high)
        Range of the weights' sizes. Signs are random.
    seed : int
        One seed gives the same edges in every model.
    model : {"raw", "standardised", "iscm", "onion"}
        "raw" is the paper's, in which variances grow along the causal order. "standardised" is that table
        with each column scaled to mean 0 and variance 1. "iscm" scales each variable before its children use
        it (Ormaniec et al. 2024). "onion" draws the correlations by the DAG-adapted onion method (Andrews
        and Kummerfeld 2024), and so has no use for ``noise_scale`` and ``weight_range``.

    Returns
    -------
    data : n_rows x n_columns array, with the columns in random order.
    weights : square array, with ``weights[i, j]`` the effect of column i on column j, in the table's units.
    """
    n, d = whole_number("n_rows", n_rows, 1), whole_number("n_columns", n_columns, 2)
    degree = whole_number("degree", degree, 0)
    if graph not in ("ER", "SF"):
        raise InputError(f'graph must be "ER" or "SF"; got {graph!r}.')
    if noise not in list(_NOISES):
        raise InputError(f"noise must be one of {listing(_NOISES)}; got {noise!r}.")
    sizes, scales = _range("weight_range", weight_range), _range("noise_scale", noise_scale)
    if model not in MODELS:
        raise InputError(f"model must be one of {listing(MODELS)}; got {model!r}.{suggestion(model, MODELS)}")
    if (model == "standardised" and n < 2) or (model in ("standardised", "iscm") and not scales[1]):
        raise InputError(f"The model {model!r} needs columns that vary: give more n_rows or noise_scale.")
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    edges = np.triu(rng.random((d, d)) < 2 * degree / (d - 1), 1) if graph == "ER" else _hubs(d, degree, rng)
    weights = np.zeros((d, d))
    weights[edges] = rng.uniform(*sizes, edges.sum()) * rng.choice([-1.0, 1.0], edges.sum())
    shocks = getattr(rng, _NOISES[noise])(size=(n, d))
    spreads, shuffle = rng.uniform(*scales, d), rng.permutation(d)
    if model in ("iscm", "onion"):
        mean, sd = _MEAN_AND_SD[noise]
        weights, spreads = _iscm(weights, spreads * sd) if model == "iscm" else _onion(edges, rng)
        shocks = (shocks - mean) / sd
    shocks *= spreads
    data = solve_triangular(-weights, shocks.T, trans="T", unit_diagonal=True, overwrite_b=True).T
    if model == "standardised":
        units = data.std(axis=0)
        data, weights = (data - data.mean(axis=0)) / units, weights * units[:, None] / units
    return data.take(shuffle, axis=1), weights[np.ix_(shuffle, shuffle)]


# The next two take nodes in causal order, and return the weights and the noise's standard deviations of a
# model in which every variance is 1. Row j of ``loadings`` writes variable j as a sum of independent shocks
# of variance 1, so its length is the variable's standard deviation.


def _iscm(weights: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    loadings, units = np.diag(spreads), np.empty(len(weights))
    for node in range(len(weights)):
        parents = np.flatnonzero(weights[:, node])
        loadings[node] += weights[parents, node] @ loadings[parents]
        units[node] = np.linalg.norm(loadings[node])
        loadings[node] /= units[node]
    return weights / units, spreads / units


def _onion(edges: Bools, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each node's parents explain a share of its variance that has a beta law, in a uniform direction."""
    weights, loadings = np.zeros(edges.shape), np.eye(len(edges))
    children = np.flatnonzero(edges.any(axis=0))  # the method puts every source before these
    for k, node in enumerate(children):
        parents, later = np.flatnonzero(edges[:, node]), len(children) - 1 - k
        explained, direction = rng.beta(len(parents) / 2, 1 + later / 2), rng.standard_normal(len(parents))
        direction *= np.sqrt(explained) / np.linalg.norm(direction)
        basis, triangle = np.linalg.qr(loadings[parents].T)
        weights[parents, node] = solve_triangular(triangle, direction)
        loadings[node] = basis @ direction + np.sqrt(1 - explained) * loadings[node]
    return weights, loadings.diagonal()


def _range(name: str, value: Any) -> tuple[float, float]:
    ends = [number(name, end) for end in as_list(name, value)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{name} must be a (low, high) pair; got {value!r}.")
    return ends[0], ends[1]


def _hubs(d: int, degree: int, rng: np.random.Generator) -> Bools:
    """Grow a graph from its last node backwards, attaching each new node in proportion to degree."""
    edges, appeal = np.zeros((d, d), dtype=bool), np.ones(d)
    for new in range(d - 2, -1, -1):
        older = appeal[new + 1 :]
        targets = new + 1 + rng.choice(len(older), min(degree, len(older)), False, older / older.sum())
        edges[new, targets] = True
        appeal[targets] += 1
        appeal[new] = max(len(targets), 1)
    return edges
