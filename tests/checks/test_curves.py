"""A curve is told from the bend that skewed noise gives a linear model."""

import numpy as np
import pytest
from scipy.stats import zscore

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._checks.curves import _curvature, _may_be_linear

pytestmark = allow_warnings

SKEWED = {
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "chi-squared": lambda rng, shape: rng.chisquare(1, shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
}


@pytest.mark.parametrize("noise", SKEWED)
@pytest.mark.parametrize("terms", [2, 3, 6])
def test_two_sums_of_skewed_noise_are_no_curve(noise, terms):
    rng = np.random.default_rng(terms)
    pairs = (rng.normal(size=(2, terms)) @ SKEWED[noise](rng, (terms, 3000)) for _ in range(20))
    assert all(_may_be_linear(*zscore(pair, axis=1)) for pair in pairs)


@pytest.mark.parametrize("noise", SKEWED)
def test_a_wrong_order_under_unequal_skewed_noise_shows_no_curve(noise):
    for seed in range(8):
        rng, weights = np.random.default_rng(seed), tp.simulate(3, 25, seed=seed)[1]
        table = SKEWED[noise](rng, (1500, 25)) * rng.uniform(0.5, 2, 25) @ np.linalg.inv(np.eye(25) - weights)
        assert "linear effects" not in tp.discover(table).checks.index


@pytest.mark.parametrize("cause", ["normal", "uniform", "logistic"])
@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_a_parabola_is_a_curve(cause, noise):
    rng = np.random.default_rng(0)
    x = getattr(rng, cause)(size=2000)
    x = (x - x.mean()) / x.std()
    y = x * x + 0.7 * getattr(rng, noise)(size=2000)
    assert _curvature(x, y) > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_in_a_heavy_tailed_cause_is_found_where_the_noise_is_symmetric(seed):
    table = np.random.default_rng(seed).laplace(size=(2000, 6))
    table[:, 1] += abs(table[:, 0])
    assert "'X1' and 'X2'" in tp.discover(table).checks.finding["linear effects"]
