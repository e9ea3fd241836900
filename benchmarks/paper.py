"""The paper's experiments, and two that it leaves out. Tables show means over the seeds."""

import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from gadjid import ancestor_aid

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import topological_order

from . import caps, charts, published
from .distortions import ORDER_ERRORS, damaged_order, nonlinear_table
from .harness import GRAPHS, NOISES, Row, Run, f1, family, grid, main, shd, show

BASELINES = ["dagma", "notears", "golem"]
SCORES = ["shd", "f1", "ancestor_aid", "seconds"]


def fit(table: Any, weights: np.ndarray, **options: Any) -> Row:
    """Score TriOpt in this process, which saves the start-up of ``compare`` on thousands of fits."""
    start = time.perf_counter()
    result = tp.discover(table, **options)
    took, truth, rank = time.perf_counter() - start, weights != 0, np.argsort(result.order)
    graphs = (graph.astype(np.int8) for graph in (truth, result.adjacency))
    return {
        "status": "ok",
        "shd": shd(truth, result.adjacency),
        "f1": f1(truth, result.adjacency),
        "ancestor_aid": ancestor_aid(*graphs, edge_direction="from row to column")[1],
        "order_divergence": (truth & (rank[:, None] > rank)).sum(),
        "seconds": took,
    }


def score(run: Run, method: str, table: Any, weights: np.ndarray) -> Row:
    if method in ("triopt", "triopt-refined"):
        return fit(table, weights, refine=method == "triopt-refined")
    row = tp.compare(table, weights, [method], time_limit=run.time_limit, score_time_limit=5).loc[method]
    return row.rename({"gcastle_f1": "f1"})[["status", *SCORES]].to_dict()


def with_peers(run: Run, peers: list[str], **axes: Any) -> list[Row]:
    """List TriOpt's cases on all seeds, and the slow peers' on the first."""
    ours = grid(**axes, method="triopt", seed=range(run.size(2, 10)))
    return [*ours, *grid(**axes, method=run.methods or peers, seed=0)]


