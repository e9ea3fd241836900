"""Hidden factors behind many columns."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks import published, simulations
from benchmarks.harness import shd
from oracles import named_edges
from triopt_plugin._auto import linear


@pytest.fixture(scope="module")
def confounded():
    table, weights = simulations.plain(2000, 50, 1, factors=1)
    return pd.DataFrame(table).add_prefix("x"), weights


@pytest.mark.parametrize(("width", "count"), [(50, 1), (50, 2), (120, 3)])
def test_the_count_and_the_graph_are_found(width, count):
    table, weights = simulations.plain(2000, width, 1, count)
    result = tp.auto(table)
    assert result.factors.shape == (width, count)
    assert shd(weights, result.adjacency) <= np.count_nonzero(weights) / 10
    assert "hidden factor" in result.summary()
    assert "groups=" in result.summary()


def test_loadings_are_the_direct_effects_of_the_factor():
    rng = np.random.default_rng(0)
    weights, loadings = tp.simulate(3, 40, weight_range=(0.4, 1))[1], rng.normal(0, 0.7, 40)
    noise = (
        rng.normal(0, rng.uniform(0.7, 1.4, 40), (20_000, 40)) + rng.standard_normal((20_000, 1)) * loadings
    )
    found = tp.auto(noise @ np.linalg.inv(np.eye(40) - weights)).factors.to_numpy()[:, 0]
    assert np.median(abs(found * np.sign(found @ loadings) - loadings)) < 0.03


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_a_count_can_be_given(confounded):
    table, weights = confounded
    ignoring = tp.auto(table, factors=0)
    assert ignoring.factors.shape[1] == 0
    assert shd(weights, ignoring.adjacency) > 50
    assert tp.auto(table, factors=2).factors.shape[1] == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_table_without_a_factor_gets_none(seed):
    for table, _ in [
        simulations.plain(2000, 40, seed),
        simulations.with_hubs(2000, 60, seed, as_causes=True),
        simulations.with_hubs(2000, 120, seed, as_causes=False),
    ]:
        assert tp.auto(table).factors.shape[1] == 0


@pytest.mark.parametrize("width", [30, 120])
def test_a_measured_column_that_drives_all_others_stays_a_cause(width):
    rng = np.random.default_rng(0)
    hub = rng.standard_normal((3000, 1))
    others = hub * rng.uniform(0.5, 1, width) + rng.normal(0, rng.uniform(0.5, 2, width), (3000, width))
    result = tp.auto(np.hstack([others, hub]))
    assert result.factors.shape[1] == 0
    assert (result.cpdag[-1, :-1] == 1).all()


@pytest.mark.parametrize("way", ["gaps", "groups", "lags", "knowledge", "moments", "dask", "category"])
def test_every_way_in_finds_the_factor(confounded, way):
    (table, weights), rng = confounded, np.random.default_rng(0)
    site = rng.integers(4, size=len(table))
    source, target = table.columns[np.argwhere(weights)[0]]
    data, arguments = {
        "gaps": lambda: (table.mask(rng.random(table.shape) < 0.05), {}),
        "groups": lambda: (table + rng.normal(0, 2, (4, 50))[site], {"groups": site}),
        "lags": lambda: (table, {"lags": 1}),
        "knowledge": lambda: (table, {"knowledge": tp.Knowledge(tiers=[[source], [target]])}),
        "moments": lambda: (tp.Moments().update(table), {}),
        "dask": lambda: (dd.from_pandas(table, npartitions=3), {}),
        "category": lambda: (table.assign(site=np.array(list("abcd"))[site]), {"categories": True}),
    }[way]()
    result = tp.auto(data, **arguments)
    assert result.factors.shape[1] == 1
    assert shd(weights, result.adjacency[:50, :50]) <= 15


def test_the_bootstrap_and_the_command_line_keep_the_count(confounded, cli, tmp_path):
    table, weights = confounded
    resampled = tp.bootstrap(table, 5, refine="auto")
    assert resampled.factors.shape[1] == 1
    assert resampled.frequencies.sum() < 1.3 * np.count_nonzero(weights)
    table.to_csv(tmp_path / "table.csv", index=False)
    assert "1 hidden factor" in cli("auto", tmp_path / "table.csv").err
    assert "hidden factor," not in cli("auto", tmp_path / "table.csv", "--factors", 0).err


def test_an_effect_allows_for_the_factor(confounded):
    table, weights = confounded
    result = tp.auto(table)
    totals = np.linalg.inv(np.eye(50) - result.weights)
    misses = [
        result.effect(table.columns[i], table.columns[j])["estimate"].iloc[0] - totals[i, j]
        for i, j in np.argwhere((weights != 0) & (result.cpdag.T == 0))[:20]
    ]
    assert np.median(np.abs(misses)) < 0.03


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factors": 40}, "too many for this table"),
        ({"factors": -1}, "factors"),
        ({"factors": "two"}, "factors must be"),
    ],
)
def test_bad_counts_name_their_cause(confounded, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.auto(confounded[0], **arguments)


@pytest.mark.parametrize(("count", "seed"), [(1, 104), (2, 100), (3, 100)])
def test_factors_are_found_where_a_dense_graph_first_stands_in_for_them(count, seed):
    table, weights = simulations.plain(2000, 30, seed, count)
    result = tp.auto(table)
    assert result.factors.shape[1] == count
    assert shd(weights, result.adjacency) <= np.count_nonzero(weights) / 10


@pytest.mark.parametrize(("count", "said"), [(0, False), (2, True)])
def test_a_dense_graph_of_few_columns_is_said_to_leave_room_for_a_factor(count, said):
    result = tp.auto(simulations.plain(2000, 15, 105, count)[0])
    assert result.factors.shape[1] == 0
    assert ("hidden factor behind" in " ".join(result.summary().split())) == said


def test_a_search_for_factors_that_runs_out_of_time_says_so(confounded):
    with pytest.warns(tp.ConvergenceWarning) as caught:
        result = tp.auto(confounded[0], time_limit=1e-9)
    assert result.factors.shape[1] == 0
    assert any("hidden factors stopped at time_limit" in str(warning.message) for warning in caught)
    assert not result.converged


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
@pytest.mark.parametrize("others", [2, 8])
@pytest.mark.parametrize("seed", range(3))
def test_several_readings_of_one_thing_are_no_factor(seed, others):
    rng, n = np.random.default_rng(seed), 3000
    dose = rng.exponential(size=n) * (rng.random(n) < 0.7)
    lifetime = rng.exponential(1 + dose)
    readings = {"dose": dose, "dosed": dose > 0, "time": np.minimum(lifetime, 2), "event": lifetime < 2}
    table = pd.DataFrame(rng.normal(size=(n, others))).add_prefix("x").assign(**readings)
    assert tp.auto(table).factors.shape[1] == 0


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
@pytest.mark.parametrize("with_groups", [False, True])
def test_an_incentive_in_a_real_trial_keeps_its_edge(data_folder, with_groups):
    table, study = published.load_study(data_folder, "thornton")
    groups = study["groups"] if with_groups else None
    result = tp.auto(table, groups=groups)
    assert result.factors.shape[1] == 0
    assert {("any", "got"), ("got", "any")} & named_edges(result)
    effect = result.effect("any", "got").iloc[0]
    assert effect["lower"] <= study["estimate"] <= effect["upper"]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_dense_graph_that_fits_is_searched_for_no_factor(seed, monkeypatch):
    monkeypatch.setattr(linear, "quick_search", lambda *_: pytest.fail("Factors were tried."))
    table = tp.simulate(2000, 20, degree=4, weight_range=(0.4, 1), seed=seed, model="standardised")[0]
    assert tp.auto(table).adjacency.sum() > 3 * 20


def test_a_wide_table_gets_the_factors_that_its_graph_first_hides():
    assert tp.auto(simulations.plain(2000, 100, 0, factors=3)[0]).factors.shape[1] == 3
