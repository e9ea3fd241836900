"""Accuracy of `auto` with gaps, batches and lags, and what gaps cost. Run: python -m benchmarks.tables -h"""

import numpy as np

import triopt_plugin as tp
from triopt_plugin._core.knowledge import resolve
from triopt_plugin._graph.cpdag import cpdag, topological_order

from .harness import Row, Run, grid, in_turns, main, show


def cpdag_shd(result: tp.Discovery, truth: np.ndarray, knowledge: tp.Knowledge | None = None) -> int:
    """Count the pairs that the two equivalence classes join differently."""
    edges = truth != 0
    differs = cpdag(edges, topological_order(edges), resolve(knowledge, result.columns)) != (
        result.cpdag != 0
    )
    return int(np.triu(differs | differs.T).sum())


def unequal_noise(n: int, d: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    return tp.simulate(n, d, noise_scale=(0.5, 2), seed=seed)


def with_gaps(table: np.ndarray, share: float, cause: str, seed: int) -> np.ndarray:
    """Blank a share of the cells, by chance or mostly where one of the first columns is high."""
    chance = np.full(table.shape, share)
    if cause == "another column":
        seen = table.shape[1] // 5
        drivers = table[:, np.arange(table.shape[1]) % seen]
        chance *= np.where(drivers > np.median(drivers, axis=0), 2.25, 0.25)
        chance[:, :seen] = 0
    return np.where(np.random.default_rng([seed, 1]).random(table.shape) < chance, np.nan, table)


def gaps(run: Run) -> None:
    """CPDAG SHD with a fifth of the cells missing: ER2, 2,000 rows by 50 columns."""

    def fit(cause: str, seed: int) -> Row:
        table, truth = unequal_noise(2000, 50, seed)
        holed = with_gaps(table, 0.2, cause, seed)
        tables = {
            "complete": table,
            "gaps": holed,
            "filled with means": np.where(np.isnan(holed), np.nanmean(holed, 0), holed),
        }
        return {name: cpdag_shd(tp.auto(values), truth) for name, values in tables.items()}

    found = run.measure(fit, grid(cause=["chance", "another column"], seed=range(run.size(2, 20))))
    show(found.drop(columns="seed").groupby("cause", sort=False).mean())


def batches(run: Run) -> None:
    """CPDAG SHD for four batches with random offsets: ER2, 2,000 rows by 50 columns."""

    def fit(seed: int) -> Row:
        table, truth = unequal_noise(2000, 50, seed)
        batch = np.arange(2000) // 500
        shifted = (
            table + (np.random.default_rng([seed, 1]).standard_normal((4, 50)) * table.std(axis=0))[batch]
        )
        fits = {
            "no offsets": tp.auto(table),
            "groups": tp.auto(shifted, groups=batch),
            "ignored": tp.auto(shifted),
        }
        return {name: cpdag_shd(result, truth) for name, result in fits.items()}

    show(run.measure(fit, grid(seed=range(run.size(2, 20)))).drop(columns="seed").mean().to_frame().T)


def autoregression(n: int, d: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a stable VAR(1) with ER1 effects within a step, and the weights over its present and past."""
    rng = np.random.default_rng([seed, 1])
    within = tp.simulate(3, d, degree=1, weight_range=(0.4, 0.9), seed=seed)[1]
    spread = np.linalg.inv(np.eye(d) - within)
    while True:
        sizes = rng.uniform(0.2, 0.5, (d, d)) * rng.choice([-1, 1], (d, d))
        across = sizes * ((rng.random((d, d)) < 1 / d) | np.eye(d, dtype=bool))
        if abs(np.linalg.eigvals(across @ spread)).max() < 0.95:
            break
    table = rng.standard_normal((n + 200, d)) * rng.uniform(0.5, 2, d)
    for t in range(1, len(table)):
        table[t] = (table[t - 1] @ across + table[t]) @ spread
    return table[200:], np.pad(np.vstack([within, across]), ((0, 0), (0, d)))


def lags(run: Run) -> None:
    """CPDAG SHD for a VAR(1) of ten series with effects within a step, 3,000 rows."""

    def fit(missing: float, seed: int) -> Row:
        table, truth = autoregression(3000, 10, seed)
        result = tp.auto(with_gaps(table, missing, "chance", seed), lags=1)
        tiers = tp.Knowledge([range(10, 20), range(10)])
        return {"edges": np.count_nonzero(truth), "SHD": cpdag_shd(result, truth, tiers)}

    found = run.measure(fit, grid(missing=[0.0, 0.1], seed=range(run.size(2, 20))))
    show(found.drop(columns="seed").groupby("missing").mean())


def gap_time(run: Run) -> None:
    """Seconds with 5% of the cells missing, beside the complete table's: 100 columns."""

    def time(rows: int) -> Row:
        table = unequal_noise(rows, 100, 0)[0]
        holed = with_gaps(table, 0.05, "chance", 0)
        tp.auto(table[:2000])  # loads the compiled search
        return in_turns(run.size(1, 3), complete=lambda: tp.auto(table), gaps=lambda: tp.auto(holed))

    found = run.measure(time, grid(rows=run.size([2000, 20_000], [10_000, 100_000, 1_000_000])))
    ratios = {
        "gaps / complete": found["gaps"] / found["complete"],
        "gaps / row above": found["gaps"] / found["gaps"].shift(),
    }
    show(found.assign(**ratios))


if __name__ == "__main__":
    main(__doc__, gaps, batches, lags, gap_time)
