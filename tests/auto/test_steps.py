"""The choice of method, and what it says about directions."""

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import triopt_plugin as tp
from benchmarks.accuracy import standardised
from benchmarks.published import SAMPLES, load
from oracles import allow_warnings, complete_graph, named_edges, shd
from triopt_plugin._data.sample import Sampler, Sampling
from triopt_plugin._search.families.shape import entropy


def evidence(result):
    return {(row.source, row.target): row.evidence for row in result.edges(details=True).itertuples()}


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
def test_equal_noise_keeps_the_papers_answer(noise):
    table = tp.simulate(2000, 100, noise=noise)[0]
    result = tp.auto(table)
    assert result.edges().equals(tp.discover(table).edges())
    assert "The paper's method:" in result.summary()


@pytest.mark.parametrize("noise", ["exponential", "uniform"])
def test_the_shape_of_the_noise_directs_every_edge(noise):
    errors = 0
    for seed in range(4):
        table, weights = standardised(1000, 50, noise, seed)
        result = tp.auto(table)
        errors += shd(result.adjacency, weights)
        assert set(evidence(result).values()) == {"structure", "noise shape"}
        centred = table - table.mean(axis=0)
        np.testing.assert_allclose(
            (centred.T @ (centred - centred @ result.weights))[result.adjacency == 1], 0, atol=1e-6
        )
    assert errors <= 6


def test_small_dense_graphs_that_mislead_the_search_are_mended():
    cases = [standardised(1000, 5, "uniform", seed) for seed in (13, 37, 45, 61)]
    assert sum(shd(tp.discover(table, refine=True).adjacency, weights) for table, weights in cases) > 20
    assert sum(shd(tp.auto(table).adjacency, weights) for table, weights in cases) <= 4


def test_gaussian_noise_gives_the_refined_graph_and_claims_no_more():
    table = standardised(1000, 50, "gaussian", 0)[0]
    edges = tp.auto(table).edges(details=True)
    assert edges.drop(columns="evidence").equals(tp.discover(table, refine=True).edges())
    assert (edges["evidence"] == np.where(edges["reversible"], "none", "structure")).all()


def test_weights_below_the_threshold_are_kept():
    table, weights = tp.simulate(10_000, 30, noise="exponential", weight_range=(0.1, 0.6))
    assert shd(tp.auto(table).adjacency, weights) <= 2


def test_the_noise_overrules_variances_that_are_equal_the_wrong_way_round():
    a, e = np.random.default_rng(1).uniform(-1, 1, (2, 5000))
    table = pd.DataFrame({"a": 2**0.5 * a, "b": (a + e) / 2**0.5})  # b, and a given b, have the same variance
    assert named_edges(tp.discover(table)) == {("b", "a")}
    assert evidence(tp.auto(table)) == {("a", "b"): "noise shape"}


def test_evidence_is_the_first_ground_that_applies(lopsided):
    table, edge = lopsided[0], ("rain", "soil")
    assert evidence(tp.discover(table)) == {
        edge: "equal noise",
        ("soil", "yield"): "structure",
        ("sun", "yield"): "structure",
    }
    assert evidence(tp.discover(table, refine=True))[edge] == "none"
    assert evidence(tp.auto(table, knowledge=tp.Knowledge([["rain"], ["soil"]])))[edge] == "knowledge"
    assert (
        evidence(tp.discover(table, ordering=["rain", "soil", "sun", "idle", "yield"]))[edge] == "knowledge"
    )


@allow_warnings
@pytest.mark.parametrize("refine", [False, True, "auto"])
def test_a_bootstrap_keeps_the_doubt(refine):
    a, e = np.random.default_rng(0).standard_normal((2, 2000))
    stable = tp.bootstrap(pd.DataFrame({"a": a, "b": 0.1 * (a + e)}), 10, refine=refine)
    assert stable.edges(details=True)[["frequency", "reversible", "evidence"]].to_numpy().tolist() == [
        [1, True, "none"]
    ]
    assert "1 of its 1 edges is not settled" in " ".join(stable.summary().split())


def test_a_bootstrap_follows_the_method_that_was_chosen():
    table, weights = standardised(1000, 12, "uniform", 1)
    stable = tp.bootstrap(table, 10, refine="auto")
    assert shd(stable.adjacency, weights) == 0
    assert stable.frequencies[weights != 0].mean() > 0.95


def bent(seed):
    table = standardised(800, 9, "exponential", seed)[0]
    return pd.DataFrame(np.arcsinh(3 * table) if seed % 2 else table).add_prefix("v")


@allow_warnings
@pytest.mark.parametrize("seed", range(6))
def test_column_order_and_units_play_no_part(seed):
    table, rng = bent(seed), np.random.default_rng(seed)
    expected = evidence(tp.auto(table))
    assert evidence(tp.auto(table.iloc[:, rng.permutation(9)])) == expected
    assert evidence(tp.auto(table * 1e6 + 3)) == expected
    assert evidence(tp.discover(table, refine="auto", backend="torch")) == expected


