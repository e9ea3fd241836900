"""What a report holds, its flags, and the verdict. None of this needs a browser."""

import html
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from triopt_plugin._report.summary import call_text
from triopt_plugin._report.verdict import verdict

KNOWLEDGE = tp.Knowledge([["rain", "sun"], ["soil"]], [("idle", "sun")], [("idle", "yield")], [0])
FITS = {
    "plain": lambda table: tp.discover(table),
    "order": lambda table: tp.discover(table, ordering=np.array([1, 2, 3, 4, 0]), lambda1=np.float32(0.25)),
    "recut": lambda table: tp.auto(table).with_threshold(1),
    "knowledge": lambda table: tp.discover(table, knowledge=KNOWLEDGE, refine=True),
    "auto": lambda table: tp.auto(table, knowledge=KNOWLEDGE, seed=3),
    "bootstrap": lambda table: tp.bootstrap(table, 9, 4, confidence=0.5, min_frequency=0.9, w_threshold=0.8),
}


@pytest.fixture
def file(lopsided, tmp_path):
    lopsided[0].to_csv(path := tmp_path / "table.csv", index=False)
    return path


@pytest.mark.parametrize("fit", FITS)
def test_the_code_in_a_report_repeats_the_fit(lopsided, tmp_path, fit):
    result = FITS[fit](lopsided[0])
    result.report(path := tmp_path / "fit.html")
    page = path.read_text("utf-8")
    code = html.unescape(re.sub("<.*?>", "", re.search("<code>(.*)</code>", page, re.DOTALL)[1]))
    exec(code, scope := {"table": lopsided[0]})
    pd.testing.assert_frame_equal(scope["result"].edges(), result.edges())
    assert f"triopt-plugin {tp.__version__}" in page and "3,000 rows by 5 columns" in page


def test_a_report_on_groups_and_lags_holds_no_label_of_a_row(lopsided, tmp_path):
    labels = np.repeat(["Ann Lee", "Bo Chan"], 1500)
    tp.auto(lopsided[0], groups=labels, lags=1).report(path := tmp_path / "fit.html")
    page = path.read_text("utf-8")
    assert "groups=labels_of_the_rows, lags=1" in page and "rain[t-1]" in page
    assert "Ann Lee" not in page


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pd.Categorical, pd.DataFrame])
def test_labels_of_rows_stay_out_of_the_settings(lopsided, kind):
    provenance = tp.discover(lopsided[0])._provenance
    assert "Ann" not in call_text(replace(provenance, settings={"groups": kind(["Ann", "Bo"] * 2)}))
    assert "groups='site'" in call_text(replace(provenance, settings={"groups": "site"}))


def test_a_notebook_shows_the_verdict_and_the_strongest_edges():
    result = tp.discover(tp.simulate(2000, 30)[0])
    cell, edges = result._repr_html_(), result.edges().sort_values("std_weight", key=abs, ascending=False)
    assert verdict(result._value_to_judge(), result._provenance).headline in cell
    assert re.findall(r">(X\d+)<", cell) == edges[["source", "target"]][:8].to_numpy().ravel().tolist()
    assert f"{len(edges) - 8} weaker edges" in cell


def test_a_report_goes_only_to_a_web_page(lopsided, file):
    before = file.read_bytes()
    with pytest.raises(tp.InputError, match=r"with \.html"):
        tp.discover(lopsided[0]).report(file)
    assert file.read_bytes() == before


@pytest.mark.parametrize("command", [["auto"], ["fit"], ["fit", "--bootstrap", 5]])
def test_the_flag_writes_a_report_beside_the_edges(cli, file, tmp_path, command):
    done = cli(*command, file, "--report", path := tmp_path / "fit.html")
    assert (done.code, len(done.edges())) == (0, 3)
    assert "3 edges among 5 columns" in path.read_text("utf-8")


@pytest.mark.parametrize("command", ["auto", "fit"])
@pytest.mark.parametrize(("name", "message"), [("fit.pdf", "with .html"), ("no/fit.html", "does not exist")])
def test_a_bad_place_for_a_report_is_refused_before_the_table_is_read(cli, tmp_path, command, name, message):
    done = cli(command, tmp_path / "absent.csv", "--report", tmp_path / name)
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize(
    ("command", "columns"),
    [
        ("fit --details", "reversible"),
        ("fit --evidence", "reversible,evidence"),
        ("auto --details", "reversible,evidence"),
        ("fit --bootstrap 3 --details", "frequency,lower,upper"),
        ("fit --bootstrap 3 --evidence", "frequency,lower,upper,reversible,evidence"),
    ],
)
def test_columns_that_are_printed_and_saved(cli, file, tmp_path, command, columns):
    header = f"source,target,weight,std_weight,{columns}\n"
    assert cli(*command.split(), file).out.startswith(header)
    cli(*command.split(), file, "-o", path := tmp_path / "graph.csv")
    assert path.read_text().startswith(header)
    cli(*command.split(), file, "-o", other := tmp_path / "graph.graphml")
    assert len(tp.read_graph(path).edges) == len(tp.read_graph(other).edges) == 3


@pytest.mark.parametrize("command", ["fit --refine", "fit --refine --bootstrap 5", "auto"])
def test_the_note_names_a_flag_that_marks_the_unsettled_edges(cli, lopsided, tmp_path, command):
    (lopsided[0] * [1, 10, 1, 1, 3]).to_csv(path := tmp_path / "table.csv", index=False)
    flag, mark = re.search(
        r"direction of 1 of .* (--\w+) marks them as (.*)\.", cli(*command.split(), path).err
    ).groups()
    edges = pd.read_csv(io.StringIO(cli(*command.split(), path, flag).out))
    marked = edges[edges["reversible"] if mark == "reversible" else edges["evidence"] == mark.strip("'")]
    assert sorted(marked[["source", "target"]].to_numpy().ravel()) == ["rain", "soil"]


def test_the_verdict_claims_no_more_than_the_evidence():
    def summary(result):
        return " ".join(result.summary().split())

    skewed = tp.simulate(2000, 8, degree=1, noise="exponential", noise_scale=(0.5, 2))[0]
    assert "wrong one time in three or more" in summary(tp.auto(skewed))
    assert "a wrong graph can pass" not in summary(tp.auto(skewed))
    assert "With only 1,000 rows for 60 columns, a wrong graph can pass" in summary(
        tp.discover(tp.simulate(1000, 60)[0])
    )
    dense = tp.discover(tp.simulate(2000, 60)[0], w_threshold=0)
    assert "were not looked for" in summary(dense)


def test_findings_and_doubts_are_shown_everywhere(lopsided, tmp_path):
    fit = tp.discover(lopsided[0])._fit
    provenance = replace(
        fit.provenance,
        findings=("One factor.",),
        steps=("Time runs back.",),
        data_warnings=("Time runs back.",),
    )
    result = tp.Discovery(replace(fit, provenance=provenance), 0.3)
    result.report(path := tmp_path / "fit.html")
    for text in (result.summary(), result._repr_html_(), path.read_text("utf-8")):
        assert text.count("One factor.") == text.count("Time runs back.") == 1
        assert "Treat this graph with doubt" in text
