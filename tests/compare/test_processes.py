"""Each method's process: its threads, its lifetime, and how its answer is matched to the columns."""

import io
import os
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest

import triopt_plugin as tp
from triopt_plugin._cli import compare as command
from triopt_plugin._compare import fitting
from triopt_plugin._compare.fitting import fit_method

TWO_CORES = pytest.mark.skipif(
    len(getattr(psutil.Process(), "cpu_affinity", lambda: [])()) < 2, reason="one core"
)


def answer(method, table, tmp_path):
    np.save(tmp_path / "data.npy", table.to_numpy())
    return list(fit_method(method, str(tmp_path / "data.npy"), list(table), {}))[1]


@TWO_CORES
def test_a_method_runs_on_its_own_threads_unless_told_otherwise(lopsided, monkeypatch):
    def edge_for_each_thread(data):
        from threadpoolctl import threadpool_info

        (count,) = {pool["num_threads"] for pool in threadpool_info()}
        return np.diag(np.arange(4) < count, 1)

    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    single = tp.Method(fit=edge_for_each_thread, threads=1)
    methods = {"inherits": edge_for_each_thread, "single": single, "told": single}
    scores = tp.compare(lopsided[0], methods=methods, threads={"told": 2})
    assert scores["edges"].tolist() == scores["threads"].tolist() == [2, 1, 2]
    scores = tp.compare(lopsided[0], methods={"dagma": {"T": 1, "max_iter": 200}, "empty": {}})
    assert scores["note"].tolist() == ["ran on 1 thread", ""]
    assert "threads" not in scores
    assert os.environ["OPENBLAS_NUM_THREADS"] == "2"


@pytest.mark.parametrize("threads", [0, 1.5, "all", {"emty": 1}, {"empty": True}])
def test_bad_threads_are_refused(lopsided, threads):
    with pytest.raises(tp.InputError, match="threads"):
        tp.compare(lopsided[0], methods=["empty"], threads=threads)


@TWO_CORES
def test_the_command_shows_threads_and_adds_them_to_csv_on_request(cli, lopsided, tmp_path):
    lopsided[0].to_csv(file := tmp_path / "table.csv", index=False)
    done = cli("compare", file, "--methods", "empty", "-o", tmp_path / "scores.csv")
    assert "threads" in done.out
    assert "threads" not in pd.read_csv(tmp_path / "scores.csv")
    done = cli("compare", file, "--methods=empty,variance-sort", "--threads=empty=1", "--threads=2", "--csv")
    assert pd.read_csv(io.StringIO(done.out))["threads"].tolist() == [1, 2]
    assert "--threads takes" in cli("compare", "--threads", "many").err


@pytest.mark.parametrize(
    ("arguments", "methods"),
    [
        ([], "triopt triopt-auto notears dagma empty"),
        (["--set", "golem.num_iter=10"], "triopt triopt-auto notears dagma empty golem"),
        (["--csv"], "triopt notears golem dagma"),
    ],
)
def test_the_first_try_leaves_golem_out_and_says_so(cli, monkeypatch, arguments, methods):
    asked = []

    def only_record(data, truth, methods, **options):
        asked.extend(methods)
        return pd.DataFrame({"status": ["ok"], "threads": [1], "note": [""]})

    monkeypatch.setattr(command, "compare", only_record)
    assert ("it is left out" in cli("compare", *arguments).err) == ("golem" not in methods)
    assert asked == methods.split()


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
def test_a_child_ends_with_its_parent_though_its_input_stays_open(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os, time\n"
        "from triopt_plugin._compare.processes import run_apart\n"
        "def work():\n"
        "    yield os.getpid()\n"
        "    time.sleep(600)\n"
        "running = run_apart(work, 600)\n"
        "child = next(running)\n"
        "if holder := os.fork(): print(child, holder, flush=True)\n"
        "time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        child, holder = (psutil.Process(int(word)) for word in parent.stdout.readline().split())
        try:
            assert not psutil.wait_procs([child], timeout=0.5)[0]
            parent.kill()
            assert any(psutil.wait_procs([child], 0.1)[0] or child.status() == "zombie" for _ in range(300))
        finally:
            for process in psutil.wait_procs([child, holder], timeout=0)[1]:
                process.kill()
            parent.kill()


def test_a_learner_that_was_given_no_names_answers_by_position(lopsided, tmp_path):
    table, truth = lopsided[0].set_axis([3, 0, 4, 1, 2], axis=1), lopsided[1].to_numpy() != 0
    learners = [
        lambda data: nx.DiGraph(truth),
        lambda data: pd.DataFrame(truth),
        lambda data, columns: nx.DiGraph(pd.DataFrame(truth, columns, columns)),
        lambda data, columns: pd.DataFrame(truth, columns, columns).iloc[::-1, ::-1],
        lambda data, columns: tp.discover(data[:, [4, 3, 1, 0]], [columns[j] for j in (4, 3, 1, 0)]),
    ]
    for learner in learners:
        assert np.array_equal(answer(tp.Method(fit=learner), table, tmp_path).graph.edges, truth)


@pytest.mark.parametrize("name", ["triopt-auto", "lingam"])
def test_methods_for_skewed_noise_point_the_right_way(name, lopsided):
    if name == "lingam":
        pytest.importorskip("lingam")
    weights = lopsided[1].to_numpy()
    table = np.random.default_rng(1).exponential(size=(2000, 5)) @ np.linalg.inv(np.eye(5) - weights)
    row = tp.compare(table + 10, weights, [name], score_time_limit=1e-4).loc[name]
    assert (row["status"], row["shd"]) == ("ok", 0)


def test_compiling_counts_neither_as_time_nor_against_the_limit(lopsided, tmp_path, monkeypatch):
    import numba

    clock, told, calls = [0.0], [], []

    @numba.extending.overload(marker := lambda: None)
    def slow_to_compile():
        clock[0] += 100
        return lambda: None

    loop = numba.njit(lambda: marker())

    def fit(data):
        clock[0] += 1
        calls.append(data.shape[1] == 5 and loop())  # which the table of the warm-up does not reach
        return np.zeros((data.shape[1],) * 2)

    monkeypatch.setattr(fitting, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(fitting, "tell", told.append)
    assert answer(tp.Method(fit=fit, warm_up=True), lopsided[0], tmp_path).seconds == 1
    assert calls[-2:] == [None, None]  # the second fit has none of the compiler's memory
    assert told[:2] == ["pause", "resume"]
