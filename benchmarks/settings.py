"""``lambda1="auto"`` against the paper's settings, and against the best of its own, chosen by the truth."""

from functools import partial

import triopt_plugin as tp
from triopt_plugin._fit.selection import PENALTIES, THRESHOLDS

from .harness import GRAPHS, NOISES, Row, Run, family, grid, in_turns, main, shd, show

# Rows, columns, and the range of the weights' sizes.
SETTINGS = [
    (100, 30, 0.5, 2),
    (200, 100, 0.5, 2),
    (2000, 100, 0.5, 2),
    (300, 30, 0.1, 1),
    (2000, 30, 0.1, 1),
    (2000, 100, 0.1, 1),
    (2000, 30, 0.1, 0.4),
]


def errors(run: Run) -> None:
    """Mean SHD on short tables and on weak weights, with equal noise."""

    def case(n: int, d: int, low: float, high: float, seed: int) -> Row:
        table, truth = tp.simulate(n, d, weight_range=(low, high), seed=seed)
        sizes = (abs(tp.discover(table, lambda1=penalty).raw_weights) for penalty in PENALTIES)
        return {
            "paper": shd(truth, tp.discover(table).adjacency),
            "auto": shd(truth, tp.discover(table, lambda1="auto").adjacency),
            "best": min(shd(truth, size > threshold) for size in sizes for threshold in THRESHOLDS),
        }

    seeds = range(run.size(2, 10))
    cases = [row for n, d, low, high in SETTINGS for row in grid(n=n, d=d, low=low, high=high, seed=seeds)]
    means = (
        run.measure(case, cases).groupby(["n", "d", "low", "high"], sort=False).mean().drop(columns="seed")
    )
    show(means)
    print(f"In all, auto has {means['auto'].sum() / means['best'].sum():.2f} times the errors of the best.\n")


def papers_grid(run: Run) -> None:
    """Total SHD on the paper's graphs and noises, and the count of tables on which auto does worse."""

    def case(graph: str, noise: str, n: int, d: int, seed: int) -> Row:
        table, truth = tp.simulate(n, d, **family(graph), noise=noise, seed=seed)
        paper, auto = (shd(truth, tp.discover(table, lambda1=own).adjacency) for own in (0.001, "auto"))
        return {"tables": 1, "paper": paper, "auto": auto, "worse": int(auto > paper)}

    sizes = {"n": [2000, 5000], "d": run.size([100, 200], [100, 200, 500, 1000])}
    table = run.measure(case, grid(graph=GRAPHS, noise=NOISES, **sizes, seed=range(run.size(1, 3))))
    show(table.groupby(["n", "d"])[["tables", "paper", "auto", "worse"]].sum())


def cost(run: Run) -> None:
    """Seconds for the default fit and for auto, on ER2."""

    def case(n: int, d: int) -> Row:
        fit = partial(tp.discover, tp.simulate(n, d)[0], device=run.device)
        fit(lambda1="auto")  # which may compile
        took = in_turns(21 if d < 500 else 3, default=fit, auto=partial(fit, lambda1="auto"))
        return took | {"ratio": took["auto"] / took["default"]}

    show(run.measure(case, grid(n=[2000, 5000], d=run.size(100, [100, 1000]))))


if __name__ == "__main__":
    main(__doc__, errors, papers_grid, cost)
