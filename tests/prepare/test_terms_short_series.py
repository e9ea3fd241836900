"""Short panels, several groupings, clocks and the choice of lags."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import torch

import triopt_plugin as tp


def panel(people, waves, seed, own=0.5, across=0.4):
    rng = np.random.default_rng(seed)
    levels, state, kept = rng.standard_normal((people, 2)), np.zeros((people, 2)), []
    for _ in range(40 + waves):
        state = levels + state @ [[own, across], [0, own]] + rng.standard_normal((people, 2))
        kept.append(state)
    values = np.stack(kept[-waves:], axis=1).reshape(-1, 2)
    return pd.DataFrame(values, columns=["x", "y"]).assign(who=np.arange(people).repeat(waves))


@pytest.mark.parametrize("seed", range(10))
def test_short_series_keep_their_lag_weights(seed):
    result = tp.auto(panel(600, 5, seed), groups="who", lags=1)
    assert result.total_effect("x[t-1]", "x") == pytest.approx(0.5, abs=0.15)
    assert "Nickell" in result.summary()


def test_many_series_of_white_noise_have_no_edges():
    assert not tp.auto(panel(2000, 35, 0, own=0, across=0), groups="who", lags=1).adjacency.any()


def test_a_bias_that_cannot_be_corrected_fails_a_check():
    with pytest.warns(tp.TriOptWarning, match="Centring such short series"):
        result = tp.auto(panel(600, 3, 0, own=0.9), groups="who", lags=1)
    assert not result.checks.loc["long enough series", "passed"]


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_the_bootstrap_of_three_waves_draws_whole_people():
    table = panel(300, 3, 0, own=0, across=0)
    table["y"] += 0.5 * table["x"]
    edges = tp.bootstrap(table, 30, refine="auto", groups="who", lags=1).edges()
    assert len(edges)
    assert (edges["upper"] - edges["lower"] > 0.02).all()


def test_firm_and_year_each_get_their_own_levels():
    rng, (firm, year) = np.random.default_rng(0), np.divmod(np.arange(2000), 20)
    values = rng.exponential(size=(2000, 2)) @ [[1, 0.5], [0, 1]]
    values += rng.normal(0, 3, (100, 2))[firm] + rng.normal(0, 3, (20, 2))[year]
    table = pd.DataFrame(values, columns=["x", "y"]).assign(firm=firm, year=year)
    design = np.column_stack([table["x"], np.eye(100)[firm], np.eye(20)[year]])
    expected = np.linalg.lstsq(design, table["y"], rcond=None)[0][0]
    result = tp.auto(table, groups=["firm", "year"], knowledge=tp.Knowledge(tiers=[["x"], ["y"]]))
    assert result.total_effect("x", "y") == pytest.approx(expected, abs=2e-3)


def test_nothing_causes_the_year():
    rng = np.random.default_rng(0)
    year, x = rng.integers(1990, 2020, 2000), rng.exponential(size=2000)
    table = pd.DataFrame({"x": x + 0.1 * year, "year": year})
    assert tp.auto(table).edges(details=True)[["source", "evidence"]].to_numpy().tolist() == [
        ["year", "knowledge"]
    ]


@pytest.mark.parametrize("lags", [1, 3])
def test_the_number_of_lags_is_chosen_and_said(lags):
    values = np.random.default_rng(0).standard_normal((2000, 2))
    for t in range(lags, 2000):
        values[t] += values[t - lags] @ [[0.4, 0.5], [0, 0]]
    result = tp.auto(values, ["x", "y"], lags="auto")
    assert result.columns[-1] == f"y[t-{lags}]"
    assert "BIC" in result.summary()
    assert result.total_effect(f"x[t-{lags}]", "y") == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("flag", ["--lags", "--bootstrap"])
@pytest.mark.parametrize("count", [10**11, 10**30])
def test_a_huge_count_is_refused_by_its_flag(cli, tmp_path, flag, count):
    panel(50, 5, 0).drop(columns="who").sample(frac=1, random_state=0).to_csv(
        tmp_path / "table.csv", index=False
    )
    run = cli("auto", tmp_path / "table.csv", flag, count)
    assert run.code == 2
    assert flag in run.err


@pytest.mark.parametrize("arguments", [{"groups": "who"}, {"lags": 1}, {}], ids=["groups", "lags", "gaps"])
def test_dask_shares_upstream_work_between_partitions(arguments):
    def reads_of_each(count):
        reads = []

        def load(k):
            reads.append(k)
            part = panel(4, 50, k, own=0, across=0)
            return part if arguments else part.assign(y=part["y"].mask(part["x"] > 1))

        frame = dd.from_map(load, range(count), meta=load(0)[:0])
        with dask.config.set(scheduler="sync"), warnings.catch_warnings(action="ignore"):
            tp.auto(frame.assign(x=frame["x"] - frame["x"].mean()), **arguments)
        return len(reads) / count

    assert reads_of_each(24) <= min(reads_of_each(6) + 1, 12)


def test_group_labels_may_be_a_tensor_that_numpy_cannot_read():
    table = panel(20, 50, 0, own=0, across=0)
    table["y"] += table["x"]
    labels = torch.tensor(table.pop("who").to_numpy(), dtype=torch.float64, requires_grad=True)
    expected = tp.auto(table, groups=labels.detach().numpy()).weights
    assert expected.any()
    np.testing.assert_array_equal(tp.auto(table, groups=labels).weights, expected)


def test_a_bootstrap_of_the_papers_method_says_how_to_resample_auto():
    table = tp.simulate(1000, 10)[0]
    with pytest.warns(tp.TriOptWarning, match='refine="auto"'):
        tp.bootstrap(table / table.std(axis=0), 3)
