"""``refine=True`` beside FLOP and BOSS. Errors are SHD between CPDAGs."""

import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import cpdag, topological_order

from . import published
from .harness import Row, Run, f1, family, grid, in_turns, main, seconds, shd, show

UNEQUAL = (0.5, 2.0)


def true_cpdag(weights: np.ndarray) -> np.ndarray:
    return cpdag(weights != 0, topological_order(weights != 0))


def our_penalty(table: Any) -> float:
    return float(1 + 2 * np.log(table.shape[1]) / np.log(table.shape[0]))


def run_flop(table: Any, penalty: float, restarts: int = 0) -> tuple[np.ndarray, float]:
    """FLOP uses one thread, so it is charged only the processor time that it gets."""
    from flopsearch import flop

    time.sleep(0.3)  # until BLAS threads stop spinning
    wall, processor = time.perf_counter(), time.process_time()
    graph = flop(np.ascontiguousarray(table), penalty, restarts=restarts)
    return np.asarray(graph), min(time.perf_counter() - wall, time.process_time() - processor)


def _problem(graph: str, d: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    table, weights = tp.simulate(
        2000 if d <= 200 else 5000, d, **family(graph), noise_scale=UNEQUAL, seed=seed
    )
    return table, true_cpdag(weights)


def _ours(graph: str, d: int, seed: int) -> Row:
    raw, truth = _problem(graph, d, seed)
    row = {}
    for name, table in (("raw", raw), ("standardised", raw / raw.std(axis=0))):
        row[f"{name}_errors"] = shd(truth, tp.discover(table, refine=True).cpdag)
        row[f"{name}_seconds"] = in_turns(3, fit=lambda table=table: tp.discover(table, refine=True).cpdag)[
            "fit"
        ]
    return row


def _flop(graph: str, d: int, seed: int, own_penalty: bool) -> Row:
    # FLOP standardises its input, so one run stands for both the raw and the standardised table.
    table, truth = _problem(graph, d, seed)
    found, took = run_flop(table, 2.0 if own_penalty else our_penalty(table))
    return {"errors": shd(truth, found), "seconds": took}


def _beside_flop(run: Run, cases: list[Row], own_penalty: bool) -> None:
    theirs = run.measure(_flop, [case | {"own_penalty": own_penalty} for case in cases])
    ours = run.measure(_ours, cases)
    table = ours.assign(flop_errors=theirs["errors"], flop_seconds=theirs["seconds"])
    table = table.groupby(["graph", "d"]).sum().drop(columns="seed")
    slower = table[["raw_seconds", "standardised_seconds"]].max(axis=1)
    show(table.assign(least_speedup=table["flop_seconds"] / slower))


def _flop_cases(run: Run) -> list[Row]:
    cases = list(grid(d=run.size([100], [200, 500, 1000]), graph=["ER2", "ER4"], seed=range(3)))
    return [*grid(graph="SF4", d=run.size(50, 200), seed=range(3)), *cases]


def flop(run: Run) -> None:
    """Unequal noise, raw and standardised, with FLOP at our penalty. Sums over three seeds."""
    _beside_flop(run, _flop_cases(run), own_penalty=False)


def flop_own(run: Run) -> None:
    """The same with FLOP at its recommended penalty, without the slowest case."""
    _beside_flop(
        run, [c for c in _flop_cases(run) if (c["graph"], c["d"]) != ("ER4", 1000)], own_penalty=True
    )


def dense(run: Run) -> None:
    """Average degree 8, against FLOP with restarts and BOSS, all at our penalty. Sums over three seeds."""

    def case(d: int, seed: int) -> list[Row]:
        table, weights = tp.simulate(1000, d, degree=4, noise_scale=UNEQUAL, seed=seed)
        penalty = our_penalty(table)
        methods = {
            "triopt-refined": {},
            "flop, no restarts": ("flop", {"lambda_bic": penalty}),
            "flop, 20 restarts": ("flop", {"lambda_bic": penalty, "restarts": 20}),
            "boss": {"parameters": {"lambda_value": penalty / 2}},
        }
        scores = tp.compare(table, weights, methods, time_limit=run.time_limit)
        return scores[["status", "cpdag_shd", "seconds"]].reset_index().to_dict("records")

    table = run.measure(case, grid(d=run.size(15, 50), seed=range(3)))
    show(table.groupby(["method", "status"], sort=False)[["cpdag_shd", "seconds"]].sum(min_count=1))


def real(run: Run) -> None:
    """Sachs, SynTReN, ARTH150 and ecoli70: plain, refined and FLOP."""

    def case(name: str, sample: int) -> Row:
        table, weights = published.load(run.data, name, sample)
        plain, refined, truth = tp.discover(table), tp.discover(table, refine=True), true_cpdag(weights)
        return {
            "edges": np.count_nonzero(weights),
            "plain_shd": shd(weights, plain.adjacency),
            "refined_shd": shd(weights, refined.adjacency),
            "plain_cpdag_shd": shd(truth, plain.cpdag),
            "refined_cpdag_shd": shd(truth, refined.cpdag),
            "flop_cpdag_shd": shd(truth, run_flop(table, our_penalty(table))[0]),
            "flop_own_cpdag_shd": shd(truth, run_flop(table, 2.0)[0]),
        }

    cases = [c for name, count in published.SAMPLES.items() for c in grid(name=name, sample=range(count))]
    groups = run.measure(case, cases).drop(columns="sample").groupby("name", sort=False)
    show(groups.mean().assign(worst_refined_shd=groups["refined_shd"].max()))


def equal_noise(run: Run) -> None:
    """What refining costs on the paper's own grid, at n = 5000."""

    def case(graph: str, d: int, noise: str) -> Row:
        table, weights = tp.simulate(5000, d, **family(graph), noise=noise)
        plain, refined = (
            f1(weights, tp.discover(table, refine=refine).adjacency) for refine in (False, True)
        )
        return {"plain_f1": plain, "refined_f1": refined, "loss": plain - refined}

    sizes, noises = run.size([50], [100, 200, 500, 1000]), ["gaussian", "exponential", "gumbel"]
    table = run.measure(case, grid(graph=["ER1", "ER2", "ER4", "SF4"], d=sizes, noise=noises))
    groups = table.groupby("graph")
    show(groups[["plain_f1", "refined_f1"]].mean().assign(worst_loss=groups["loss"].max()))


def start_up(run: Run) -> None:
    """A whole process that makes one small refined fit, with an empty cache and then a full one."""
    script = "import triopt_plugin as tp; tp.discover(tp.simulate(200, 10)[0], refine=True)"

    def case() -> Row:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}

            def process() -> None:
                subprocess.run([sys.executable, "-c", script], env=environment, check=True)

            return {"first_seconds": seconds(process)} | in_turns(5, later_seconds=process)

    show(run.measure(case, [{}]))


if __name__ == "__main__":
    experiments = (flop, flop_own, dense, real, equal_noise, start_up)
    main(__doc__, {experiment.__name__.replace("_", "-"): experiment for experiment in experiments})
