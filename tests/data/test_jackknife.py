"""Intervals where the noise is not alike in all rows, against sandwich estimators and the truth."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks.answers import HARD_KINDS, hard_table
from results.test_effects import numbers
from triopt_plugin._data.jackknife import JackknifeScheme

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")


def sandwich(table, groups=None):
    """Return White's standard error of the slope of y on x, given z; or with groups, the clustered one."""
    labels = np.arange(len(table)) if groups is None else groups
    centred = table - (table.mean() if groups is None else table.groupby(groups).transform("mean"))
    design = centred[["x", "z"]].to_numpy()
    residuals = centred["y"] - design @ np.linalg.lstsq(design, centred["y"])[0]
    pulls = (residuals * np.linalg.pinv(design)[0]).groupby(labels).sum()
    return np.linalg.norm(pulls)


@pytest.mark.parametrize("kind", HARD_KINDS)
def test_intervals_hold_the_truth(kind):
    """The classical interval holds it in a half to two thirds of these tables."""
    held = 0
    for seed in range(25):
        table, options, truth = hard_table(kind, seed, 600)
        found = tp.auto(table, factors=0, **options).effect("x", "y").iloc[0]
        held += found["lower"] < truth < found["upper"]
    assert held >= 20


@pytest.mark.parametrize("kind", ["clean", "rare outcome", "unequal spread", "slopes by group"])
def test_the_standard_error_is_the_sandwich_estimator_s(kind):
    ratios = []
    for seed in range(5):
        table, options, _ = hard_table(kind, seed)
        error = tp.auto(table, **options).effect("x", "y", details=True)["std_error"].item()
        ratios.append(error / sandwich(table, options.get("groups")))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_the_deviations_are_those_of_leaving_out_each_block():
    rng, terms = np.random.default_rng(0), np.arange(3)
    rows, groups = rng.exponential([1, 10, 0.1], (300, 3)), np.arange(300) % 20
    scheme = JackknifeScheme(terms, rows.mean(axis=0), rows.std(axis=0))
    blocks = scheme.blocks(scheme.products(rows, groups=groups), terms, share=1.0)
    design = np.column_stack([rows[:, :2], np.ones(300)])
    slopes = np.array([np.linalg.lstsq(design[groups != g], rows[groups != g, 2])[0][:2] for g in range(20)])
    found = blocks.deviations(terms[2:], terms[:2], np.eye(1), np.ones((2, 1)))
    np.testing.assert_allclose((found[..., 0] ** 2).sum(axis=0), 19 * slopes.var(axis=0), rtol=1e-6)


def test_the_interval_is_the_same_in_any_order_and_units_and_from_any_source(tmp_path, cli):
    table, options, _ = hard_table("unequal spread", 0, 30_000)  # more rows than the sample holds
    expected = numbers(tp.auto(table, **options).effect("x", "y"))
    assert np.ptp(expected) / 4 == pytest.approx(sandwich(table), rel=0.3)
    table.to_csv(path := tmp_path / "table.csv", index=False)
    cli("auto", path, "--tiers", "z < x < y", "-o", saved := tmp_path / "fit.triopt")
    shuffled = 100 * table.sample(frac=1, random_state=0)[["y", "z", "x"]]
    for fit in (tp.load(saved), tp.auto(shuffled, **options), tp.auto(dd.from_pandas(table, 7), **options)):
        np.testing.assert_allclose(numbers(fit.effect("x", "y")), expected, rtol=1e-3)


@pytest.mark.parametrize("n", [60, 100, 250])
def test_no_block_is_so_small_that_it_gives_a_row_away(n):
    table, options, _ = hard_table("clean", 0, n)
    blocks = tp.auto(table, **options)._fit.row_blocks
    assert blocks is None if n == 60 else blocks.triangles[:, 0, 0].min() >= 5


def test_without_blocks_the_caution_says_what_is_assumed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((1500, 120))).assign(x=1.0 * (rng.random(1500) < 0.1))
    table["y"] = table["x"] * (1 + 3 * rng.standard_normal(1500)) + rng.standard_normal(1500)
    table.columns = table.columns.astype(str)
    assert "equal spread is assumed" in tp.auto(table).effect("0", "y")["caution"].item()
    declared = tp.auto(table, knowledge=tp.Knowledge(randomized=["x"], outcomes=["y"]))
    found, arms = declared.effect("x", "y", details=True).iloc[0], table.groupby("x")["y"]
    assert found["std_error"] == pytest.approx(np.sqrt((arms.sem() ** 2).sum()), rel=0.3)
    assert "equal spread" not in found["caution"]


