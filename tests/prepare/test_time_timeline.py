"""The order of the rows and their skipped steps, by a clock."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from oracles import allow_warnings, named_edges, prepared
from triopt_plugin._base.errors import DataWarning
from triopt_plugin._data import input as base
from triopt_plugin._data import source as sources

DAYS = pd.date_range("2010", periods=300)


def ads_and_sales(length, seed=0):
    rng = np.random.default_rng(seed)
    ads = lfilter([1], [1, -0.3], rng.normal(size=length))
    sales = lfilter([1], [1, -0.3], 0.8 * np.r_[0, ads[:-1]] + rng.normal(size=length))
    return pd.DataFrame({"ads": ads, "sales": sales})


def lagged(table, **options):
    """Return the rows that would be fitted, and the plan's steps."""
    source = prepared(table, **{"lags": 2, "trend": False, "seasons": False} | options)
    return np.vstack([values for values, _ in source.coded_rows()]), source.plan.steps()


def shifted(table):
    return pd.concat([table.shift(lag) for lag in range(3)], axis=1)


CLOCKS = {
    "days": DAYS,
    "periods": DAYS.to_period("D"),
    "dates": pd.Index(DAYS.date),
    "durations": DAYS - DAYS[0],
    "text": DAYS.strftime("%b %d, %Y"),
    "working days": pd.bdate_range("2010", periods=300),
    "office hours": pd.date_range(
        "2010-01-04 09:30", periods=300, freq=pd.offsets.BusinessHour(1, start="09:30", end="17:30")
    ),
    "weeks": pd.date_range("2010", periods=300, freq="W"),
    "four weeks": pd.date_range("2010", periods=300, freq="28D"),
    "month ends": pd.date_range("1990", periods=300, freq="BME"),
    "quarters": pd.period_range("1940", periods=300, freq="Q"),
    "years": pd.Index(1700 + np.arange(300), name="year"),
    "hours in a zone": pd.date_range("2021-10-25", periods=300, freq="h", tz="Europe/Berlin"),
    "days in a zone": pd.date_range("2021-02-25", periods=300, tz="Europe/London"),
    "a logger that jitters": DAYS[0] + pd.to_timedelta(60 * np.arange(300) + np.arange(300) ** 2 % 7, "s"),
    "milliseconds": pd.date_range("2010", periods=300, freq="10ms"),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_shuffled_rows_with_skipped_steps_get_the_lags_of_the_full_series(name):
    table, rng = ads_and_sales(300), np.random.default_rng(1)
    kept = np.sort(np.r_[0, 1, rng.choice(np.arange(2, 300), 250, replace=False)])
    rows, steps = lagged(table.set_axis(CLOCKS[name]).iloc[rng.permutation(kept)])
    np.testing.assert_array_equal(rows, shifted(table.loc[kept].reindex(table.index)).loc[kept[2:]])
    assert not any(isinstance(step, DataWarning) for step in steps)


@pytest.mark.parametrize("way", [1, -1], ids=["forwards", "backwards"])
@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2021-10-30", periods=300, freq="15min", tz="Europe/Berlin").tz_localize(None),
        pd.date_range("2021-11-01", periods=300, freq="h", tz="America/Chicago").strftime("%d.%m.%Y %H:%M"),
        pd.date_range("2021", periods=300, freq="30min").strftime("%H:%M"),
    ],
    ids=["quarters of the hour that comes twice", "that hour", "times of day"],
)
def test_a_wall_clock_may_start_again(times, way):
    table = ads_and_sales(300)
    rows, steps = lagged(table.assign(when=times)[::way])
    np.testing.assert_array_equal(rows, shifted(table)[2:])
    assert not any(isinstance(step, DataWarning) for step in steps)


def test_a_date_and_a_time_of_day_make_one_clock():
    table, hours = ads_and_sales(300), pd.date_range("2010", periods=300, freq="h")
    split = table.assign(day=hours.date, at=hours.strftime("%H:%M")).sample(frac=1, random_state=0)
    for time in (None, ["day", "at"]):
        np.testing.assert_array_equal(lagged(split, time=time)[0], shifted(table)[2:])


@pytest.mark.parametrize(
    ("step", "parts"), [("QS", ["year", "quarter"]), ("h", ["year", "month", "day", "hour"])]
)
def test_a_date_may_be_spread_over_columns(step, parts):
    table, times = ads_and_sales(300), pd.date_range("1930-12-25", periods=300, freq=step)
    split = table.assign(**{part: getattr(times, part) for part in parts})[::-1]
    for time in (None, parts):
        np.testing.assert_array_equal(lagged(split, time=time)[0][:, :2], table[2:])


def test_dates_that_are_few_or_unreadable_move_no_row():
    table = ads_and_sales(300)
    for dates, doubted in ((pd.Series(DAYS[:20]), False), ([f"{k}. Mär" for k in range(300)], True)):
        rows, steps = lagged(table.assign(date=dates))
        np.testing.assert_array_equal(rows, shifted(table)[2:])
        assert any(isinstance(step, DataWarning) for step in steps) == doubted


@pytest.mark.parametrize("form", ["column", "index", "labels", "dask", "dask index"])
def test_each_group_is_put_in_order(form):
    shops = [ads_and_sales(100, k).assign(shop=k, when=DAYS[7 * k :][:100]) for k in range(3)]
    table, time = pd.concat(shops, ignore_index=True)[::-1], "when"
    if form == "labels":
        time = table.pop("when").to_numpy()
    table = table.set_index("when") if "index" in form else table
    table = dd.from_pandas(table, npartitions=4, sort=False) if "dask" in form else table
    expected = np.vstack([shifted(shop[["ads", "sales"]])[2:] for shop in shops[::-1]])
    np.testing.assert_array_equal(lagged(table, groups="shop", time=time)[0], expected)


