"""Trends and seasons are taken out of a series, and put back for single rows."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from oracles import allow_warnings, named_edges, prepared
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._data.sample import Sampling

HOURS = np.arange(24 * 40)
INDEX = pd.date_range("2024", periods=len(HOURS), freq="h")
CYCLES = 1.5 * np.sin(2 * np.pi * (HOURS[:, None] - [0, 3, 6]) / 24)
TRENDS = HOURS[:, None] * [0.006, 0.006, -0.006]


def unrelated(seed=0, own=0.4):
    noise = np.random.default_rng(seed).normal(size=(len(HOURS), 3))
    return pd.DataFrame(lfilter([1], [1, -own], noise, axis=0), INDEX, list("abc"))


def related():
    table = unrelated(own=0)
    return table.assign(b=table["b"] + 0.8 * table["a"].shift(fill_value=0))


def across(result):
    return {(a, b) for a, b in named_edges(result) if a.split("[")[0] != b}


def effects_of(table, **options):
    return prepared(table, lags=1, **options).plan.time_effects


def test_a_shared_cycle_makes_no_edge():
    result = tp.auto(unrelated() + CYCLES, lags="auto")
    assert not across(result)
    assert "the cycle of the day" in result.summary()


def test_a_shared_trend_makes_no_edge_even_with_no_clock():
    result = tp.auto((unrelated() + TRENDS).reset_index(drop=True), lags="auto")
    assert not across(result)
    assert "a straight trend" in result.summary()


@allow_warnings
def test_with_no_clock_the_season_to_give_is_named(cli, tmp_path):
    (unrelated() + CYCLES).to_csv(path := tmp_path / "bare.csv", index=False)
    assert "give --seasons 24." in cli("auto", path, "--lags", 1).err
    edges = cli("auto", path, "--lags", 1, "--seasons", 24, "--trend", "no").edges()
    assert set(edges) == {(f"{name}[t-1]", name) for name in "abc"}


@pytest.mark.parametrize("period", [7, 52.18])
def test_the_period_is_found_well_enough_to_take_out(period):
    values = unrelated().to_numpy() + 3 * np.sin(2 * np.pi * HOURS[:, None] / period + [0, 1, 2])
    found = float(effects_of(values).steps[0].rpartition("[")[2].rstrip("]."))
    assert found == pytest.approx(period, rel=0.005)
    result = tp.auto(values, lags=1, seasons=found)
    assert not across(result)
    assert "share a cycle" not in result.summary()


@pytest.mark.parametrize("own", [0, 0.9, 1])
def test_noise_and_random_walks_seldom_have_a_trend_or_season(own):
    assert sum(bool(effects_of(unrelated(seed, own)).steps) for seed in range(15)) <= 1


@allow_warnings
def test_random_walks_stay_apart_and_a_cointegrated_pair_together():
    # Levels that wander make a false edge in about one table of twenty, with or without a trend.
    fits = (tp.auto(unrelated(seed, own=1) + 30 * TRENDS, lags=1, trend=True) for seed in range(10))
    assert sum(len(across(fit)) for fit in fits) <= 2
    walks = unrelated(own=1)[["a"]].copy()
    walks["b"] = walks["a"].shift(fill_value=0) + unrelated(1, own=0)["b"]
    for trend in ("auto", True):
        assert across(tp.auto(walks, lags=1, trend=trend)) == {("a[t-1]", "b")}


def test_what_is_taken_out_is_least_squares_on_dummies_with_groups_and_gaps():
    rng = np.random.default_rng(0)
    profile = rng.normal(0, 3, (24, 3))[HOURS % 24]
    table = pd.concat([(unrelated(k) + profile + TRENDS + 5 * k).assign(site=k) for k in range(2)])
    table.iloc[:300, 0] = np.nan
    rows = np.vstack([values for values, _ in prepared(table, groups="site", trend=True).coded_rows()])
    design = np.column_stack([table["site"], np.tile(HOURS, 2), np.eye(24)[np.tile(HOURS, 2) % 24]])[300:]
    weights = np.linalg.lstsq(design, table["a"][300:], rcond=None)[0]
    expected = table["a"][300:] - design[:, 1:] @ weights[1:]
    np.testing.assert_allclose(rows[300:, 0] - rows[300:, 0].mean(), expected - expected.mean(), atol=1e-7)


@pytest.mark.parametrize(
    ("index", "period"),
    [(pd.bdate_range("2020", periods=960), 5), (pd.period_range("1940", periods=960, freq="M"), 12)],
    ids=["working week", "year of months"],
)
def test_the_clock_gives_the_period(index, period):
    table = unrelated().set_axis(index) + 2.0 * (HOURS[:, None] % period == 0)
    assert [length for length, _ in effects_of(table).seasons] == [period]


def test_a_drift_that_stays_in_does_not_pass_for_a_season():
    effects = effects_of(unrelated() + 100 * TRENDS, trend=False, seasons=[24])
    assert abs(effects(HOURS, [0, 1, 2])).max() < 0.7


def test_the_user_overrules():
    table = unrelated() + CYCLES + TRENDS
    assert not effects_of(table, trend=False, seasons=False)
    forced = effects_of(unrelated(), trend=True, seasons=["week"])
    assert forced.trend and forced.seasons[0][0] == 168


def test_a_column_that_explains_the_cycle_keeps_its_edge():
    table = unrelated(own=0).set_axis(pd.date_range("2020", periods=len(HOURS)))
    table["weekend"] = 1.0 * (table.index.dayofweek >= 5)
    table[["a", "b"]] += 2 * table[["weekend"]].to_numpy()
    assert not effects_of(table).steps


def test_a_yes_or_no_column_is_still_known_for_one():
    source = prepared((unrelated() + CYCLES).assign(c=lambda table: table["c"] > 0), lags=1)
    source.scan(NUMPY, Sampling(1000, 0, False))
    assert source.ties().discrete.tolist() == [False, False, True] * 2


def test_it_works_with_categories_gaps_dask_and_the_bootstrap():
    table = related() + CYCLES + TRENDS
    shift = np.random.default_rng(1).integers(3, size=len(table))
    table = table.assign(c=table["c"] + (shift == 1), crew=np.array(list("xyz"))[shift])
    table.iloc[::11, 0] = np.nan
    arguments = {"lags": 1, "categories": True, "knowledge": tp.Knowledge([["crew"], ["a", "b", "c"]])}
    result = tp.auto(table, **arguments)
    assert named_edges(result) == {("a[t-1]", "b"), ("crew", "c")}
    on_dask = tp.auto(dd.from_pandas(table, npartitions=3), **arguments)
    np.testing.assert_allclose(on_dask.weights, result.weights, atol=1e-6)
    resampled = tp.bootstrap(table, 4, refine="auto", trend=True, seasons="day", min_frequency=1, **arguments)
    assert named_edges(resampled) == named_edges(result)


@pytest.mark.parametrize("form", ["index", "column", "no clock"])
def test_explain_and_predict_allow_for_the_time_of_each_row(form, tmp_path):
    noise, options = related(), {}
    table = noise + 5 * CYCLES + 5 * TRENDS
    if form == "column":
        table = table.assign(when=INDEX.strftime("%d/%m/%Y %H:%M")).reset_index(drop=True)
    elif form == "no clock":
        table, options = table.reset_index(drop=True), {"seasons": [24]}
    tp.auto(table, lags=1, **options).save(path := tmp_path / "fit.triopt")
    result = tp.load(path)
    explained = result.explain(table.iloc[899:901], "b")
    assert explained["contribution"].sum() == pytest.approx(noise["b"].iloc[900], abs=0.4)
    assert explained.loc["a[t-1]", "residual"] == pytest.approx(noise["a"].iloc[899], abs=0.4)
    # A gap is filled with what is usual at that time.
    filled = result.predict(table.iloc[899:901].assign(c=np.nan))["c"]
    np.testing.assert_allclose(filled, (table["c"] - noise["c"].to_numpy()).iloc[899:901], atol=0.4)
    unknown = pytest.warns(tp.TriOptWarning, match="time of some rows is unknown")
    with pytest.raises(tp.InputError, match="the rows lack 'when'") if form == "column" else unknown:
        result.explain(table[["a", "b", "c"]].to_numpy()[:2], "b")
