"""Running a study: its rows, its processes, and resuming it."""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client

import triopt_plugin as tp
from triopt_plugin._compare.benchmark import Plan

TABLES = tp.grid(n_rows=200, n_columns=6, model=["raw", "iscm"], seeds=3)
SAME = ["data", "seed", "method", "status", "edges", "shd", "cpdag_shd", "f1", "sid", "ancestor_aid"]
# It logs its process, and waits on the fourth table for as long as the file "hold" exists.
LEARNER = """
import os, time, triopt_plugin as tp
def learner(data):
    with open("calls", "a") as calls:
        print(os.getpid(), file=calls)
    while len(open("calls").readlines()) == 4 and os.path.exists("hold"):
        time.sleep(0.05)
    return tp.discover(data)
"""


def servers():
    children = psutil.Process().children(recursive=True)
    return [c for c in children if c.status() != "zombie" and "serve()" in " ".join(c.cmdline())]


@pytest.fixture(scope="module")
def uninterrupted():
    return tp.benchmark(TABLES, {"learner": "triopt"}, host_scores=False).runs


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_each_row_has_the_scores_of_its_own_table(uninterrupted):
    for row in uninterrupted.itertuples():
        table, weights = tp.simulate(row.n_rows, row.n_columns, model=row.model, seed=row.seed)
        truth, found = weights != 0, tp.discover(table).adjacency != 0
        assert row.shd == np.triu((truth != found) | (truth != found).T).sum()
        assert row.f1 == pytest.approx(2 * (truth & found).sum() / (truth.sum() + found.sum()))
    assert uninterrupted["shd"].nunique() > 2
    assert uninterrupted[["auprc", "sid", "seconds"]].notna().all(axis=None)
    assert uninterrupted["versions"].str.contains(f"numpy {np.__version__}").all()
    assert not servers()


