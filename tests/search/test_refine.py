import _thread
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from causallearn.utils.DAG2CPDAG import dag2cpdag

import triopt_plugin as tp
from oracles import allow_warnings, best_score, graph_score, shd, unequal_noise
from triopt_causallearn import from_general_graph, to_general_graph
from triopt_plugin._search import driver as search
from triopt_plugin._search import settings as values


def true_cpdag(weights):
    return from_general_graph(dag2cpdag(to_general_graph(weights))).to_numpy()


def test_small_problems_reach_the_score_of_an_exhaustive_search():
    hits = 0
    for seed in range(100):
        d, n = 4 + seed % 4, [100, 500, 2000][seed % 3]
        table, _ = unequal_noise(n, d, seed, degree=1 + seed % 5 // 2)
        problem = np.corrcoef(table.T), n, np.log(n) + 2 * np.log(d)
        hits += graph_score(*problem, tp.discover(table, refine=True).adjacency) < best_score(*problem) + 1e-6
    assert hits >= 95


@pytest.mark.parametrize("seed", range(10))
def test_rescaling_columns_leaves_the_cpdag_unchanged(seed):
    table, _ = unequal_noise(5000, 10, seed)
    scales = 10 ** np.random.default_rng(seed).uniform(-3, 3, 10)
    assert np.array_equal(
        tp.discover(table, refine=True).cpdag, tp.discover(table * scales, refine=True).cpdag
    )


def test_unequal_noise_is_recovered_with_least_squares_weights(where):
    table, weights = unequal_noise(3000, 60, 0)
    result = tp.discover(table / table.std(axis=0), refine=True, lambda1=5.0, **where)
    assert shd(result.cpdag, true_cpdag(weights)) <= 3
    standard = (table - table.mean(axis=0)) / table.std(axis=0)
    residuals = standard - standard @ result.weights
    np.testing.assert_allclose((standard.T @ residuals)[result.adjacency == 1], 0, atol=1e-6)
    rank = np.argsort(result.order)
    assert not result.adjacency[rank[:, None] > rank].any()


@pytest.mark.parametrize(("seed", "standardise"), [(7, True), (9, False), (21, True), (31, False)])
def test_parents_that_help_only_together_are_found(seed, standardise):
    table, weights = unequal_noise(2000, 200, seed, degree=4)
    found = tp.discover(table / table.std(axis=0) if standardise else table, refine=True).adjacency
    problem = np.corrcoef(table.T), 2000, np.log(2000 * 200**2)
    assert graph_score(*problem, found) <= graph_score(*problem, weights) + 1e-3


@pytest.mark.parametrize("edge_penalty", [1e9, 1e308])
@pytest.mark.parametrize(
    "model",
    [(500, 12, 2, (0.5, 2)), (15, 12, 2, (0.5, 2)), (400, 60, 12, (2, 4))],
    ids=["plain", "few rows", "ill-conditioned"],
)
@allow_warnings
def test_a_huge_penalty_leaves_only_the_required_edges(model, edge_penalty):
    n, d, degree, sizes = model
    table, weights = tp.simulate(n, d, degree=degree, weight_range=sizes)
    edge = np.argwhere(weights)[0].tolist()
    knowledge = tp.Knowledge(required=[edge])
    found = tp.discover(table, refine=True, edge_penalty=edge_penalty, knowledge=knowledge)
    assert np.argwhere(found.adjacency).tolist() == [edge]


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_equal_noise_gives_the_exact_dag_unless_another_scores_better(degree):
    exact = 0
    for seed in range(8):
        table, weights = tp.simulate(5000, 60, degree=degree, seed=seed)
        found = tp.discover(table, refine=True).adjacency
        problem = np.corrcoef(table.T), 5000, np.log(5000 * 60**2)
        exact += (same := shd(found, weights) == 0)
        # Paths that cancel, or chance, can favour another graph. An equivalent one would only tie.
        assert same or graph_score(*problem, found) < graph_score(*problem, weights) - 0.01
    assert exact > 4


def test_edges_that_the_score_cannot_direct_are_marked(lopsided):
    edges = tp.discover(lopsided[0], refine=True).edges().set_index(["source", "target"])
    assert edges["reversible"].to_dict() == {
        ("rain", "soil"): True,
        ("soil", "yield"): False,
        ("sun", "yield"): False,
    }


@allow_warnings
def test_the_same_seed_gives_the_same_graph_even_with_few_rows():
    table, weights = unequal_noise(60, 100, 0)
    first, second = (tp.discover(table, refine=True, seed=3) for _ in range(2))
    assert np.array_equal(first.raw_weights, second.raw_weights)
    assert shd(first.adjacency, weights) < 0.75 * np.count_nonzero(weights)


def test_penalty_effort_and_a_known_order_are_honoured():
    table, _ = unequal_noise(300, 25, 1)
    counts = [len(tp.discover(table, refine=True, edge_penalty=p).edges()) for p in (0.3, 2, 20)]
    assert counts[0] > counts[1] > counts[2]
    assert tp.discover(table, refine=True, effort=0).n_iter < tp.discover(table, refine=True, effort=3).n_iter
    fixed = tp.discover(table, refine=True, ordering=range(25))
    assert fixed.order.tolist() == list(range(25))
    assert fixed.adjacency.any()
    assert not np.tril(fixed.adjacency).any()


def test_the_time_limit_and_ctrl_c_end_an_endless_search(capsys, ctrl_c):
    table, _ = unequal_noise(500, 40, 0)
    with pytest.warns(tp.ConvergenceWarning, match="time_limit"):
        result = tp.discover(table, refine=True, effort=1e9, time_limit=0.1, progress=True)
    assert not result.converged
    assert "Refining" in capsys.readouterr().err
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        tp.discover(table, refine=True, effort=1e9)


def test_auto_bounds_its_work_unless_given_a_time_limit(monkeypatch):
    table, _ = unequal_noise(500, 40, 0)
    expected = tp.auto(table).adjacency
    monkeypatch.setattr(values, "MOST_WORK", 1e5)
    with pytest.warns(tp.ConvergenceWarning, match=r"edges among 40 columns make it slow.*set time_limit"):
        first, second = tp.auto(table), tp.auto(table)
    assert not first.converged
    assert np.array_equal(first.weights, second.weights)
    assert np.array_equal(tp.auto(table, time_limit=600).adjacency, expected)
    assert tp.discover(table, refine=True).converged


@allow_warnings
def test_a_start_that_is_cut_off_still_gives_every_node_its_parents(monkeypatch):
    table, weights = tp.simulate(3000, 30, seed=1)
    order, known = tp.causal_order(table), tp.Knowledge(required=[tuple(np.argwhere(weights)[0].tolist())])
    monkeypatch.setattr(search, "_START_WORK_PER_PAIR", 1e-3)
    result = tp.discover(table, ordering=order, refine=True, time_limit=1e-9, knowledge=known)
    assert not result.converged
    assert np.array_equal(result.adjacency, weights != 0)


def test_unequal_noise_warns_and_points_to_refining():
    with pytest.warns(tp.AssumptionWarning, match="noise variances differ.*refine=True"):
        tp.discover(unequal_noise(2000, 50, 0)[0])


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
def test_equal_noise_does_not_warn_even_in_small_samples(noise, recwarn):
    for seed in range(10):
        for n, d in ((30, 5), (100, 20), (100, 80), (500, 3)):
            tp.causal_order(tp.simulate(n, d, noise=noise, seed=seed)[0])
    assert not recwarn.list


def test_an_install_with_nowhere_to_cache_works(tmp_path):
    package = shutil.copytree(
        Path(tp.__file__).parent, tmp_path / "triopt_plugin", ignore=lambda *_: ["__pycache__"]
    )
    # Files where the cache folders would go, since permissions do not stop root.
    (package / "_search" / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    script = (
        "import triopt_plugin as tp; print(tp.__file__, tp.discover(tp.simulate(200, 5)[0], refine=True))"
    )
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert out.startswith(str(package))
    assert "(refined)" in out


def test_the_search_does_not_depend_on_the_machines_speed(monkeypatch):
    table, _ = unequal_noise(100, 60, 0, degree=4)  # with a low penalty, there are many local optima
    results = []
    for seconds in (0, 1e9):
        monkeypatch.setattr("triopt_plugin._search.driver._SLICE_SECONDS", seconds)
        results.append(tp.discover(table, refine=True, edge_penalty=1, effort=0).weights)
    assert np.array_equal(*results)
