"""Speed at the settings that people use. Unless stated: ER4, d = 1000, n = 5000, over the floor."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np

import triopt_plugin as tp
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory

from .accuracy import standardised
from .harness import Row, Run, f1, grid, in_turns, main, seconds, shd, show
from .refine import UNEQUAL, our_penalty, run_flop, true_cpdag
from .speed import floor_and_fit


def _beside(work: Callable[[], object], other: Callable[[], object], repeats: int) -> Row:
    work()  # compiles, if it has to
    times = in_turns(repeats, beside=other, seconds=work)
    return times | {"ratio": times["seconds"] / times["beside"]}


def settings(run: Run) -> None:
    """Penalties, a short table, a small one, and auto. Medians of fits in turn with what they are held to."""
    d = run.size(300, 1000)
    simulate = partial(tp.simulate, 5000, d, degree=4)
    works = {
        "default": lambda: (tp.discover, simulate()[0]),
        "lambda1=0.01": lambda: (partial(tp.discover, lambda1=0.01), simulate()[0]),
        "lambda1=0.1": lambda: (partial(tp.discover, lambda1=0.1), simulate()[0]),
        "epsilon=1e-4": lambda: (partial(tp.discover, epsilon=1e-4), simulate()[0]),
        "d = 100, n = 2000": lambda: (tp.discover, tp.simulate(2000, 100, degree=4)[0]),
        "auto, equal noise": lambda: (tp.auto, simulate()[0]),
        "auto, unequal exponential noise": lambda: (
            tp.auto,
            simulate(noise="exponential", noise_scale=UNEQUAL)[0],
        ),
    }

    def over_floor(work: str) -> Row:
        fit, table = works[work]()
        return _beside(
            lambda: fit(table).weights, floor_and_fit(table, "cpu")["floor"], 9 if len(table) > 2000 else 101
        )

    def short(work: str) -> Row:
        table = tp.simulate(5000, d)[0]
        return _beside(partial(tp.discover, table[:150]), partial(tp.discover, table), 5)

    show(run.measure(over_floor, grid(work=list(works))))
    show(run.measure(short, grid(work="ER2, 150 rows, beside all 5000")))


def routes(run: Run) -> None:
    """Each solving route beside ADMM alone, on a problem that it is chosen for: whole fits."""
    table = tp.simulate(5000, run.size(300, 1000), degree=4)[0]
    works = {
        "dual": partial(tp.discover, table),
        "dual, ER2 with 2000 rows": partial(tp.discover, tp.simulate(2000, table.shape[1])[0]),
        "Newton": partial(tp.discover, table, epsilon=1e-4),
        "active set, lambda1=0.1": partial(tp.discover, table, lambda1=0.1),
        "active set, 150 rows": partial(tp.discover, tp.simulate(150, table.shape[1])[0]),
    }

    def case(route: str) -> Row:
        def admm_alone() -> None:
            with mock.patch("triopt_plugin._core.solve.lasso.first_route", return_value=None):
                works[route]()

        return _beside(works[route], admm_alone, 3 if "rows" in route else 9)

    show(run.measure(case, grid(route=list(works))))


def small_search(run: Run) -> None:
    """Refining standardised tables of 1000 rows, beside FLOP at our penalty. Sums over five seeds."""

    def case(graph: str, d: int, seed: int) -> Row:
        table = standardised(1000, d, "gaussian", seed, graph)[0]
        works = {"refined": partial(tp.discover, table, refine=True), "auto": partial(tp.auto, table)}
        works["refined"]()
        return in_turns(7, **works, flop=partial(run_flop, table, our_penalty(table)))

    tp.discover(tp.simulate(200, 20)[0], refine=True)
    cases = [*grid(graph="SF4", d=50, seed=range(5)), *grid(graph="ER2", d=20, seed=range(5))]
    sums = run.measure(case, cases).drop(columns="seed").groupby(["graph", "d"]).sum()
    show(sums.assign(ratio=sums["refined"] / sums["flop"]))


def beside_flop(run: Run) -> None:
    """auto beside FLOP at its own penalty, on standardised ER2 with 2,000 rows. Means over five seeds."""

    def case(d: int, noise: str, seed: int) -> Row:
        table, weights = standardised(2000, d, noise, seed)
        truth = true_cpdag(weights)
        found = tp.auto(table).adjacency
        errors = {"auto_errors": true_cpdag(found), "flop_errors": run_flop(table, 2.0)}
        times = in_turns(5, auto=partial(tp.auto, table), flop=partial(run_flop, table, 2.0))
        return times | {name: shd(truth, pattern) for name, pattern in errors.items()}

    sizes = [(50, "exponential"), (100, "exponential"), (100, "gaussian")]
    cases = [case for d, noise in sizes for case in grid(d=d, noise=noise, seed=range(run.size(2, 5)))]
    means = run.measure(case, cases).drop(columns="seed").groupby(["d", "noise"], sort=False).mean()
    show(means.assign(flop_over_auto=means["flop"] / means["auto"]))


def resamples(run: Run) -> None:
    """Seconds for 100 resamples by auto's method: standardised ER2, d = 50, n = 2000, exponential noise."""

    def case(d: int) -> Row:
        table = standardised(2000, d, "exponential", 0)[0]
        return _beside(partial(tp.bootstrap, table, 100, refine="auto"), partial(tp.auto, table), 3)

    show(run.measure(case, grid(d=run.size(20, 50))))


