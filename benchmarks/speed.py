"""Time and memory of the default fit. The floor is dsyrk, dpotrf and dpotri on the same table."""

import cProfile
import os
import pstats
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from scipy.linalg import blas, lapack

import triopt_plugin as tp
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._graph.cpdag import topological_order

from .harness import Row, Run, f1, family, grid, in_turns, main, seconds, shd, show

_STAGES = {
    "moments": ["summary.py:summarise"],
    "order": ["order.py:stein_order"],
    "factor along the order": ["gram.py:factored"],
    "solver: iterations": ["admm.py:iterate"],
    "solver, in all": ["lasso.py:lasso"],
    "checks": ["table.py:check_table", "equal_noise.py:equal_noise", "methods.py:_checked"],
}


def floor_and_fit(table: np.ndarray, device: str) -> dict[str, Callable[[], object]]:
    """Return the two things to time. On a GPU both start from a table that is already there."""
    if device == "cpu":

        def floor() -> None:
            upper, _ = lapack.dpotrf(blas.dsyrk(1.0, table.T), overwrite_a=True)
            lapack.dpotri(upper, overwrite_c=True)

        return {"floor": floor, "fit": lambda: tp.discover(table).weights}
    import torch

    tp.causal_order(table[:, :1], device=device)  # explains a missing GPU
    rows = torch.as_tensor(table, device=device)
    return {
        "floor": lambda: torch.cholesky_inverse(torch.linalg.cholesky(rows.T @ rows))[0, 0].item(),
        "fit": lambda: tp.discover(rows, device=device).weights,
    }