def means(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    groups = table.groupby([*keys, "status"], sort=False)
    return groups[SCORES].mean().assign(runs=groups.size())


def _median_row(run: Run, method: str, table: np.ndarray, weights: np.ndarray) -> Row:
    """A time under a second is mostly chance, and FLOP has no seed, so such a method runs five times."""
    compare = partial(tp.compare, table, weights, [method], time_limit=run.time_limit)
    rows = compare()
    if rows["seconds"].item() < 1:
        rows = pd.concat([rows, *(compare() for _ in range(4))])
    medians = rows[["seconds", "shd", "cpdag_shd"]].astype(float).median().to_dict()
    return {"status": rows["status"].iloc[0], **medians}


def headline(run: Run) -> None:
    """ER2 with n = 2000, as simulated and standardised, and every method through `compare`."""

    def case(d: int, table: str, method: str) -> Row:
        values, weights = tp.simulate(2000, d)
        return _median_row(
            run, method, values / values.std(axis=0) if table == "standardised" else values, weights
        )

    quick, tables = ["triopt", "triopt-auto", "flop"], ["equal noise", "standardised"]
    slow = run.methods or run.size(["dagma"], BASELINES)
    cases = [*grid(d=run.size(30, 100), table=tables, method=[*quick, *slow, "empty"])]
    cases += grid(d=run.size([20], [20, 1000]), table=tables, method=quick)
    show(run.measure(case, cases))


def orderings_speed(run: Run) -> None:
    """The three forms of the ordering, and sorting by variance, on ER2 with d = 100 and n = 2000."""

    def case(method: str) -> Row:
        return _median_row(run, method, *tp.simulate(run.size(500, 2000), run.size(20, 100)))

    show(
        run.measure(
            case, grid(method=["triopt", "triopt-sherman-morrison", "triopt-kernel", "variance-sort"])
        )
    )


def simulations(run: Run) -> None:
    """The main grid: four graphs, three noises, two n and four d."""

    def case(graph: str, noise: str, n: int, d: int, seed: int) -> Row:
        return fit(*tp.simulate(n, d, **family(graph), noise=noise, seed=seed))

    sizes = {"n": run.size(2000, [2000, 5000]), "d": run.size([50, 100], [100, 200, 500, 1000])}
    table = run.measure(case, grid(graph=GRAPHS, noise=NOISES, **sizes, seed=range(run.size(2, 10))))
    groups = table.groupby(["n", "d"])
    show(groups[[*SCORES, "order_divergence"]].mean().assign(lowest_f1=groups["f1"].min()))
    show(table.pivot_table("f1", ["n", "d"], ["graph", "noise"]).min(axis=1).to_frame("lowest_mean_f1"))
    charts.lines(table.assign(line=table["graph"] + ", n = " + table["n"].astype(str)), run, "d", "line")


def baselines(run: Run) -> None:
    """DAGMA, NOTEARS and GOLEM at the sizes where they finish, with n = 2000."""

    def case(graph: str, d: int, method: str, seed: int) -> Row:
        return score(run, method, *tp.simulate(2000, d, **family(graph), seed=seed))

    sizes = run.size([("ER2", 10)], [("ER2", 20), ("ER2", 50)])
    cases = [case for graph, d in sizes for case in with_peers(run, BASELINES, graph=graph, d=d)]
    show(means(run.measure(case, cases), "graph", "d", "method"))


def real(run: Run) -> None:
    """Sachs, SynTReN and ARTH150, the first two also standardised. Needs --data."""

    def case(name: str, method: str, sample: int) -> Row:
        table, weights = published.load(run.data, name, sample)
        method, _, scaled = method.partition(", ")
        return score(run, method, table / table.std() if scaled else table, weights)

    cases, methods = [], ["triopt", *(run.methods or ["dagma"])]
    for name in ("sachs", "syntren", "arth150"):
        samples = range(run.size(1, published.SAMPLES[name]))
        scaled = [] if name == "arth150" else [f"{method}, standardised" for method in methods]
        cases += grid(name=name, method=methods + scaled, sample=samples)
    show(means(run.measure(case, cases), "name", "method"))


def weight_scale(run: Run) -> None:
    """Weights multiplied by 0.3 to 1, at n = 2000."""

    def case(graph: str, d: int, scale: float, method: str, seed: int) -> Row:
        sizes = (0.5 * scale, 2 * scale)
        return score(run, method, *tp.simulate(2000, d, **family(graph), weight_range=sizes, seed=seed))

    scales = run.size([0.3, 1.0], [tenths / 10 for tenths in range(3, 11)])
    alone = grid(graph=GRAPHS[:3], d=run.size(30, 200), scale=scales, method="triopt", seed=range(10))
    table = run.measure(case, alone)
    show(table.pivot_table("f1", "scale", "graph"))
    charts.lines(table, run, "scale", "graph")
    beside = with_peers(run, ["dagma"], graph="ER2", d=run.size(10, 50), scale=[0.3, 0.6, 1.0])
    show(means(run.measure(case, beside), "scale", "method"))


def density(run: Run) -> None:
    """More and more edges for each node, at d = 50 and n = 2000."""

    def case(degree: int, method: str, seed: int) -> Row:
        return score(run, method, *tp.simulate(2000, run.size(20, 50), degree=degree, seed=seed))

    table = run.measure(case, with_peers(run, ["dagma"], degree=run.size([1, 4], [1, 2, 4, 6, 8, 12])))
    show(means(table, "degree", "method"))
    charts.lines(table, run, "degree", "method")


def order_errors(run: Run) -> None:
    """F1 from a true order spoilt in five ways, at d = 100 and n = 5000."""

    def case(graph: str, kind: str, share: float, seed: int) -> Row:
        table, weights = tp.simulate(5000, 100, **family(graph), seed=seed)
        return fit(table, weights, ordering=damaged_order(weights, kind, share, np.random.default_rng(seed)))

    axes = {"graph": ["ER1", "ER4", "SF4"], "kind": list(ORDER_ERRORS), "share": [0.01, 0.05, 0.1, 0.2]}
    table = run.measure(case, grid(**axes, seed=range(run.size(1, 10))))
    show(table.pivot_table("f1", ["kind", "graph"], "share", sort=False))


def nonlinear(run: Run) -> None:
    """Gaussian-process mechanisms, at n = 2000."""

    def case(graph: str, d: int, seed: int) -> list[Row]:
        weights = tp.simulate(1, d, **family(graph), seed=seed)[1]
        table = nonlinear_table(weights, run.size(300, 2000), np.random.default_rng(seed))
        rows = [
            {"method": m} | score(run, m, table, weights) for m in ["triopt", *(run.methods or ["dagma"])]
        ]
        return [row | {"edges": np.count_nonzero(weights)} for row in rows]

    table = run.measure(case, grid(graph=["ER1", "ER4", "SF1", "SF4"], d=run.size(10, [25, 50]), seed=0))
    show(table.groupby("method")[["edges", "shd", "f1"]].mean())


def orderings(run: Run) -> None:
    """With and without the downdate, and CaPS's RBF kernel, at n = 2000."""

    def case(graph: str, ordering: str) -> Row:
        return fit(*tp.simulate(run.size(300, 2000), run.size(20, 50), **family(graph)), ordering=ordering)

    names = ["stein", "sherman-morrison", "kernel", "caps-rbf"]
    table = run.measure(case, grid(graph=["ER2", "ER4"], ordering=names))
    divergence = table.pivot_table("order_divergence", "ordering", "graph", sort=False)
    show(divergence.assign(seconds=table.groupby("ordering")["seconds"].mean()))


def pruning(run: Run) -> None:
    """The convex fit against CAM pruning on the true order; and CaPS with a linear kernel."""

    def case(graph: str, d: int) -> list[Row]:
        table, weights = tp.simulate(2000, d, **family(graph))
        given = partial(fit, table, weights, ordering=topological_order(weights != 0))
        cam = {"solver": "cam", "w_threshold": 0}
        return [
            {"method": "true order, convex fit"} | given(),
            {"method": "true order, CAM pruning"} | given(**cam),
            {"method": "triopt"} | fit(table, weights),
            {"method": "linear CaPS"} | fit(table, weights, ordering="kernel", **cam),
        ]

    show(means(run.measure(case, grid(graph=["ER2", "ER4"], d=run.size(8, 20))), "d", "method"))


def unequal_noise(run: Run) -> None:
    """What the paper leaves out: unequal noise and standardised columns, on ER2 at d = 50 and n = 2000."""

    def case(data: str, method: str, seed: int) -> Row:
        spread = {"sd 0.8 to 1.25": (0.8, 1.25), "sd 0.5 to 2": (0.5, 2.0)}.get(data, (1.0, 1.0))
        table, weights = tp.simulate(2000, run.size(15, 50), noise_scale=spread, seed=seed)
        return score(run, method, table / table.std(axis=0) if data == "standardised" else table, weights)

    kinds = ["equal", "sd 0.8 to 1.25", "sd 0.5 to 2", "standardised"]
    methods = ["triopt", "triopt-refined", *(run.methods or ["dagma"])]
    table = run.measure(case, grid(data=kinds, method=methods, seed=range(run.size(1, 3))))
    show(table.pivot_table(["shd", "f1"], ["data", "method"], sort=False))


if __name__ == "__main__":
    tp.add_plugin(caps, "caps")
    main(
        __doc__,
        *(headline, simulations, baselines, real, weight_scale, density, order_errors, nonlinear),
        *(orderings, orderings_speed, pruning, unequal_noise),
    )
