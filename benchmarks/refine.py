"""``refine=True`` beside FLOP and BOSS. Errors are SHD between CPDAGs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import cpdag, topological_order

from .harness import GRAPHS, NOISES, Row, Run, f1, family, grid, in_turns, main, shd, show

UNEQUAL = (0.5, 2.0)


def true_cpdag(weights: np.ndarray) -> np.ndarray:
    return cpdag(weights != 0, topological_order(weights != 0))


def our_penalty(table: Any) -> float:
    return float(1 + 2 * np.log(table.shape[1]) / np.log(table.shape[0]))


def run_flop(table: Any, penalty: float) -> np.ndarray:
    from flopsearch import flop

    return np.asarray(flop(np.ascontiguousarray(table), penalty, restarts=0))


def _problem(graph: str, d: int, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """FLOP standardises its input, so its run on the raw table stands for both tables."""
    n = 2000 if d <= 200 else 5000
    table, weights = tp.simulate(n, d, **family(graph), noise_scale=UNEQUAL, seed=seed)
    return {"raw": table, "standardised": table / table.std(axis=0)}, true_cpdag(weights)


def _cases(run: Run) -> list[Row]:
    cases = grid(d=run.size([100], [200, 500, 1000]), graph=["ER2", "ER4"], seed=range(3))
    return [*grid(graph="SF4", d=run.size([50], [50, 200]), seed=range(3)), *cases]


def _summed(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="seed").groupby(["graph", "d"]).sum()


def flop_errors(run: Run) -> None:
    """Errors with unequal noise, beside FLOP at our penalty. Sums over three seeds; takes an hour in full."""

    def theirs(graph: str, d: int, seed: int) -> Row:
        tables, truth = _problem(graph, d, seed)
        return {"flop": shd(truth, run_flop(tables["raw"], our_penalty(tables["raw"])))}

    def ours(graph: str, d: int, seed: int) -> Row:
        tables, truth = _problem(graph, d, seed)
        return {name: shd(truth, tp.discover(table, refine=True).cpdag) for name, table in tables.items()}

    flop = run.measure(theirs, _cases(run))["flop"]
    show(_summed(run.measure(ours, _cases(run)).assign(flop=flop)))


def flop_own(run: Run) -> None:
    """FLOP's errors on the same tables at its recommended penalty. Takes over an hour in full."""

    def case(graph: str, d: int, seed: int) -> Row:
        tables, truth = _problem(graph, d, seed)
        return {"flop_own": shd(truth, run_flop(tables["raw"], 2.0))}

    show(_summed(run.measure(case, _cases(run))))


def flop_speed(run: Run) -> None:
    """Seconds on the same tables. Where FLOP is stopped at the time limit, the ratio is a lower bound."""

    def case(graph: str, d: int, seed: int) -> Row:
        tables, _ = _problem(graph, d, seed)
        method = {"flop": {"lambda_bic": our_penalty(tables["raw"])}}
        flop = tp.compare(tables["raw"], methods=method, time_limit=run.time_limit).loc["flop"]
        stopped = flop["status"] == "timeout"
        fits = {name: partial(tp.discover, table, refine=True) for name, table in tables.items()}
        return in_turns(3, **fits) | {
            "flop": run.time_limit if stopped else flop["seconds"],
            "flop_stopped": int(stopped),
        }

    table = _summed(run.measure(case, _cases(run)))
    show(table.assign(least_ratio=table["flop"] / table[["raw", "standardised"]].max(axis=1)))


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


def equal_noise(run: Run) -> None:
    """What refining costs on the paper's own grid, at n = 5000. A cell is the mean over the seeds."""

    def case(graph: str, d: int, noise: str, seed: int) -> Row:
        table, weights = tp.simulate(5000, d, **family(graph), noise=noise, seed=seed)
        plain, refined = (
            f1(weights, tp.discover(table, refine=refine).adjacency) for refine in (False, True)
        )
        return {"plain_f1": plain, "refined_f1": refined, "loss": plain - refined}

    sizes = {"d": run.size([50], [100, 200, 500, 1000]), "seed": range(run.size(2, 10))}
    table = run.measure(case, grid(graph=GRAPHS, noise=NOISES, **sizes))
    groups, cells = table.groupby("graph"), table.groupby(["graph", "noise", "d"])["loss"].mean()
    worst = {"worst_cell_loss": cells.groupby("graph").max(), "worst_table_loss": groups["loss"].max()}
    show(groups[["plain_f1", "refined_f1"]].mean().assign(**worst))


if __name__ == "__main__":
    main(__doc__, flop_errors, flop_own, flop_speed, dense, equal_noise)
