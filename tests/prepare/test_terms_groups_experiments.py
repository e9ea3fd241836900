"""What the fit is given for a table of experiments."""

import anndata
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import triopt_plugin as tp
from oracles import allow_warnings, prepared, table_of
from triopt_plugin._api.bootstrap import prepared_resampler
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._data import opening as annotated
from triopt_plugin._data.table import read_table
from triopt_plugin._prepare.terms import groups as experiments

GENES = ["a", "b", "c"]


@pytest.fixture
def screen():
    """The chain a -> b -> c, with b or c knocked down in some rows, and a drug that lowers a."""
    rng = np.random.default_rng(0)
    guide = rng.choice(["control", "b", "c", "drug"], 1200)
    a = rng.normal(size=1200) - 2 * (guide == "drug")
    b = np.where(guide == "b", -3, 0.8 * a) + rng.normal(size=1200)
    c = np.where(guide == "c", -3, 0.8 * b) + rng.normal(size=1200)
    return pd.DataFrame({"a": a, "b": b, "c": c, "guide": guide})


def by_label(table):
    found = table.experiments
    parts = np.split(found.values.T * table.gram.unit + table.means, found.starts[1:-1])
    return dict(zip(found.labels, parts, strict=True))


def given(table):
    return dict(zip(table.experiments.labels, table.experiments.given, strict=True))


def as_anndata(screen, form=np.asarray):
    obs = screen[["guide"]].astype("category").rename(index=str)
    return anndata.AnnData(form(screen[GENES].to_numpy()), obs, pd.DataFrame(index=GENES))


def test_every_form_gives_the_rows_of_each_experiment(screen, monkeypatch):
    monkeypatch.setattr(annotated, "PIECE_CELLS", 1)
    for data, labels in [
        (screen, "guide"),
        (screen.set_index("guide"), "guide"),
        (screen[GENES], screen.guide.to_numpy()),
        (dd.from_pandas(screen, npartitions=5), "guide"),
        *((as_anndata(screen, form), "guide") for form in (np.asarray, sparse.csr_matrix, sparse.csc_matrix)),
        (as_anndata(screen), screen.guide.tolist()),
    ]:
        table = table_of(data, experiments=labels)
        assert given(table) == {"control": None, "b": (1,), "c": (2,), "drug": None}
        for label, rows in by_label(table).items():
            np.testing.assert_allclose(rows, screen.loc[screen.guide == label, GENES], atol=1e-12)


def test_targets_come_as_a_dict_or_a_table(screen):
    frame = pd.DataFrame({"experiment": ["drug", "drug", "control"], "column": ["a", "c", None]})
    for targets in ({"drug": ["a", 2], "control": []}, frame):
        table = table_of(screen, experiments="guide", targets=targets)
        assert given(table) == {"control": (), "b": (1,), "c": (2,), "drug": (0, 2)}


def test_blank_labels_are_an_experiment_and_gaps_stay(screen):
    screen.loc[screen.guide == "control", "guide"] = None
    screen.loc[::10, "b"] = np.nan
    rows = by_label(table_of(screen, experiments="guide"))["(no label)"]
    np.testing.assert_allclose(rows, screen.loc[screen.guide.isna(), GENES], atol=1e-12)


def test_groups_are_taken_out_by_least_squares_and_experiments_are_not(screen):
    rng = np.random.default_rng(1)
    batch = rng.integers(3, size=1200) * (rng.random(1200) < np.where(screen.guide == "b", 0.3, 1))
    screen[GENES] += rng.normal(0, 20, (3, 3))[batch]
    batches = np.eye(3)[batch]
    design = np.column_stack([batches, pd.get_dummies(screen.guide, dtype=float)])
    effects = batches @ np.linalg.lstsq(design, screen[GENES], rcond=None)[0][:3]
    expected = screen[GENES] - (effects - effects.mean(axis=0))
    for label, rows in by_label(table_of(screen, experiments="guide", groups=batch)).items():
        np.testing.assert_allclose(rows, expected[screen.guide == label], atol=1e-7)


def test_a_table_too_large_to_hold_keeps_its_small_experiments_whole(screen, monkeypatch):
    monkeypatch.setattr(experiments, "_HELD_CELLS", 3 * 340)
    screen.loc[screen.index[screen.guide == "b"][40:], "guide"] = "control"
    found = by_label(table_of(screen, experiments="guide"))
    assert {label: len(rows) for label, rows in found.items()} == {
        "control": 100,
        "b": 40,
        "c": 100,
        "drug": 100,
    }
    kept = screen.a[screen.guide == "c"].round(9)
    assert len(set(found["c"][:, 0].round(9)) & set(kept)) == 100


def test_resamples_keep_the_size_of_each_experiment(screen):
    source = prepared(screen, experiments="guide")
    source.summarise(NUMPY)
    resampler = prepared_resampler(source, NUMPY)
    table = read_table(resampler.source(next(resampler.draws(0, 1))), NUMPY, None, False)
    for label, rows in by_label(table).items():
        own = screen.a[screen.guide == label].round(9)
        assert len(rows) == len(own)
        assert set(rows[:, 0].round(9)) < set(own)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": {"drug": "aa"}}, "targets has 'aa', which is not a column"),
        ({"targets": {"drugs": "a"}}, "'drugs', which no row has. Did you mean 'drug'"),
        ({"targets": ["a"]}, "targets must be a dict"),
        ({"targets": dict.fromkeys(["control", "b", "c", "drug"], "a")}, "Every experiment targets 'a'"),
        ({"experiments": ["one"] * 1200}, "two or more experiments"),
        ({"experiments": ["one", "two"] * 7}, "experiments has 14 labels"),
        ({"experiments": ["guide", "a"]}, "takes one column"),
        ({"experiments": None, "targets": {}}, "targets= needs experiments="),
        ({"lags": 1}, "experiments= and lags= cannot be combined"),
        ({"groups": "guide"}, "cannot be told apart"),
    ],
)
def test_bad_arguments_name_their_cause(screen, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        tp.auto(screen, **{"experiments": "guide", **arguments})


def test_what_anndata_lacks_is_named(screen):
    with pytest.raises(tp.InputError, match="'gide' is not a column of `obs`. Did you mean 'guide'"):
        tp.auto(as_anndata(screen), experiments="gide")
    with pytest.raises(tp.InputError, match="no matrix X"):
        tp.auto(anndata.AnnData(obs=as_anndata(screen).obs, var=pd.DataFrame(index=GENES)))


@allow_warnings
def test_files_and_objects_give_the_graph_of_the_frame(screen, cli, tmp_path):
    expected = tp.auto(screen, experiments="guide", targets={"drug": "a"})
    screen.to_csv(tmp_path / "screen.csv", index=False)
    as_anndata(screen, sparse.csr_matrix).write_h5ad(tmp_path / "screen.h5ad")
    (tmp_path / "targets.csv").write_text("experiment,column\ndrug,a\n")
    for data in (tmp_path / "screen.h5ad", anndata.read_h5ad(tmp_path / "screen.h5ad", backed="r")):
        result = tp.auto(data, experiments="guide", targets={"drug": "a"})
        np.testing.assert_allclose(result.weights, expected.weights, atol=1e-9)
    for name in ("screen.csv", "screen.h5ad"):
        done = cli("auto", tmp_path / name, "--experiments", "guide", "--targets", tmp_path / "targets.csv")
        assert done.edges() == pytest.approx(
            expected.edges().set_index(["source", "target"]).weight.to_dict()
        )
        assert "The targets of 3 are given" in done.err
