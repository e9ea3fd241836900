"""`auto` leaves out what is no variable, codes what can be coded, and says so."""

import subprocess
import sys
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch

import triopt_plugin as tp
from oracles import allow_warnings, named_edges
from triopt_plugin._prepare.prepared import Prepared
from triopt_plugin._prepare.survey import survey


def steps(result):
    return "\n".join(result._provenance.steps)


def assert_same_fit(result, expected):
    assert result.columns == expected.columns
    np.testing.assert_allclose(result.weights, expected.weights, atol=1e-6)


@pytest.fixture
def messy(lopsided):
    table, rows = lopsided[0], np.arange(3000)
    clutter = {
        "total": table["rain"] + table["sun"],
        "id": rows + 1,
        "day": pd.date_range("2001-01-01", periods=3000),
        "name": [f"plot {k}" for k in rows],
        "blank": np.nan,
        "farm": np.array(["north", "south", "east"])[rows % 3],
        "flat": 7.0,
    }
    return pd.concat([pd.DataFrame(clutter), table], axis=1).assign(twin=table["soil"])


FORMS = {
    "pandas": lambda t: t,
    "objects": lambda t: t.astype(object),
    "arrow types": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "lazy": lambda t: pl.from_pandas(t).lazy(),
    "arrow": pa.table,
    "dask": lambda t: dd.from_pandas(t, npartitions=7),
}


@pytest.mark.parametrize("form", FORMS)
def test_clutter_gives_the_clean_tables_edges(lopsided, messy, form):
    before = messy.copy()
    result = tp.auto(FORMS[form](messy))
    assert_same_fit(result, tp.auto(lopsided[0]))
    for said in (
        "'total': a linear function of 'rain', 'sun'",
        "'id': a row number",
        "'day': dates",
        "'name': names or free text",
        "'blank': empty",
        "'farm': a category that would have no edges. To fit it all the same, use categories=True",
        "'flat': constant",
        "'twin': a copy of 'soil'",
    ):
        assert f"Left out {said}" in steps(result)
        assert said[:14] in " ".join(result.summary().split())
    pd.testing.assert_frame_equal(messy, before)


@pytest.mark.parametrize("form", [np.asarray, torch.tensor, lambda x: da.from_array(x, (700, 4)), tp.Moments])
def test_arrays_and_moments_lose_their_sums_and_constants(lopsided, form):
    clean = lopsided[0].to_numpy()
    result = tp.auto(
        form(np.column_stack([clean, clean.mean(axis=1), np.ones(3000), clean[:, 0] * 1.8 + 32]))
    )
    assert_same_fit(result, tp.auto(form(clean)))
    assert all(f"Left out 'X{j}'" in steps(result) for j in (6, 7, 8))


@pytest.mark.parametrize("seed", range(4))
def test_a_total_goes_and_not_its_parts_wherever_it_stands(lopsided, seed):
    table = lopsided[0].assign(all=lambda t: t.sum(axis=1), wet=lambda t: (t["rain"] + t["soil"]) / 2)
    result = tp.auto(table.iloc[:, np.random.default_rng(seed).permutation(7)])
    assert set(result.columns) == set(lopsided[0])


def test_many_sums_are_all_found():
    table = tp.simulate(500, 30)[0]
    assert len(tp.auto(np.hstack([table, table[:, :15] + table[:, 15:]])).columns) == 30


@allow_warnings
def test_copies_are_found_with_fewer_rows_than_columns():
    table = tp.simulate(20, 30)[0]
    assert "'X31': a copy of 'X4'" in steps(tp.auto(np.column_stack([table, table[:, 3]])))


ROWS = np.arange(300)
SHUFFLED = np.random.default_rng(0).permutation(300)
VARIABLES = {
    "sorted": np.sort(np.random.default_rng(1).standard_normal(300)),
    "income": np.sort(SHUFFLED**2),
    "visits": np.random.default_rng(2).poisson(3, 300),
    "price_index": SHUFFLED * 3,
    "year": 1700 + ROWS,
    "X9": 1701 + ROWS,
    "dose_mg": ROWS,
    "score": SHUFFLED + 1,
    "NO": SHUFFLED % 40,
    "ID": SHUFFLED / 7,
    "acid": SHUFFLED,
    "late": np.where(ROWS < 200, 0, SHUFFLED),
    "broken run": np.where(ROWS < 299, ROWS, 5),
}
LABELS = {
    "Unnamed: 0": ROWS,
    "X9": ROWS + 1,
    "customer": ROWS + 5001,
    "PatientID": SHUFFLED * 7,
    "site_id": ROWS % 9,
    "case": SHUFFLED * 3,
    "start date": 20240101 + ROWS % 28,
    "when": [f"{1 + k % 2}/3/2020" for k in ROWS],
    "code": [str(k) for k in ROWS],
    "lists": [[k] for k in ROWS],
    "month": pd.period_range("2000-01", periods=300, freq="M"),
}


