"""The folder of runs: which runs count as the same, and which folders open."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import triopt_plugin as tp
from triopt_plugin._compare.benchmark import Plan
from triopt_plugin._compare.stored import fingerprint

# Written once by the call in ``reopen``, in format 1. Never write it again: users have such folders.
SAMPLE = Path(__file__).with_name("runs-1")
TINY = [[0, 1, 3], [1, 1, 2], [2, 4, 2], [4, 5, 0]]
CODE = """
import numpy as np
CUT = 0.3
def helper(x):
    return abs(x) > CUT and "a" in {"a", "b", "c"}
def outer(scale):
    return lambda data: [helper(scale * x) for x in np.ravel(data)]
class Learner:
    def __init__(self, depth):
        self.depth = depth
    def fit(self, data):
        return outer(1)(data)[: self.depth]
made = [outer(2), Learner(5)]
"""


def reopen(folder):
    tables = [tp.grid(n_rows=50, n_columns=4, model="onion", seeds=1), {"tiny": (TINY, [(0, 1)])}]
    return tp.benchmark(tables, {"triopt": {"lambda1": 0.01}, "flop": {}}, folder=folder)


@pytest.mark.filterwarnings("ignore:Some runs")
def test_a_folder_of_format_1_opens_and_nothing_is_run_again(tmp_path):
    runs = reopen(shutil.copytree(SAMPLE, tmp_path / "runs")).runs
    kept = [json.loads(path.read_text()) for path in SAMPLE.glob("*.json") if path.name != "triopt-runs.json"]
    assert sorted(zip(runs["seconds"], runs["shd"], strict=True)) == sorted(
        (r["seconds"], r["shd"]) for r in kept
    )


def test_runs_of_other_versions_are_named(tmp_path):
    for path in shutil.copytree(SAMPLE, tmp_path / "runs").glob("flop-*"):
        path.write_text(path.read_text().replace("flopsearch ", "flopsearch 0."))
    with pytest.warns(tp.TriOptWarning, match="other versions.*flopsearch 0.0.3"):
        reopen(tmp_path / "runs")


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "have format 2.*up to 1"), ("[", "damaged")])
def test_a_newer_or_damaged_folder_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "triopt-runs.json").write_text(text)
    with pytest.raises(tp.InputError, match=message) as refusal:
        reopen(tmp_path)
    assert str(tmp_path) in str(refusal.value)


def test_any_change_of_data_or_settings_makes_another_run():
    def key(tables=None, methods=("triopt",), **options):
        (only,) = Plan(tables or {"t": (TINY, [(0, 1)])}, methods, None, **options)._runs
        return only

    def simulated(**options):
        return key(tp.grid(**{"n_rows": 9, "n_columns": 3, "seeds": 1} | options))

    keys = [key(), key(time_limit=5), key(score_time_limit=5), key(threads=2), key(host_scores=False)]
    keys += [key({"t": (TINY, [(1, 0)])}), key({"t": ([*TINY[:3], [4, 5, 1e-9]], [(0, 1)])})]
    keys += [key(methods={"triopt": options}) for options in ({"eta": 0.1}, {"eta": 0.2}, "triopt-refined")]
    keys += [simulated(), simulated(seeds=[1]), simulated(model="iscm"), simulated(noise_scale=(1, 2))]
    assert len(set(keys)) == len(keys)
    assert key(jobs=2, time_limit=600.0) == key()
    assert simulated(model="raw", noise_scale=[1, 1]) == simulated()


def test_a_users_code_is_known_by_what_it_says():
    def digests(code):
        exec(code, scope := {"__name__": "__main__"})
        return [fingerprint(item) for item in scope["made"]]

    first = digests(CODE)
    script = f"from {fingerprint.__module__} import fingerprint\n{CODE}\nprint(*map(fingerprint, made))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == first
    changes = {"0.3": [1, 1], "abs(x) >": [1, 1], "outer(2": [1, 0], "Learner(5": [0, 1], "outer(1": [0, 1]}
    for text, expected in changes.items():
        changed = digests(CODE.replace(text, text + ("=" if ">" in text else "1")))
        assert [a != b for a, b in zip(first, changed, strict=True)] == expected, text
