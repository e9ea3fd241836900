"""Each of compare's peers on one thread and on every core, and the time of `triopt compare` alone."""

import os
import subprocess
import sys
import tempfile

import triopt_plugin as tp

from .harness import Row, Run, grid, main, seconds, show

PEERS = ["dagma", "notears", "golem", "lingam", "gcastle-pc", "causallearn-ges", "boss"]


def peers(run: Run) -> None:
    """Seconds for one fit of ER2 with n = 1000. GOLEM is cut to 2,000 steps, which all cost the same."""

    def fit(method: str, d: int, threads: int) -> Row:
        methods = {method: {"num_iter": 2000} if method == "golem" else {}}
        table = tp.simulate(1000, d)[0]
        row = tp.compare(table, methods=methods, time_limit=run.time_limit, threads=threads).loc[method]
        return {"status": row["status"], "seconds": row["seconds"]}

    counts = sorted({1, os.cpu_count() or 1})
    show(run.measure(fit, grid(method=run.methods or PEERS, d=run.size([5], [10, 50]), threads=counts)))


def first_try(run: Run) -> None:
    """Seconds for `triopt compare` with no arguments: with nothing compiled yet, and again."""
    with tempfile.TemporaryDirectory() as cache:

        def command(turn: str) -> Row:
            line, environment = [sys.executable, "-m", "triopt_plugin", "compare"], {"NUMBA_CACHE_DIR": cache}
            call = {"env": os.environ | environment, "check": True, "capture_output": True}
            return {"seconds": seconds(lambda: subprocess.run(line, **call))}

        show(run.measure(command, grid(turn=["first", "second"])))


if __name__ == "__main__":
    main(__doc__, peers, first_try)
