"""How often each check fails: on tables that meet its assumption, and on tables that break it.

Unless a kind says otherwise, a table has 500 rows, 10 columns, 20 edges and equal Gaussian noise.
The tables on which "search settled" should fail are in ``benchmarks.dense``.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import triopt_plugin as tp

from .harness import Row, Run, grid, main, show

ROWS, COLUMNS = 500, 10
UNEQUAL = {"noise_scale": (0.5, 2)}


class Drawn(NamedTuple):
    table: Any
    weights: np.ndarray | None = None  # the graph to give to ``fit_graph``
    arguments: Row = {}  # noqa: RUF012


def _simulated(seed: int, n: int = ROWS, **options: Any) -> Drawn:
    return Drawn(*tp.simulate(n, COLUMNS, seed=seed, **options))


def _changed(change: Callable[[np.ndarray, np.random.Generator], Any], seed: int, **options: Any) -> Drawn:
    table, weights, _ = _simulated(seed, **options)
    return Drawn(change(table, np.random.default_rng([seed, 1])), weights)


def _sorted_by(count: int, table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sort by the total of ``count`` columns."""
    return table[np.argsort(table[:, rng.choice(COLUMNS, count, replace=False)].sum(axis=1))]


def trial(seed: int, n: int = ROWS, arms: int = 3, scores: int = 1) -> Drawn:
    """Arms in any order, and in each the rows by baseline, which is the total of some ``scores``."""
    rng = np.random.default_rng(seed)
    arm, frailty = rng.integers(arms, size=n), rng.normal(size=(n, 1))
    before = frailty + rng.normal(size=(n, scores))
    baseline = before.sum(axis=1)
    after = 0.7 * baseline[:, None] + 0.5 * arm[:, None] + rng.normal(size=(n, 3))
    table = np.column_stack([arm, frailty, before, after, rng.normal(size=(n, 4))])
    return Drawn(table[np.lexsort((baseline, rng.permutation(arms)[arm]))])


