import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._cli.terminal import with_flags
from triopt_plugin._data import input as inputs
from triopt_plugin._files.tables import base


@pytest.fixture
def messy(lopsided, tmp_path):
    rows, table = np.arange(3000), lopsided[0]
    table = (table + 5 * (rows % 3)[:, None]).assign(
        id=rows + 1,
        day=pd.date_range("2001-01-01", periods=3000).astype(str),
        farm=np.array(["north", "south", "east"])[rows % 3],
        crop=np.random.default_rng(1).choice(["oat", "rye"], 3000),
        total=lambda t: t["rain"] + t["sun"],
    )
    table.loc[1500::11, "soil"] = np.nan
    table.to_csv(path := tmp_path / "table.csv", index=False)
    return table, path


def test_every_step_and_the_method_are_said_once(cli, messy):
    _, path = messy
    path.write_text(path.read_text().replace("\n", "\n\n", 2))
    done = cli("auto", path, "--groups", "farm")
    assert {frozenset(edge) for edge in done.edges()} == {
        frozenset(edge) for edge in [("rain", "soil"), ("soil", "yield"), ("sun", "yield")]
    }
    for said in (
        "'id': a row",
        "'day': dates",
        "'total': a linear",
        "0 for 'oat'",
        "3 groups",
        "by EM",
        "blank",
        "method: ",
    ):
        assert done.err.count(said) == 1, said
    assert "--groups takes such a column" in cli("auto", path, "--no-categories").err


@allow_warnings
@pytest.mark.parametrize("lags", [0, 2])
def test_a_streamed_file_gives_what_a_small_one_and_a_frame_do(cli, messy, monkeypatch, lags):
    table, path = messy
    small = cli("auto", path, "--groups", "farm", "--lags", lags)
    edges = tp.auto(table, groups="farm", lags=lags).edges().set_index(["source", "target"])
    assert small.edges() == pytest.approx(edges["weight"].to_dict(), abs=1e-7)
    monkeypatch.setattr(base, "block_length", lambda width: 111)
    monkeypatch.setattr(inputs, "HELD_CELLS", 0)
    streamed = cli("auto", path, "--groups", "farm", "--lags", lags)
    assert streamed.edges() == pytest.approx(small.edges(), abs=1e-7)
    assert streamed.err == small.err


def test_flags_reach_the_fit(cli, messy, tmp_path):
    _, path = messy
    (knowledge := tmp_path / "k.txt").write_text(
        "/knowledge\nrequiredirect\nidle[t-1] sun\nforbiddirect\nid sun\n"
    )
    done = cli("auto", path, "--groups=farm", "--lags=1", "--knowledge", knowledge, "--time-limit=60")
    assert ("idle[t-1]", "sun") in done.edges()
    assert "Ignored the knowledge about 'id'" in done.err
    done = cli("auto", path, "--groups=farm", "--columns=rain,soil", "--bootstrap=3", "--drop-incomplete")
    assert done.out.startswith("source,target,weight,frequency")
    assert "Dropped 137 of 3,000 rows" in done.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--groups", "fram"], "--groups has 'fram'"),
        (["--lags", "-1"], "--lags must be"),
        (["--lags", "3000"], "--lags 3000"),
    ],
)
def test_bad_flags_are_named(cli, messy, flags, message):
    done = cli("auto", messy[1], *flags)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_row_number_is_left_out_by_auto_and_warned_of_by_fit(cli, lopsided, tmp_path):
    lopsided[0][:40].set_axis(pd.RangeIndex(1, 41, name="id")).to_csv(path := tmp_path / "id.csv")
    assert "Left out 'id': a row number" in cli("auto", path).err
    assert "warning: These columns seem to number the rows: 'id'" in cli("fit", "--refine", path).err


def test_each_real_table_gives_a_graph_with_no_flags(cli, data_folder):
    paths = [path for kind in ("continuous", "mixed") for path in data_folder.glob(f"cmu-*/*.{kind}*.txt")]
    assert len(paths) >= 4
    assert all(cli("auto", path).edges() for path in paths)


@pytest.mark.parametrize(
    ("advice", "worded"),
    [
        ("Use tp.auto with groups= or lags=1.", "Use `triopt auto` with --groups or --lags 1."),
        ("Give tiers in knowledge=.", "Give tiers in --knowledge."),
        ("See edges(details=True), or Moments.from_covariance.", "See --evidence, or --covariance N."),
        (
            "Raise max_iter, set tol=1e-3 or use refine=True.",
            "Raise --max-iter, set --tol 1e-3 or use --refine.",
        ),
        ("The knowledge about 'lags=1', 'tp.auto' and two groups.", None),
    ],
)
def test_advice_is_worded_in_flags(advice, worded):
    assert with_flags(advice) == (worded or advice)
