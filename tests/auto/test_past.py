"""With lags, the edges within a row come from the innovations, and the lags are chosen after them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from benchmarks import scoreboard, simulations
from benchmarks.harness import shd
from benchmarks.tables import autoregression
from oracles import named_edges


def remembering(shocks):
    return lfilter([1], [1, -0.6], shocks, axis=0)


def across(result):
    return {(a, b) for a, b in named_edges(result) if a.split("[")[0] != b}


def errors(table, truth, **options):
    return shd(truth, scoreboard.found_edges(tp.auto(table, **options), list(table)))


def test_a_hidden_cause_in_the_present_does_not_spread_into_the_lags():
    hidden, *own = np.random.default_rng(0).normal(size=(3, 5000))
    table = pd.DataFrame(remembering(np.transpose(own) + hidden[:, None]), columns=["a", "b"])
    assert across(tp.auto(table, lags=2)) in ({("a", "b")}, {("b", "a")})


def test_a_weak_edge_in_a_long_series_that_fits_well_stays():
    a, b = np.random.default_rng(0).normal(size=(2, 20_000))
    table = pd.DataFrame({"a": remembering(a), "b": remembering(b + 0.06 * np.roll(remembering(a), 1))})
    assert across(tp.auto(table, lags=1)) == {("a[t-1]", "b")}


def test_the_lags_direct_an_edge_that_gaussian_innovations_leave_open():
    a, b = np.random.default_rng(0).normal(size=(2, 3000))
    table = pd.DataFrame({"b": remembering(b + 0.7 * remembering(a)), "a": remembering(a)})
    assert across(tp.auto(table, lags=1)) == {("a", "b")}


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
def test_beside_a_factor_an_edge_has_to_pass_on_its_source_s_past():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4000, 20)) + rng.normal(size=(4000, 1)) * rng.normal(0, 0.7, 20)
    values[:, [1, 2]] += rng.normal(size=(4000, 1))  # a small hidden cause
    values[1:, [1, 2, 5]] += 0.6 * values[:-1, [0, 3, 4]]
    values[:, 6] += 0.6 * values[:, 5]
    result = tp.auto(pd.DataFrame(values).add_prefix("x"), lags=1)
    assert result.factors.shape[1] == 1
    assert across(result) == {("x0[t-1]", "x1"), ("x3[t-1]", "x2"), ("x4[t-1]", "x5"), ("x5", "x6")}


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
def test_a_past_too_wide_for_the_rows_is_narrowed_first():
    table, truth = simulations.series(300, 60, 0)
    assert errors(table, truth, lags=3) <= truth.sum() / 2


@pytest.mark.parametrize("seed", [1, 3, 11, 12, 13, 17])
def test_a_small_dense_gaussian_series_keeps_the_lags_that_its_present_parents_hide(seed):
    table, weights = autoregression(2000, 5, seed)
    assert shd(weights, tp.auto(table, lags=1).adjacency) <= 1
