"""AnnData files, as the real library writes them."""

import gzip

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from reading import FIELD, assert_same, opened, read, small_blocks
from scipy import sparse

import triopt_plugin as tp
from triopt_plugin._files.tables import table_at

FORMS = {"dense": np.asarray, "by rows": sparse.csr_matrix, "by columns": sparse.csc_matrix}
BATCH = np.resize(["north", "south", "east"], 60)
COUNTS = FIELD.mask(FIELD < 19.5, 0.0)


def written(folder, table=COUNTS, form=np.asarray, **parts):
    def text(values):
        return pd.Index(values, dtype=object)  # anndata 0.12 cannot write the string type of pandas 3

    batch = pd.Categorical(BATCH, text(np.unique(BATCH)))
    obs = pd.DataFrame({"batch": batch, "depth": np.arange(60) % 7}, text([f"cell{k}" for k in range(60)]))
    var, matrix = pd.DataFrame(index=text(table.columns)), form(table.to_numpy()) if form else None
    anndata.AnnData(matrix, obs, var, **parts).write_h5ad(path := folder / "cells.h5ad")
    return path


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_the_table_is_x_and_the_labels_asked_for(tmp_path, monkeypatch, form, streamed):
    if streamed:
        small_blocks(monkeypatch)
    content = written(tmp_path, form=FORMS[form]).read_bytes()
    assert_same(read(tmp_path, gzip.compress(content))[0], COUNTS)
    frame = read(tmp_path, content, labels=["batch,depth"], exclude=["soil"])[0]
    assert list(frame) == ["rain", "crop", "batch", "depth"]
    assert_same(frame[["rain", "crop"]], COUNTS[["rain", "crop"]])
    assert (frame["batch"].tolist(), frame["depth"].tolist()) == (list(BATCH), list(np.arange(60) % 7))


@pytest.mark.parametrize("dtype", [np.float32, np.int32, np.uint8])
def test_every_type_of_number(tmp_path, dtype):
    table = COUNTS.astype(dtype)
    assert_same(read(tmp_path, written(tmp_path, table, sparse.csr_matrix).read_bytes())[0], table)


@pytest.mark.parametrize("form", FORMS)
def test_the_command_gives_the_graph_of_the_frame(cli, tmp_path, form):
    table = FIELD + 5.0 * (BATCH == "north")[:, None]
    expected = tp.auto(table, groups=BATCH).edges().set_index(["source", "target"])["weight"].to_dict()
    path = written(tmp_path, table, FORMS[form])
    assert len(expected) == 2
    assert cli("auto", path, "--groups", "batch").edges() == pytest.approx(expected)
    assert table_at(path, ["batch", 3]).columns == [*table, "batch"]


@pytest.mark.parametrize("form", FORMS)
def test_the_layout_before_anndata_07_is_read(tmp_path, form):
    with h5py.File(path := tmp_path / "old.h5ad", "w") as root:
        if form == "dense":
            root["X"] = COUNTS.to_numpy()
        else:
            matrix, group = FORMS[form](COUNTS.to_numpy()), root.create_group("X")
            group.attrs.update(h5sparse_format=matrix.format, h5sparse_shape=matrix.shape)
            group.update({part: getattr(matrix, part) for part in ("data", "indices", "indptr")})
        levels, codes = np.unique(BATCH, return_inverse=True)
        root["obs"] = np.array(
            [(f"c{k}", c) for k, c in enumerate(codes)], [("index", "S4"), ("batch", "i1")]
        )
        root["var"] = np.array([(name,) for name in COUNTS], [("index", "S4")])
        root["uns/batch_categories"] = levels.astype("S")
    frame = read(tmp_path, path.read_bytes(), labels=["batch"])[0]
    assert_same(frame[COUNTS.columns], COUNTS)
    assert frame["batch"].tolist() == list(BATCH)


def test_names_are_refused_for_a_file_that_has_its_own(tmp_path):
    with pytest.raises(tp.InputError, match="columns= gives names"):
        table_at(written(tmp_path), [], ["a", "b", "c"])


def test_only_the_path_of_an_h5ad_file_is_opened():
    assert table_at(FIELD, []) is FIELD
    assert table_at("table.csv", []) == "table.csv"
    with pytest.raises(tp.InputError, match="absent.h5ad: cannot be read"):
        table_at("absent.h5ad", [])


def test_what_cannot_be_fitted_is_named(tmp_path):
    def refused(path, message, **options):
        with pytest.raises(tp.InputError, match=message):
            list(opened(tmp_path, path.read_bytes(), **options).frames())

    refused(written(tmp_path), "'bach' is not a column of `obs`. Did you mean 'batch'", labels=["bach"])
    refused(written(tmp_path, COUNTS.rename(columns={"rain": "depth"})), "both", labels=["depth"])
    refused(written(tmp_path, form=None, layers={"counts": COUNTS.to_numpy()}), "no matrix X.*'counts'")
    with pytest.warns(UserWarning, match="not unique"):
        refused(written(tmp_path, COUNTS.rename(columns={"rain": "soil"})), "repeated: 'soil'")
    with h5py.File(path := written(tmp_path, form=sparse.csr_matrix), "a") as root:
        del root["X/indices"]
    refused(path, "cannot be read as an AnnData file")
    path.write_bytes(path.read_bytes()[:3000])
    refused(path, "cannot be read")
    with h5py.File(path, "w") as root:
        root["weights"] = np.eye(3)
    refused(path, "not an AnnData file")
