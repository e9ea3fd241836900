"""The four models, against the properties that their papers state, and sortability against a count."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import triopt_plugin as tp
from triopt_plugin._plugins.registry import registry

MODELS = ["raw", "standardised", "iscm", "onion"]


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
@pytest.mark.parametrize("model", MODELS)
def test_the_weights_are_those_of_the_table(model, noise):
    options = {"noise": noise, "noise_scale": (0.5, 2), "graph": "SF", "seed": 3}
    table, weights = tp.simulate(40_000, 6, model=model, **options)
    assert np.array_equal(weights != 0, tp.simulate(40_000, 6, **options)[1] != 0)
    shocks = table - table @ weights
    assert abs(np.corrcoef(shocks, rowvar=False) - np.eye(6)).max() < 0.02
    if model != "raw":
        assert table.std(axis=0) == pytest.approx(1, abs=0.03)
        assert table.mean(axis=0) == pytest.approx(0, abs=0.03)
    assert (stats.skew(shocks) > 0.5).all() == (noise != "gaussian")


def test_standardised_is_the_raw_table_rescaled():
    assert tp.simulate(50, 8, model="standardised")[0] == pytest.approx(stats.zscore(tp.simulate(50, 8)[0]))


def test_iscm_scales_each_variable_before_its_children_use_it():
    raw, weights = tp.simulate(100_000, 6, noise_scale=(0.5, 2))
    expected = raw - raw @ weights
    for node in nx.topological_sort(nx.DiGraph(weights)):
        expected[:, node] = stats.zscore(expected[:, node] + expected @ weights[:, node])
    assert abs(tp.simulate(100_000, 6, noise_scale=(0.5, 2), model="iscm")[0] - expected).max() < 0.06


def test_onion_on_a_complete_dag_is_uniform_over_correlation_matrices():
    """Then each correlation is Beta(d / 2, d / 2) on (-1, 1), wherever its ends stand in the order."""
    draws = []
    for seed in range(500):
        table, weights = tp.simulate(400, 4, degree=2, model="onion", seed=seed)
        order = np.argsort((weights != 0).sum(axis=0))
        draws.append(np.corrcoef(table[:, order], rowvar=False)[np.triu_indices(4, 1)])
    for pair in np.transpose(draws):
        assert stats.kstest(pair, stats.beta(2, 2, -1, 2).cdf).pvalue > 0.002
    assert np.var(draws) == pytest.approx(1 / 5, rel=0.07)


def test_only_the_fair_models_hide_the_order():
    def mean(model):
        return pd.DataFrame(
            tp.sortability(*tp.simulate(500, 30, model=model, seed=k)) for k in range(8)
        ).mean()

    raw, standardised, iscm = map(mean, MODELS[:3])
    assert raw["variance"] > 0.9
    assert standardised["variance"] == 0.5
    assert standardised["r2"] == pytest.approx(raw["r2"]) and raw["r2"] > 0.75
    assert iscm.tolist() == pytest.approx([0.5, 0.5], abs=0.1)


def r_squared(table):
    centred = table - table.mean(axis=0)
    left = [np.linalg.lstsq(np.delete(centred, j, 1), y, rcond=None)[1][0] for j, y in enumerate(centred.T)]
    return 1 - left / (centred**2).sum(axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_sortability_counts_the_paths_of_each_length_once(seed):
    table, weights = tp.simulate(100, 8, noise_scale=(0.2, 3), weight_range=(0.2, 1), seed=seed)
    graph = nx.DiGraph(weights)
    paths = {
        (a, b, len(path)) for a in graph for b in graph if a != b for path in nx.all_simple_paths(graph, a, b)
    }
    expected = [np.mean([by[a] < by[b] for a, b, _ in paths]) for by in (table.var(axis=0), r_squared(table))]
    names = list("abcdefgh")
    edges = [(names[a], names[b]) for a, b in graph.edges]
    found = tp.sortability(pd.DataFrame(table, columns=names).iloc[:, ::-1], edges)
    assert found[["variance", "r2"]].tolist() == pytest.approx(expected)


def test_sortability_where_it_is_not_defined():
    assert tp.sortability(*tp.simulate(20, 4, degree=0)).isna().all()
    assert tp.sortability(*tp.simulate(5, 8)).isna().tolist() == [False, True]
    with pytest.raises(tp.InputError, match="must be a DAG"):
        tp.sortability(tp.simulate(20, 3)[0], np.roll(np.eye(3), 1, axis=0))


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_the_baselines_take_their_orders_from_r2_and_from_the_seed():
    table, _ = tp.simulate(300, 12, model="standardised")
    by_r2, at_random = (registry().find("method", name).fit for name in ("r2-sort", "random-order"))
    assert list(by_r2(table).order) == list(np.argsort(r_squared(table)))
    assert list(at_random(table, 1).order) == list(at_random(table[::-1] ** 2, 1).order)
    assert list(at_random(table, 1).order) != list(at_random(table, 2).order)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "standardized"}, "Did you mean 'standardised'"),
        ({"model": "iscm", "noise_scale": (0, 0)}, "vary"),
    ],
)
def test_a_model_that_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.simulate(10, 3, **options)