def test_a_row_with_no_date_is_a_gap_and_the_others_keep_their_names():
    table = ads_and_sales(300).assign(when=DAYS.astype(str))
    table.loc[100, "when"] = "unknown"
    source = prepared(table[::-1], lags=1)
    rows = np.vstack([values for values, _ in source.coded_rows()])
    assert np.argwhere(np.isnan(rows)).tolist() == [[99, 2], [99, 3]]
    assert source.name_rows(np.array([0, 99])) == ["row 298", "row 198"]


def test_half_of_the_days_give_the_weight_of_all():
    table = ads_and_sales(3000).assign(date=pd.date_range("2015", periods=3000))
    result = tp.auto(table[np.random.default_rng(0).random(3000) < 0.5], lags="auto")
    assert named_edges(result) == {("ads[t-1]", "ads"), ("ads[t-1]", "sales"), ("sales[t-1]", "sales")}
    assert result.total_effect("ads[t-1]", "sales") == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%SZ", "%b %d, %Y"])
def test_a_file_that_runs_backwards_is_fitted_or_refused(cli, tmp_path, monkeypatch, form):
    table = ads_and_sales(300)
    table.assign(Date=DAYS.strftime(form))[::-1].to_csv(path := tmp_path / "sales.csv", index=False)
    monkeypatch.setattr(base, "HELD_CELLS", 0)
    assert set(cli("auto", path, "--lags", 1).edges()) == named_edges(tp.auto(table, lags=1))
    monkeypatch.setattr(sources, "free_bytes", lambda: 1000)
    assert "Sort the table from old to new" in cli("auto", path, "--lags", 1, "--time", "Date").err


def test_repeated_dates_stay_and_name_the_groups(cli, tmp_path):
    shops = [ads_and_sales(100, k).assign(date=DAYS[:100], shop=k // 2, item="ab"[k % 2]) for k in range(4)]
    table = pd.concat(shops).sort_values("date", kind="stable")
    rows, steps = lagged(table)
    np.testing.assert_array_equal(rows[:, :2], table[["ads", "sales"]][2:])
    assert "Give groups=['shop', 'item']." in " ".join(steps)
    table[table["item"] == "a"].to_csv(path := tmp_path / "shops.csv", index=False)
    assert "Give --groups shop." in cli("auto", path, "--lags", 1).err


def test_uneven_steps_are_doubted_and_a_date_of_birth_moves_no_row():
    table = ads_and_sales(300)
    times = DAYS[0] + pd.to_timedelta(np.random.default_rng(0).exponential(size=300).cumsum(), "h")
    rows, steps = lagged(table.assign(when=times)[::-1])
    np.testing.assert_array_equal(rows, shifted(table)[2:])
    assert any(isinstance(step, DataWarning) and "uneven" in step for step in steps)
    rows, steps = lagged(table.assign(born=np.random.default_rng(0).permutation(times)))
    np.testing.assert_array_equal(rows, shifted(table)[2:])
    assert "name it with time=" in " ".join(steps)
    np.testing.assert_array_equal(lagged(table.set_axis(DAYS[::-1]), time=False)[0], shifted(table)[2:])


def test_dates_that_could_be_in_two_orders_are_named():
    dates = [f"{day:02}/{month:02}/2020" for day in range(1, 13) for month in range(1, 13)]
    steps = lagged(ads_and_sales(144).assign(when=dates).sample(frac=1, random_state=0), time="when")[1]
    assert any(isinstance(step, DataWarning) and "ambiguous" in step for step in steps)


def test_a_table_with_dates_is_told_when_it_needs_lags():
    table = ads_and_sales(600).assign(date=pd.date_range("2015", periods=600)).sample(frac=1, random_state=0)
    with pytest.warns(tp.TriOptWarning, match='Give lags="auto"'):
        tp.auto(table)
    tp.auto(table.assign(date=np.sort(table["date"])))


def test_a_calendar_column_in_the_first_tier_has_no_cause():
    table = ads_and_sales(600).assign(month=np.arange(600) % 12 + 1)
    table["ads"] += table["month"]
    knowledge = tp.Knowledge([["month"], ["ads", "sales"]])
    with pytest.warns(tp.TriOptWarning):
        edges = named_edges(tp.auto(table, lags=1, knowledge=knowledge))
    assert ("month", "ads") in edges
    assert "month" not in {target for _, target in edges}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": "dat"}, "Did you mean 'date'"),
        ({"time": "note"}, "cannot be read as times"),
        ({"time": np.zeros(300)}, "does not change"),
        ({"time": DAYS[:200]}, "200 labels for 300 rows"),
        ({"trend": "yes"}, "trend must be"),
        ({"seasons": [1]}, "seasons must list"),
        ({"seasons": [200]}, "do not cover it twice"),
        ({"seasons": "day"}, "shorter steps"),
        ({"time": "date", "experiments": "note"}, "experiments= and time= cannot"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.auto(ads_and_sales(300).assign(date=DAYS, note="none"), **arguments)


@allow_warnings
def test_a_counter_under_any_name_has_no_cause():
    rng, (unit, visit) = np.random.default_rng(0), np.divmod(np.arange(240), 6)
    table = pd.DataFrame({"unit": unit, "rate": visit / 2 + rng.normal(size=240), "sitting": visit})
    result = tp.auto(table, groups="unit", lags=1, trend=False)
    assert ("sitting", "rate") in named_edges(result)
    assert all(target != "sitting" for _, target in named_edges(result))
