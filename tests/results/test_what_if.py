"""``predict`` and ``explain``, against tables that are drawn again with the same noise."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from results.test_effects import FIELD_TIERS, field


@pytest.fixture(scope="module")
def result():
    return tp.auto(field(20_000), knowledge=FIELD_TIERS)


def test_means_under_an_intervention(result):
    predicted = result.predict(do={"watering": 9})
    assert list(predicted) == result.columns
    np.testing.assert_allclose(predicted.iloc[0], field(20_000, watering=9).mean(), rtol=0.003)
    np.testing.assert_allclose(result.predict().iloc[0], field(20_000).mean())


def test_each_row_keeps_its_own_noise(result):
    rows, doses = field(50, seed=1).set_axis(range(100, 150)), np.linspace(0, 9, 50)
    predicted = result.predict(
        rows[["rain", "soil", "watering", "harvest"]].assign(note="x"), do={"watering": doses}
    )
    pd.testing.assert_frame_equal(
        predicted, field(50, seed=1, watering=doses).set_axis(rows.index), atol=0.15
    )
    pd.testing.assert_frame_equal(result.predict(rows), rows)


def test_a_set_column_blocks_the_paths_through_it(result):
    both = result.predict(do={"watering": 0, "soil": 10})
    assert both["harvest"].item() == pytest.approx(15, abs=0.3)


def test_a_gap_gets_its_mean_given_the_rest_of_the_row(result):
    table = field(20_000)
    design = table.drop(columns="soil").assign(one=1)
    expected = design[:5] @ np.linalg.lstsq(design, table["soil"])[0]
    np.testing.assert_allclose(result.predict(table[:5].assign(soil=np.nan))["soil"], expected)


def test_explain_finds_the_column_that_was_pushed(result):
    row = field(20_000).mean() + pd.Series({"rain": 0, "watering": 6, "soil": 4.8, "harvest": 7.2})
    parts = result.explain(row, "harvest")
    assert parts.index[0] == "watering" and parts["std_residual"].iloc[0] == pytest.approx(6, abs=0.1)
    assert parts["contribution"].tolist() == pytest.approx([7.2, 0, 0, 0], abs=0.1)
    assert parts["contribution"].sum() == pytest.approx(7.2)


def test_a_prediction_that_rests_on_an_open_direction_warns():
    with pytest.warns(tp.AssumptionWarning, match="does not settle .* 'watering'"):
        tp.auto(field()).predict(do={"watering": 1})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.predict(do=["rain"]), "do must map"),
        (lambda r: r.predict(do={"snow": 1}), "not a column"),
        (lambda r: r.predict(do={"rain": "much"}), "'rain'"),
        (lambda r: r.predict(do={"rain": np.inf}), "infinite"),
        (lambda r: r.predict(field(3), do={"rain": [1, 2]}), "2 values of 'rain' for 3 rows"),
        (lambda r: r.explain(field(3), "soil"), "one row"),
    ],
)
def test_bad_questions(result, ask, message):
    with pytest.raises(tp.InputError, match=message):
        ask(result)


def test_a_series_is_matched_by_its_index(result):
    rows = field(5)
    pd.testing.assert_frame_equal(result.predict(rows, do={"rain": rows["rain"].sort_values()}), rows)
    pd.testing.assert_frame_equal(result.predict(rows[3:], do={"rain": rows["rain"]}), rows[3:])
    with pytest.raises(tp.InputError, match="by its index"):
        result.predict(rows, do={"rain": rows["rain"].set_axis(range(1, 6))})


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
def test_levels_go_in_and_come_out_as_the_table_has_them():
    rng = np.random.default_rng(0)
    steps, sizes, pets = (
        rng.integers(4, size=3000),
        rng.integers(3, size=3000),
        rng.choice(["Cat", "Dog"], 3000),
    )
    table = pd.DataFrame({"pet": pets, "y": steps + sizes + rng.standard_normal(3000)})
    table["dose"] = pd.Categorical.from_codes(steps, [0, 10, 20, 50], ordered=True)
    table["size"] = pd.Categorical.from_codes(sizes, ["S", "M", "L"], ordered=True)
    fit = tp.auto(table, knowledge=tp.Knowledge(outcomes=["y"]))
    assert fit.predict(table[:9]).to_numpy().tolist() == table[:9].to_numpy().tolist()
    between = fit.predict(do={"dose": 35, "size": "L"}).iloc[0]
    assert (between["dose"], between["size"]) == (35, "L") and between["y"] == pytest.approx(4.5, abs=0.1)
    for name, value in [("dose", 60), ("size", 1), ("pet", "Fish")]:
        with pytest.raises(tp.InputError, match="has no level"):
            fit.predict(do={name: value})


def test_an_unknown_group_warns():
    table = field().assign(farm=np.arange(2000) % 4)
    fit = tp.auto(table, groups="farm", knowledge=FIELD_TIERS)
    with pytest.warns(tp.AssumptionWarning, match="none of the fit's groups"):
        fit.predict(table[:3].assign(farm=9), do={"watering": 1})


def test_rows_may_be_anndata():
    anndata = pytest.importorskip("anndata")
    table = field().assign(farm=np.arange(2000) % 4).rename(index=str)
    table["soil"] += table["farm"]
    cells = anndata.AnnData(table.drop(columns="farm"), obs=table[["farm"]])
    fit = tp.auto(cells, groups="farm", knowledge=FIELD_TIERS)
    found, expected = (fit.predict(rows[:4], do={"watering": 1}) for rows in (cells, table))
    pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(fit.explain(cells[7], "harvest"), fit.explain(table.iloc[7], "harvest"))
