"""What a result computes: CPDAG, effects, thresholds and the bootstrap."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from causallearn.utils.DAG2CPDAG import dag2cpdag

import triopt_plugin as tp
from oracles import allow_warnings, named_edges, unequal_noise
from triopt_causallearn import from_general_graph, to_general_graph
from triopt_plugin._core.knowledge import resolve
from triopt_plugin._graph.cpdag import cpdag, topological_order
from triopt_plugin._results.bootstrap import EdgeTally


@pytest.mark.parametrize("seed", range(30))
def test_the_cpdag_is_causal_learns(seed):
    dag = tp.simulate(1, 12, degree=1 + seed % 4, seed=seed)[1] != 0
    assert np.array_equal(
        cpdag(dag, topological_order(dag)), from_general_graph(dag2cpdag(to_general_graph(dag)))
    )


@pytest.mark.parametrize("seed", range(60))
def test_with_knowledge_the_cpdag_is_the_union_of_the_equivalent_dags_that_obey_it(seed):
    def colliders(graph):
        pairs = ((a, b, c) for c in range(5) for a, b in combinations(np.flatnonzero(graph[:, c]), 2))
        return {(a, b, c) for a, b, c in pairs if not skeleton[a, b]}

    dag = tp.simulate(1, 5, degree=1 + seed % 2, seed=seed)[1] != 0
    dag[tuple(np.random.default_rng(seed).integers(5, size=(2, 3)))] = False
    skeleton, required = dag | dag.T, np.argwhere(dag)[seed % 3 :: 4].tolist()
    members = [skeleton & (np.array(rank)[:, None] < rank) for rank in permutations(range(5))]
    members = [m for m in members if colliders(m) == colliders(dag) and all(m[i, j] for i, j in required)]
    constraints = resolve(tp.Knowledge(required=required), range(5))
    assert np.array_equal(cpdag(dag, topological_order(dag), constraints), np.any(members, axis=0))


def test_total_effects_match_the_true_ones():
    table, weights = tp.simulate(20_000, 15)
    result = tp.discover(table)
    effects = result.total_effects()
    np.testing.assert_allclose(effects, np.linalg.inv(np.eye(15) - result.weights), atol=1e-10)
    np.testing.assert_allclose(effects, np.linalg.inv(np.eye(15) - weights), rtol=0.05, atol=0.15)
    i, j = np.argwhere(weights)[0]
    assert result.total_effect(f"X{i + 1}", j) == pytest.approx(effects.iloc[i, j])
    assert result.total_effect(j, i) == 0


def test_a_new_threshold_equals_a_new_fit(lopsided):
    result = tp.discover(lopsided[0])
    assert result.with_threshold(1).edges().equals(tp.discover(lopsided[0], w_threshold=1).edges())
    assert (len(result.with_threshold(1).edges()), len(result.edges())) == (2, 3)


def test_standardised_weights_and_noise_variances_have_the_right_units(lopsided):
    table = 50 * lopsided[0]
    result = tp.discover(table)
    edge = result.edges().set_index(["source", "target"]).loc["rain", "soil"]
    assert edge["std_weight"] == pytest.approx(table["rain"].corr(table["soil"]), abs=0.02)
    np.testing.assert_allclose(result.noise_variances, 2500, rtol=0.1)


def test_a_result_prints_short_and_escapes_names():
    result = tp.discover(tp.simulate(2000, 100)[0], [f"<b>{j}" for j in range(100)])
    assert len(repr(result).splitlines()) < 12
    assert f"{result.adjacency.sum()} edges" in repr(result)
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()


def test_the_bootstrap_is_seeded_and_brackets_the_weights(lopsided, where):
    table, weights = lopsided
    first, again, other = (tp.bootstrap(table, 40, seed, **where) for seed in (1, 1, 2))
    assert first.edges().equals(again.edges())
    assert not first.edges().equals(other.edges())
    assert np.array_equal(first.frequencies, weights != 0)
    assert np.array_equal(first.adjacency, weights != 0)
    assert ((first.lower <= weights + 0.02) & (weights - 0.02 <= first.upper)).all(axis=None)
    assert 0.03 < (first.upper - first.lower)[4, 0] < 0.15  # about four standard errors of 1 / sqrt(n)


@pytest.mark.filterwarnings("ignore:.*rows are copies of others")
@pytest.mark.parametrize("ordering", ["stein", "kernel"])
def test_a_resample_is_a_fit_on_the_rows_drawn(lopsided, where, ordering):
    table = lopsided[0].to_numpy()[:300] + 1e6
    drawn = table[np.random.default_rng(3).integers(300, size=300)]
    found = tp.bootstrap(table, 1, seed=3, tol=1e-8, ordering=ordering, **where)
    np.testing.assert_allclose(found.weights, tp.discover(drawn, tol=1e-8).weights, atol=1e-6)


def test_the_tally_keeps_exact_order_statistics():
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((50, 30)) * (rng.random((50, 30)) < np.linspace(0.1, 1, 30))
    tally = EdgeTally(depth=4)
    for row in draws:
        tally.add(np.flatnonzero(row), row[row != 0])
    np.testing.assert_array_equal(tally.extremes, [np.sort(draws.T)[:, :4], np.sort(-draws.T)[:, :4]])
    np.testing.assert_array_equal(tally.counts, np.count_nonzero(draws, axis=0))


@allow_warnings
@pytest.mark.parametrize("refine", [False, True])
def test_stable_edges_are_acyclic_and_obey_knowledge(refine):
    table = unequal_noise(40, 30, 0)[0]  # a resample has fewer distinct rows than columns
    knowledge = tp.Knowledge(tiers=[[0, 1], [2, 3]], required=[(4, 5)], forbidden=[(6, 7)])
    stable = tp.bootstrap(
        table, 12, columns=range(30), knowledge=knowledge, refine=refine, min_frequency=0.05
    )
    graph = stable.to_networkx()
    assert not nx.is_directed_acyclic_graph(nx.DiGraph(stable.frequencies))
    assert nx.is_directed_acyclic_graph(graph)
    assert not nx.has_path(graph, 2, 0)
    assert (stable.n_resamples, stable.frequencies[4, 5], stable.frequencies[6, 7]) == (12, 1, 0)
    assert (4, 5) in named_edges(stable)


def test_resamples_that_cannot_be_fitted_are_counted(lopsided):
    table = lopsided[0][:200].assign(twin=lambda t: t["idle"] + (t.index == 0))
    with pytest.warns(tp.TriOptWarning) as caught:
        stable = tp.bootstrap(table, 20)
    assert f"{20 - stable.n_resamples} of 20 resamples were skipped" in str(caught[-1].message)


def test_bad_bootstrap_arguments_are_named(lopsided):
    for options, message in [
        ({"n_resamples": 0}, "n_resamples"),
        ({"confidence": 95}, "confidence"),
        ({"lamda1": 1}, "lambda1"),
    ]:
        with pytest.raises(ValueError, match=message):
            tp.bootstrap(lopsided[0], **options)
