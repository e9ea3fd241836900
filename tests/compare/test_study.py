"""A study's means, LaTeX, plot and page."""

import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from triopt_plugin._compare.benchmark import Plan

NAME = r"_<b>50% & $\frac$ {x}"


def filled(tables, methods):
    """A study whose errors are 1, 2, 3, ... in the order of its runs."""
    study = Plan(tables, methods, None).study()
    counts = np.arange(1.0, len(study.runs) + 1)
    study.runs = study.runs.assign(status="ok", cpdag_shd=counts, seconds=counts / 100, jobs=1)
    return study


@pytest.fixture
def study():
    tables = tp.grid(n_rows=9, n_columns=[3, 5], model=["raw", "iscm"], seeds=3)
    study = filled(tables, {NAME: "empty", "triopt": {"w_threshold": [0.3, 0.1]}})
    study.runs.loc[2, ["status", "cpdag_shd", "seconds", "note"]] = "timeout", np.nan, np.nan, "<i>late"
    yield study
    plt.close("all")


def test_a_mean_needs_all_of_its_runs(study):
    summary = study.summary()
    assert summary.index.names == ["n_columns", "model", "method"]
    row = summary.loc[(3, "iscm", NAME)]
    assert row[["runs", "finished", "cpdag_shd", "cpdag_shd_se"]].tolist() == pytest.approx(
        [3, 3, 5, 3**-0.5]
    )
    row = summary.loc[(3, "raw", NAME)]
    assert row["finished"] == 2 and row[["cpdag_shd", "seconds", "seconds_se"]].isna().all()
    assert study.summary(["cpdag_shd"], by=[])["cpdag_shd"].tolist()[1:] == [18.5, 30.5]
    with pytest.raises(tp.InputError, match="Did you mean 'cpdag_shd'"):
        study.summary(["cpdag-shd"])


def test_latex_has_a_cell_for_each_setting_and_method(study):
    header, first, second, *rest = (
        line.split(" & ") for line in study.to_latex().splitlines() if " & " in line
    )
    assert header[:3] == [
        r"n\_columns",
        "model",
        r"\_\textless{}b\textgreater{}50\% \& \$\textbackslash{}frac\$ \{x\}",
    ]
    assert first[:4] == ["3", "raw", "(2/3 finished)", r"14.0 $\pm$ 0.6"]
    assert second[2] == r"5.00 $\pm$ 0.58"
    assert [len(row) for row in rest] == [5, 5]


def test_the_plot_has_a_panel_for_each_other_setting(study):
    figure = study.plot(x="n_columns")
    figure.savefig(io.BytesIO())  # which fails on the name if it is read as mathematics
    assert [ax.get_title() for ax in figure.axes] == ["model=raw", "model=iscm"]
    assert [list(bars[0].get_ydata()) for bars in figure.axes[1].containers] == [[5, 11], [17, 23], [29, 35]]
    assert figure.legends[0].get_texts()[0].get_text() == NAME
    assert NAME in figure.get_supxlabel()

    (ax,) = study.plot("w_threshold", by=[]).axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0.1", "0.3"]
    assert list(ax.containers[0][0].get_ydata()) == [30.5, 18.5]


def test_an_option_that_is_no_number_is_plotted_under_its_name():
    def mine(problem):
        return [0, 1, 2]

    options = {"ordering": ["stein", mine, [2, 1, 0]], "w_threshold": [None, 0.3]}
    study = filled(tp.grid(n_rows=9, n_columns=3, seeds=1), {"triopt": options})
    (ax,) = study.plot("ordering").axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["stein", "mine", "[2, 1, 0]"]
    assert [list(bars[0].get_ydata()) for bars in ax.containers] == [[1, 3, 5], [2, 4, 6]]
    figure = study.plot("w_threshold")
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ["None", "0.3"]
    assert figure.legends[0].get_texts()[1].get_text() == "triopt, ordering=mine"
    plt.close("all")


def test_grids_and_named_tables_share_a_study():
    size = {"n_rows": 9, "n_columns": 3, "seeds": 2}
    grids = [tp.grid(**size), tp.grid(**size, graph="SF", weight_range=(1, 2))]
    assert filled(grids, ["empty"]).summary().index[0] == ("ER", (0.5, 2.0), "empty")
    assert len(filled(grids, ["empty"]).plot("weight_range").axes) == 2
    mixed = filled([*grids, {NAME: tp.simulate(9, 3)}], ["empty"])
    assert mixed.summary()["cpdag_shd"].tolist() == [1.5, 3.5, 5]
    assert mixed.plot().axes[0].get_xticklabels()[-1].get_text() == NAME
    assert list(mixed.plot("n_columns").axes[-1].containers[0][0].get_ydata()) == [5]  # which it lacks
    plt.close("all")


def test_the_page_stands_alone_and_shows_names_as_text(study, tmp_path):
    study.report(tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text("utf-8")
    assert "<b>" not in page and "<i>" not in page and "&lt;i&gt;late" in page
    assert "14.0 ± 0.6" in page and "(2/3 finished)" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert {link.partition(";")[0] for link in links} == {"data:text/csv", "data:image/png"}
    runs = pd.read_csv(io.BytesIO(base64.b64decode(links[0].partition(",")[2])))
    assert runs["cpdag_shd"].equals(study.runs["cpdag_shd"])
