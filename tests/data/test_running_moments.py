"""Tables in pieces: Moments, and Dask on a real local cluster."""

import os
import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dask import delayed
from distributed import Client, LocalCluster

import triopt_plugin as tp
from oracles import complete_graph, shd
from triopt_plugin._data.summary import summarise

TABLE = tp.simulate(4000, 20, degree=3)[0]


def assert_same_fit(data, table=TABLE, **options):
    np.testing.assert_allclose(
        tp.discover(data, **options).raw_weights, tp.discover(table, **options).raw_weights, atol=1e-3
    )


@pytest.mark.parametrize("offset", [0, 1e6])
def test_chunked_and_merged_moments_give_the_same_fit(offset, where):
    chunks = np.split(TABLE + offset, [0, 1, 700, 700, 2500])
    chunked, merged = tp.Moments(), tp.Moments()
    for chunk in chunks:
        chunked.update(chunk)
        merged = tp.Moments(chunk).merge(merged)
    for moments in (chunked, merged):
        assert_same_fit(moments, **where)
        assert_same_fit(moments, refine=True)
        assert moments.count == 4000
        np.testing.assert_allclose(moments.covariance, np.cov(TABLE.T), rtol=1e-8, atol=1e-8)
        np.testing.assert_allclose(moments.mean, TABLE.mean(axis=0) + offset, atol=1e-8)


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("offset", [0, 0.4, 3, 1e5])
def test_the_pass_keeps_its_digits_whether_or_not_it_centres(offset, layout):
    table = np.asarray(np.random.default_rng(0).standard_normal((30_001, 20)) + offset, order=layout)
    table.flags.writeable = False
    summary, exact = summarise(table), table.astype(np.longdouble)
    centred = exact - exact.mean(axis=0)
    np.testing.assert_allclose(summary.scatter / 30_001, centred.T @ centred / 30_001, rtol=0, atol=2e-14)
    np.testing.assert_allclose(summary.mean, exact.mean(axis=0), rtol=1e-14, atol=1e-15)
    assert np.array_equal([summary.low, summary.high], [table.min(axis=0), table.max(axis=0)])


def test_moments_from_a_covariance_matrix(lopsided):
    table, _ = lopsided
    moments = tp.Moments.from_covariance(table.cov(), len(table))
    assert_same_fit(moments, table)
    assert tp.discover(moments).columns == list(table)
    with pytest.raises(ValueError, match="no means"):
        moments.update(table)
    for matrix, message in [
        ([[1, 2], [2, 1]], "positive"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 2]], "square"),
    ]:
        with pytest.raises(ValueError, match=message):
            tp.Moments.from_covariance(matrix, 10)


def test_chunks_line_up_by_name_and_a_refused_chunk_changes_nothing(lopsided):
    table, _ = lopsided
    flipped = table.iloc[:, ::-1]
    moments = tp.Moments(table[:1000]).update(flipped[1000:2000]).merge(tp.Moments(flipped[2000:]))
    for bad, message in [
        (table.assign(sun=np.nan), "'sun'"),
        (table.iloc[:, :2], "2 columns"),
        (table.add_suffix("x"), "differ"),
    ]:
        with pytest.raises(ValueError, match=message):
            moments.update(bad)
    np.testing.assert_allclose(moments.covariance, table.cov())
    with pytest.warns(tp.TriOptWarning, match="Dropped 1 of 3,000"):
        tp.discover(tp.Moments(table.assign(sun=table["sun"].where(table.index > 0)), drop_incomplete=True))


def test_names_come_from_any_iterable_and_a_count_is_refused():
    assert tp.Moments(columns=iter("ab")).columns == ["a", "b"]
    with pytest.raises(tp.InputError, match="columns must be a list; got 3"):
        tp.Moments(columns=3)


def test_whatever_needs_the_rows_says_so(lopsided):
    moments = tp.Moments(TABLE)
    for call in (
        lambda: tp.discover(moments, ordering="kernel"),
        lambda: tp.bootstrap(moments),
        lambda: tp.compare(moments),
    ):
        with pytest.raises(ValueError, match="needs the rows.*only moments"):
            call()
    with pytest.raises(ValueError, match="pass the rows"):
        tp.discover(tp.Moments(complete_graph(0)[0]))
    with pytest.raises(ValueError, match="'total' is a linear function of 'rain', 'sun'"):
        tp.discover(tp.Moments(lopsided[0].eval("total = rain + sun")))
    with pytest.raises(ValueError, match="no rows yet"):
        tp.discover(tp.Moments())


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("chunks", [(4000, 20), (333, 7), ((0, 1500, 0, 2500), (20,))])
def test_dask_arrays_chunked_any_way(client, chunks):
    assert_same_fit(da.from_array(TABLE + 1e6, chunks=chunks))


