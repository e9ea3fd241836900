"""Rows that are given to a finished fit are read as its table was."""

import io
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from containers import ALL, mixed_table, with_categories
from released import surface
from triopt_plugin._api.auto import prepare
from triopt_plugin._fit.options import Options
from triopt_plugin._prepare.given_rows import GivenRows
from triopt_plugin._prepare.options import TableOptions
from triopt_plugin._prepare.plan import coded_rows

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
OPTIONS = {"groups": "shop", "lags": 1, "categories": True}


def answers(fit, rows):
    return [
        fit.predict(rows, do={"x": 1}).reset_index(drop=True),
        fit.explain(rows, "y"),
        *(fit.effect("x", "y", by=by, rows=rows).reset_index(drop=True) for by in ("side", "price")),
    ]


@cache
def fitted(seed):
    table = with_categories(mixed_table(seed))
    knowledge = tp.Knowledge([["side", "open", "kind", "size", "price", "wait"], ["x"], ["y"]])
    fit = tp.auto(table, knowledge=knowledge, factors=0, effort=0, **OPTIONS)
    return table, fit, answers(fit, table)


def respelt(table):
    shouted = {name: " " + table[name].astype("string").str.upper() for name in ("side", "kind", "size")}
    words = table["open"].map({True: "ja", False: "Nein"}).fillna("-")
    return table.assign(**shouted, open=words, shop=table["shop"].map("{:.1f}".format))


OTHERWISE = {
    "text": lambda table: pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype=str),
    "respelt": respelt,
    "seconds": lambda table: table.assign(wait=table["wait"].dt.total_seconds().astype(str)),
    "UTC": lambda table: table.assign(when=table["when"].dt.tz_convert("UTC")),
    "UTC as text": lambda table: table.assign(when=table["when"].dt.tz_convert(None).astype(str) + "Z"),
    "in the index": lambda table: table.set_index(["shop", "when"]),
    "more columns": lambda table: table.iloc[:, ::-1].assign(note="x", born=pd.Timestamp("1990")),
}


@pytest.mark.parametrize(("seed", "form"), [(k % 2, name) for k, name in enumerate(ALL | OTHERWISE)])
def test_the_fits_own_rows_give_the_same_answers_in_any_form(seed, form):
    table, fit, expected = fitted(seed)
    for found, right in zip(answers(fit, (ALL | OTHERWISE)[form](table)), expected, strict=True):
        pd.testing.assert_frame_equal(found, right)


@pytest.mark.parametrize("naive", [False, True])
def test_the_fits_own_rows_become_the_numbers_that_were_fitted(naive):
    """With no zone, only rows in order can tell the two hours apart that share a time."""
    table = mixed_table(0).drop(columns="kind")
    if naive:
        table = table.sort_values("when").assign(when=lambda own: own["when"].dt.tz_localize(None))
    plan = prepare(table, None, TableOptions("shop", 2), Options(refine="auto"))
    (read,) = coded_rows(plan)
    rows = GivenRows(tp.auto(table, groups="shop", lags=2, effort=0)._model.encoder, table)
    order = np.arange(len(table)) if plan.timeline.order is None else plan.timeline.order
    assert plan.time_effects and not read.used.all()
    np.testing.assert_allclose((rows.terms - rows._time_offsets())[order[read.used]], read.values, atol=1e-9)


@pytest.mark.parametrize("absent", ["when", "shop", "price"])
def test_a_column_that_the_answer_needs_is_refused_by_name(absent):
    table, fit, _ = fitted(0)
    rows = table.drop(columns=absent)
    for ask in (
        fit.predict,
        lambda own: fit.explain(own, "y"),
        lambda own: fit.effect("x", "y", by="side", rows=own),
    ):
        with pytest.raises(tp.InputError, match=f"rows lack .*'{absent}'"):
            ask(rows)


def test_a_what_if_on_complete_rows_needs_neither_date_nor_group():
    table, fit, _ = fitted(0)
    rows = table.dropna()
    bare, whole = (fit.predict(own, do={"x": 1})["y"] for own in (rows.drop(columns=["when", "shop"]), rows))
    pd.testing.assert_series_equal(bare, whole)


