"""``auto`` on the kinds of table that people have: its errors, and its time over the floor."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import triopt_plugin as tp
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._graph.cpdag import cpdag, topological_order

from . import simulations
from .harness import Row, Run, grid, main, seconds, shd, show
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


def _timed(kind: str, n: int, d: int) -> Row:
    tp.auto(KINDS[kind](1000, 120, 0)[0], categories=True)  # compiles, if it has to
    (table, weights), floor = (
        KINDS[kind](n, d, 0),
        floor_and_fit(simulations.plain(n, d, 0)[0], "cpu")["floor"],
    )
    row = {"edges": np.count_nonzero(weights), "floor": float(np.median([seconds(floor) for _ in range(5)]))}
    # Without a time limit, auto refuses to model so many gaps.
    fit = partial(tp.auto, table, categories=True, time_limit=600 if "gaps" in kind and d > 2000 else None)
    found, before = [], reset_peak_memory()
    first = seconds(lambda: found.append(fit().adjacency))
    row |= {"shd": shd(weights, found[0]), "peak_gb": (peak_memory() - before) / 1e9}
    later = [seconds(fit) for _ in range(2)]
    row["seconds"] = float(np.median([first, *later]))
    return row | {"ratio": row["seconds"] / row["floor"]}


def speed(run: Run) -> None:
    """Each kind at d = 1000 and n = 5000."""
    show(run.measure(_timed, grid(kind=list(KINDS), n=5000, d=run.size(200, 1000))))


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
    main(__doc__, speed, growth, few_values, factors, no_factors)
