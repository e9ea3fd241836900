import io
import sys

import pandas as pd
import pytest

import triopt_plugin as tp


@pytest.fixture
def file(lopsided, tmp_path):
    lopsided[0].to_csv(path := tmp_path / "table.csv", index=False)
    return path


def test_fit_prints_an_edge_list_and_nothing_else(cli, file):
    done = cli("fit", file)
    assert done.out.startswith("source,target,weight\n")
    assert done.edges() == pytest.approx(
        {("rain", "soil"): 1.5, ("soil", "yield"): -0.8, ("sun", "yield"): 2}, abs=0.1
    )
    assert done.err == "triopt: Discovery: 3 edges, 5 columns, 3,000 rows (threshold 0.3)\n"


def test_flags_reach_the_fit(cli, file, tmp_path):
    assert len(cli("fit", file, "--w-threshold", 1).edges()) == 2
    assert ("soil", "rain") in cli("fit", file, "--order", "soil,rain,sun,idle,yield").edges()
    refined = cli("fit", file, "--refine", "--details")
    assert "reversible" in refined.out
    assert "direction of 1 of these" in refined.err
    assert cli("fit", file, "--bootstrap", 5).out.startswith("source,target,weight,frequency,lower,upper\n")
    assert "Raise --max-iter" in cli("fit", file, "--lambda1", 0.1, "--max-iter", 1).err
    (knowledge := tmp_path / "knowledge.txt").write_text("/knowledge\nrequiredirect\nidle sun\n")
    assert ("idle", "sun") in cli("fit", file, "--knowledge", knowledge).edges()


def test_output_and_plot_go_by_extension(cli, file, tmp_path):
    done = cli(
        "fit", file, "-o", tmp_path / "graph.graphml", "--plot", tmp_path / "graph.png", "--around", "soil"
    )
    assert (done.code, done.out) == (0, "")
    assert len(tp.read_graph(tmp_path / "graph.graphml")) == 5
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--lambda1", "-1"], "--lambda1 must be"),
        (["--ordering", "x"], "Unknown ordering"),
        (["--exclude", "rian"], "Did you mean 'rain'"),
        (["--device", "cuda:99"], "GPU that is not there"),
        (["--encoding", "nope"], "Unknown encoding"),
        (["--knowledge", "absent.txt"], "No such file"),
        (["-o", "table.csv"], "Will not overwrite"),
        (["-o", "graph.xyz"], "Cannot tell a format"),
        (["-o", "nowhere/graph.csv"], "does not exist"),
        (["--plot", "graph.csv"], "picture format"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(cli, file, monkeypatch, flags, message):
    monkeypatch.chdir(file.parent)
    done = cli("fit", file, *flags)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--version"], tp.__version__),
        (["--help"], "plugins"),
        (["fit", "-h"], "--refine"),
        (["compare", "-h"], "--truth"),
    ],
)
def test_help_and_version(cli, capsys, arguments, expected):
    with pytest.raises(SystemExit, match="0"):
        cli(*arguments)
    assert expected in capsys.readouterr().out


def test_progress_shows_on_a_terminal(cli, file, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Fitting: 100%" in cli("fit", file).err
    assert "Fitting" not in cli("fit", file, "--no-progress").err


def test_compare_on_files(cli, file, tmp_path):
    (truth := tmp_path / "truth.csv").write_text("from;to\nrain;soil\nsoil;yield\nsun;yield\n")
    outputs = ["-o", tmp_path / "scores.csv", "--plot", tmp_path / "scores.svg"]
    done = cli(
        "compare",
        file,
        "--truth",
        truth,
        "--methods",
        "triopt,empty",
        "--set",
        "triopt.w_threshold=1",
        *outputs,
    )
    assert "gcastle_shd" in done.out.splitlines()[0]
    assert pd.read_csv(tmp_path / "scores.csv", index_col=0)["shd"].to_dict() == {"triopt": 1, "empty": 3}
    assert "<svg" in (tmp_path / "scores.svg").read_text()


def test_compare_on_a_simulation(cli):
    done = cli("compare", "--methods", "triopt", "--csv")
    assert pd.read_csv(io.StringIO(done.out))["gcastle_f1"].tolist() == [1]
