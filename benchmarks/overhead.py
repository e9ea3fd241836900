"""What `benchmark` costs beyond the fits."""

import tempfile
import time

import pandas as pd

import triopt_plugin as tp

from .harness import Run, main, show


def overhead(run: Run) -> None:
    """`triopt` and `empty` on 200 small tables. Beyond the fits and 10 s, a run may take 60 ms."""
    rows = {}
    for count in (1, 200):
        tables = tp.grid(n_rows=200, n_columns=10, seeds=count)
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            runs = tp.benchmark(tables, ["triopt", "empty"], folder=folder).runs
            seconds = time.perf_counter() - start
        scored = runs[["gcastle_shd", "causallearn_shd", "sid"]].notna().all(axis=1)
        rows[count] = {"runs": len(runs), "scored": scored.sum(), "beyond": seconds - runs["seconds"].sum()}
    few, many = rows.values()
    figures = {
        "runs with the hosts' scores": f"{many['scored']} of {many['runs']}",
        "start-up, s": few["beyond"],
        "ms for each further run": 1000 * (many["beyond"] - few["beyond"]) / (many["runs"] - few["runs"]),
        "ms a run beyond 10 s": 1000 * (many["beyond"] - 10) / many["runs"],
    }
    show(pd.DataFrame([figures]))


if __name__ == "__main__":
    main(__doc__, overhead)