def test_a_killed_study_resumes_and_gets_the_uninterrupted_scores(uninterrupted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hold").touch()
    calls, grid = tmp_path / "calls", 'tp.grid(n_rows=200, n_columns=6, model=["raw", "iscm"], seeds=3)'
    script = f"{LEARNER}\ntp.benchmark({grid}, [learner], folder='runs', host_scores=False)"
    with subprocess.Popen([sys.executable, "-c", script]) as study:
        while study.poll() is None and not (calls.exists() and len(calls.read_text().split()) == 4):
            time.sleep(0.05)
        study.kill()
    (tmp_path / "hold").unlink()
    exec(LEARNER, scope := {"__name__": "__main__"})
    resumed = tp.benchmark(TABLES, [scope["learner"]], folder="runs", host_scores=False).runs
    pd.testing.assert_frame_equal(resumed[SAME], uninterrupted[SAME])
    processes = calls.read_text().split()
    assert processes == processes[:1] * 4 + processes[-1:] * 3  # three runs were kept; one start-up each time

    again = tp.benchmark(TABLES, [scope["learner"]], folder="runs", host_scores=False).runs
    pd.testing.assert_frame_equal(again, resumed)
    assert calls.read_text().split() == processes


def test_a_dask_cluster_gets_the_same_scores(uninterrupted):
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        study = tp.benchmark(TABLES, {"learner": "triopt"}, client=client, host_scores=False)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 6
        assert not servers()
    pd.testing.assert_frame_equal(study.runs[SAME], uninterrupted[SAME])
    assert study.runs["note"].str.contains("2 runs side by side").all()
    assert "side by side" in study.to_latex("seconds")
    assert study.summary()["jobs"].tolist() == [2, 2]


def test_a_hang_or_a_crash_costs_only_its_own_run_and_ctrl_c_keeps_the_rest(ctrl_c):
    parent = os.getpid()

    def moody(data):
        if len(data) == 15:
            os.kill(parent, 2)
        time.sleep(600 * (len(data) in (11, 15)))
        return os.abort() if len(data) == 12 else np.zeros((3, 3 + 0 // (len(data) - 13)))

    last = 14 if sys.platform == "win32" else 16  # where SIGINT cannot be sent
    tables = tp.grid(n_rows=range(10, last + 1), n_columns=3, seeds=1)
    runs = tp.benchmark(tables, [moody], time_limit=2, host_scores=False).runs
    expected = ["ok", "timeout", "crashed", "crashed", "ok", "not run", "not run"]
    assert runs["status"].tolist() == expected[: len(tables)]
    assert "ZeroDivisionError" in runs["note"][3]
    assert not servers()


def test_plugins_and_functions_reach_the_methods_process(lopsided):
    def backwards(problem):
        return [0, 3, 4, 1, 2]

    class Mine:
        @tp.hookimpl
        def triopt_orderings(self):
            return {"backwards": backwards}

    def nothing(problem, order):
        return np.zeros((5, 5))

    tp.add_plugin(Mine(), "mine")
    try:
        methods = {
            "triopt": {
                "ordering": ["stein", "backwards", lambda p: backwards(p)],
                "solver": ["lasso", nothing],
            }
        }
        runs = tp.benchmark({"farm": lopsided}, methods, host_scores=False).runs
        row = tp.compare(lopsided[0], methods={"triopt": {"ordering": "backwards"}}).iloc[0]
    finally:
        tp.remove_plugin("mine")
    assert runs["method"][3] == "triopt, ordering=backwards, solver=nothing"
    assert runs["order_divergence"].tolist() == [0, 0, 3, 3, 3, 3]
    assert (runs["edges"] > 0).tolist() == [True, False] * 3
    assert (row["status"], row["edges"]) == ("ok", runs["edges"][2])


def test_a_simulation_that_fails_costs_only_its_runs_and_is_not_kept(tmp_path):
    tables = tp.grid(n_rows=9, n_columns=12, degree=6, weight_range=(1e200, 1e200), seeds=1)
    row = tp.benchmark(tables, ["empty"], folder=tmp_path).runs.iloc[0]
    assert row["status"] == "not run" and "infinite" in row["note"]
    assert [path.name for path in tmp_path.iterdir()] == ["triopt-runs.json"]


def test_a_run_whose_process_was_killed_is_tried_again(tmp_path):
    (flag := tmp_path / "short of memory").touch()

    def learner(data):
        return os._exit(9) if flag.exists() else np.zeros((3, 3))

    def status():
        tables = tp.grid(n_rows=9, n_columns=3, seeds=1)
        return tp.benchmark(tables, [learner], folder=tmp_path, host_scores=False).runs["status"][0]

    assert status() == "crashed"
    flag.unlink()
    assert status() == "ok"


def test_flop_gets_its_restarts_and_the_rows_say_so():
    methods = {"flop": {}, "quick": ("flop", {"restarts": 0}), "dagma": {"w_threshold": [0.1, 0.3]}}
    runs = Plan(TABLES, methods, None).study().runs
    assert dict(zip(runs["method"], runs["settings"], strict=True)) == {
        "flop": "lambda_bic=2.0, restarts=50",
        "quick": "lambda_bic=2.0, restarts=0",
        "dagma, w_threshold=0.1": "lambda1=0.03, w_threshold=0.1",
        "dagma, w_threshold=0.3": "lambda1=0.03, w_threshold=0.3",
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["notear"]}, "Did you mean 'notears'"),
        ({"methods": {"flop": {"restart": 5}}}, "'flop' has no option 'restart'. Did you mean 'restarts'"),
        ({"methods": {"triopt": {"ordering": ["stein", "kernal"]}}}, "Unknown ordering 'kernal'"),
        ({"methods": {"triopt": {"lambda1": []}}}, "lambda1 of 'triopt' is an empty list"),
        ({"tables": tp.simulate(9, 3)}, "tables must be"),
        ({"tables": [TABLES, TABLES]}, "twice"),
        ({"tables": {}}, "empty"),
        ({"tables": {"a": tp.simulate(9, 3), "b": (np.eye(4), np.eye(3))}}, "data set 'b'.*shape"),
        ({"tables": {"a": np.eye(3)}}, "data set 'a'.*pair"),
        ({"jobs": 0}, "jobs"),
        ({"client": "tcp://127.0.0.1:1"}, "client must be"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_mistakes_are_refused_before_anything_is_run_or_written(options, message, tmp_path):
    with pytest.raises(tp.InputError, match=message):
        tp.benchmark(**{"tables": TABLES, "methods": ["empty"], "folder": tmp_path / "runs"} | options)
    assert not list(tmp_path.iterdir())