def test_dask_frames_with_empty_partitions_and_unknown_sizes(client):
    frame = pd.DataFrame(TABLE + 1e6).add_prefix("v").assign(row=range(4000))
    filtered = dd.from_pandas(frame, npartitions=8).query("row >= 1200").drop(columns="row")
    assert tp.discover(filtered).columns == list(frame)[:-1]
    assert_same_fit(filtered, TABLE[1200:])
    assert_same_fit(filtered.to_dask_array(), TABLE[1200:], backend="torch")


def test_workers_read_each_chunk_once_and_the_client_none(client, tmp_path):
    def logged(block, block_id=None):
        (tmp_path / f"{block_id[0]}-{os.getpid()}-{time.monotonic_ns()}").touch()
        return block

    tp.discover(da.from_array(TABLE, chunks=(400, 20)).map_blocks(logged, meta=TABLE[:0]))
    chunks, readers, _ = zip(*(path.name.split("-") for path in tmp_path.iterdir()), strict=True)
    assert sorted(chunks) == list("0123456789")
    assert str(os.getpid()) not in readers


def test_dask_gives_the_usual_errors_and_precision(client):
    holed = TABLE.copy()
    holed[3100, 4] = np.nan
    with pytest.raises(ValueError, match=r"1 of 4,000 rows.*'X5' \(1\)"):
        tp.discover(da.from_array(holed, chunks=500))
    with pytest.raises(ValueError, match=r"'town' \(text\)"):
        tp.discover(dd.from_pandas(pd.DataFrame({"a": [1.0, 2, 4], "town": list("xyz")}), npartitions=2))
    table, weights = complete_graph(0)
    assert shd(tp.discover(da.from_array(table, chunks=(1500, 2))).adjacency, weights) == 0


def test_losing_a_worker_does_not_change_the_answer(client, tmp_path):
    marker, test_process = tmp_path / "died", os.getpid()

    def die_once(block, block_id=None):
        if block_id[0] == 5 and not marker.exists() and os.getpid() != test_process:
            marker.touch()
            os._exit(1)
        return block

    assert_same_fit(da.from_array(TABLE, chunks=(400, 20)).map_blocks(die_once, meta=TABLE[:0]))
    assert marker.exists()


@pytest.mark.parametrize("options", [{}, {"refine": "auto"}, {"columns": list("vwxyz")}])
def test_dask_partitions_line_up_by_name(client, lopsided, tmp_path, options):
    table, _ = lopsided
    table[:1500].to_csv(tmp_path / "1.csv", index=False)
    table.iloc[1500:, [2, 0, 4, 1, 3]].to_csv(tmp_path / "2.csv", index=False)
    assert_same_fit(dd.read_csv(tmp_path / "*.csv"), table, **options)


def test_the_second_pass_lines_up_too_and_other_columns_are_refused(client):
    values, weights = complete_graph(0)
    table = pd.DataFrame(values).add_prefix("v")

    def frame(*parts):
        return dd.from_delayed([delayed(part) for part in parts], meta=table[:0], verify_meta=False)

    assert (
        shd(tp.discover(frame(table[:900], table.iloc[900:, ::-1], pd.DataFrame())).adjacency, weights) == 0
    )
    with pytest.raises(ValueError, match="columns differ: 'other', 'v1'"):
        tp.discover(frame(table[:900], table[900:].rename(columns={"v1": "other"})))


@pytest.mark.parametrize(
    "form",
    [lambda t: t.to_dict("list"), lambda t: t.to_records(index=False), pl.from_pandas, pa.Table.from_pandas],
)
def test_every_kind_of_labelled_chunk_lines_up(lopsided, form):
    table, _ = lopsided
    moments = tp.Moments(form(table[:1000])).update(form(table.iloc[1000:, ::-1]))
    np.testing.assert_allclose(moments.covariance, table.cov())


def test_labels_line_up_under_other_names_too(lopsided):
    table, names = lopsided[0], list("vwxyz")
    first, flipped = tp.Moments(table[:1000], names), table.iloc[1000:, ::-1]
    np.testing.assert_allclose(first.merge(tp.Moments(flipped, names)).covariance, table.cov())
    merged = tp.Moments(table[:500].to_numpy(), names).merge(tp.Moments(table[500:1000], names))
    np.testing.assert_allclose(merged.update(flipped).covariance, table.cov())
    np.testing.assert_allclose(tp.Moments.from_covariance(table.cov()[::-1], 3000).covariance, table.cov())
