"""Learning from experiments: errors and time, beside pooling, centring and GIES."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import triopt_plugin as tp
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._compare.processes import Crashed, TimedOut, run_apart

from . import published, simulations
from .harness import Row, Run, grid, in_turns, main, seconds, shd, show
from .speed import floor_and_fit


def _each_its_own(d: int) -> dict[int, list[int]]:
    return {j: [j] for j in range(d)}


def simulated(run: Run) -> None:
    """30 columns, 1000 untouched rows and 100 for each column. Bias is the mean error in a weight's size."""

    def case(degree: int, action: str, known: bool, seed: int) -> Row:
        table, weights, labels = simulations.screen(1000, 100, 30, seed, degree, action)
        result = tp.auto(table, experiments=labels, targets=_each_its_own(30) if known else None)
        right = (result.targets["experiment"] == result.targets["column"].map(result.columns.index)).sum()
        pooled, both = tp.auto(table), (weights != 0) & (result.weights != 0)
        return {
            "shd": shd(weights, result.adjacency),
            "shd_pooled": shd(weights, pooled.adjacency),
            "precision": right / len(result.targets),
            "recall": right / 30,
            "bias": (result.weights[both] / weights[both]).mean() - 1,
        }

    cases = grid(
        degree=[1, 2], action=["set", "shifted", "noisier"], known=[True, False], seed=range(run.size(1, 10))
    )
    show(
        run.measure(case, cases)
        .drop(columns="seed")
        .groupby(["degree", "action", "known"], sort=False)
        .mean()
    )


def _gies(parts: list[np.ndarray], targets: list[list[int]]) -> Iterator[Any]:
    import gies

    yield None
    found = []
    taken = seconds(lambda: found.append(gies.fit_bic(parts, targets)[0] != 0))
    yield found[0], taken


def _beside_gies(
    table: np.ndarray, labels: np.ndarray, targets: dict, truth: np.ndarray, limit: float
) -> Row:
    """An undirected edge of GIES on a true one counts as right."""
    fit, truth = partial(tp.auto, table, experiments=labels, targets=targets), truth != 0
    row = {"empty": shd(truth, 0 * truth), "pooled": shd(truth, tp.auto(table).adjacency)}
    row |= {
        "groups": shd(truth, tp.auto(table, groups=labels).adjacency),
        "auto": shd(truth, fit().adjacency),
    }
    row |= in_turns(3, auto_seconds=fit)
    present = np.unique(labels).tolist()
    arguments = [table[labels == e] for e in present], [targets.get(e, []) for e in present]
    try:
        _, (answer, taken) = run_apart(partial(_gies, *arguments), limit)
    except (Crashed, TimedOut):
        return row | {"gies": np.nan, "gies_seconds": np.nan}
    answer = np.where(answer & answer.T & (truth | truth.T), truth, answer)
    return row | {"gies": shd(truth, answer), "gies_seconds": taken}


def beside_gies(run: Run) -> None:
    """SHD and seconds with known targets that are set outright. Needs `pip install gies`."""

    def case(degree: int, seed: int) -> Row:
        table, weights, labels = simulations.screen(1000, 100, d := run.size(10, 30), seed, degree)
        return _beside_gies(table, labels, _each_its_own(d), weights, run.time_limit)

    show(run.measure(case, grid(degree=[1, 2], seed=range(3))).drop(columns="seed").groupby("degree").mean())


def real(run: Run) -> None:
    """The same on published experiments."""

    def case(name: str, logged: bool) -> Row:
        table, labels, targets, truth = published.load_experiments(run.data, name)
        by_label = {
            e: table.columns.get_indexer(own["column"]).tolist() for e, own in targets.groupby("experiment")
        }
        values = np.log(table.to_numpy()) if logged else table.to_numpy()
        return _beside_gies(values, labels, by_label, truth, run.time_limit)

    show(
        run.measure(
            case,
            [
                *grid(name="sachs-experiments", logged=[False, True]),
                *grid(name="dream4-knockouts", logged=False),
            ],
        )
    )


def screen(run: Run) -> None:
    """1000 columns, with 2000 untouched rows and 30 for each column."""

    def case(d: int) -> Row:
        table, weights, labels = simulations.screen(2000, 30, d, 0)
        fit = partial(tp.auto, table, experiments=labels, targets=_each_its_own(d))
        before = reset_peak_memory()
        row = {"edges": np.count_nonzero(weights), "shd": shd(weights, fit().adjacency)}
        row["peak_gb"] = (peak_memory() - before) / 1e9
        row |= in_turns(3, floor=floor_and_fit(table, "cpu")["floor"], seconds=fit)
        return row | {"ratio": row["seconds"] / row["floor"]}

    show(run.measure(case, grid(d=run.size(200, 1000))))


if __name__ == "__main__":
    main(__doc__, simulated, beside_gies, real, screen)
