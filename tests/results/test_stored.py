"""Saved fits: what comes back, and what a bad file gets."""

import dataclasses
import datetime as dt
import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from results.test_effects import FIELD_TIERS, field, series

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
FITS = {
    "paper": lambda: tp.discover(field(), ordering=np.array([3, 1, 2, 0])).with_threshold(0.75),
    "knowledge": lambda: tp.auto(field(), knowledge=FIELD_TIERS),
    "lags": lambda: tp.auto(series(), lags=2, groups=np.arange(4000) // 1000),
    "bootstrap": lambda: tp.bootstrap(field(), 8, refine="auto", confidence=0.7),
    "moments": lambda: tp.discover(tp.Moments.from_covariance(field().cov(), 2000), refine=True),
}


def assert_same(first, second):
    if dataclasses.is_dataclass(first):
        for part in dataclasses.fields(first):
            if part.name != "settings":
                assert_same(getattr(first, part.name), getattr(second, part.name))
    elif hasattr(first, "_fields"):
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_equal(first, second)


@pytest.mark.parametrize("kind", FITS)
def test_everything_works_on_a_loaded_fit(tmp_path, kind):
    result = FITS[kind]()
    result.save(path := tmp_path / "fit.triopt")
    loaded = tp.load(path)
    assert type(loaded) is type(result) and loaded.summary() == result.summary()
    assert_same(result._fit, loaded._fit)
    for ask in (lambda r: r.edges(details=True), lambda r: r.effect(1, 0), lambda r: r.pag()):
        pd.testing.assert_frame_equal(ask(loaded), ask(result))
    pages = []
    for fit in (result, loaded):
        fit.report(tmp_path / "fit.html")
        pages.append((tmp_path / "fit.html").read_text("utf-8"))
    assert pages[0] == pages[1]
    loaded.save(again := tmp_path / "again.triopt")
    assert again.read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "names",
    [
        [1, 0.5, ("a", 2), "$type"],
        [pd.Timestamp("2020-01-01", tz="Europe/Paris"), dt.date(2020, 1, 2), pd.Period("2020Q1"), "\udc80"],
    ],
)
def test_names_keep_their_types(tmp_path, names):
    tp.discover(field().to_numpy(), names, refine=True).save(path := tmp_path / "fit.triopt")
    assert [(type(name), name) for name in tp.load(path).columns] == [(type(name), name) for name in names]


def test_the_size_does_not_grow_with_the_rows(tmp_path):
    sizes = []
    for n in (1000, 50_000):
        tp.auto(field(n), groups=np.arange(n) % 2).save(tmp_path / f"{n}.triopt")
        with zipfile.ZipFile(tmp_path / f"{n}.triopt") as archive:
            sizes.append(sum(member.file_size for member in archive.infolist()))
    assert sizes[1] < sizes[0] + 500 < 15_000


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    FITS["bootstrap"]().save(path := tmp_path_factory.mktemp("saved") / "fit.triopt")
    return path


def rewritten(saved, path, change):
    """Copy the archive, with each member's bytes passed through ``change``. None leaves it out."""
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return path


def test_a_cut_or_corrupt_file_is_refused_or_unharmed(saved, tmp_path):
    content, expected, rng = saved.read_bytes(), tp.load(saved).edges(), np.random.default_rng(0)
    path, refused = tmp_path / "bad.triopt", 0
    for place in rng.integers(len(content), size=150):
        for bad in (content[:place], content[:place] + bytes([content[place] ^ 255]) + content[place + 1 :]):
            path.write_bytes(bad)
            try:
                pd.testing.assert_frame_equal(tp.load(path).edges(), expected)
            except tp.InputError as error:
                refused += "bad.triopt" in str(error)
    assert refused > 200


def test_a_missing_or_misshapen_member_is_damage(saved, tmp_path):
    np.save(other := io.BytesIO(), np.full((3, 3, 3), 7))
    with zipfile.ZipFile(saved) as archive:
        names = archive.namelist()
    for member in names:
        for content in (None, other.getvalue()):
            rewritten(saved, path := tmp_path / "bad.triopt", {member: content}.get)
            with pytest.raises(tp.InputError, match="damaged"):
                tp.load(path)


@pytest.mark.parametrize("version", [0, -1, 1.5, True, "1", None])
def test_a_format_that_never_existed_is_refused(saved, tmp_path, version):
    header = {"format.json": json.dumps({"format": "triopt fit", "version": version})}
    with pytest.raises(tp.InputError, match="no release saved format"):
        tp.load(rewritten(saved, tmp_path / "odd.triopt", header.get))


def test_a_newer_format_says_so(saved, tmp_path):
    newer = {"format.json": json.dumps({"format": "triopt fit", "version": 3})}
    with pytest.raises(tp.InputError, match="a newer release saved it"):
        tp.load(rewritten(saved, tmp_path / "new.triopt", newer.get))


def test_a_file_too_large_for_memory_is_refused_unread(saved, tmp_path):
    with zipfile.ZipFile(rewritten(saved, path := tmp_path / "big.triopt", {}.get), "a") as archive:
        archive.writestr("more.npy", b"")
        archive.getinfo("more.npy").file_size = 2**50
    with pytest.raises(tp.InputError, match="GB of memory"):
        tp.load(path)


def test_loading_never_unpickles(saved, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(objects := io.BytesIO(), np.array([Touch()], dtype=object))
    rewritten(saved, tmp_path / "a.triopt", lambda name, old: objects.getvalue() if ".npy" in name else old)
    (tmp_path / "b.triopt").write_bytes(pickle.dumps(Touch()))
    for name, message in (("a", "damaged"), ("b", "not a saved fit"), ("c", "no such file")):
        with pytest.raises(tp.InputError, match=message):
            tp.load(tmp_path / f"{name}.triopt")
    assert not (tmp_path / "ran").exists()


def test_the_command_line_saves_a_fit_and_asks_it(cli, tmp_path):
    series().rename(columns={"z": "=z"}).to_csv(table := tmp_path / "table.csv", index=False)
    cli("auto", table, "--lags", 1, "-o", path := tmp_path / "fit.triopt")
    printed = pd.read_csv(io.StringIO(cli("effect", path, "x", "=z", "--steps", 2, "--confidence", 0.5).out))
    expected = tp.load(path).effect("x", "=z", steps=2, confidence=0.5)
    np.testing.assert_allclose(
        printed[["step", "estimate", "lower"]], expected.reset_index()[["step", "estimate", "lower"]]
    )
    assert cli("effect", path, "=z", "y").out.splitlines()[1].startswith("'=z,")
    assert cli("report", path).code == 0 and "x[t-1]" in (tmp_path / "fit.html").read_text("utf-8")
    for command, message in [
        (("effect", path, "x", "w"), "OUTCOME has 'w'"),
        (("effect", table, "x", "y"), "not a saved fit"),
        (("report", path, "-o", path), "End"),
    ]:
        done = cli(*command)
        assert done.code == 2 and message in done.err


@pytest.mark.parametrize("suffix", ["csv", "graphml", "dot"])
def test_a_saved_graph_can_carry_its_evidence(tmp_path, suffix):
    FITS["knowledge"]().save(path := tmp_path / f"graph.{suffix}", details=True)
    assert path.read_text().count("knowledge") == len(tp.read_graph(path).edges) == 4
