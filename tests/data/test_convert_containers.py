"""A container changes nothing: each gives the fit of the pandas frame."""

from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import triopt_plugin as tp
from containers import ALL, TYPED, mixed_table, with_categories

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
OPTIONS = {"groups": "shop", "lags": 1, "categories": True, "factors": 0, "effort": 0}


@cache
def table_and_fit(seed, is_typed):
    table = with_categories(mixed_table(seed)) if is_typed else mixed_table(seed)
    return table, tp.auto(table, **OPTIONS)


def steps(fit):
    return [step for step in fit._provenance.steps if not step.startswith("Brought the partitions")]


def assert_same(fit, expected):
    assert (fit.columns, fit.n_rows, steps(fit)) == (expected.columns, expected.n_rows, steps(expected))
    np.testing.assert_allclose(
        fit._fit.regressions.covariance, expected._fit.regressions.covariance, atol=1e-7
    )
    pd.testing.assert_frame_equal(fit.edges(), expected.edges())


@pytest.mark.parametrize(("seed", "container"), [(k % 2, name) for k, name in enumerate(ALL)])
def test_every_container_gives_the_same_fit(seed, container):
    table, expected = table_and_fit(seed, container in TYPED)
    assert_same(tp.auto(ALL[container](table), list(table), **OPTIONS), expected)


@pytest.mark.parametrize("seed", range(2))
def test_the_fit_that_they_share_follows_the_wall_clock_and_counts_the_hour_that_comes_twice(seed):
    table, fit = table_and_fit(seed, False)
    hours = table.groupby("shop")["when"].agg(np.ptp) / pd.Timedelta(hours=1) + 1
    assert f"Took the {hours.sum() - len(table):.0f} steps that have no row" in fit.summary()
    assert set(fit.columns) >= set(table) - {"when", "shop"}
    edges = fit.edges().set_index(["source", "target"])["weight"]
    assert [edges["x", "y"], edges["x[t-1]", "y"]] == pytest.approx([0.5, 0.7], abs=0.12)


@pytest.mark.parametrize(
    "wrap",
    [pl.from_pandas, pa.array, lambda cells: cells.convert_dtypes(dtype_backend="pyarrow"), list],
    ids=["polars", "Arrow", "Arrow types", "list"],
)
def test_labels_beside_the_table_may_be_in_any_container(wrap):
    table = mixed_table(0)
    labels, numbers = (
        {"time": table["when"], "groups": table["shop"].mask(table.index < 5)},
        table[["x", "y"]],
    )
    wrapped = {name: wrap(cells) for name, cells in labels.items()}
    assert_same(tp.auto(numbers, lags=1, **wrapped), tp.auto(numbers, lags=1, **labels))


@pytest.mark.parametrize("container", ALL)
def test_discover_and_moments_leave_out_the_same_rows_from_every_container(container):
    values = tp.simulate(200, 4, seed=1)[0]
    values[[3, 50, 51], [0, 2, 2]] = np.nan
    table, expected = pd.DataFrame(values).add_prefix("v"), values[~np.isnan(values).any(axis=1)]
    fit = tp.discover(ALL[container](table), drop_incomplete=True)
    np.testing.assert_allclose(fit.weights, tp.discover(expected).weights, atol=1e-6)
    if container != "Dask":
        moments = tp.Moments(ALL[container](table), drop_incomplete=True)
        np.testing.assert_allclose(moments.covariance, np.cov(expected.T))


@pytest.mark.parametrize("cell", [10**400, Fraction(10**400, 3), Decimal("sNaN")], ids=type)
@pytest.mark.parametrize("form", ["rows", "columns", "frame"])
def test_a_value_that_cannot_be_a_float_is_refused(cell, form):
    rows = tp.simulate(60, 3)[0].tolist()
    fit, rows[40][1] = tp.discover(rows), cell
    frame = pd.DataFrame(np.array(rows, dtype=object), columns=fit.columns)
    data = {"rows": rows, "columns": frame.to_dict("list"), "frame": frame}[form]
    for use in (tp.discover, tp.auto, tp.Moments, fit.predict, lambda _: fit.predict(do={"X2": cell})):
        with pytest.raises(tp.InputError, match="cannot be a float"):
            use(data)
    with pytest.raises(tp.InputError, match="eta must be a finite number"):
        tp.discover(rows, eta=cell)


@pytest.mark.parametrize("wrap", [pl.from_arrow, pa.table], ids=["polars", "Arrow"])
def test_a_column_of_nested_values_is_left_out_by_name(wrap):
    columns = dict(zip("ab", tp.simulate(50, 2)[0].T, strict=True)) | {"place": [{"x": 1, "y": 2}] * 50}
    assert "Left out 'place': values of type dict" in tp.auto(wrap(pa.table(columns))).summary()
