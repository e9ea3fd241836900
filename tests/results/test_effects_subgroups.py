"""``effect(by=)``, against least squares on each subgroup's rows, and the check that suggests it."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from results.test_effects import regression

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
TIERS = tp.Knowledge([["age", "income"], ["ad"], ["spend", "visits"]])


def adverts(young=2.0, old=-2.0, n=3000, seed=0):
    rng = np.random.default_rng(seed)
    (is_young, ad), (income, noise, other) = rng.integers(2, size=(2, n)), rng.standard_normal((3, n))
    spend = np.where(is_young, young, old) * ad + 0.7 * income + noise
    ages = np.where(is_young, "young", "old")
    return pd.DataFrame({"age": ages, "ad": ad, "income": income, "spend": spend, "visits": ad + other})


@pytest.fixture(scope="module")
def result():
    return tp.auto(adverts(), knowledge=TIERS)


def test_opposite_effects_are_named_and_each_is_the_regression_in_its_rows(result):
    table = adverts()
    assert "effect('ad', 'spend', by='age', rows=table)" in result.checks.loc["effects add up", "advice"]
    assert "effects add up" in result.effect("ad", "spend")["caution"].item()
    table.loc[:99, "income"] = np.nan
    found = result.effect("ad", "spend", by="age", rows=table, details=True)
    assert found["estimate"].to_dict() == pytest.approx({"old": -2, "young": 2}, abs=0.15)
    for age, rows in table.dropna().groupby("age"):
        estimate, lower, upper = regression(rows, "spend", "ad", ["income"])
        assert found.loc[age, "estimate"] == pytest.approx(estimate)
        assert 1 - 1e-9 < (found.loc[age, "upper"] - found.loc[age, "lower"]) / (upper - lower) < 1.3
    assert not found["caution"].str.contains("add up").any()


@pytest.mark.parametrize("seed", range(3))
def test_a_mild_interaction_or_a_curve_raises_no_such_alarm(seed):
    table = adverts(2.0, 1.5, seed=seed)
    near = table["income"] + np.random.default_rng(seed).normal(0, 0.5, len(table))
    assert (
        "effects add up" not in tp.auto(table.assign(near=near, bent=table["spend"] + near**2)).checks.index
    )


def test_by_the_cause_itself_shows_a_curve():
    x, noise = np.random.default_rng(0).uniform(-2, 2, (2, 4000))
    table = pd.DataFrame({"x": x, "y": x**2 + noise / 4})
    found = tp.auto(table, knowledge=tp.Knowledge([["x"], ["y"]])).effect("x", "y", by="x", rows=table)
    assert found["estimate"].tolist() == pytest.approx([-3, -1, 1, 3], abs=0.15)
    assert [part.mid for part in found.index] == pytest.approx([-1.5, -0.5, 0.5, 1.5], abs=0.1)


def test_groups_are_centred_in_each_subgroup_and_a_level_without_rows_has_no_estimate():
    rng, shop = np.random.default_rng(0), np.arange(2400) % 30
    level, kind, offset = rng.integers(3, size=2400), rng.integers(2, size=2400), rng.normal(0, 5, 30)[shop]
    level[(kind == 1) & (level == 2)] = 1
    y = np.array([0, 1, 3])[level] * (1 + kind) + offset * (1 + kind) + rng.standard_normal(2400)
    table = pd.DataFrame({"shop": shop, "plan": np.array(list("abc"))[level], "y": y})
    result = tp.auto(table, groups="shop", knowledge=tp.Knowledge(randomized=["plan"]))
    found = result.effect("plan", "y", by="kind", rows=table.assign(kind=kind))
    expected = {(0, "b"): 1, (0, "c"): 3, (1, "b"): 2, (1, "c"): np.nan}
    assert found["estimate"].to_dict() == pytest.approx(expected, abs=0.2, nan_ok=True)
    assert "not in the fit" in found["caution"].iloc[0] and "too few rows" in found["caution"].iloc[3]
    with pytest.raises(tp.InputError, match="each row's group"):
        result.effect("plan", "y", by="kind", rows=table.assign(kind=kind).drop(columns="shop"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "visits"}, "'ad' may affect 'visits'"),
        ({"by": "spend"}, "'ad' may affect 'spend'"),
        ({"by": "ad"}, "too few values"),
        ({"by": "agee"}, "Did you mean 'age'"),
        ({"by": None}, "go together"),
        ({"by": "age", "rows": None}, "go together"),
        ({"by": "age", "steps": 1}, "steps="),
    ],
)
def test_bad_questions(result, options, message):
    with pytest.raises(tp.InputError, match=message):
        result.effect("ad", "spend", **{"rows": adverts()} | options)


@pytest.mark.parametrize("seed", range(8))
def test_skewed_noise_in_a_linear_table_raises_no_such_alarm(seed):
    table = tp.simulate(1000, 8, noise="exponential", noise_scale=(0.5, 2), seed=seed)[0]
    assert "effects add up" not in tp.auto(table).checks.index
