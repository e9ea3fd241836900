"""What a report costs: its size, and the time to write it beside the time of the fit."""

import tempfile
from pathlib import Path

import triopt_plugin as tp

from .harness import Row, Run, family, grid, in_turns, main, show


def _cost(graph: str, d: int, threshold: float, repeats: int) -> Row:
    table, _ = tp.simulate(5 * d, d, **family(graph))
    result = tp.discover(table, w_threshold=threshold)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.html"
        fresh = [result.with_threshold(threshold) for _ in range(repeats)]  # with nothing worked out yet
        times = in_turns(repeats, fit=lambda: tp.discover(table), write=lambda: fresh.pop().report(path))
        size = {"edges": int(result.adjacency.sum()), "MB": path.stat().st_size / 1e6}
    return size | times | {"write / fit": times["write"] / times["fit"]}


def cost(run: Run) -> None:
    """Size and time, for sparse graphs and for one that is cut far too low."""
    fixed = {"d": run.size(200, 1000), "repeats": run.size(1, 5)}
    cases = [
        *grid(graph=["ER1", "ER4", "SF4"], threshold=0.3, **fixed),
        *grid(graph="ER4", threshold=0.02, **fixed),
    ]
    show(run.measure(_cost, cases).drop(columns="repeats"))


if __name__ == "__main__":
    main(__doc__, cost)
