"""Tables whose rows only look dependent, and the count of rows that are copies."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from benchmarks import alarms
from oracles import allow_warnings

pytestmark = allow_warnings


def check(table, door=tp.discover, **options):
    return door(table, **options).checks.loc["independent rows"]


@pytest.mark.parametrize("lags", [0, 1, 2])
def test_empty_rows_for_skipped_steps_pass(lags):
    table = np.random.default_rng(0).normal(size=(2100, 3))
    table[np.arange(2100) % 7 >= 5] = np.nan
    assert check(table, tp.auto, lags=lags).passed


@pytest.mark.parametrize("n", [300, 2000, 30_000])
@pytest.mark.parametrize("noise", ["exponential", "gumbel"])
def test_a_sorted_skewed_table_passes(n, noise):
    for seed in range(8):
        table = tp.simulate(n, 8, noise=noise, noise_scale=(0.5, 2), seed=seed)[0]
        assert check(table[np.argsort(table[:, 0] * (-1) ** seed)]).passed


def test_a_table_sorted_by_a_column_with_gaps_passes():
    table = pd.DataFrame(tp.simulate(2000, 5, seed=1)[0])
    table.loc[::50, 0] = np.nan
    assert check(table.sort_values(0), tp.auto).passed


def test_series_beside_a_clock_still_fail():
    steps = np.random.default_rng(0).normal(size=(1000, 3))
    assert not check(np.column_stack([np.arange(1000.0), lfilter([1], [1, -0.5], steps, axis=0)])).passed


@pytest.mark.parametrize("share", [0.004, 0.02, 0.1])
@pytest.mark.parametrize("width", [3, 30])
def test_unrelated_sparse_series_pass(share, width):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        spikes = rng.random((2000, width)) < share
        assert check(spikes * (rng.exponential(size=spikes.shape) if seed % 2 else 1.0)).passed


def test_sparse_series_that_come_in_bursts_fail():
    starts = np.random.default_rng(0).random((3000, 4)) < 0.01
    assert not check(lfilter(np.ones(5), [1], starts, axis=0)).passed


def test_rows_that_agree_in_only_some_columns_are_no_copies():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(300, 30))[rng.integers(300, size=1000)]
    table = np.column_stack([shared, rng.normal(size=1000)])
    assert check(np.vstack([table, table[:28]])).passed


@pytest.mark.parametrize("door", [tp.discover, tp.auto])
def test_the_count_of_copies_is_that_of_pandas_and_the_advice_works(door):
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.normal(size=(400, 11))[rng.integers(400, size=900)], rng.normal(size=900)])
    if door is tp.auto:
        table[::9, 2] = np.nan
    table = pd.DataFrame(rng.permutation(np.vstack([table, table[:250]])))
    assert int(re.search(r"\d+", check(table, door).finding)[0]) == table.duplicated().sum() == 250
    assert check(table.drop_duplicates(), door).passed


@pytest.mark.parametrize(("n", "d", "summed"), [(200, 4, 2), (1000, 30, 12), (2000, 60, 60), (30_000, 6, 3)])
@pytest.mark.parametrize("noise", ["gaussian", "exponential"])
def test_a_table_sorted_by_a_weighted_sum_passes(n, d, summed, noise):
    for seed in range(4):
        table = tp.simulate(n, d, noise=noise, seed=seed)[0]
        total = table[:, :summed] @ np.random.default_rng(seed).uniform(-1, 1, summed)
        assert check(table[np.argsort(total)]).passed


def test_ratings_sorted_by_their_total_pass():
    rng = np.random.default_rng(0)
    items = np.digitize(rng.normal(size=(800, 1)) + rng.normal(size=(800, 10)), [-1.5, -0.5, 0.5, 1.5])
    assert check(items[np.argsort(-items.sum(axis=1), kind="stable")]).passed


@pytest.mark.parametrize("arms", [2, 3, 5])
@pytest.mark.parametrize("scores", [1, 12])
def test_a_trial_saved_by_arm_and_baseline_passes(arms, scores):
    for seed in range(5):
        assert check(alarms.trial(seed, 900, arms, scores).table).passed


def test_arms_that_are_words_pass():
    table = pd.DataFrame(alarms.trial(1).table).add_prefix("x")
    table["x0"] = table["x0"].map({0: "placebo", 1: "low", 2: "high"})
    assert check(table, tp.auto, categories=True).passed


@pytest.mark.parametrize("slope", [1.5, 5, 30])
@pytest.mark.parametrize("d", [3, 40])
def test_a_shared_trend_is_no_sort(slope, d):
    rng = np.random.default_rng(0)
    rise = np.linspace(0, 3 * slope, 600)[:, None] * rng.uniform(0.5, 1, d)
    assert not check(rise + rng.normal(size=(600, d))).passed


def test_series_that_drift_are_no_sort():
    assert not check(np.random.default_rng(0).normal(0.8, 1, size=(600, 5)).cumsum(axis=0)).passed