def kept(table):
    return survey(table).columns


@pytest.mark.parametrize("name", VARIABLES)
def test_a_measurement_is_not_taken_for_a_label(lopsided, name):
    assert name in kept(lopsided[0][:300].assign(**{name: VARIABLES[name]}))


@pytest.mark.parametrize("name", LABELS)
def test_a_label_is_left_out(lopsided, name):
    assert kept(lopsided[0][:300].assign(**{name: LABELS[name]})) == list(lopsided[0])


@pytest.mark.parametrize("seed", range(10))
def test_no_clean_table_loses_a_column(seed):
    rng = np.random.default_rng(seed)
    table = tp.simulate(int(rng.integers(15, 400)), 8, seed=seed)[0] * 10.0 ** rng.integers(1, 5, 8)
    table = np.round(table[np.argsort(table[:, 0])])
    assert len(kept(table)) == 8


@allow_warnings
@pytest.mark.parametrize("form", ["pandas", "arrow types", "polars", "arrow", "dask"])
def test_text_and_ordered_categories_become_numbers(lopsided, form):
    table, levels = lopsided[0], ["poor", "fair", "good"]
    wet, grade = table["rain"] + table["idle"] > 0, pd.qcut(table["sun"] + table["idle"], 3, labels=levels)
    text = table.assign(wet=np.where(wet, "Yes", np.resize(["no", " no", "N"], 3000)), grade=grade)
    text["idle"] = table["idle"].map(repr)
    text = FORMS[form](text)
    result = tp.auto(text.cast({"grade": pl.Enum(levels)}) if form == "polars" else text)
    assert_same_fit(result, tp.auto(table.assign(wet=wet * 1.0, grade=grade.cat.codes)))
    assert "Read 'wet' as 0 for 'no' and 1 for 'Yes'" in steps(result)
    assert "two values" not in str(result._provenance.notes)


def test_a_third_level_far_down_is_seen(lopsided):
    table = lopsided[0].assign(kind=["a", "b"] * 1499 + ["a", "c"])
    assert "Merged 'c', with fewer than 15 rows each, into 'b or c'" in steps(tp.auto(table, categories=True))


def test_a_duration_is_a_measurement(lopsided):
    table = lopsided[0]
    assert_same_fit(tp.auto(table.assign(sun=pd.to_timedelta(table["sun"], "s"))), tp.auto(table))


def test_numbers_with_a_stray_word_are_not_lost_silently(lopsided):
    table = lopsided[0].astype({"idle": object})
    table.loc[2500, "idle"] = "<0.1"
    with pytest.warns(tp.TriOptWarning, match="Left out 'idle': numbers mixed with text such as '<0.1'"):
        tp.auto(table)


def test_nothing_to_fit_says_why():
    with pytest.raises(tp.InputError, match="No column is left.*'a': constant"):
        tp.auto(pd.DataFrame({"a": [1] * 5, "b": list("vwxyz")}))
    for rows in (0, 2):
        with pytest.raises(tp.InputError, match="Too few rows"):
            tp.auto(pd.DataFrame(np.eye(2))[:rows])


def test_knowledge_follows_the_columns_that_stay(messy):
    idle, sun = (messy.columns.get_loc(name) for name in ("idle", "sun"))
    result = tp.auto(messy, knowledge=tp.Knowledge([[1], [6]], required=[(idle, sun)]))
    assert ("idle", "sun") in named_edges(result)
    assert "Ignored the knowledge about 'id', 'flat'" in steps(result)
    with pytest.raises(tp.InputError, match="Did you mean 'rain'"):
        tp.auto(messy, knowledge=tp.Knowledge([["rian"]]))


def test_integer_labels_stay_labels_when_a_column_goes(lopsided):
    table = lopsided[0].assign(flat=1.0).set_axis([5, 4, 3, 2, 1, 0], axis=1)
    assert (3, 1) in named_edges(tp.auto(table, knowledge=tp.Knowledge(required=[(3, 1)])))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_a_clean_table_is_not_copied(form):
    table = form(np.random.default_rng(0).standard_normal((20_000, 100)))
    tracemalloc.start()
    source = Prepared(survey(table))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 100 * 8 / 20
    assert np.shares_memory(next(source.inner.blocks()), np.asarray(table))


def test_preparing_an_array_does_not_import_pandas():
    script = (
        "import sys, numpy as np, triopt_plugin as tp\n"
        "from triopt_plugin._prepare.survey import survey\n"
        "survey(np.column_stack([np.random.rand(50, 3), np.arange(50)]))\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
