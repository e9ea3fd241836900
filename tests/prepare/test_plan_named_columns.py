"""A column that knowledge names stays in the fit, and the others say how they could."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings


@pytest.fixture
def trial():
    """A name was drawn for each letter, and tells its race."""
    rng = np.random.default_rng(0)
    name, age = rng.integers(8, size=800), rng.normal(size=800)
    return pd.DataFrame(
        {
            "name": np.array(list("abcdefgh"))[name],
            "race": np.where(name < 4, "Black", "White"),
            "age": age,
            "reply": 0.5 * (name >= 4) + age + rng.normal(size=800),
        }
    )


def left_out(result):
    return result._fit.encoding["left_out"]


@allow_warnings
@pytest.mark.parametrize(
    "knowledge",
    [tp.Knowledge(randomized=["race"]), tp.Knowledge([["age"], [1], ["name", "reply"]])],
    ids=["design", "an earlier tier"],
)
def test_a_category_that_determines_a_named_column_goes(trial, knowledge):
    result = tp.auto(trial, knowledge=knowledge, categories=True)
    assert result.columns == ["race", "age", "reply"]
    assert "it repeats what 'race' says" in left_out(result)["name"]


@allow_warnings
@pytest.mark.parametrize("factor", [1, 12], ids=["copy", "multiple"])
def test_of_two_that_repeat_each_other_the_named_one_stays(trial, factor):
    table = trial[["age", "reply"]].assign(months=factor * trial["age"])
    assert tp.auto(table).columns == ["age", "reply"]
    assert tp.auto(table, knowledge=tp.Knowledge(forbidden=[("reply", "months")])).columns == [
        "reply",
        "months",
    ]
    with pytest.raises(tp.InputError, match="needs 'months'.*of 'age'"):
        tp.auto(table, knowledge=tp.Knowledge(outcomes=["age", "months"]))


@allow_warnings
@pytest.mark.parametrize("untreated", ["a control", "the control"], ids=["first level", "last level"])
def test_a_treatment_keeps_every_level(trial, untreated):
    arm, form = np.random.default_rng(1).integers(3, size=(2, 800))
    table = trial[["age", "reply"]].assign(
        arm=np.array([untreated, "high", "low"])[arm],
        form=np.where(arm == 0, "nothing", np.array(["pill", "syrup", "shot"])[form]),
    )
    result = tp.auto(table, knowledge=tp.Knowledge(randomized=["arm"]), categories=True)
    assert result.columns == ["age", "reply", "arm"]
    assert len(result.effect("arm", "reply")) == 2


def test_a_named_category_is_a_node_though_it_has_no_edge(trial):
    table = trial[["age", "reply"]].assign(arm=np.resize(["a", "b", "c"], 800))
    table["arm"] = np.random.default_rng(1).permutation(table["arm"])
    assert "name it in knowledge=" in left_out(tp.auto(table))["arm"]
    assert "arm" in tp.auto(table, knowledge=tp.Knowledge([["arm"], ["reply"]])).columns
    assert "arm" in tp.auto(table, knowledge=tp.Knowledge(randomized=["arm"]), categories=False).columns


def test_tiers_may_list_what_cannot_be_fitted_but_the_design_may_not(trial):
    table = trial[["age", "reply"]].assign(id=np.arange(800), flat=1, note=[f"n{k}" for k in range(800)])
    listed = tp.auto(table, knowledge=tp.Knowledge([["id", "flat", "note", "age"], ["reply"]]))
    assert listed.columns == ["age", "reply"]
    for name, reason in (("flat", "constant"), ("note", "800 levels")):
        with pytest.raises(tp.InputError, match=f"needs '{name}'.*{reason}"):
            tp.auto(table, knowledge=tp.Knowledge(randomized=[name]))
    with pytest.raises(tp.InputError, match="labels the rows for groups="):
        tp.auto(trial, groups="race", knowledge=tp.Knowledge(randomized=["race"]))


def test_the_past_of_an_outcome_may_still_be_a_cause():
    noise = np.random.default_rng(0).normal(size=(800, 2))
    table = pd.DataFrame({"dose": noise[:, 0] + np.roll(noise[:, 1], 1), "pain": noise[:, 1]})
    result = tp.auto(table, lags=1, knowledge=tp.Knowledge(outcomes=["pain"]))
    assert result.total_effect("pain[t-1]", "dose") == pytest.approx(1, abs=0.1)


def test_a_ticked_box_says_how_to_count_its_blanks(trial):
    table = trial[["age", "reply"]].assign(box=np.where(trial["age"] > 0, "x", None))
    assert "--levels box=,x" in left_out(tp.auto(table))["box"]
