"""The search on dense graphs, and what it costs elsewhere.

Errors are SHD between CPDAGs, and seconds are CPU time on one thread.
To run `sparse` and `first-call` on another release too, name its folder in TRIOPT_BASELINE.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import triopt_plugin as tp
from triopt_plugin._graph.cpdag import topological_order

from .harness import Row, Run, grid, main, shd, show
from .refine import our_penalty, true_cpdag

MODELS: dict[str, Row] = {
    "iscm": {"model": "iscm"},
    "weights 0.25 to 1": {
        "model": "standardised",
        "weight_range": (0.25, 1),
        "noise_scale": (0.5**0.5, 2**0.5),
    },
    "weights 0 to 1": {"model": "standardised", "weight_range": (0, 1), "noise_scale": (1, 2**0.5)},
    "onion": {"model": "onion"},
}
ROWS = {25: 5000, 50: 2000}
STUCK = 50  # errors above those of the true order


def _problem(model: str, d: int, seed: int, degree: int = 8) -> tuple[np.ndarray, np.ndarray]:
    return tp.simulate(ROWS[d], d, degree=degree, seed=seed, **MODELS[model])


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    with threadpool_limits(1):
        started = time.process_time()
        return work(), time.process_time() - started


def _load() -> None:
    tp.discover(_problem("iscm", 25, 0)[0], refine=True)  # compiles, if it has to


def ours(effort: float, **case: Any) -> Row:
    table, weights = _problem(**case)
    result, seconds = _timed(lambda: tp.discover(table, refine=True, effort=effort))
    given = tp.discover(table, refine=True, ordering=topological_order(weights != 0).tolist())
    truth = true_cpdag(weights)
    return {
        "errors": shd(truth, result.cpdag),
        "seconds": seconds,
        "true_order": shd(truth, given.cpdag),
        "check_fails": "search settled" in result.checks.index,
    }


def flop(restarts: int, **case: Any) -> Row:
    from flopsearch import flop as search

    table, weights = _problem(**case)
    found, seconds = _timed(
        lambda: search(np.ascontiguousarray(table), our_penalty(table), restarts=restarts)
    )
    return {"errors": shd(true_cpdag(weights), found), "seconds": seconds}


def _cases(run: Run, d: int, **more: Any) -> list[Row]:
    return list(grid(**more, model=list(MODELS), d=d, seed=range(run.size(1, 10))))


def _beside(mine: pd.DataFrame, theirs: pd.DataFrame) -> None:
    both = mine.assign(flop_errors=theirs["errors"], flop_seconds=theirs["seconds"])
    sums = both.groupby("model", sort=False)[
        ["true_order", "errors", "flop_errors", "seconds", "flop_seconds"]
    ].sum()
    sums.loc["all"] = sums.sum()
    show(sums.assign(error_ratio=sums.errors / sums.flop_errors, time_ratio=sums.seconds / sums.flop_seconds))


def beside_flop(run: Run) -> None:
    """16 neighbours a node. FLOP has our penalty, and 100 restarts at d = 25, or at least our time at 50."""

    def flop_as_long(**case: Any) -> Row:
        allowed, restarts = run.measure(ours, [{"effort": 1} | case])["seconds"][0], 0
        while (found := flop(restarts, **case))["seconds"] < allowed:
            restarts = int((restarts + 1) * allowed / found["seconds"]) + 1
        return found

    _load()
    _beside(run.measure(ours, _cases(run, 25, effort=1)), run.measure(flop, _cases(run, 25, restarts=100)))
    _beside(run.measure(ours, _cases(run, 50, effort=1)), run.measure(flop_as_long, _cases(run, 50)))

    def boss(**case: Any) -> Row:
        table, weights = _problem(**case)
        method = {"boss": {"parameters": {"lambda_value": our_penalty(table) / 2}}}
        found = tp.compare(table, weights, method, time_limit=run.time_limit).loc["boss"]
        return {"errors": float(found["cpdag_shd"]), "seconds": found["seconds"]}

    print("Errors against time at d = 25: means over all tables, and over the first seed's four.\n")
    tables = {f"effort={k}": run.measure(ours, _cases(run, 25, effort=k)) for k in (0, 0.25, 1, 4)}
    tables |= {f"FLOP, {k} restarts": run.measure(flop, _cases(run, 25, restarts=k)) for k in (0, 10, 100)}
    tables["BOSS"] = run.measure(boss, grid(model=list(MODELS), d=25, seed=0))
    rows = {
        name: {
            "tables": table["errors"].count(),
            **table[["errors", "seconds"]].mean(),
            "errors, first seed": table.query("seed == 0")["errors"].mean(skipna=False),
        }
        for name, table in tables.items()
    }
    show(pd.DataFrame(rows).T.rename_axis("method"))


def check(run: Run) -> None:
    """How often `search settled` fails, by degree, and by whether the errors are far too many."""
    _load()
    cases = [
        *_cases(run, 25, effort=1, degree=[2, 4, 8]),
        *_cases(run, 50, effort=1, degree=[2, 4, 8]),
        *grid(effort=1, degree=[9, 10], model=list(MODELS), d=25, seed=range(run.size(1, 4))),
    ]
    table = run.measure(ours, cases)
    table["stuck"] = table["errors"] > table["true_order"] + STUCK
    show(table.groupby(["stuck", "degree", "d"])["check_fails"].agg(tables="size", fails="sum"))


_APART = """
import json, sys, time, warnings
import numpy as np, triopt_plugin as tp
warnings.simplefilter("ignore")
shape, options, seeds, warm = json.loads(sys.argv[1])
def table(seed):
    values = tp.simulate(**shape, seed=seed)[0]
    return values / values.std(axis=0) if "noise_scale" in shape else values
