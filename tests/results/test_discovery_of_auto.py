"""Results of fits with categories, hidden factors, experiments and lags."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association

import triopt_plugin as tp
from oracles import named_edges
from results.made import SHOP_EDGES, given_graph, shops
from triopt_plugin._results.bootstrap import EdgeTally
from triopt_plugin._results.fit import Target


@pytest.fixture(scope="module")
def result():
    return given_graph(shops(), SHOP_EDGES)


def test_a_category_s_edges_have_no_weight_and_survive_any_threshold(result):
    edges = result.edges().set_index(["source", "target"])
    assert set(edges.index) == set(SHOP_EDGES) and result.adjacency.sum() == 4
    assert edges["weight"].dropna().to_dict() == pytest.approx({("price", "sales"): -1.5}, abs=0.05)
    assert named_edges(result.with_threshold(100)) == set(SHOP_EDGES[:3])
    np.testing.assert_allclose(result.noise_variances, [1, np.nan, 1 / 3, 1], rtol=0.1)
    np.testing.assert_array_equal(result.to_sparse().toarray(), result.to_frame())


def test_strength_is_the_correlation_ratio_or_cramers_v():
    table = shops().assign(band=lambda t: pd.qcut(t["price"], 4, labels=list("abcd")))
    result = given_graph(table, [("size", "region"), ("region", "price"), ("region", "band")])
    ratio = {
        c: table.groupby("region")[c].transform("mean").std() / table[c].std() for c in ("size", "price")
    }
    expected = [ratio["price"], association(pd.crosstab(table["region"], table["band"])), ratio["size"]]
    np.testing.assert_allclose(result.edges()["std_weight"], expected)


def test_total_effects_run_through_a_category(result):
    truth = (shops(200_000, size=0.5)["price"] - shops(200_000, size=-0.5)["price"]).mean()
    assert result.total_effect("size", "price") == pytest.approx(truth, abs=0.06)
    effects = result.total_effects()
    np.testing.assert_array_equal(effects.loc["region"], [np.nan, 1, 0, np.nan])
    np.testing.assert_array_equal(effects["region"], [0, 1, np.nan, 0])
    with pytest.raises(tp.InputError, match="'region' is a category"):
        result.total_effect("region", "sales")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "graphml", "dot", "txt"])
def test_every_format_keeps_a_category_s_edges(result, tmp_path, suffix):
    result.save(path := tmp_path / f"graph.{suffix}")
    weights = {(a, b): weight for a, b, weight in tp.read_graph(path).edges(data="weight")}
    assert "nan" not in path.read_text().lower()
    numeric = None if suffix == "txt" else pytest.approx(result.weights[3, 0])
    assert weights == dict.fromkeys(SHOP_EDGES[:3]) | {("price", "sales"): numeric}


def test_a_bootstrap_counts_a_category_s_edges(result):
    tally = EdgeTally(1)
    for seed in range(4):
        tally.count(given_graph(shops(500, seed), SHOP_EDGES[seed == 0 :]))
    edges = tp.Bootstrap(result, tally, 0.95, 0.5).edges().set_index(["source", "target"])
    assert edges["frequency"].to_dict() == dict.fromkeys(SHOP_EDGES, 1) | {("size", "region"): 0.75}
    assert list(edges[["weight", "lower", "upper"]].dropna(how="all").index) == [("price", "sales")]
    assert edges["std_weight"].notna().all()


def test_an_experiment_compels_an_edge_and_those_that_follow_from_it():
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 6)).cumsum(1), columns=list("abcdef"))
    evidence = {"experiment": frozenset({(1, 2)}), "noise shape": frozenset({(4, 5)})}
    result = given_graph(table, ["ab", "bc", "cd", "ef"], directed_by=evidence)
    tally = EdgeTally(1)
    tally.count(result)
    for graph in (result, tp.Bootstrap(result, tally, 0.95, 0.5)):
        edges = graph.edges(details=True)
        assert list(edges["evidence"]) == ["none", "experiment", "experiment", "noise shape"]
        assert list(edges["reversible"]) == [True, False, False, True]
    assert np.argwhere(result.cpdag - result.adjacency).tolist() == [[1, 0], [5, 4]]
    assert result.to_networkx(details=True).edges["b", "c"]["evidence"] == "experiment"


def test_factors_and_targets_are_frames_even_if_there_are_none(result):
    assert result.factors.shape == (4, 0) and result.targets.shape == (0, 3)
    targets = (Target("sale", 3, True), Target(7, 0, False))
    richer = tp.Discovery(replace(result._fit, loadings=np.arange(5.0)[:, None], targets=targets), 0)
    np.testing.assert_array_equal(richer.factors.loc[list(result.columns), "factor 1"], [0, np.nan, 3, 4])
    assert richer.targets.to_numpy().tolist() == [["sale", "price", True], [7, "sales", False]]


def test_total_effects_run_through_time():
    x, y = np.random.default_rng(0).exponential(size=(2, 4000))
    for t in range(1, 4000):
        x[t] += 0.7 * x[t - 1]
        y[t] += 0.6 * y[t - 1] + 0.5 * x[t - 1]
    effects = tp.auto(pd.DataFrame({"x": x, "y": y}), lags=2).total_effects()
    assert effects.loc["x[t-2]", "y"] == pytest.approx(0.7 * 0.5 + 0.5 * 0.6, abs=0.05)
    assert effects.loc["x[t-2]", "y[t-1]"] == pytest.approx(effects.loc["x[t-1]", "y"])
    assert effects.loc["x", "y[t-1]"] == 0


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_a_constant_column_has_no_effects(lopsided):
    effects = tp.discover(lopsided[0].assign(idle=3.0)).total_effects()
    np.testing.assert_allclose(effects, np.linalg.inv(np.eye(5) - lopsided[1]), atol=0.06)
