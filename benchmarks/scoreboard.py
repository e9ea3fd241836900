"""``auto`` on every real table with a known graph or design, and on one table of each simulation.

    python -m benchmarks.scoreboard --data FOLDER            # print the rows, and mark those that got worse
    python -m benchmarks.scoreboard --data FOLDER --record   # make today's rows the record

Nothing is timed. Columns are shuffled and renamed, since their order can give the answer away.
"""

import argparse
import json
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import triopt_plugin as tp

from . import published, simulations
from .harness import Row, f1, shd, show
from .hidden import confounded

RECORD = Path(__file__).with_suffix(".json")
Case = Callable[[Path], Row]  # from the folder of the data


def _shuffled(table: Any, seed: int = 0) -> tuple[pd.DataFrame, dict[Any, str]]:
    """Return the table with its columns in random order under new names, and each one's new name."""
    table = pd.DataFrame(table)
    places = np.random.default_rng(seed).permutation(table.shape[1])
    names = {name: f"v{place}" for name, place in zip(table.columns, places, strict=True)}
    return table.rename(columns=names).iloc[:, np.argsort(places)], names


def found_edges(result: tp.Discovery, names: list[str]) -> np.ndarray:
    """Mark which of the named columns affects which other, at any lag."""
    found, edges = np.zeros((len(names),) * 2, dtype=bool), result.edges()
    for source, target in zip(edges["source"], edges["target"], strict=True):
        found[names.index(re.sub(r"\[t-\d+\]$", "", source)), names.index(target)] = True
    return found & ~np.eye(len(names), dtype=bool)


def _account(result: tp.Discovery) -> Row:
    failed = [check.name for check in result._fit.provenance.checks if check.is_trouble]
    return {"steps": ", ".join(result._fit.steps), "failed checks": ", ".join(failed)}


def _against_graph(table: Any, truth: np.ndarray, targets: Any = None, **options: Any) -> Row:
    table, names = _shuffled(table)
    if targets is not None:
        options["targets"] = targets.assign(column=targets["column"].map(names))
    result = tp.auto(table, **options)
    found = found_edges(result, list(names.values()))
    scores = {"errors": shd(truth, found), "empty": shd(truth, 0 * truth), "F1": round(f1(truth, found), 2)}
    return scores | _account(result)


def _graph(name: str, sample: int, folder: Path) -> Row:
    return _against_graph(*published.load(folder, name, sample))


def _series(name: str, folder: Path) -> Row:
    table, truth, subjects = published.load_series(folder, name)
    return _against_graph(table, truth, groups=subjects, lags=1)


def _experiments(name: str, folder: Path) -> Row:
    table, labels, targets, truth = published.load_experiments(folder, name)
    return _against_graph(table, truth, targets, experiments=labels)


def _tiers(name: str, folder: Path) -> Row:
    """An error is an edge that points back to an earlier tier. The tiers are not given to the fit."""
    table, earlier = published.load_tiered(folder, name)
    table, names = _shuffled(table)
    result = tp.auto(table)
    found = found_edges(result, list(names.values()))
    return {"errors": int((found & earlier.T).sum()), "forward": int((found & earlier).sum())} | _account(
        result
    )


def _pairs(folder: Path) -> Row:
    """All the cause-effect pairs as one graph. The cause comes first in each file."""
    files, right, drawn = sorted((folder / "pairs").glob("pair*.csv")), 0, 0
    for seed, file in enumerate(files):
        table, names = _shuffled(pd.read_csv(file), seed)
        found = found_edges(tp.auto(table), list(names.values()))
        right, drawn = right + int(found[0, 1]), drawn + int(found.any())
    return {
        "errors": len(files) - right,
        "empty": len(files),
        "F1": round(2 * right / (drawn + len(files)), 2),
    }


def _study(name: str, with_tiers: bool, folder: Path) -> Row:
    """With tiers the estimate and its interval should be the analyst's. Without, not settled and wrong."""
    table, study = published.load_study(folder, name)
    treatment, outcome, (low, high) = study["treatment"], study["outcome"], study["interval"]
    tiers = [study["before"], [treatment], [*study["after"], outcome]]
    knowledge = tp.Knowledge([tier for tier in tiers if tier]) if with_tiers else None
    result = tp.auto(
        table, knowledge=knowledge, groups=study["groups"], categories=None if with_tiers else True
    )
    row = {"reference": f"{study['estimate']:.3g} [{low:.3g}, {high:.3g}]"}
    try:
        effects = result.effect(treatment, outcome)
    except tp.InputError:
        return row | {"effect": "refused", "faults": ["no answer"] * with_tiers} | _account(result)
    effect = effects.loc[study["level"]] if len(effects) > 1 else effects.iloc[0]
    faults = {
        "off by over a standard error": with_tiers
        and abs(effect.estimate - study["estimate"]) > (high - low) / 3.92,
        "wrong width": with_tiers and not 0.75 <= (effect.upper - effect.lower) / (high - low) <= 1.5,
        "settled and wrong": effect.settled and (effect.upper < low or effect.lower > high),
    }
    row["effect"] = f"{effect.estimate:.3g} [{effect.lower:.3g}, {effect.upper:.3g}]"
    row |= {"settled": bool(effect.settled), "faults": [fault for fault, found in faults.items() if found]}
    return row | _account(result)


