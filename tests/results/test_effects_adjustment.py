"""What an effect is adjusted for and rests on, in made-up studies and real ones."""

import io
import json
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from results.test_effects import numbers, regression
from triopt_plugin._checks.values import Check

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
STUDIES = [
    "gapminder",
    "nhefs",
    "nsw",
    "pensions",
    "resume",
    "star",
    "thornton",
    "titanic",
    "traffic",
    "whickham",
]
TRIAL = tp.Knowledge(randomized=["arm"], outcomes=["health"])


@pytest.mark.parametrize("name", STUDIES)
def test_a_real_study_gets_its_analyst_s_answer(data_folder, name):
    folder = data_folder / "studies" / name
    study, table = json.loads((folder / "study.json").read_text()), pd.read_csv(folder / "data.csv")
    cause, outcome, (low, high) = study["treatment"], study["outcome"], study["interval"]

    def answer(**options):
        found = tp.auto(table, groups=study["groups"], **options).effect(cause, outcome)
        return found.loc[study["level"]] if study["level"] else found.iloc[0]

    designs = [tp.Knowledge([study["before"], [cause], [outcome, *study["after"]]])]
    designs += [tp.Knowledge(randomized=[cause], outcomes=[outcome])] * study["randomized"]
    for design in designs:
        found = answer(knowledge=design)
        assert abs(found["estimate"] - study["estimate"]) < (high - low) / 4 and found["settled"]
        assert 0.75 < (found["upper"] - found["lower"]) / (high - low) < 1.5
    if name == "resume":  # the first name tells the race
        with pytest.raises(tp.InputError, match=r"'race', which was left out.* To keep it"):
            answer(categories=True)
    else:
        found = answer(categories=True)
        assert not found["settled"] or (found["lower"] < high and low < found["upper"])


def weakly_confounded(n, width, strength):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((n, width))).add_prefix("c")
    push, earlier = table.to_numpy() @ strength, list(table)
    table["x"] = push + rng.standard_normal(n)
    table["y"] = 0.5 * table["x"] + 3 * push + rng.standard_normal(n)
    return table, earlier, tp.Knowledge([earlier, ["x"], ["y"]])


def test_confounders_too_weak_to_be_drawn_are_adjusted_for():
    table, earlier, tiers = weakly_confounded(1000, 20, np.full(20, 0.06))
    result = tp.auto(table, knowledge=tiers)
    found = result.effect("x", "y", details=True).iloc[0]
    assert result.adjacency[:, 20].sum() < 10
    assert (found["adjusted_for"], found["basis"]) == (tuple(earlier), "knowledge")
    assert found["estimate"] == pytest.approx(regression(table, "y", "x", earlier)[0])
    assert found["unadjusted"] == pytest.approx(regression(table, "y", "x", [])[0])
    assert found["lower"] < 0.5 < found["upper"] < found["unadjusted"]


def test_of_too_many_earlier_columns_those_that_predict_either_end_are_kept():
    table, _, tiers = weakly_confounded(200, 60, np.pad([0.8, 0.2, 0.2], (0, 57)))
    found = tp.auto(table, knowledge=tiers).effect("x", "y", details=True).iloc[0]
    assert {"c0", "c1", "c2"} <= set(found["adjusted_for"]) and len(found["adjusted_for"]) < 10
    assert found["lower"] < 0.5 < found["upper"]


def chain(n=3000):
    """The noise is skewed, so the data directs z -> x -> m -> y."""
    table = pd.DataFrame(np.random.default_rng(0).exponential(size=(n, 4)).cumsum(axis=1))
    return table.set_axis(list("zxmy"), axis=1)


def test_a_parent_that_was_set_aside_counts_but_never_a_later_column():
    result = tp.auto(chain().assign(w=np.random.default_rng(1).random(3000)))
    pruned = tp.Discovery(replace(result._fit, set_aside=frozenset({(4, 1), (2, 1)})), 0.0)
    assert pruned.effect("x", "y", details=True)["adjusted_for"].item() == ("z", "w")


