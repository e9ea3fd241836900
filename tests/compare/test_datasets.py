"""Grids, and folders of tables with their truths."""

import networkx as nx
import numpy as np
import pytest

import triopt_plugin as tp
from triopt_plugin._compare.datasets import data_sets_in


def test_lists_are_crossed_and_a_pair_is_one_value():
    tables = tp.grid(
        n_rows=9, n_columns=[3, 4], noise_scale=[1, 2], weight_range=[[1, 2], (3, 4)], seeds=[5, 7]
    )
    assert len(tables) == 8
    expected = tp.simulate(9, 4, noise_scale=(1, 2), weight_range=(3, 4), seed=7)
    assert all(map(np.array_equal, list(tables.values())[-1], expected))
    assert len(tp.grid(n_rows=9, n_columns=np.arange(3, 6), noise_scale=np.array([1, 2]), seeds=1)) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_column": 5}, "'n_column', which is unknown. Did you mean 'n_columns'"),
        ({"seed": 5}, "Did you mean 'seeds'"),
        ({"model": ["raw", "scm"]}, "got 'scm'"),
        ({"n_columns": [5, 1]}, "n_columns must"),
        ({"n_columns": [5, 5]}, "n_columns has 5 twice"),
        ({"n_rows": 2}, "n_rows must"),
        ({"noise": []}, "noise is an empty list"),
        ({"noise_scale": [1, 2, 3]}, "noise_scale must"),
        ({"noise_scale": 2}, "noise_scale must"),
        ({"seeds": 0}, "seeds must"),
        ({"seeds": [0, -1]}, "seeds must"),
    ],
)
def test_a_bad_grid_is_refused_by_name(options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.grid(**{"n_rows": 9, "n_columns": 3} | options)


@pytest.fixture
def folder(tmp_path, lopsided):
    table, weights = lopsided[0][:30], lopsided[1]
    for name in ("plain", "nested/One", "unscored", "network", ".hidden"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("plain/data.csv", "plain/weather.csv", "unscored/data.csv", ".hidden/data.csv"):
        table.to_csv(tmp_path / name, index=False)
    for name in ("plain/edges.csv", "plain/edges-old.csv", "network/edges.csv", ".hidden/edges.csv"):
        nx.to_pandas_edgelist(nx.DiGraph(weights)).to_csv(tmp_path / name, index=False)
    table.to_parquet(tmp_path / "nested/One/farm.parquet")
    nx.write_graphml(nx.DiGraph(weights.iloc[::-1, ::-1]), tmp_path / "nested/One/farm.graphml")
    for name in ("README.txt", "nested/One/README", "nested/One/~$farm.xlsx", "nested/One/Thumbs.db"):
        (tmp_path / name).write_text("no table")
    np.savez(tmp_path / "castle_5_nodes.npz", x=table, y=weights != 0)
    np.savez(tmp_path / "bare.npz", x=table)
    return tmp_path


def test_a_folder_gives_its_data_sets_and_lists_the_rest(folder, lopsided):
    with pytest.warns(tp.TriOptWarning, match=r"'unscored' \(no truth\)"):
        found, skipped = data_sets_in(folder, False)
    assert [one.name for one in found] == ["castle_5_nodes", "nested/One", "plain"]
    assert skipped == {"bare": "no truth", "network": "no table", "unscored": "no truth"}
    for one in found:
        assert one.case().table == pytest.approx(lopsided[0][:30].to_numpy())
        assert np.array_equal(one.case().truth.edges, lopsided[1] != 0)
    assert [one.name for one in data_sets_in(str(folder / "plain"), False)[0]] == ["plain"]


def test_an_empty_truth_is_doubted(folder):
    (folder / "plain/edges.csv").write_text("source,target\n")
    with pytest.warns(tp.TriOptWarning, match="'plain'.*no edges"):
        data_sets_in(folder / "plain", False)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("edges.csv", "source,target\nrain,sol\n", "'plain'.*Did you mean 'soil'"),
        ("truth.csv", "source,target\nrain,soil\n", "'plain'.*'edges.csv', 'truth.csv' could be the truth"),
        ("data.csv", "", "'plain'.*data.csv"),
        ("data.csv", "yield,rain,soil,sun\n" + "1,2,3,dim\n" * 5, "'plain'.*'sun'.*'dim'.* from the file.$"),
    ],
)
def test_a_bad_data_set_is_refused_by_name(folder, file, text, message):
    (folder / "plain" / file).write_text(text)
    with pytest.raises(tp.InputError, match=message):
        tp.benchmark(folder, ["empty"])


@pytest.mark.parametrize(
    ("name", "message"), [("unscored", "no table with a truth"), ("absent", "no folder")]
)
def test_a_folder_with_nothing_to_score_is_refused(folder, name, message):
    with pytest.raises(tp.InputError, match=message):
        tp.benchmark(folder / name, ["empty"])
