"""Batches and time, in `auto` and in its bootstrap."""

from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, named_edges
from triopt_plugin._api.bootstrap import on_device, prepared_resampler
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._prepare.options import TableOptions
from triopt_plugin._prepare.prepared import Prepared
from triopt_plugin._prepare.survey import survey

TRUE = {("a[t-1]", "a"), ("b[t-1]", "b"), ("a", "b"), ("b[t-1]", "c")}


def series(length, seed=0):
    values = np.random.default_rng(seed).standard_normal((length, 3)) * [1, 0.6, 1.5]
    for before, now in pairwise(values):
        now[0] += 0.6 * before[0]
        now[1] += 0.8 * now[0] - 0.5 * before[1]
        now[2] += 0.9 * before[1]
    return pd.DataFrame(values, columns=list("abc"))


@pytest.fixture
def panel():
    """Three sites with their own levels, sorted by time and then by site."""
    sites = [(series(500, k) + 10 * k).assign(site=name) for k, name in enumerate("xyz")]
    return pd.concat(sites).sort_index(kind="stable").reset_index(drop=True)


@pytest.fixture
def batches(lopsided):
    batch = np.random.default_rng(1).integers(4, size=3000)
    return (lopsided[0] + 50 * np.random.default_rng(2).standard_normal((4, 5))[batch]).assign(batch=batch)


def prepared(table, groups=None, lags=0):
    plan = survey(table, TableOptions(groups, lags))
    source = Prepared(plan)
    return plan, source, source.summarise(NUMPY)


