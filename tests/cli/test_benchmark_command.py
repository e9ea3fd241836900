"""Study files."""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from triopt_plugin._cli import benchmark as command
from triopt_plugin._compare.benchmark import Plan

STUDIES = sorted((Path(__file__).parents[2] / "benchmarks" / "studies").glob("*.toml"))
GRID = "[grid]\nn_rows = 50\nn_columns = 4\nseeds = 2\n"


def test_one_command_gives_the_table_the_plot_and_the_page(cli, lopsided, tmp_path):
    (tmp_path / "tables").mkdir()
    np.savez(tmp_path / "tables" / "farm.npz", x=lopsided[0], y=lopsided[1] != 0)
    methods = '[methods]\n"Müller" = { method = "triopt", w_threshold = [0.3, 1.0] }\n'
    text = f'data = "tables"\nhost_scores = false\n{GRID}{methods}'
    (study := tmp_path / "mine.toml").write_text(text, "utf-16", newline="\r\n")  # as Notepad may save it
    files = {"-o": "runs.csv", "--plot": "plot.png", "--latex": "table.tex"}
    done = cli("benchmark", study, *(f"{flag}={tmp_path / name}" for flag, name in files.items()))
    assert done.code == 0, done.err
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert runs.loc[runs["data"] == "farm", "shd"].tolist() == [0, 1]
    assert "Müller, w_threshold=1.0" in done.out
    assert "farm & 0 & " in (tmp_path / "table.tex").read_text("utf-8")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert len(list((tmp_path / "mine-runs").iterdir())) == 1 + len(runs) == 7


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ('methods = ["empty"\n' + GRID, [], "not valid TOML"),
        ('method = ["empty"]\n' + GRID, [], "'method', which is unknown. Did you mean 'methods'"),
        (GRID + 'methods = ["empty"]', [], "methods belongs at the top"),
        ('methods = ["empty"]', [], "either a [grid] or data"),
        ('methods = ["empty"]\ngrid = 3', [], "grid must be a section"),
        ('methods = ["empty"]\ndata = "absent"', [], "no folder"),
        ('methods = ["empty"]\njobs = "2"\n' + GRID, [], "jobs must be a whole number"),
        ('methods = ["empty"]\n' + GRID + 'model = "isc"', [], "Did you mean 'iscm'"),
        ("methods = [3]\n" + GRID, [], "must be a name"),
        ('methods = ["empty"]\n' + GRID, ["-o", "runs.xlsx"], "written as CSV"),
        ('methods = ["empty"]\n' + GRID, ["--score", "sdh"], "'sdh'"),
        ('methods = ["empty"]\n' + GRID, ["-x", "n_column"], "Did you mean 'n_columns'"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(cli, tmp_path, text, flags, message):
    (study := tmp_path / "study.toml").write_text(text)
    done = cli("benchmark", study, *flags)
    assert done.code == 2 and message in done.err
    assert flags or str(study) in done.err
    assert list(tmp_path.iterdir()) == [study]


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_the_projects_studies_are_valid(study):
    command.add_arguments(parser := argparse.ArgumentParser())
    options = command._options(tomllib.loads(study.read_text()), parser.parse_args([str(study)]))
    assert len(Plan(**options).study().runs) >= 4