def _thousand(run: Run, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    return tp.simulate(5000, run.size(300, 1000), degree=4, seed=seed)


def thousand(run: Run) -> None:
    """ER4, d = 1000, n = 5000, beside the floor. Medians of 15 fits."""

    def case(seed: int) -> Row:
        table, weights = _thousand(run, seed)
        result = tp.discover(table, device=run.device)
        times = in_turns(15, **floor_and_fit(table, run.device))
        alone = tp.compare(table, methods={"triopt": {"device": run.device}})
        return times | {
            "ratio": times["fit"] / times["floor"],
            "shd": shd(weights, result.adjacency),
            "peak_mb": alone.loc["triopt", "peak_memory_mb"],
        }

    show(run.measure(case, grid(seed=range(3))))


def hundred(run: Run) -> None:
    """d = 100, n = 2000, beside the floor, and the spread over 200 fits in a row."""

    def case(graph: str) -> Row:
        works = floor_and_fit(tp.simulate(2000, 100, **family(graph))[0], run.device)
        times = in_turns(50, **works)
        series = np.array([seconds(works["fit"]) for _ in range(200)])
        series /= np.median(series)
        spread = {"p95_over_median": np.percentile(series, 95), "slowest_over_median": series.max()}
        return times | {"ratio": times["fit"] / times["floor"]} | spread

    show(run.measure(case, grid(graph=["ER2", "ER4"])))


def wide(run: Run) -> None:
    """ER2, d = 10,000, n = 20,000, beside the floor; then what users do with such a result."""

    def case(d: int) -> Row:
        from triopt_causallearn import to_general_graph

        table, weights = tp.simulate(2 * d, d)
        floor, results = floor_and_fit(table, run.device)["floor"], []
        row, before = {"floor": seconds(floor)}, reset_peak_memory()
        row["fit"] = seconds(lambda: results.append(tp.discover(table, device=run.device)))
        row |= {"ratio": row["fit"] / row["floor"], "peak_gb": (peak_memory() - before) / 1e9}
        (result,) = results
        return row | {
            "f1": f1(weights, result.adjacency),
            "edges_and_cpdag": seconds(result.edges),
            "general_graph": seconds(partial(to_general_graph, result)),
            "graphml": seconds(partial(result.save, run.folder / "wide.graphml")),
        }

    show(run.measure(case, grid(d=run.size(1500, 10_000))))


def overheads(run: Run) -> None:
    """The adapters, torch on the CPU and tiers, as multiples of a plain fit at d = 1000."""

    def case() -> Row:
        from triopt_causallearn import triopt
        from triopt_gcastle import TriOpt

        table, weights = _thousand(run)
        true, shuffled = topological_order(weights != 0), np.random.default_rng(0).permutation(len(weights))

        def tiers(order: np.ndarray) -> Callable[[], object]:
            knowledge = tp.Knowledge([part.tolist() for part in np.array_split(order, 5)])
            return lambda: tp.discover(table, knowledge=knowledge).weights

        times = in_turns(
            15,
            plain=lambda: tp.discover(table).weights,
            gcastle=lambda: TriOpt().learn(table),
            causal_learn=lambda: triopt(table),
            true_tiers=tiers(true),
            random_tiers=tiers(shuffled),
        )
        pair = {name: partial(tp.discover, table, backend=name) for name in ("numpy", "torch")}
        backends = {name: in_turns(9, fit=work)["fit"] for name, work in pair.items()}
        ratios = {name: value / times["plain"] for name, value in times.items()}
        return ratios | {"torch": backends["torch"] / backends["numpy"]}

    show(run.measure(case, [{}]))


def profile(run: Run) -> None:
    """Where a fit at d = 1000 spends its time."""

    def case() -> list[Row]:
        table = _thousand(run)[0]
        tp.discover(table)
        with cProfile.Profile() as profiler:
            for _ in range(10):
                tp.discover(table)
        spent = {f"{file}:{name}": row[3] for (file, _, name), row in pstats.Stats(profiler).stats.items()}

        def total(*names: str) -> float:
            return sum(value for key, value in spent.items() if key.endswith(names))

        whole = total("discover.py:discover")
        return [{"stage": stage, "percent": 100 * total(*names) / whole} for stage, names in _STAGES.items()]

    show(run.measure(case, [{}]))


def bootstrap(run: Run) -> None:
    """100 resamples at d = 200 and n = 2000, in plain fits."""

    def case(graph: str) -> Row:
        table = tp.simulate(2000, run.size(50, 200), **family(graph))[0]
        fits = in_turns(
            5,
            resamples=partial(tp.bootstrap, table, 100),
            fits=lambda: all(tp.discover(table).weights.size for _ in range(100)),
        )
        return fits | {"plain_fits": 100 * fits["resamples"] / fits["fits"]}

    show(run.measure(case, grid(graph=["ER2", "ER4"])))


def bootstrap_cores(run: Run) -> None:
    """40 refined resamples of ER4 with n = 2000, one at a time and on all cores."""

    def case(d: int) -> Row:
        table = tp.simulate(2000, d, degree=4, noise_scale=(0.5, 2))[0]
        together = partial(tp.bootstrap, table, 40, refine=True)
        together()
        alone = mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(lambda: together())
        times = in_turns(3, alone=alone, together=together)
        return times | {"times_faster": times["alone"] / times["together"]}

    show(run.measure(case, grid(d=run.size([20], [10, 20, 50, 200]))))


def coverage(run: Run) -> None:
    """How often the 95% interval holds a true edge's weight, on ER2 with d = 20 and 100 resamples."""

    def case(n: int, refine: bool, seed: int) -> Row:
        table, weights = tp.simulate(n, 20, seed=seed)
        found = tp.bootstrap(table, 100, seed=seed, refine=refine)
        inside = (found.lower <= weights) & (weights <= found.upper)
        return {"edges": np.count_nonzero(weights), "covered": inside[weights != 0].sum()}

    table = run.measure(case, grid(n=[200, 2000], refine=[False, True], seed=range(run.size(3, 20))))
    sums = table.groupby(["n", "refine"])[["edges", "covered"]].sum()
    show(sums.assign(coverage=sums["covered"] / sums["edges"]))


if __name__ == "__main__":
    main(__doc__, thousand, hundred, wide, overheads, profile, bootstrap, bootstrap_cores, coverage)
