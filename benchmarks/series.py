"""``auto`` on time series, beside PCMCI+ and VARLiNGAM. A peer that is missing or too slow leaves a blank.

Install the peers with ``pip install tigramite lingam``. A graph joins two series if one affects the other at
any lag. An edge that PCMCI+ leaves undirected counts as right if the truth joins its ends.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import triopt_plugin as tp
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._compare.processes import Crashed, TimedOut, run_apart

from . import published, simulations
from .harness import Row, Run, grid, main, seconds, shd, show
from .scoreboard import found_edges

KINDS = {
    "plain": (2000, 20, ()),
    "cycle": (2000, 20, ("cycle",)),
    "factor": (2000, 20, ("factor",)),
    "all three": (2000, 20, ("trend", "cycle", "factor")),
    "trend, short": (500, 10, ("trend",)),
}


def _simulated(kind: str, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    n, d, added = KINDS[kind]
    return simulations.series(n, d, seed, **dict.fromkeys(added, True))


def _pcmci(table: pd.DataFrame, lags: int, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    parts = table.groupby(np.zeros(len(table)) if groups is None else groups)
    data = DataFrame({k: part.to_numpy(float) for k, (_, part) in enumerate(parts)}, analysis_mode="multiple")
    marks = PCMCI(data, ParCorr()).run_pcmciplus(tau_max=lags, pc_alpha=0.01)["graph"]
    return (marks == "-->").any(axis=2), np.isin(marks[:, :, 0], ["o-o", "x-x"])


def _varlingam(table: pd.DataFrame, lags: int, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    from lingam import VARLiNGAM

    values = table if groups is None else table - table.groupby(groups).transform("mean")
    weights = VARLiNGAM(lags, criterion=None).fit((values / values.std()).to_numpy()).adjacency_matrices_
    return (weights != 0).any(axis=0).T, np.zeros(weights.shape[1:], dtype=bool)


def _auto(table: pd.DataFrame, lags: Any, groups: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    found = found_edges(tp.auto(table, lags=lags, groups=groups), list(table))
    return found, np.zeros_like(found)


METHODS = {"auto": _auto, "PCMCI+": _pcmci, "VARLiNGAM": _varlingam}


def _timed(method: str, *problem: Any) -> Iterator[Any]:
    METHODS[method](simulations.series(300, 10, 0)[0], 1, None)  # imports, and compiles if it has to
    yield None
    found = []
    yield seconds(lambda: found.extend(METHODS[method](*problem))), *found


def _scores(run: Run, method: str, truth: np.ndarray, *problem: Any) -> Row:
    try:
        _, (time, directed, undirected) = run_apart(partial(_timed, method, *problem), run.time_limit, 1)
    except (Crashed, TimedOut) as error:
        print(f"{method} gave no answer: {str(error) or 'it ran out of time'}.")
        return {"errors": np.nan, "seconds": np.nan}
    found = directed | np.where(truth | truth.T, undirected & truth, undirected)
    return {"errors": shd(truth, found & ~np.eye(len(truth), dtype=bool)), "seconds": time}


def simulated(run: Run) -> None:
    """Errors of ``lags="auto"`` on hourly series with a trend, a cycle or a hidden factor, over ten seeds."""

    def case(kind: str, seed: int) -> Row:
        table, truth = _simulated(kind, seed)
        return {"empty": shd(truth, 0 * truth), "errors": shd(truth, _auto(table, "auto", None)[0])}

    found = run.measure(case, grid(kind=list(KINDS), seed=range(run.size(2, 10))))
    show(found.drop(columns="seed").groupby("kind", sort=False).mean())


def beside_peers(run: Run) -> None:
    """Errors and seconds on 20 series of 2,000 rows, each method on one thread. The peers get three lags."""

    def case(kind: str, seed: int, method: str) -> Row:
        table, truth = _simulated(kind, seed)
        return _scores(run, method, truth, table, "auto" if method == "auto" else 3, None)

    cases = grid(kind=["plain", "all three"], seed=range(run.size(1, 3)), method=run.methods or list(METHODS))
    found = run.measure(case, cases).groupby(["kind", "method"], sort=False)
    show(found[["errors", "seconds"]].mean().assign(finished=found["errors"].count()))


def measured(run: Run) -> None:
    """The peers' errors on the published series, with one lag. The scoreboard has those of ``auto``."""

    def case(name: str, method: str) -> Row:
        table, truth, subjects = published.load_series(run.data, name)
        return _scores(run, method, truth, table, 1, subjects)

    found = run.measure(case, grid(name=published.SERIES, method=run.methods or ["PCMCI+", "VARLiNGAM"]))
    show(found.pivot(index="name", columns="method", values="errors"))


def size(run: Run) -> None:
    """200 series with three lags: 2,000 rows, and ten times as many."""

    def case(n: int) -> Row:
        table, truth = simulations.series(n, run.size(50, 200), 0)
        found, before = [], reset_peak_memory()
        times = [seconds(lambda: found.append(_auto(table, 3, None)[0])) for _ in range(3)]
        row = {"seconds": np.median(times), "peak_gb": (peak_memory() - before) / 1e9}
        return row | {"empty": shd(truth, 0 * truth), "errors": shd(truth, found[0])}

    _auto(simulations.series(300, 20, 0)[0], 1, None)
    show(run.measure(case, grid(n=[2000, 20_000])))


if __name__ == "__main__":
    main(__doc__, simulated, beside_peers, measured, size)