@pytest.mark.parametrize("case", ["index", "beside", "unreadable", "lags alone"])
def test_subgroups_refuse_rows_that_cannot_be_placed_in_time(case):
    table = mixed_table(0).query("shop == 7")[["when", "side", "x", "y"]]
    bare = table.drop(columns="when")
    data, options, rows = {
        "index": (table.set_index("when").rename_axis(None), {}, bare),
        "beside": (bare, {"time": table["when"]}, bare),
        "unreadable": (table, {}, table.assign(when="soon")),
        "lags alone": (table, {"seasons": False, "trend": False}, bare),
    }[case]
    fit = tp.auto(data, lags=1, knowledge=tp.Knowledge([["side"], ["x"], ["y"]]), **options)
    with pytest.raises(tp.InputError, match="by= needs each row's time"):
        fit.effect("x", "y", by="side", rows=rows)
    if case == "index":
        found = fit.effect("x", "y", by="side", rows=ALL["polars"](data.reset_index()))
        pd.testing.assert_frame_equal(found, fit.effect("x", "y", by="side", rows=data))


@pytest.mark.parametrize("label", ["when", "shop"])
def test_subgroups_leave_out_the_rows_that_the_fit_would(label):
    table, fit, _ = fitted(0)
    lost = table.index % 5 == 0
    for cells in (table[label].mask(lost), table[label].astype(str).mask(lost, "NA")):
        found = fit.effect("x", "y", by="side", rows=table.assign(**{label: cells}))
        pd.testing.assert_frame_equal(found, fit.effect("x", "y", by="side", rows=table[~lost]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": "much"}, "'x' takes a number; got 'much'"),
        ({"wait": "long"}, "'wait' takes a number"),
        ({"x": pd.Timestamp("2024")}, "'x' takes a number"),
        ({"kind": "tee"}, "Did you mean 'tea'"),
        ({"side": "yes"}, "'side' has no level 'yes'"),
    ],
)
def test_a_cell_that_the_table_could_not_have_had_is_refused(change, message):
    table, fit, _ = fitted(0)
    with pytest.raises(tp.InputError, match=message):
        fit.predict(table[:3].assign(**change))


def test_a_needed_name_that_is_repeated_is_refused():
    table, fit, _ = fitted(0)
    with pytest.raises(tp.InputError, match="repeated: 'x'"):
        fit.predict(pd.concat([table, table["x"]], axis=1))


@pytest.mark.parametrize(
    "path", sorted(Path(surface.__file__).parent.glob("*/[cl]a*.triopt")), ids=lambda path: path.stem
)
def test_fits_of_earlier_releases_read_rows_in_any_container(path):
    fit = tp.load(path)
    rows = pd.DataFrame(tp.simulate(2000, 12, degree=1, seed=1, **surface.SKEWED)[0]).add_prefix("v")
    rows = surface.AUTO_FITS[path.stem][1](rows)[:20]
    for form in (rows, rows.astype(str), ALL["polars"](rows), ALL["tuples"](rows)):
        found = fit.predict(form)
        assert found[list(rows)].to_numpy().tolist() == rows.to_numpy().tolist()
        if path.stem == "lags":
            assert found["v1[t-1]"][1:].tolist() == rows["v1"][:-1].tolist()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_command_line_and_python_read_each_others_rows(suffix, tmp_path, cli):
    table = mixed_table(0)[["when", "shop", "open", "x", "y"]]
    getattr(table, f"to_{suffix}")(path := tmp_path / f"table.{suffix}", index=False)
    flags = ["--groups", "shop", "--lags", 1, "--tiers", "open < x < y", "--effort", 0]
    cli("auto", path, *flags, "-o", saved := tmp_path / "fit.triopt")
    assert tp.load(saved)._provenance.settings["effort"] == 0
    of_frame = tp.auto(table, groups="shop", lags=1, knowledge=tp.Knowledge([["open"], ["x"], ["y"]]))
    expected = of_frame.effect("x", "y", by="open", rows=table)["estimate"].tolist()
    assert tp.load(saved).effect("x", "y", by="open", rows=table)["estimate"].tolist() == pytest.approx(
        expected
    )
    of_frame.save(saved)
    printed = cli("effect", saved, "x", "y", "--by", "open", "--rows", path).out
    assert pd.read_csv(io.StringIO(printed))["estimate"].tolist() == pytest.approx(expected, rel=1e-4)


def test_a_list_of_a_frames_rows_is_read_by_name(lopsided):
    table = lopsided[0]
    fit, rows = tp.discover(table), [row for _, row in table.iloc[:4, ::-1].iterrows()]
    pd.testing.assert_frame_equal(fit.predict(rows, do={"rain": 1}), fit.predict(table[:4], do={"rain": 1}))