@pytest.mark.parametrize("seed", range(4))
def test_no_effect_is_settled_on_a_direction_with_no_evidence(seed):
    table, rng = (
        tp.simulate(500, 6, degree=1, noise_scale=(0.5, 2), seed=seed)[0],
        np.random.default_rng(seed),
    )
    result = tp.auto(table)
    pairs = [(a, b) for a, b in combinations(result.order.tolist(), 2) if not result.adjacency[a, b]]
    fit = replace(result._fit, set_aside=frozenset(pair for pair in pairs if rng.random() < 0.6))
    pruned = tp.Discovery(fit, result.w_threshold)
    found = pd.concat(pruned.effect(a, b, details=True) for a, b in permutations(range(6), 2))
    assert set(found.loc[found["basis"] == "none", "settled"]) == {False}
    assert found["settled"].any()


def test_an_interval_spans_both_directions_of_a_pruned_edge():
    """x is a collider, so x -> y is settled, but nothing says which way the pruned u - x ran."""
    a, b, u, noise, more = np.random.default_rng(0).normal(size=(5, 4000))
    table = pd.DataFrame({"a": a, "b": b, "u": u, "x": (x := a + b + 0.3 * u + noise), "y": x + 2 * u + more})
    result = tp.discover(table, w_threshold=0.5)
    pruned = tp.Discovery(replace(result._fit, set_aside=frozenset({(2, 3)})), 0.5)
    found = pruned.effect("x", "y").iloc[0]
    held, free = (regression(table, "y", "x", controls)[0] for controls in (["a", "b", "u"], ["a", "b"]))
    assert not found["settled"] and found["estimate"] == pytest.approx(held)
    assert found["lower"] < held < free - 0.3 < free < found["upper"]


def test_a_zero_that_rests_on_the_data_alone_is_not_settled():
    table = chain()
    found = tp.auto(table).effect("x", "z", details=True).iloc[0]
    slope = regression(table, "z", "x", [])[0]
    assert (found["estimate"], found["settled"], found["basis"]) == (0, False, "noise shape")
    assert found["lower"] == 0 < slope < found["upper"] and f"{slope:.3g}" in found["caution"]
    line = found["caution"].split("knowledge=")[1].split("]])")[0] + "]])"
    told = tp.auto(table[["z", "x"]], knowledge=eval(line)).effect("x", "z").iloc[0]
    assert told["settled"] and told["estimate"] == pytest.approx(slope)
    known = tp.auto(table, knowledge=tp.Knowledge([["z"], ["x"]])).effect("x", "z").iloc[0]
    assert known.tolist() == [0, 0, 0, True, ""]


def test_nor_is_one_that_rests_on_a_common_cause_that_may_lie_between():
    z, x, y = np.random.default_rng(0).exponential(size=(3, 3000))
    table = pd.DataFrame({"z": z, "x": x + z, "y": y + z})
    found = tp.auto(table).effect("x", "y").iloc[0]
    assert abs(found["estimate"]) < 0.06 and found["upper"] > 0.5 and not found["settled"]
    assert tp.auto(table, knowledge=tp.Knowledge([["z"], ["x"]])).effect("x", "y")["settled"].item()


def trial(n=1500, lift=0.04):
    rng = np.random.default_rng(3)
    treated, age, weight = rng.random(n) < 0.5, rng.uniform(20, 80, n), rng.normal(70, 9, n)
    cured = rng.random(n) < 0.7 - 0.006 * age + lift * treated
    labels = {"arm": np.where(treated, "Drug", "Control"), "health": np.where(cured, "Well", "Ill")}
    return pd.DataFrame(labels | {"age": age, "weight": weight})