def _with_column(
    make: Callable[[np.ndarray, np.ndarray], np.ndarray], table: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Add a noisy effect of two new causes."""
    a, b, noise = rng.normal(size=(3, len(table)))
    return np.column_stack([table, a, b, make(a, b) + noise])


def _batches(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return table + np.repeat(rng.normal(size=(10, COLUMNS)), ROWS // 10, axis=0) * table.std(axis=0)


def _trend(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return table + np.linspace(0, 10, ROWS)[:, None] * rng.normal(size=COLUMNS) * table.std(axis=0)


def _wild_row(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    table[rng.integers(ROWS), :2] = 100 * table[:, :2].std(axis=0)
    return table


def _shares(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack([table, (100 * rng.dirichlet([3] * 4, ROWS)).round()])


def _without_an_edge(seed: int) -> Drawn:
    table, weights, _ = _simulated(seed)
    weights.flat[np.random.default_rng(seed).choice(np.flatnonzero(weights))] = 0
    return Drawn(table, weights)


def _with_a_ban(seed: int, of_an_edge: bool) -> Drawn:
    """Forbid an edge between two columns, both ways round."""
    table, weights, _ = _simulated(seed)
    pairs = np.argwhere(np.triu(((weights != 0) | (weights.T != 0)) == of_an_edge, 1))
    a, b = np.random.default_rng(seed).choice(pairs).tolist()
    return Drawn(table, weights, {"knowledge": tp.Knowledge(forbidden=[(a, b), (b, a)])})


def _with_a_cap(seed: int, short_by: int) -> Drawn:
    table, weights, _ = _simulated(seed)
    return Drawn(table, weights, {"max_parents": int(np.count_nonzero(weights, axis=0).max()) - short_by})


def _panel(seed: int, length: int) -> Drawn:
    """Sixty subjects, each with a series of three columns."""
    steps = np.random.default_rng(seed).normal(size=(60, 20 + length, 3))
    table = lfilter([1], [1, -0.5], steps, axis=1)[:, 20:].reshape(-1, 3)
    return Drawn(table, None, {"groups": np.repeat(np.arange(60), length), "lags": 1})


_PAPER, _AUTO, _ALL = ["discover"], ["auto"], ["discover", "auto", "fit_graph"]
# Each kind: how to draw it, and the functions that are given it.
SOUND: dict[str, tuple[Callable[[int], Drawn], list[str]]] = {
    "Gaussian noise": (_simulated, _ALL),
    "exponential noise": (partial(_simulated, noise="exponential"), _ALL),
    "unequal Gaussian noise": (partial(_simulated, **UNEQUAL), _ALL),
    "unequal exponential noise": (partial(_simulated, noise="exponential", **UNEQUAL), _ALL),
    "sorted by a column": (partial(_changed, partial(_sorted_by, 1), noise="gumbel"), _ALL),
    "sorted by a total of two": (partial(_changed, partial(_sorted_by, 2)), _ALL),
    "sorted by a total of all": (partial(_changed, partial(_sorted_by, COLUMNS), noise="exponential"), _ALL),
    "unequal: a trial by arm and baseline": (trial, _PAPER + _AUTO),
    "a true ban": (partial(_with_a_ban, of_an_edge=False), _PAPER + _AUTO),
    "a true cap on parents": (partial(_with_a_cap, short_by=0), _PAPER),
    "a panel of 12 steps": (partial(_panel, length=12), _AUTO),
}
# Each kind: the check that should fail, how to draw it, and the functions that are given it.
BROKEN: dict[str, tuple[str, Callable[[int], Drawn], list[str]]] = {
    "standard deviations of 0.5 to 2": ("equal noise", partial(_simulated, **UNEQUAL), _PAPER),
    "18 rows": ("enough rows", partial(_simulated, n=18), _PAPER),
    "autocorrelation of 0.6": (
        "independent rows",
        partial(_changed, lambda table, rng: lfilter([1], [1, -0.6], table, axis=0)),
        _PAPER,
    ),
    "ten batches": ("independent rows", partial(_changed, _batches), _PAPER),
    "a steep trend": ("independent rows", partial(_changed, _trend), _PAPER),
    "one wild row": ("outliers", partial(_changed, _wild_row), _PAPER),
    "log-normal columns": (
        "independent noise",
        partial(_changed, lambda table, rng: np.exp(table / table.std(axis=0))),
        _AUTO,
    ),
    "a parabola": (
        "linear effects",
        partial(_changed, partial(_with_column, lambda a, b: a * a)),
        _PAPER + _AUTO,
    ),
    "a product of two causes": (
        "effects add up",
        partial(_changed, partial(_with_column, np.multiply)),
        _AUTO,
    ),
    "four percentages": ("constant sum", partial(_changed, _shares), _PAPER),
    "weights under the threshold": (
        "edges found",
        partial(_simulated, weight_range=(0.15, 0.2), n=5000),
        _PAPER,
    ),
    "a true edge left out": ("graph fits", _without_an_edge, ["fit_graph"]),
    "a true edge forbidden": ("knowledge fits", partial(_with_a_ban, of_an_edge=True), _PAPER + _AUTO),
    "a cap one short": ("enough parents", partial(_with_a_cap, short_by=1), _PAPER),
    "a panel of 3 steps": ("long enough series", partial(_panel, length=3), _AUTO),
    "a covariance matrix": (
        "rows are samples",
        partial(_changed, lambda table, rng: np.cov(table.T)),
        _PAPER,
    ),
}


def _failed(draw: Callable[[int], Drawn], function: str, seed: int) -> list[str]:
    table, weights, arguments = draw(seed)
    graph = [weights] if function == "fit_graph" else []
    checks = getattr(tp, function)(table, *graph, **arguments).checks
    return [name for name, passed in checks["passed"].items() if pd.notna(passed) and not passed]


def sound(run: Run) -> None:
    """Failures in 100 tables that meet the check's assumption, for the kind and function with the most."""

    def case(kind: str, function: str, seed: int) -> Row:
        failed = _failed(SOUND[kind][0], function, seed)
        # Only the paper's method assumes equal noise.
        is_assumed = function == "discover" and "unequal" not in kind
        return {"failed": [name for name in failed if is_assumed or name != "equal noise"]}

    seeds = range(run.size(10, 100))
    cases = [row for kind, own in SOUND.items() for row in grid(kind=kind, function=own[1], seed=seeds)]
    table = run.measure(case, cases).explode("failed").rename(columns={"failed": "check"})
    rates = (100 * table.groupby(["check", "kind", "function"]).size() / len(seeds)).rename("in_100")
    worst = rates.sort_values(ascending=False, kind="stable").reset_index().groupby("check").first()
    checks = dict.fromkeys([*(own[0] for own in BROKEN.values()), "search settled", *worst.index])
    show(worst.reindex(list(checks)).fillna({"in_100": 0}))


def broken(run: Run) -> None:
    """Failures in 100 tables that break the check's assumption."""

    def case(kind: str, function: str, seed: int) -> Row:
        check, draw, _ = BROKEN[kind]
        return {"check": check, "in_100": 100 * (check in _failed(draw, function, seed))}

    seeds = range(run.size(10, 100))
    cases = [row for kind, own in BROKEN.items() for row in grid(kind=kind, function=own[2], seed=seeds)]
    show(run.measure(case, cases).groupby(["check", "kind", "function"], sort=False)[["in_100"]].mean())


if __name__ == "__main__":
    main(__doc__, sound, broken)