def first_use(run: Run) -> None:
    """Whole processes with nothing compiled yet, beside a later `triopt fit`: on Sachs, and on 50 columns."""

    def case(table: str) -> Row:
        with tempfile.TemporaryDirectory() as folder:
            path = run.data / "sachs" / "data.csv" if table == "sachs" else f"{folder}/table.npy"
            np.save(f"{folder}/table.npy", standardised(1000, 50, "exponential", 0)[0])

            def command(name: str) -> None:
                line, environment = (
                    [sys.executable, "-m", "triopt_plugin", name, path],
                    {"NUMBA_CACHE_DIR": folder},
                )
                subprocess.run(line, env=os.environ | environment, check=True, capture_output=True)

            command("fit")
            row = {"first_auto": seconds(partial(command, "auto"))}
            row |= in_turns(5, later_auto=partial(command, "auto"), later_fit=partial(command, "fit"))
        return row | {"ratio": row["first_auto"] / row["later_fit"]}

    show(run.measure(case, grid(table=["sachs", "50 columns"])))


def _with_memory(table: np.ndarray, weights: np.ndarray) -> Row:
    tp.auto(standardised(200, 20, "exponential", 0)[0])
    results, before = [], reset_peak_memory()
    row = {"seconds": seconds(lambda: results.append(tp.auto(table)))}
    return row | {"peak_gb": (peak_memory() - before) / 1e9, "f1": f1(weights, results[0].adjacency)}


def short_wide(run: Run) -> None:
    """auto on 200 rows by 10,000 columns of ER1."""

    def case(d: int) -> Row:
        return _with_memory(*tp.simulate(200, d, degree=1))

    show(run.measure(case, grid(d=run.size(1500, 10_000))))


def long_wide(run: Run) -> None:
    """auto on ER2 with d = 10,000, n = 20,000 and unequal exponential noise."""

    def case(d: int) -> Row:
        table, weights = tp.simulate(2 * d, d, noise="exponential", noise_scale=UNEQUAL)
        row = {"floor": seconds(floor_and_fit(table, "cpu")["floor"])} | _with_memory(table, weights)
        return row | {"ratio": row["seconds"] / row["floor"]}

    show(run.measure(case, grid(d=run.size(1500, 10_000))))


if __name__ == "__main__":
    main(__doc__, settings, routes, small_search, beside_flop, resamples, first_use, short_wide, long_wide)