def test_every_door_gives_the_same_answer_though_no_edge_is_drawn(tmp_path, cli):
    table = trial()
    result = tp.auto(table, knowledge=TRIAL)
    shares = (table["health"] == "Well").groupby(table["arm"]).mean()
    found, lift = result.effect("arm", "health", details=True), shares["Drug"] - shares["Control"]
    assert not result.adjacency[0].any() and found.columns.name == "health: Well = 1"
    assert found.loc["Drug", ["caution", "basis"]].tolist() == ["", "randomized"]
    assert found["estimate"].item() == pytest.approx(lift)
    arms = pd.concat([result.predict(do={"arm": arm}) for arm in ("Control", "Drug")])
    assert arms["health"].tolist() == pytest.approx(shares.tolist()) and arms["age"].nunique() == 1
    assert arms["arm"].tolist() == ["Control", "Drug"] and arms.columns.name == "health: Well = 1"
    lead = "If 'arm' is 'Drug' instead of 'Control', the share of rows where 'health' is 'Well' changes by"
    assert " ".join(result.summary().split()).startswith(f"Effect: {lead} {lift:.3g}")
    result.report(page := tmp_path / "fit.html")
    assert f"changes by {lift:.3g}" in page.read_text("utf-8")
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    saved = tmp_path / "fit.triopt"
    assert (
        f"by {lift:.3g}" in cli("auto", path, "--randomized", "arm", "--outcome", "health", "-o", saved).err
    )
    for flags, options in [([], {}), (["--by", "age", "--rows", path], {"by": "age", "rows": table})]:
        done = cli("effect", saved, "arm", "health", "--details", *flags)
        expected = result.effect("arm", "health", **options)
        assert "health: Well = 1" in done.err
        np.testing.assert_allclose(numbers(pd.read_csv(io.StringIO(done.out))), numbers(expected))


def failing(result, *checks):
    provenance = replace(
        result._fit.provenance, checks=tuple(Check(n, False, "", "Mend it.", columns=c) for n, c in checks)
    )
    return tp.Discovery(replace(result._fit, provenance=provenance), 0.0)


@pytest.mark.parametrize(
    ("check", "bears"),
    [
        (("independent noise", ()), False),
        (("outliers", ("weight",)), False),
        (("linear effects", ("age", "health")), False),
        (("outliers", ("health",)), True),
        (("independent rows", ()), True),
    ],
)
def test_a_trial_s_caution_lists_only_what_bears_on_it(check, bears):
    found = failing(tp.auto(trial(), knowledge=TRIAL), check).effect("arm", "health")
    assert found["caution"].item() == f"failed check: {check[0]}" * bears


def test_the_verdict_says_what_is_in_doubt_what_stands_and_what_to_do():
    result = tp.auto(chain() * [1, 2, 3, 4])
    local = " ".join(failing(result, ("outliers", ("y",))).summary().split())
    assert "doubt where it involves 'y'" in local and "That touches 1 edge ('m' -> 'y')" in local
    assert "No failed check touches 2 edges" in local
    assert "tiers=[['z'], ['x'], ['m'], ['y']]" in local
    whole = failing(result, ("outliers", ("y",)), ("independent rows", ())).summary()
    assert (
        "every edge" in whole
        and "under the failed check 'independent rows'" in whole
        and "tiers=" not in whole
    )


def test_with_hidden_factors_the_caution_gives_the_estimate_without_them():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((2000, 30)) + rng.standard_normal((2000, 1))).add_prefix("v")
    table["v1"] += table["v0"]
    found = tp.auto(table, knowledge=tp.Knowledge([["v0"], ["v1"]])).effect("v0", "v1").iloc[0]
    assert found["estimate"] == pytest.approx(1, abs=0.08)
    assert f"without the hidden factors it is {regression(table, 'v1', 'v0', [])[0]:.3g}" in found["caution"]


@pytest.mark.parametrize("knowledge", [None, tp.Knowledge([["z"], ["x"], ["y"]])])
@pytest.mark.parametrize("how", ["drawn", "fixed", "pushed"])
def test_an_experiment_removes_confounding(how, knowledge):
    rng, n = np.random.default_rng(0), 4000
    arm, (hidden, z, e, f, g) = np.repeat(["control", "x"], n // 2), rng.standard_normal((5, n))
    usual = z + hidden + e
    x = np.where(arm == "x", {"drawn": 1.4 * g, "fixed": 3.0, "pushed": usual + 3}[how], usual)
    table = pd.DataFrame({"arm": arm, "z": z, "x": x, "y": 0.5 * x + 0.8 * hidden + f})
    result = tp.auto(table, experiments="arm", knowledge=knowledge)
    found = result.effect("x", "y", confidence=0.99, details=True).iloc[0]
    assert 0.4 < found["lower"] < 0.5 < found["upper"] < 0.6 and found["settled"]
    assert found["basis"] == "experiment" and "hidden" not in found["caution"]
    if how == "drawn":
        halves = result.effect("x", "y", by="half", rows=table.assign(half=np.arange(n) % 2))
        assert halves["estimate"].tolist() == pytest.approx([0.5, 0.5], abs=0.08)
