"""Random linear structural equation models, after the paper's protocol."""

from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from .._base.arguments import as_list, number, whole_number
from .._base.errors import InputError, listing
from .._base.types import Bools, Floats

_NOISES = {"gaussian": "standard_normal", "exponential": "standard_exponential", "gumbel": "gumbel"}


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

    Returns
    -------
    data : n_rows x n_columns array, with the columns in random order.
    weights : square array, with ``weights[i, j]`` the effect of column i on column j.
    """
    n, d = whole_number("n_rows", n_rows, 1), whole_number("n_columns", n_columns, 2)
    degree = whole_number("degree", degree, 0)
    if graph not in ("ER", "SF"):
        raise InputError(f'graph must be "ER" or "SF"; got {graph!r}.')
    if noise not in _NOISES:
        raise InputError(f"noise must be one of {listing(_NOISES)}; got {noise!r}.")
    sizes, scales = _range("weight_range", weight_range), _range("noise_scale", noise_scale)
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    edges = np.triu(rng.random((d, d)) < 2 * degree / (d - 1), 1) if graph == "ER" else _hubs(d, degree, rng)
    weights = np.zeros((d, d))
    weights[edges] = rng.uniform(*sizes, edges.sum()) * rng.choice([-1.0, 1.0], edges.sum())
    shocks = getattr(rng, _NOISES[noise])(size=(n, d))
    shocks *= rng.uniform(*scales, d)
    data = solve_triangular(-weights, shocks.T, trans="T", unit_diagonal=True, overwrite_b=True).T
    shuffle = rng.permutation(d)
    return data.take(shuffle, axis=1), weights[np.ix_(shuffle, shuffle)]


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