def test_too_few_resamples_for_the_confidence_are_named():
    table = hard_table("clean", 0, 300)[0]
    stable = tp.bootstrap(table, 19, confidence=0.9, refine=True)
    assert "too few" not in stable.effect("x", "y", confidence=0.9)["caution"].item() + stable.summary()
    with pytest.warns(tp.TriOptWarning, match="19 resamples are too few for a 99% interval, which needs 199"):
        wide = stable.effect("x", "y", confidence=0.99)
    assert "too few" in wide["caution"].item()
    assert np.ptp(numbers(wide)) >= np.ptp(numbers(stable.estimate.effect("x", "y", confidence=0.99)))
    assert "5 resamples are too few" in tp.bootstrap(table, 5).summary()


def trial_with_sparse_column(kind, seed, n=3000):
    """The noise is three times as large in the small treated arm, which the classical interval misses."""
    rng = np.random.default_rng(seed)
    x, (z, noise, extra) = 1.0 * (rng.random(n) < 0.25), rng.normal(size=(3, n))
    table = pd.DataFrame({"z": z, "x": x, "y": x + z + noise * (1 + 2 * x)})
    if kind == "dropout":
        table["y"] = table["y"].mask(rng.random(n) < 0.3)
    if kind == "series":
        table["y"] += np.roll(x, 1)
    if kind == "wide":
        table = table.join(pd.DataFrame(rng.normal(size=(n, 100))).add_prefix("w"))
    is_seen = {"one arm": x == 1, "series": np.arange(n) < n // 8}.get(kind, rng.random(n) < 0.12)
    options = {"groups": {"groups": np.arange(n) % 30}, "series": {"lags": 1}}.get(kind, {})
    knowledge = tp.Knowledge([["z"], ["x"], ["y"]], randomized=["x"], outcomes=["y"])
    return table, np.where(is_seen, extra, np.nan), options | {"knowledge": knowledge, "factors": 0}


@pytest.mark.parametrize("kind", ["at random", "one arm", "dropout", "groups", "series", "wide"])
def test_missing_values_in_a_column_that_an_effect_does_not_use_cost_it_nothing(kind, tmp_path):
    table, extra, options = trial_with_sparse_column(kind, 0)
    tp.auto(table.assign(extra=extra), **options).save(path := tmp_path / "fit.triopt")
    fit, asked = tp.load(path), {"details": True, "steps": 1 if kind == "series" else None}
    found, alone = (own.effect("x", "y", **asked).iloc[-1] for own in (fit, tp.auto(table, **options)))
    assert "extra" in fit.columns and not any("extra" in name for name in found["adjusted_for"])
    assert found["std_error"] == pytest.approx(alone["std_error"], rel=0.3)  # each strays by a tenth
    if kind != "series":
        rows = table[["z", "x", "y"]].dropna()
        assert found["std_error"] == pytest.approx(sandwich(rows, options.get("groups")), rel=0.3)


def test_an_effect_on_the_sparse_column_still_pays_for_its_missing_values():
    table, extra, options = trial_with_sparse_column("at random", 0)
    found = tp.auto(table.assign(extra=extra), **options).effect("x", "extra", details=True)
    rows = table.assign(y=extra).dropna()
    assert found["std_error"].item() == pytest.approx(sandwich(rows), rel=0.3)


@pytest.mark.parametrize("share", [0.002, 0.05, 0.5])
def test_the_blocks_of_fewer_terms_add_no_row_alone(share):
    rng, terms = np.random.default_rng(0), np.arange(3)
    rows = rng.normal(size=(1500, 3))
    rows[:, 0] = rng.random(1500) < share  # so its sum counts the incomplete rows of a block
    rows[rows[:, 0] == 1, 2] = np.nan
    scheme = JackknifeScheme(terms, np.zeros(3), np.ones(3), 30, np.isfinite(rows).mean(axis=0))
    blocks = scheme.blocks(scheme.products(rows), terms, share=1.0)
    assert blocks.triangles[:, 0, 0].sum() == 1500 - rows[:, 0].sum()
    assert [own.triangles[:, 0, 0].sum() for own in blocks.fuller] == [1500] * int(rows[:, 0].sum() >= 5)
    assert not any(0 < added < 5 for own in blocks.fuller for added in own.triangles[:, 1, 0])
