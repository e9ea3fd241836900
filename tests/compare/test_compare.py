import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from castle.metrics import MetricsDAG
from causallearn.graph.AdjacencyConfusion import AdjacencyConfusion
from causallearn.graph.ArrowConfusion import ArrowConfusion
from causallearn.graph.SHD import SHD
from gadjid import ancestor_aid

import triopt_plugin as tp
from triopt_causallearn import to_general_graph
from triopt_gcastle import TriOpt


def test_scores_match_a_count_and_the_hosts(lopsided):
    table, weights = lopsided
    truth, guess = (weights != 0).to_numpy(int), np.zeros((5, 5), dtype=int)
    guess[4, 0] = guess[3, 1] = guess[2, 4] = guess[2, 1] = (
        1  # one right, one reversed, two extra; one missing
    )
    pattern = truth.copy()
    pattern[3, 1] = 1
    methods = {
        "guess": lambda data: guess,
        "empty": {},
        "pattern": tp.Method(fit=lambda data: pattern, kind="cpdag"),
    }
    methods["backwards"] = ("triopt", {"ordering": ["yield", "soil", "sun", "rain", "idle"]})
    scores = tp.compare(table, weights, methods)

    row = scores.loc["guess"]
    assert (row["edges"], row["shd"], row["gcastle_shd"], row["normalised_shd"]) == (4, 4, 4, 0.8)
    assert row["gcastle_f1"] == pytest.approx(2 / 7, abs=1e-3)
    for name, value in MetricsDAG(guess, truth).metrics.items():
        assert row[f"gcastle_{name.lower()}"] == value
    graphs = to_general_graph(truth), to_general_graph(guess)
    assert row["causallearn_shd"] == SHD(*graphs).get_shd() == 4
    assert row["causallearn_adjacency_precision"] == AdjacencyConfusion(*graphs).get_adj_precision() == 0.5
    assert row["causallearn_arrow_recall"] == ArrowConfusion(*graphs).get_arrows_recall() == 1 / 3
    direct = ancestor_aid(truth.astype(np.int8), guess.astype(np.int8), edge_direction="from row to column")
    assert (row["normalised_aid"], row["ancestor_aid"]) == direct

    row = scores.loc["empty"]
    assert (row["status"], row["gcastle_shd"], row["gcastle_f1"], row["causallearn_arrow_recall"]) == (
        "ok",
        3,
        0,
        0,
    )
    assert np.isnan(row["causallearn_adjacency_precision"])
    row = scores.loc["pattern"]
    assert (row["cpdag_shd"], row["causallearn_shd"], row["gcastle_tpr"], row["gcastle_nnz"]) == (0, 0, 1, 3)
    assert row["kind"] == "cpdag"
    assert "CPDAG" in row["note"]
    assert scores.loc["backwards", "order_divergence"] == 3


def test_every_method_is_the_real_thing_with_the_right_direction(lopsided):
    table, weights = lopsided
    names = "triopt triopt-kernel triopt-sherman-morrison triopt-refined variance-sort flop boss notears"
    methods = {name: {} for name in f"{names} gcastle-ges causallearn-pc causallearn-ges".split()}
    methods |= {
        "golem": {"num_iter": 1500, "learning_rate": 0.02},
        "dagma": {},
        "gcastle-pc": {"alpha": 0.001},
        "own learner": TriOpt(lambda1=0.01),
    }
    uniform = np.random.default_rng(1).uniform(-2, 2, (600, 5)) @ np.linalg.inv(np.eye(5) - weights)
    methods["direct-lingam"] = {}
    scores = tp.compare(uniform + 10, weights.to_numpy(), methods, columns=list(table))
    assert scores["status"].eq("ok").all(), scores["note"].to_dict()
    assert scores["cpdag_shd"].to_dict() == dict.fromkeys(methods, 0)
    assert (scores["seconds"] > 0).all()
    assert any("CPDAG" in text.get_text() for text in tp.plot_comparison(scores).get_legend().get_texts())


def test_failures_are_rows_and_the_others_survive(lopsided):
    def slow(data):
        time.sleep(600)

    def greedy(data):
        os.write(1, f"chatter {np.ones(25_000_000).sum()}".encode())
        return np.zeros((5, 5))

    methods = {
        "slow": slow,
        "raises": lambda data: 1 / 0,
        "dies": lambda data: os.abort(),
        "cyclic": lambda data: np.roll(np.eye(5), 1, axis=0),
        "misshapen": lambda data: np.zeros(3),
        "absent": tp.Method(fit=len, requires=["no_such_package"], install="pip install no-such"),
        "greedy": greedy,
        "triopt": {},
        "flop": {},
    }
    scores = tp.compare(lopsided[0], None, methods, time_limit=3)
    assert list(scores["status"]) == [
        "timeout",
        "crashed",
        "crashed",
        "cyclic",
        "crashed",
        "unavailable",
        "ok",
        "ok",
        "ok",
    ]
    assert "ZeroDivisionError" in scores.loc["raises", "note"]
    assert "pip install no-such" in scores.loc["absent", "note"]
    assert 150 < scores.loc["greedy", "peak_memory_mb"] < 260
    assert scores.loc["triopt", ["edges", "agreement_flop", "agreement_greedy"]].tolist() == [3, 1, 0]
    assert not [child for child in psutil.Process().children() if "serve()" in " ".join(child.cmdline())]


def test_a_score_that_takes_too_long_or_cannot_be_had_is_skipped(lopsided):
    row = tp.compare(*lopsided, ["triopt"], score_time_limit=1e-4).loc["triopt"]
    assert (row["status"], row["shd"]) == ("ok", 0)
    assert np.isnan(row["causallearn_arrow_recall"])
    assert "skipped" in row["note"]
    row = tp.compare(lopsided[0], [], ["triopt"]).loc["triopt"]
    assert row["causallearn_shd"] == 3
    assert "truth with no edges" in row["note"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_in_a_script_with_no_main_guard_keeps_the_finished_rows(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os, signal, time, triopt_plugin as tp\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "me = os.getpid()\n"
        f"def press(data): os.kill(me, {int(signal.SIGINT)}); time.sleep(600)\n"
        "print(*tp.compare(tp.simulate(100, 4)[0], methods=['triopt', press, 'empty']).status, sep=',')\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "ok,interrupted,not run\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": [("rain", "sol")]}, "Did you mean 'soil'"),
        ({"truth": np.eye(3)}, "shape"),
        ({"methods": ["notear"]}, "Did you mean 'notears'"),
        ({"methods": "triopt"}, "must be a list"),
        ({"methods": ["flop", "flop"]}, "twice"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(lopsided, options, message):
    with pytest.raises(ValueError, match=message):
        tp.compare(lopsided[0], **options)
