import os
import subprocess
import sys

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import plugin, shd


def least_squares(problem, order):
    rows, weights = problem.rows(), np.zeros(problem.covariance.shape)
    for place, target in enumerate(order):
        weights[order[:place], target] = np.linalg.lstsq(rows[:, order[:place]], rows[:, target])[0]
    return tp.Solution(weights, n_iter=7)


def by_variance(problem):
    return np.argsort(problem.covariance.diagonal())


def test_a_plugin_supplies_both_stages(lopsided, where):
    table, weights = lopsided
    with plugin(orderings={"variance": by_variance}, solvers={"ols": least_squares}):
        result = tp.discover(table, ordering="variance", solver="ols", **where)
        knowledge = tp.Knowledge(tiers=[["yield"], ["sun"]], forbidden=[("rain", "soil")])
        with pytest.warns(tp.AssumptionWarning):  # these tiers go against the data
            bound = tp.discover(table, None, "variance", "ols", knowledge=knowledge, w_threshold=0).to_frame()
    assert (shd(result.adjacency, weights), result.n_iter) == (0, 7)
    assert bound.loc["sun", "yield"] == bound.loc["rain", "soil"] == 0 != bound.loc["yield", "sun"]
    with pytest.raises(ValueError, match="Unknown ordering"):
        tp.discover(table, ordering="variance")


def test_a_clash_names_both_sides_and_changes_nothing(lopsided):
    with (
        pytest.raises(tp.PluginError, match="'stein'.*'built-in' and 'mine'"),
        plugin(orderings={"stein": by_variance}),
    ):
        pass
    assert len(tp.discover(lopsided[0]).edges()) == 3


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"ordering": {}}, "unknown hook"),
        ({"orderings": ["x"]}, "dict"),
        ({"hosts": {"x": print}}, "must be a Host"),
        ({"orderings": {"x": lambda problem: [0, 0, 1, 2, 3]}}, "each column index once"),
        ({"solvers": {"x": lambda problem, order: np.ones((5, 5))}}, "against the order"),
        ({"solvers": {"x": lambda problem, order: np.zeros(3)}}, "shape"),
    ],
)
def test_a_broken_contract_is_named(lopsided, hooks, message):
    with pytest.raises(tp.PluginError, match=message), plugin(**hooks):
        tp.discover(lopsided[0], **{kind[:-1]: "x" for kind in hooks})


def test_a_failing_or_missing_host_does_not_stop_the_others():
    hosts = {
        "bad": tp.Host(register=lambda: 1 / 0),
        "absent": tp.Host(register=print, requires=["no_such_host"]),
    }
    with plugin(hosts=hosts), pytest.warns(tp.TriOptWarning, match="bad: ZeroDivisionError"):
        assert sorted(tp.register()) == ["causal-learn", "gcastle"]


def test_installed_plugins_are_listed_with_what_is_wrong(tmp_path):
    info = tmp_path / "extras-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extras\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[triopt]\nbroken = broken\ngone = no_such_module\nrival = rival\n"
    )
    (tmp_path / "broken.py").write_text("raise RuntimeError('out of order')")
    (tmp_path / "rival.py").write_text(
        "import triopt_plugin as tp\n"
        "@tp.hookimpl\ndef triopt_orderings(): return {'kernel': len, 'fresh': len}\n"
        "@tp.hookimpl\ndef triopt_methods(): return {'far': tp.Method(fit=len, requires=['faraway'])}\n"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    listed = subprocess.check_output(
        [sys.executable, "-m", "triopt_plugin", "plugins"], env=environment, text=True
    )
    lines = {line.split()[0]: line for line in listed.splitlines()}
    assert "out of order" in lines["broken"]
    assert "no_such_module" in lines["gone"]
    assert "built-in and rival" in lines["kernel"]
    assert "pip install faraway" in lines["far"]
    assert not any("unavailable" in lines[name] for name in ("stein", "fresh", "gcastle", "causal-learn"))