def test_offsets_make_no_difference_given_groups(lopsided, batches):
    batch, numbers = batches["batch"], batches.drop(columns="batch")
    expected = tp.auto(lopsided[0], groups=batch)
    assert named_edges(expected) == named_edges(tp.auto(lopsided[0]))
    for table, groups in [
        (batches, "batch"),
        (batches, 5),
        (batches.to_numpy(), "X6"),
        (batches.set_index("batch"), "batch"),
        (numbers.assign(p=batch // 2, q=(batch % 2).map({0: "u", 1: "v"})), ["p", "q"]),
        (numbers, batch.tolist()),
        (numbers, batch[::-1]),
        (dd.from_pandas(batches, npartitions=4), "batch"),
    ]:
        np.testing.assert_allclose(tp.auto(table, groups=groups).weights, expected.weights, atol=1e-6)


def test_groups_cost_degrees_of_freedom(lopsided):
    table, pair = lopsided[0], np.arange(3000) // 2
    _, source, summary = prepared(table, pair)
    within = (table - table.groupby(pair).transform("mean")).to_numpy()
    assert source.effective_rows == 1501
    np.testing.assert_allclose(summary.scatter / summary.count, within.T @ within / 1501, atol=1e-9)


def test_what_groups_explain_and_rounded_totals_are_left_out(batches):
    table = batches.assign(height=batches["batch"] ** 2 * 0.1, total=batches["rain"] + batches["sun"]).round(
        4
    )
    steps = "\n".join(tp.auto(table, groups="batch")._provenance.steps)
    assert "'height': constant within each group" in steps
    assert "'total': a linear function of 'rain', 'sun'" in steps


def test_rows_without_a_group_or_alone_in_one_are_counted(batches):
    batches = batches.astype({"batch": float})
    batches.loc[[1, 2, 3], "batch"] = [np.nan, np.nan, 77]
    result = tp.auto(batches, groups="batch")
    assert result.n_rows == 2997
    assert "2 rows that have no group" in "".join(result._provenance.steps)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": "bacth"}, "Did you mean 'batch'"),
        ({"groups": "rain"}, "3,000 groups of 'rain'"),
        ({"groups": [0, 0, 1]}, "3 labels"),
        ({"groups": np.zeros(3001)}, "3,001 labels for 3,000 rows"),
        ({"groups": np.zeros((3000, 2))}, "one label for each row"),
        ({"lags": -1}, "lags must be"),
        ({"lags": 2999}, "Too few rows"),
        ({"lags": 1, "knowledge": tp.Knowledge(required=[("sun", "rain[t-1]")])}, "into the past"),
        ({"lags": 1, "knowledge": tp.Knowledge([["sun"], ["rain[t-1]"]])}, "after the present"),
    ],
)
def test_bad_arguments_name_their_cause(batches, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.auto(batches, **arguments)


def test_moments_have_no_groups_or_lags(lopsided):
    with pytest.raises(tp.InputError, match="need the rows"):
        tp.auto(tp.Moments(lopsided[0]), lags=1)


@pytest.mark.parametrize("form", [pd.DataFrame, lambda table: dd.from_pandas(table, npartitions=9)])
def test_lags_are_those_of_pandas_and_never_cross_groups(panel, form):
    panel = panel.sample(frac=1, random_state=0).reset_index(drop=True)
    _, source, _ = prepared(form(panel), "site", 2)
    expected = pd.concat([panel.groupby("site").shift(lag) for lag in range(3)], axis=1).dropna()
    np.testing.assert_array_equal(np.vstack([values for values, _ in source.coded_rows()]), expected)
    assert source.columns[3:] == [f"{name}[t-{lag}]" for lag in (1, 2) for name in "abc"]
    assert source.name_rows(np.arange(20)) == [f"row {k}" for k in expected.index[:20]]


def test_a_series_gives_its_graph_alone_or_in_groups_or_with_gaps(panel):
    assert named_edges(tp.auto(series(1500), lags=1)) == TRUE
    assert named_edges(tp.auto(panel, groups="site", lags=1)) == TRUE
    panel.loc[::7, "b"] = np.nan
    assert named_edges(tp.auto(panel, groups="site", lags=1)) == TRUE


@allow_warnings
@pytest.mark.parametrize("tiers", [[], [["a"], ["c"]], [["c"], ["a"], ["b"]], [["b[t-1]"], ["a", "b"]]])
def test_tiers_order_the_present_and_leave_the_past_free(tiers):
    knowledge = tp.Knowledge(tiers, required=[("c[t-1]", 0)])
    assert named_edges(tp.auto(series(1500), lags=1, knowledge=knowledge)) == TRUE | {("c[t-1]", "a")}


@allow_warnings
def test_a_trend_loses_only_its_lag():
    result = tp.auto(series(300).assign(year=1700 + np.arange(300)), lags=1)
    assert result.columns == ["a", "b", "c", "year", "a[t-1]", "b[t-1]", "c[t-1]"]


def test_resamples_stay_within_groups_and_come_in_blocks(panel):
    _, source, _ = prepared(panel, "site", 1)
    first, second = prepared_resampler(source, NUMPY).draws(0, 2)
    assert np.bincount(first % 3).tolist() == [499] * 3
    assert (np.diff(first[:496].reshape(-1, 8) // 3) % 499 == 1).all()
    assert len(set(first)) < 0.75 * len(first)
    assert (first != second).any()


def test_the_bootstrap_resamples_what_auto_fits(panel):
    panel = panel.assign(id=np.arange(1500), twice=2 * panel["a"])
    panel.loc[::9, "c"] = np.nan
    result, again = (tp.bootstrap(panel, 12, refine="auto", groups="site", lags=1) for _ in range(2))
    np.testing.assert_array_equal(result.estimate.weights, tp.auto(panel, groups="site", lags=1).weights)
    np.testing.assert_array_equal(result.lower, again.lower)
    assert named_edges(result) == TRUE
    assert result.lower[0, 1] < result.estimate.weights[0, 1] < result.upper[0, 1] < result.lower[0, 1] + 0.2


def test_the_bootstrap_of_clutter_is_that_of_the_clean_table(lopsided):
    clean, messy = (tp.bootstrap(t, 4, refine="auto") for t in (lopsided[0], lopsided[0].assign(note="x")))
    np.testing.assert_allclose(messy.upper, clean.upper, atol=1e-6)


def test_the_bootstrap_refuses_what_it_cannot_resample(batches):
    with pytest.raises(tp.InputError, match='go with refine="auto"'):
        tp.bootstrap(batches, groups="batch")
    for data in (tp.Moments(batches), dd.from_pandas(batches, npartitions=2)):
        with pytest.raises(tp.InputError, match="needs the rows in memory"):
            tp.bootstrap(data, refine="auto")


def test_rows_go_to_a_device_only_if_they_fit():
    class SmallDevice(type(NUMPY)):
        def free_bytes(self):
            return 10**8

    assert on_device(np.ones((10, 3)), SmallDevice()).shape == (10, 3)
    with pytest.raises(tp.InputError, match='1.6 GB of memory.*device="cpu"'):
        on_device(np.broadcast_to(1.0, (10**6, 100)), SmallDevice())