def _confounders() -> Row:
    model = confounded(100, 25, 0)
    return _against_graph(model.table(5000, 0), model.weights[:100, :100])


def _screen() -> Row:
    table, weights, labels = simulations.screen(1000, 100, 30, 0)
    targets = pd.DataFrame({"experiment": range(30), "column": range(30)})
    return _against_graph(table, weights, targets, experiments=labels)


def _simulated_series(n: int, d: int, **added: bool) -> Row:
    return _against_graph(*simulations.series(n, d, 0, **added), lags="auto")


SIMULATIONS: dict[str, Callable[[], Row]] = {
    "Plain": lambda: _against_graph(*simulations.plain(2000, 50, 0)),
    "Plain, exponential noise": lambda: _against_graph(*simulations.plain(2000, 50, 0, skewed=True)),
    "Counts": lambda: _against_graph(*simulations.counts(5000, 100, 0)),
    "Factors": lambda: _against_graph(*simulations.plain(2000, 50, 0, factors=2)),
    "Categories": lambda: _against_graph(*simulations.categories(3000, 40, 0), categories=True),
    "Confounders": _confounders,
    "Experiments": _screen,
    "Series": partial(_simulated_series, 2000, 20),
    "Series, trend": partial(_simulated_series, 500, 10, trend=True),
    "Series, cycle": partial(_simulated_series, 2000, 20, cycle=True),
    "Series, factor": partial(_simulated_series, 2000, 20, factor=True),
    "Series, all three": partial(_simulated_series, 2000, 20, trend=True, cycle=True, factor=True),
}
REAL: dict[str, Case] = {
    **{
        f"{name} {k + 1}" if count > 1 else name: partial(_graph, name, k)
        for name, count in (published.SAMPLES | {"cmu-sachs": 1}).items()
        for k in range(count)
    },
    **{name: partial(_experiments, name) for name in published.EXPERIMENTS},
    **{name: partial(_series, name) for name in published.SERIES},
    "pairs": _pairs,
    **{name: partial(_tiers, name) for name in [*published.TIERED, *published.TETRADS_TIERED]},
    **{
        f"{name}, {'with tiers' if with_tiers else 'no knowledge'}": partial(_study, name, with_tiers)
        for name in published.STUDIES
        for with_tiers in (True, False)
    },
}


def measure(name: str, folder: Path | None) -> Row:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TriOptWarning)
        return SIMULATIONS[name]() if name in SIMULATIONS else REAL[name](folder)


def recorded() -> dict[str, Row]:
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


def is_worse(row: Row, record: Row) -> bool:
    """A graph may have a tenth more errors, or one more. A study may have no new fault."""
    if "faults" in record:
        return not set(row["faults"]) <= set(record["faults"])
    return row["errors"] > record["errors"] + max(record["errors"] / 10, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="the published data; without it, only the simulations run")
    parser.add_argument("--only", default="", metavar="PATTERN", help="run the rows whose names match")
    parser.add_argument("--record", action="store_true", help=f"write the rows to {RECORD.name}")
    arguments = parser.parse_args()
    names = [
        name for name in [*(REAL if arguments.data else ()), *SIMULATIONS] if re.search(arguments.only, name)
    ]
    rows, record = {name: measure(name, arguments.data) for name in names}, recorded()
    for score in ("errors", "faults"):
        lines = [
            {"table": name, **row, "record": record.get(name, row)[score]}
            | {"worse": "WORSE" * is_worse(row, record.get(name, row))}
            for name, row in rows.items()
            if score in row
        ]
        if lines:
            show(pd.DataFrame(lines))
    if arguments.record:
        kept = {name: found for name in [*REAL, *SIMULATIONS] if (found := (record | rows).get(name))}
        entries = (f"{json.dumps(name)}: {json.dumps(row)}" for name, row in kept.items())
        RECORD.write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main()
