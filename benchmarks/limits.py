"""How far the size of a table can go: long tables, refusals, and the widest fit in a minute."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import triopt_plugin as tp

from .harness import Row, Run, grid, in_turns, main, show

_CHUNK = 100_000
_LADDER = [10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000]
_FIRST_TRY = {"triopt": 5000, "triopt-refined": 3000, "flop": 1000, "dagma": 150, "notears": 30}
# The child reports its own peak, since a forked process's `ru_maxrss` starts from its parent's.
_FIT = """import sys
from triopt_plugin._cli.main import main
from triopt_plugin._compare.fitting import peak_memory
main(["fit", sys.argv[1], "-o", sys.argv[2]])
print(peak_memory())"""
_REFUSE = """import resource, time, numpy as np, triopt_plugin as tp
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20,) * 2)
table = np.random.default_rng(0).random(({n}, {d}))
start = time.perf_counter()
try:
    tp.discover(table, ordering={ordering!r})
except tp.InputError as error:
    print(time.perf_counter() - start, error)"""


def _python(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", *arguments], check=True, capture_output=True, text=True
    ).stdout


def rows(run: Run) -> None:
    """Time against the number of rows, in memory, at d = 100."""

    def case(n: int) -> Row:
        table = tp.simulate(10 * n, 100)[0]
        times = in_turns(9, fit=partial(tp.discover, table[:n]), tenfold=partial(tp.discover, table))
        return times | {"ratio": times["tenfold"] / times["fit"]}

    show(run.measure(case, grid(n=run.size([2000], [10_000, 100_000]))))


def parquet(run: Run) -> None:
    """`triopt fit` on a Parquet file with 100 columns: the whole process. In full, it needs 4 GB of disk."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    weights, names = tp.simulate(1, 100)[1], [f"X{j + 1}" for j in range(100)]
    mixing = np.linalg.inv(np.eye(100) - weights).astype(np.float32)

    def case(n: int) -> Row:
        rng, schema = np.random.default_rng(0), pa.schema([(name, pa.float32()) for name in names])
        with tempfile.TemporaryDirectory() as folder:
            source, graph = Path(folder, "table.parquet"), Path(folder, "graph.csv")
            with pq.ParquetWriter(source, schema, use_dictionary=False) as writer:
                for _ in range(n // _CHUNK):
                    columns = mixing.T @ rng.standard_normal((100, _CHUNK), dtype=np.float32)
                    writer.write_table(pa.table(list(columns), schema=schema))
            start = time.perf_counter()
            peak = int(_python(_FIT, str(source), str(graph)))
            took, found = time.perf_counter() - start, pd.read_csv(graph).dropna(subset="target")
        truth = {(names[i], names[j]) for i, j in np.argwhere(weights)}
        wrong = truth ^ set(zip(found["source"], found["target"], strict=True))
        return {"seconds": took, "peak_mb": peak / 1e6, "wrong_edges": len(wrong)}

    show(run.measure(case, grid(n=run.size([_CHUNK, 5 * _CHUNK], [1_000_000, 10_000_000]))))


def refusals(run: Run) -> None:
    """Shapes that cannot fit, under a cap of 4 GB and 20 s."""

    def case(n: int, d: int, ordering: str) -> Row:
        took, message = _python(_REFUSE.format(n=n, d=d, ordering=ordering)).strip().split(" ", 1)
        return {"seconds": float(took), "message": message}

    wide, long = grid(n=44, d=[20_000, 200_000], ordering="stein"), grid(n=10**6, d=10, ordering="kernel")
    show(run.measure(case, [*wide, *long]))


def one_minute(run: Run) -> None:
    """The largest d, on a ladder of sizes, that each method fits in 60 s. ER2, with n = max(2000, 2 d)."""

    def case(method: str, d: int) -> Row:
        table = tp.simulate(max(2000, 2 * d), d)[0]
        row = tp.compare(table, methods=[method], time_limit=run.size(2, 60)).loc[method]
        return row[["status", "seconds"]].to_dict()

    found = []
    for method in run.methods or _FIRST_TRY:
        step, tried = _LADDER.index(run.size(100, _FIRST_TRY.get(method, 100))), {}
        while 0 <= step < len(_LADDER) and step not in tried:
            tried[step] = run.measure(case, grid(method=method, d=_LADDER[step])).iloc[0]
            step += 1 if tried[step]["status"] == "ok" else -1
        finished = [step for step, row in tried.items() if row["status"] == "ok"]
        found.append(tried[max(finished, default=min(tried))])
    show(pd.DataFrame(found))


if __name__ == "__main__":
    main(__doc__, rows, parquet, refusals, one_minute)
