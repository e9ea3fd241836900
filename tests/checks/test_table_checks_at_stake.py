"""A check fails where the graph is at stake, and only there."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from oracles import allow_warnings

pytestmark = allow_warnings


def check(result, name):
    return next((own for own in result._provenance.checks if own.name == name), None)


def trial(seed, n=600):
    rng = np.random.default_rng(seed)
    arm, site, x = rng.integers(2, size=n), rng.integers(3, size=n), rng.exponential(size=n)
    before = (x + rng.exponential(size=n)) * (rng.random(n) < 0.5)
    after = arm + site + before + rng.normal(size=n)
    return pd.DataFrame({"arm": arm, "site": site, "x": x, "before": before, "after": after})


@pytest.mark.parametrize("keys", [["arm", "before"], ["site", "arm", "after"], ["arm", "before", "x"]])
@pytest.mark.parametrize("seed", range(4))
def test_a_table_sorted_by_several_keys_passes(keys, seed):
    table = trial(seed).sort_values(keys, ascending=[k % 2 == seed % 2 for k in range(len(keys))])
    assert check(tp.discover(table), "independent rows").passed


@pytest.mark.parametrize(("effect", "passed"), [(1, True), (0, False)])
def test_families_in_a_sorted_table_matter_only_if_they_could_make_its_edge(effect, passed):
    rng, deck = np.random.default_rng(0), np.arange(1200) // 400
    age = effect * deck + np.repeat(rng.normal(size=300), 4) + rng.normal(size=1200)
    result = tp.discover(np.column_stack([deck, age, rng.normal(size=1200)]))
    assert check(result, "independent rows").passed is passed


def panel(memory, units=60, years=10):
    shocks = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(3, units, years)))
    values = shocks + np.arange(years) / 3 + 3 * shocks[:, ::-1, :1]
    table = pd.DataFrame(values.reshape(3, -1).T, columns=list("abc"))
    return table.assign(unit=np.repeat(np.arange(units), years), year=np.tile(1990 + np.arange(years), units))


@pytest.mark.parametrize("keys", [["unit", "year"], ["year", "unit"]])
@pytest.mark.parametrize("kept", [1, 0.8])
def test_a_panels_own_year_does_not_count_against_it(keys, kept):
    table = panel(0).sample(frac=kept, random_state=0).sort_values(keys)
    assert check(tp.auto(table, groups="unit"), "independent rows").passed


def test_a_panel_with_memory_fails_and_is_not_told_to_give_its_groups():
    failed = check(tp.auto(panel(0.9, 20, 40), groups="unit"), "independent rows")
    assert failed.passed is False and failed.columns == ("a", "b", "c")
    assert "lags=" in failed.advice and "groups=" not in failed.advice


def test_a_slight_memory_in_a_long_table_passes():
    table = lfilter([1], [1, -0.25], np.random.default_rng(0).normal(size=(4000, 4)), axis=0)
    assert check(tp.discover(table), "independent rows").passed


def test_with_lags_even_a_slight_memory_fails():
    table = lfilter([1], [1, -0.5, 0.3], np.random.default_rng(0).normal(size=(4000, 4)), axis=0)
    assert check(tp.auto(table, lags=1), "independent rows").passed is False
    assert check(tp.auto(table, lags=2), "independent rows").passed


def chain(n=3000):
    x, a, b = np.random.default_rng(0).normal(size=(3, n))
    return pd.DataFrame({"x": x, "y": x + a, "z": x + a + b})


@pytest.mark.parametrize("door", [tp.discover, tp.auto])
def test_a_far_row_fails_only_if_it_is_off_the_line(door):
    on_the_line, off_it = chain(), chain()
    on_the_line.loc[7] += 60
    off_it.loc[7, "x"] = 60
    assert "change no edge" in check(door(on_the_line), "outliers").finding
    failed = check(door(off_it), "outliers")
    assert failed.passed is False and "'x' reaches 60 (row 7)" in failed.finding and "x" in failed.columns


@pytest.mark.parametrize("n", [3000, 40_000])
def test_with_groups_a_far_cell_is_quoted_as_it_was_given(n):
    table = chain(n).assign(site=np.arange(n) // 100)
    table[["x", "y"]] += table[["site"]].to_numpy() % 7
    table.loc[5::40, "y"] = -999
    failed = check(tp.auto(table, groups="site"), "outliers")
    assert "'y' reaches -999 " in failed.finding and "--missing=-999" in failed.advice


def test_a_level_that_is_rare_within_its_group_is_no_outlier():
    site = np.arange(3000) // 300
    flag = (site % 2 == 0) ^ (np.random.default_rng(0).random(3000) < 0.004)
    table = chain().assign(site=site, flag=np.where(flag, "black", "white"))
    assert "No cell" in check(tp.auto(table, groups="site"), "outliers").finding


def shares(decimals, parts=4):
    rng = np.random.default_rng(parts)
    table = pd.DataFrame(100 * rng.dirichlet(np.full(parts, 3), 800)).add_prefix("p")
    return table.round(decimals).assign(outcome=0.2 * table["p0"] + rng.normal(size=800))


@pytest.mark.parametrize("door", [tp.discover, tp.auto])
@pytest.mark.parametrize(("decimals", "parts"), [(0, 3), (0, 8), (1, 4), (1, 5)])
def test_rounded_shares_are_named_and_the_advice_works(door, decimals, parts):
    table = shares(decimals, parts)
    assert check(door(table), "constant sum").columns == tuple(table.columns[:-1])
    assert check(door(table[["p0", "outcome"]]), "constant sum") is None


def test_exact_shares_are_named():
    with pytest.raises(tp.InputError, match="sums to a constant.*keep only one"):
        tp.discover(shares(14))
    with pytest.warns(tp.TriOptWarning, match="sums to a constant.*keep only one"):
        tp.auto(shares(14))


def test_positive_columns_with_little_noise_are_no_shares():
    for seed in range(40):
        table = tp.simulate(500, 20, degree=2 + seed % 3, seed=seed)[0]
        assert check(tp.discover(table - table.min(axis=0)), "constant sum") is None


def test_a_rounded_total_is_no_share():
    table = shares(14).drop(columns="p3")
    assert (
        check(tp.discover(table.assign(total=table.iloc[:, :3].sum(axis=1)).round()), "constant sum") is None
    )


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("d", [3, 100, 400])
@pytest.mark.parametrize("curve", [np.square, lambda x: 2 * abs(x), lambda x: 2 * np.cos(1.5 * x)])
def test_discover_names_a_strong_curve(curve, d, refine):
    table = tp.simulate(1500, d, degree=1, seed=d)[0]
    cause = table[:, 0] / table[:, 0].std()
    effect = 0.7 * curve(cause) + 0.7 * np.random.default_rng(0).normal(size=1500)
    result = tp.discover(np.column_stack([table, effect]), refine=refine and d < 100)
    assert f"X{d + 1}" in check(result, "linear effects").columns


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
def test_straight_effects_are_no_curves(noise):
    for seed in range(30):
        n, d = [60, 300, 3000][seed % 3], [3, 10, 25, 50][seed % 4]
        table = tp.simulate(n, d, degree=1 + seed % 4, noise=noise, weight_range=(0.1, 2), seed=seed)[0]
        assert check(tp.discover(table), "linear effects") is None
