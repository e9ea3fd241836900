"""``auto`` on the kinds of table that people have: its errors, and its time over the floor."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import triopt_plugin as tp
from triopt_plugin._base.compiled import always_compile
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._graph.cpdag import cpdag, topological_order

from . import simulations
from .harness import Row, Run, grid, in_turns, main, shd, show
from .speed import floor_and_fit


def _curved(n: int, d: int, seed: int) -> simulations.Simulated:
    table, weights = simulations.plain(n, d, seed)
    return np.exp(table / 2), weights


def _with_gaps(n: int, d: int, seed: int) -> simulations.Simulated:
    table, weights = simulations.plain(n, d, seed)
    return np.where(np.random.default_rng([seed, 2]).random(table.shape) < 0.05, np.nan, table), weights


KINDS: dict[str, Callable[[int, int, int], tuple[Any, np.ndarray]]] = {
    "plain": simulations.plain,
    "counts": simulations.counts,
    "exp(x / 2)": _curved,
    "5% gaps": _with_gaps,
    "three factors": partial(simulations.plain, factors=3),
    "categories": simulations.cut_into_levels,
}


# The most times the floor that each may take, at d = 1000 and n = 5000.
TARGETS = {"counts": 20, "exp(x / 2)": 30, "5% gaps": 40, "three factors": 50, "experiments": 14}


def _fit_of(kind: str, n: int, d: int) -> tuple[Callable[[], Any], np.ndarray, int]:
    """Return the fit, the true weights and the number of rows. Experiments have 30 rows for each column."""
    if kind == "experiments":
        table, weights, labels = simulations.screen(2 * n // 5, 30, d, 0)
        options = {"experiments": labels, "targets": {j: [j] for j in range(d)}}
    else:
        table, weights = KINDS[kind](n, d, 0)
        # Without a time limit, auto refuses to model so many gaps.
        options = {"categories": True, "time_limit": 600 if "gaps" in kind and d > 2000 else None}
    return partial(tp.auto, table, **options), weights, len(table)


def _timed(kind: str, n: int, d: int) -> Row:
    """The first fit compiles, if it has to. Three more are timed in turn with the floor."""
    always_compile()
    fit, weights, rows = _fit_of(kind, n, d)
    floor = floor_and_fit(np.random.default_rng(0).standard_normal((rows, d)), "cpu")["floor"]
    before = reset_peak_memory()
    row = {"edges": np.count_nonzero(weights), "shd": shd(weights, fit().adjacency)}
    row["peak_gb"] = (peak_memory() - before) / 1e9
    row |= in_turns(3, floor=lambda: [floor() for _ in range(3)], seconds=fit)
    row["floor"] /= 3
    return row | {"ratio": row["seconds"] / row["floor"]}


def speed(run: Run) -> None:
    """Each kind at d = 1000 and n = 5000, and 1000 experiments."""
    table = run.measure(_timed, grid(kind=[*KINDS, "experiments"], n=5000, d=run.size(200, 1000)))
    show(table.assign(target=table["kind"].map(TARGETS)) if run.full else table)


def small(run: Run) -> None:
    """Gaussian tables of 2000 rows: the time of auto over that of refine=True, which should be at most 3."""

    def case(d: int, degree: int, seed: int) -> Row:
        always_compile()
        shape = {"noise_scale": (0.7, 1.4), "weight_range": (0.4, 1.0), "model": "standardised"}
        table = tp.simulate(2000, d, degree=degree, seed=seed, **shape)[0]
        return in_turns(3, auto=partial(tp.auto, table), refine=partial(tp.discover, table, refine=True))

    table = run.measure(case, grid(d=[10, 20, 50], degree=[1, 2, 4], seed=range(run.size(2, 10))))
    table["worst"] = table["auto"] / table["refine"]
    table = table.groupby(["d", "degree"]).agg({"auto": "mean", "refine": "mean", "worst": "max"})
    show(table.assign(ratio=table["auto"] / table["refine"]))


def growth(run: Run) -> None:
    """Each kind with ten times the rows, and with three times the columns, from d = 1000 and n = 5000."""
    d = run.size(100, 1000)
    sizes = [{"n": 5000, "d": d}, {"n": 50_000, "d": d}, {"n": 5000, "d": 3 * d}]
    table = run.measure(_timed, [{"kind": kind} | size for kind in KINDS for size in sizes])
    table["growth"] = table["seconds"] / table.groupby("kind")["seconds"].transform("first")
    show(table.drop(columns=["floor", "ratio"]))


def few_values(run: Run) -> None:
    """Counts and five-point ratings (d = 100, n = 5000), and categories (d = 40, n = 3000)."""

    def case(kind: str, seed: int) -> Row:
        table, weights = getattr(simulations, kind)(
            *((3000, 40) if kind == "categories" else (5000, 100)), seed
        )
        result, truth = tp.auto(table, categories=True), weights != 0
        found = result.adjacency == 1
        joined = (truth & (found | found.T)).sum()
        return {
            "edges": truth.sum(),
            "pairs_found": joined / truth.sum(),
            "pairs_true": joined / found.sum(),
            "shd": shd(truth, found),
            "cpdag_shd": shd(cpdag(truth, topological_order(truth)), result.cpdag),
        }

    table = run.measure(case, grid(kind=["counts", "ratings", "categories"], seed=range(run.size(2, 10))))
    show(table.drop(columns="seed").groupby("kind", sort=False).mean())


def factors(run: Run) -> None:
    """How often the number of hidden factors is right, and SHD with and without looking for them."""

    def case(d: int, count: int, seed: int) -> Row:
        table, weights = simulations.plain(2000 if d < 500 else 5000, d, seed, count)
        result = tp.auto(table)
        row = {"edges": np.count_nonzero(weights), "count_right": result.factors.shape[1] == count}
        row["shd"] = shd(weights, result.adjacency)
        return row | ({"shd_ignoring": shd(weights, tp.auto(table, factors=0).adjacency)} if d <= 100 else {})

    cases = grid(d=run.size([50], [20, 30, 50, 100, 200, 500]), count=[1, 2, 3], seed=range(run.size(2, 10)))
    show(run.measure(case, cases).drop(columns=["seed", "count"]).groupby("d").mean())


def no_factors(run: Run) -> None:
    """How many tables that have no hidden factor are given one."""

    def case(graph: str, d: int, seed: int) -> Row:
        if graph == "plain":
            table = simulations.plain(2000, d, seed)[0]
        elif graph == "the paper's":
            shape = {"graph": "SF" if seed % 2 else "ER", "degree": (1, 2, 4)[seed % 3]}
            table = tp.simulate(2000, d, **shape, seed=seed)[0]
        else:
            table = simulations.with_hubs(2000, d, seed, as_causes=graph == "hubs as causes")[0]
        return {"tables": 1, "with_a_factor": tp.auto(table).factors.shape[1] > 0}

    graphs = ["plain", "the paper's", "hubs as causes", "hubs as effects"]
    table = run.measure(case, grid(graph=graphs, d=[20, 50, 100, 200], seed=range(run.size(2, 25))))
    show(table.drop(columns=["seed", "d"]).groupby("graph", sort=False).sum())


if __name__ == "__main__":
    main(__doc__, speed, small, growth, few_values, factors, no_factors)