if warm:
    tp.discover(tp.simulate(2000, 60)[0], refine=True, effort=1e9, time_limit=0.01)
graphs, seconds = [], 0.0
for values in map(table, range(seeds)):
    started = time.process_time()
    result = tp.discover(values, **options)
    seconds += time.process_time() - started
    graphs.append(np.argwhere(result.cpdag).tolist())
print(json.dumps([seconds, graphs]))
"""


def _apart(release: str, cache: str, *arguments: Any) -> tuple[float, list[Any]]:
    """Fit in a process of its own, on one thread."""
    folder = os.environ["TRIOPT_BASELINE"] if release == "baseline" else Path(tp.__file__).parents[1]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _APART, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def _releases() -> list[str]:
    return ["this", "baseline"] if os.environ.get("TRIOPT_BASELINE") else ["this"]


def sparse(run: Run) -> None:
    """Standardised sparse tables with unequal noise, once compiled. Sums over the seeds."""

    def case(d: int, degree: int, release: str) -> Row:
        shape = {
            "n_rows": 5000 if d > 200 else 2000,
            "n_columns": d,
            "degree": degree,
            "noise_scale": (0.5, 2),
        }
        seconds, graphs = _apart(release, cache, shape, {"refine": True}, max(600 // d, 2), True)
        errors = 0
        for seed, pairs in enumerate(graphs):
            found = np.zeros((d, d), dtype=bool)
            found[tuple(np.transpose(pairs))] = True
            errors += shd(true_cpdag(tp.simulate(**shape, seed=seed)[1]), found)
        return {"errors": errors, "seconds": seconds}

    with tempfile.TemporaryDirectory() as cache:
        cases = grid(d=run.size([20], [20, 100, 1000]), degree=[2, 4], release=_releases())
        show(run.measure(case, cases))


FIRST_CALLS = {
    "refine, 20 columns": ({"n_columns": 20}, {"refine": True}),
    "lambda1=0.022, 300 columns": ({"n_columns": 300}, {"lambda1": 0.022}),
    "refine, 300 columns": ({"n_columns": 300}, {"refine": True}),
    "refine, 25 columns, dense": (
        {"n_columns": 25, "degree": 8, "weight_range": (0.25, 1), "noise_scale": (0.7, 1.4)},
        {"refine": True},
    ),
}


def first_call(run: Run) -> None:
    """The first fit of 2000 rows with an empty cache, without the import of the package."""

    def case(name: str, release: str) -> Row:
        shape, options = FIRST_CALLS[name]
        with tempfile.TemporaryDirectory() as cache:
            return {"seconds": _apart(release, cache, shape | {"n_rows": 2000}, options, 1, False)[0]}

    show(run.measure(case, grid(name=list(FIRST_CALLS)[: run.size(2, None)], release=_releases())))


if __name__ == "__main__":
    main(__doc__, beside_flop, check, sparse, first_call)