@allow_warnings
@pytest.mark.parametrize("seed", range(12))
def test_knowledge_holds_whatever_the_data_says(seed):
    table, rng = bent(seed), np.random.default_rng(seed)
    names = rng.permutation(table.columns).tolist()
    tiers, required = [names[:2], names[2:4]], [(names[4], names[5]), (names[5], names[0])]
    forbidden = [edge for edge in sorted(named_edges(tp.auto(table)))[::3] if edge not in required]
    result = tp.auto(table, knowledge=tp.Knowledge(tiers, forbidden, required, [1]))
    graph = result.to_networkx()
    assert set(required) <= set(graph.edges) and not set(forbidden) & set(graph.edges)
    assert not graph.subgraph(tiers[1]).edges
    assert not any(nx.has_path(graph, late, early) for late in tiers[1] for early in tiers[0])
    assert not np.tril(result.adjacency[np.ix_(result.order, result.order)]).any()
    given = tp.discover(table, ordering=names, refine="auto")
    assert all(names.index(a) < names.index(b) for a, b in named_edges(given))


def test_long_tables_and_dask_go_through_a_sample_and_moments_say_what_was_left_out():
    table, weights = standardised(60_000, 10, "uniform", 2)
    for data in (table, da.from_array(table, chunks=(7000, 4))):
        result = tp.auto(data)
        assert (shd(result.adjacency, weights), result.n_rows) == (0, 60_000)
        assert "noise shape" in evidence(result).values()
    result = tp.auto(tp.Moments(table))
    assert "left out: directing edges by the shape of the noise" in " ".join(result.summary().split())
    assert "noise shape" not in evidence(result).values()


@pytest.mark.parametrize("seed", range(5))
def test_the_sample_does_not_depend_on_the_blocks(seed):
    table, samples = np.arange(50_000.0)[:, None], []
    for cuts in ([], np.sort(np.random.default_rng(seed).integers(50_000, size=40))):
        sampler = Sampler(Sampling(2560, seed, True))
        for block in np.split(table, cuts):
            sampler.add(block)
        samples.append(sampler.sample())
    np.testing.assert_array_equal(samples[0].take(), samples[1].take())
    np.testing.assert_array_equal(samples[1].take()[:, 0], samples[1].positions)
    assert 2400 < len(samples[0]) <= 2560 and np.ptp(samples[1].positions) > 30_000


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.laplace(), stats.t(4), stats.gumbel_r(0, 0.1)])
def test_the_entropy_is_close_to_the_true_one(law):
    assert sum(entropy(law.rvs(20_000, random_state=0))) == pytest.approx(law.entropy(), abs=0.03)


@allow_warnings
@pytest.mark.parametrize("seed", range(12))
def test_awkward_tables_give_an_acyclic_graph(seed):
    rng = np.random.default_rng(seed)
    n, d = [(3, 2), (10, 30), (60, 4), (500, 8)][seed % 4]
    table = rng.standard_t(1 + seed % 3, (n, d)) @ rng.standard_normal((d, d))
    table = [table, np.sign(table).clip(0), table.round().clip(-2, 2)][seed // 4]
    result = tp.auto(table)
    assert np.isfinite(result.weights).all() and nx.is_directed_acyclic_graph(result.to_networkx())


def test_an_ill_conditioned_table_is_recovered():
    table, weights = complete_graph(0)
    assert shd(tp.auto(table).adjacency, weights) == 0


@allow_warnings
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("light-tunnel", 22),
        ("netsim-1", 0),
        ("feedback", 11 / 3),
        ("dream4-1", 170),
        ("arth150", 20),
        ("syntren", 45),
        ("sachs", 14),
    ],
)
def test_published_data(data_folder, name, most):
    errors = []
    for key, sample in (
        (key, k) for key, count in SAMPLES.items() if key.startswith(name) for k in range(count)
    ):
        table, truth = load(data_folder, key, sample)
        order = np.random.default_rng(1).permutation(len(truth))
        errors.append(shd(tp.auto(table.to_numpy()[:, order]).adjacency, truth[np.ix_(order, order)]))
    assert np.mean(errors) <= most


def test_a_large_graph_is_found_from_the_sparsest_start():
    table, weights = standardised(2000, 220, "exponential", 0)
    assert shd(tp.auto(table).adjacency, weights) <= 6


def test_shape_directs_a_large_graph_whose_misfit_is_only_its_open_directions():
    rng = np.random.default_rng(0)
    causes = rng.exponential(size=(1500, 320))
    table = np.hstack([causes, causes + rng.exponential(size=causes.shape)])
    mixed = rng.permutation(640)
    result = tp.auto((table / table.std(axis=0))[:, mixed], mixed.tolist())
    assert result.checks.loc["independent noise", "passed"]
    edges = result.edges()
    assert (edges["target"] - edges["source"] == 320).sum() >= 315


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
def test_a_misfit_elsewhere_leaves_a_randomized_column_its_path():
    rng, n = np.random.default_rng(0), 6000
    treated, skill = rng.integers(2, size=n), rng.normal(size=n)
    reading, maths = np.exp((skill + 0.25 * treated + 0.6 * rng.normal(size=(2, n))) / 2)
    table = pd.DataFrame({"treated": treated, "reading": reading, "maths": maths})
    result = tp.auto(table, knowledge=tp.Knowledge(randomized=["treated"]))
    assert not result.checks.loc["independent noise", "passed"]
    assert result.total_effect("treated", "reading") > 0 < result.total_effect("treated", "maths")
