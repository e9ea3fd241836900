"""Simulated tables of the kinds that people have. Each function returns a table and its true weights.

Unless a function says otherwise, the graph is random with two edges for each column, weights are 0.4 to 1 in
size, and the noise is Gaussian with standard deviations of 0.7 to 1.4. Columns are standardised, and in
random order.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import topological_order

Simulated = tuple[np.ndarray, np.ndarray]


def _graph(d: int, seed: int, degree: int = 2, smallest: float = 0.4) -> np.ndarray:
    return tp.simulate(3, d, degree=degree, weight_range=(smallest, 1.0), seed=seed)[1]


def _propagated(noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Solve ``table = table @ weights + noise``."""
    return splu(csc_array(eye_array(len(weights)) - csc_array(weights.T))).solve(noise.T).T


def _standardised(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((table - table.mean(axis=0)) / table.std(axis=0))


def plain(n: int, d: int, seed: int, factors: int = 0, skewed: bool = False) -> Simulated:
    """With ``factors``, that many standard normal causes enter every column, at loadings near 0.7.

    With ``skewed``, the noise is exponential.
    """
    weights, rng = _graph(d, seed), np.random.default_rng([seed, 1])
    noise = (rng.standard_exponential if skewed else rng.standard_normal)((n, d)) * rng.uniform(0.7, 1.4, d)
    noise += rng.standard_normal((n, factors)) @ rng.normal(0, 0.7, (factors, d))
    return _standardised(_propagated(noise, weights)), weights


def with_hubs(n: int, d: int, seed: int, as_causes: bool) -> Simulated:
    """A scale-free graph, whose hubs either drive many columns or are driven by many."""
    weights = tp.simulate(3, d, graph="SF", degree=2, weight_range=(0.4, 1.0), seed=seed)[1]
    if ((weights != 0).sum(axis=1).max() > (weights != 0).sum(axis=0).max()) != as_causes:
        weights = weights.T
    rng = np.random.default_rng([seed, 1])
    return _standardised(
        _propagated(rng.standard_normal((n, d)) * rng.uniform(0.7, 1.4, d), weights)
    ), weights


def counts(n: int, d: int, seed: int) -> Simulated:
    """Poisson counts with mean ``exp(0.7 x)``, for each cell x of a plain table."""
    table, weights = plain(n, d, seed)
    return np.random.default_rng([seed, 2]).poisson(np.exp(0.7 * table)).astype(float), weights


def ratings(n: int, d: int, seed: int) -> Simulated:
    """A plain table, with every column cut into five steps."""
    table, weights = plain(n, d, seed)
    return np.digitize(table, [-1.2, -0.4, 0.4, 1.2]).astype(float), weights


def cut_into_levels(n: int, d: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A plain table, with one column in twenty cut at its quartiles into four unordered levels."""
    table, weights = plain(n, d, seed)
    frame, rng = pd.DataFrame(table).add_prefix("x"), np.random.default_rng([seed, 2])
    for name in rng.choice(frame.columns, d // 20, replace=False):
        frame[name] = pd.Categorical(rng.permutation(list("abcd"))[pd.qcut(frame[name], 4, labels=False)])
    return frame, weights


def categories(n: int, d: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Three columns in ten have 3 to 5 levels, drawn by softmax.

    Each level of a parent has a random effect.
    """
    weights, rng = _graph(d, seed), np.random.default_rng([seed, 1])
    levels = np.zeros(d, dtype=int)
    levels[rng.choice(d, 3 * d // 10, replace=False)] = rng.integers(3, 6, 3 * d // 10)
    columns: dict[int, np.ndarray] = {}
    for node in topological_order(weights != 0):
        total = np.zeros((n, max(levels[node], 1)))
        for parent in np.flatnonzero(weights[:, node]):
            if levels[parent]:
                total += rng.standard_normal((levels[parent], total.shape[1]))[columns[parent]]
            else:
                slopes = rng.standard_normal(levels[node]) if levels[node] else weights[parent, node]
                total += columns[parent][:, None] * slopes
        if levels[node]:
            columns[node] = (total + rng.gumbel(size=total.shape)).argmax(axis=1)
        else:
            columns[node] = _standardised(total[:, 0] + rng.uniform(0.7, 1.4) * rng.standard_normal(n))
    letters = np.array(list("abcde"))
    return pd.DataFrame(
        {f"x{j}": letters[columns[j]] if levels[j] else columns[j] for j in range(d)}
    ), weights


class Screen(NamedTuple):
    table: np.ndarray
    weights: np.ndarray  # in the table's own units
    acted_on: np.ndarray  # for each row, the column that its experiment acted on, or -1


def screen(untouched: int, each: int, d: int, seed: int, degree: int = 2, action: str = "set") -> Screen:
    """One experiment for each column, with weights of 0.3 to 1 and noise of 0.5 to 2.

    The column is ``"set"`` to two standard deviations below its mean, with half its spread; or ``"shifted"``
    that far; or made three times ``"noisier"``.
    """
    weights, rng = _graph(d, seed, degree, 0.3), np.random.default_rng([seed, 1])
    acted_on, scales = np.repeat(np.arange(-1, d), [untouched] + [each] * d), rng.uniform(0.5, 2, d)
    columns, spreads = np.empty((d, len(acted_on))), np.empty(d)
    for node in topological_order(weights != 0):
        parents, hit = np.flatnonzero(weights[:, node]), acted_on == node
        noise = scales[node] * rng.standard_normal(len(acted_on))
        column = weights[parents, node] @ columns[parents] + noise
        spreads[node] = spread = column[~hit].std()
        if action == "set":
            column[hit] = spread * (0.5 * rng.standard_normal(each) - 2)
        else:
            column[hit] += -2 * spread if action == "shifted" else 2 * noise[hit]
        columns[node] = column
    return Screen(np.ascontiguousarray(columns.T / spreads), weights * spreads[:, None] / spreads, acted_on)


def switches(untouched: int, each: int, d: int, seed: int) -> Screen:
    """Knockouts of genes that switch off when their one regulator does, but hardly follow it otherwise."""
    rng = np.random.default_rng(seed)
    regulators = np.append(-1, rng.integers(np.maximum(np.arange(1, d) // 6, 1)))
    acted_on = np.repeat(np.arange(-1, d), [untouched] + [each] * d)
    table = np.zeros((len(acted_on), d))
    for gene, regulator in enumerate(regulators):
        is_on = (acted_on != gene) & (table[:, regulator] > 0.5 if gene else True)
        table[:, gene] = is_on + rng.normal(0, 0.05, len(acted_on))
    return Screen(table, 1.0 * (np.arange(d)[:, None] == regulators), acted_on)


def series(
    n: int, d: int, seed: int, trend: bool = False, cycle: bool = False, factor: bool = False
) -> tuple[pd.DataFrame, np.ndarray]:
    """Hourly rows with exponential noise, and which series affects which other at any lag.

    There are d / 2 edges within a row and d at lags of 1 to 3, of size 0.25 to 0.5, and each column's own
    past is AR(2). A trend has a standard deviation of 4 over the table, and a daily cycle has two harmonics.
    """
    rng, warm_up = np.random.default_rng([seed, 1]), 200
    weights = _stable_dynamics(d, rng)
    noise = (rng.standard_exponential((n + warm_up, d)) - 1) * rng.uniform(0.7, 1.4, d)
    noise += factor * rng.standard_normal((n + warm_up, 1)) * rng.normal(0, 0.7, d)
    values, within = np.zeros_like(noise), np.linalg.inv(np.eye(d) - weights[0])
    for t in range(3, len(values)):
        values[t] = (sum(values[t - lag] @ weights[lag] for lag in (1, 2, 3)) + noise[t]) @ within
    values, hours = _standardised(values[warm_up:]), np.arange(n)[:, None]
    values += trend * hours / n * rng.normal(0, 4, d)
    for harmonic, size in ((1, 1.5), (2, 0.75)):
        phases = 2 * np.pi * (harmonic * hours / 24 + rng.random(d))
        values += cycle * rng.normal(0, size, d) * np.sin(phases)
    table = pd.DataFrame(values, pd.date_range("2024-01-01", periods=n, freq="h")).add_prefix("x")
    return table, (weights != 0).any(axis=0) & ~np.eye(d, dtype=bool)


def _stable_dynamics(d: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the weights ``[lag, source, target]`` until no response to a shock grows."""
    while True:
        weights, rank = np.zeros((4, d, d)), rng.permutation(d)
        for lags, allowed in ((np.zeros(d // 2, int), np.less), (rng.integers(1, 4, d), np.not_equal)):
            sources, targets = rng.choice(np.argwhere(allowed.outer(rank, rank)), len(lags), replace=False).T
            weights[lags, sources, targets] = rng.uniform(0.25, 0.5, len(lags)) * rng.choice(
                [-1, 1], len(lags)
            )
        slow, fast = rng.uniform(0.3, 0.8, d), rng.uniform(-0.3, 0.3, d)
        weights[1] += np.diag(slow + fast)
        weights[2] -= np.diag(slow * fast)
        reduced = np.vstack(weights[1:] @ np.linalg.inv(np.eye(d) - weights[0]))
        if abs(np.linalg.eigvals(np.hstack([reduced, np.eye(3 * d, 2 * d)]))).max() < 0.97:
            return weights
