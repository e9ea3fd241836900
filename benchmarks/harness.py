"""What the benchmarks share: the command line, resumable measurements, timing and tables.

Methods are scored side by side by ``tp.benchmark``: from the files in studies/, or through ``Run.study``.
``Run.measure`` is for everything else, such as time against a floor or the coverage of an interval.
"""

import argparse
import json
import os
import platform
import shutil
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import triopt_plugin as tp
from triopt_plugin._base.compiled import always_compile

Row = dict[str, Any]
GRAPHS = ["ER1", "ER2", "ER4", "SF4"]
NOISES = ["gaussian", "exponential", "gumbel"]


class Run:
    """One experiment. Each finished case is appended to a file, and skipped when the command is run again."""

    def __init__(self, name: str, arguments: argparse.Namespace) -> None:
        self.full, self.device, self._data = arguments.full, arguments.device, arguments.data
        self.name, self.time_limit, self.methods = name, arguments.time_limit, arguments.methods
        self.folder = arguments.out / ("full" if self.full else "quick")
        self.folder.mkdir(parents=True, exist_ok=True)
        suffix = "" if self.device == "cpu" else "-" + self.device.replace(":", "")
        self._file = self.folder / f"{name}{suffix}.jsonl"
        if arguments.fresh:
            self._file.unlink(missing_ok=True)
            shutil.rmtree(self.folder / name, ignore_errors=True)
        self._done: dict[str, list[Row]] = {}
        for line in self._file.read_text().splitlines() if self._file.exists() else []:
            if line.endswith("]]"):  # else the run was killed while writing it
                key, rows = json.loads(line)
                self._done[key] = rows

    @property
    def data(self) -> Path:
        if self._data is None:
            raise SystemExit("This experiment reads published data. Name its folder with --data.")
        return self._data

    def size(self, quick: Any, full: Any) -> Any:
        return full if self.full else quick

    def study(self, tables: Any, methods: Any) -> Any:
        limits = {"time_limit": self.time_limit, "host_scores": False}
        return tp.benchmark(tables, methods, folder=self.folder / self.name, **limits)

    def means(self, tables: dict, methods: Any, scores: list[str]) -> pd.DataFrame:
        """Run tables that are keyed by ``(name, sample)``, and average over the samples of each name."""
        named = {f"{name}/{sample}": pair for (name, sample), pair in tables.items()}
        study = self.study(named, methods)
        study.runs["data"] = study.runs["data"].str.rpartition("/")[0]
        return study.summary(scores).drop(columns=[f"{name}_se" for name in scores])

    def measure(self, function: Callable[..., Row | list[Row]], cases: Iterable[Row]) -> pd.DataFrame:
        """Return ``function(**case)`` for every case, beside the case's own values."""
        table = []
        for case in cases:
            key = json.dumps([function.__name__, case], sort_keys=True)
            if key not in self._done:
                found = function(**case)
                line = json.dumps(
                    [key, found if isinstance(found, list) else [found]], default=np.generic.item
                )
                with self._file.open("a") as file:
                    file.write("\n" + line)
                self._done[key] = json.loads(line)[1]
            table += [case | row for row in self._done[key]]
        return pd.DataFrame(table)


def grid(**axes: Any) -> Iterator[Row]:
    """Yield every combination of the values. One that is not a list or a range is held fixed."""
    lists = [values if isinstance(values, list | range) else [values] for values in axes.values()]
    return (dict(zip(axes, values, strict=True)) for values in product(*lists))


def family(name: str) -> Row:
    """Turn "ER4" into arguments of ``simulate``."""
    return {"graph": name[:2], "degree": int(name[2:])}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turns(repeats: int, **works: Callable[[], object]) -> dict[str, float]:
    """Time several things in turn, so that a slow spell hits them alike, and return the medians."""
    times = [[seconds(work) for work in works.values()] for _ in range(repeats)]
    return dict(zip(works, np.median(times, axis=0).tolist(), strict=True))


def shd(first: Any, second: Any) -> int:
    """Count the pairs of nodes that are joined differently."""
    differs = (np.asarray(first) != 0) != (np.asarray(second) != 0)
    return int(np.triu(differs | differs.T).sum())


def f1(truth: Any, estimate: Any) -> float:
    truth, estimate = np.asarray(truth) != 0, np.asarray(estimate) != 0
    return float(2 * (truth & estimate).sum() / max(truth.sum() + estimate.sum(), 1))


def show(table: pd.DataFrame) -> None:
    """Print a Markdown table."""
    table = table.reset_index(drop=table.index.names == [None])

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        return str(value)

    for row in [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy().tolist()]:
        print("| " + " | ".join(map(cell, row)) + " |")
    print(flush=True)


def main(description: str | None, *functions: Callable[[Run], None]) -> None:
    experiments = {function.__name__.replace("_", "-"): function for function in functions}
    listed = "\n".join(f"  {name:<16}{function.__doc__}" for name, function in experiments.items())
    parser = argparse.ArgumentParser(
        description=description,
        epilog=f"experiments:\n{listed}",
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("experiment", nargs="+", choices=list(experiments), metavar="EXPERIMENT")
    parser.add_argument("--full", action="store_true", help="the sizes in the docs, instead of quick ones")
    parser.add_argument("--fresh", action="store_true", help="start again, instead of resuming")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results", help="results folder")
    parser.add_argument("--data", type=Path, help="folder with sachs/, syntren/, arth150/ and ecoli70/")
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument("--methods", type=lambda text: text.split(","), help="peers to run, comma-separated")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each peer's fit")
    arguments = parser.parse_args()
    always_compile()
    warnings.simplefilter("ignore", tp.TriOptWarning)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}\n")
    for name in arguments.experiment:
        print(f"## {name}\n", flush=True)
        experiments[name](Run(name, arguments))
