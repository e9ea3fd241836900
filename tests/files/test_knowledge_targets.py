"""The table of experiments and the columns that they acted on."""

import pandas as pd
import pytest
from reading import binary, saved

import triopt_plugin as tp
from triopt_plugin._files.knowledge import read_targets

COLUMNS = ["rain", "soil pH", "007", "a+b"]
ROWS = [("dry", "rain"), ("limed", "soil pH"), ("limed", "007"), ("1", "a+b"), ("control", None)]
TABLE = pd.DataFrame(ROWS, columns=["experiment", "column"])
TARGETS = {"dry": ["rain"], "limed": ["soil pH", "007"], "1": ["a+b"], "control": []}
FORMS = {
    "comma": TABLE.to_csv(index=False),
    "no header": TABLE.to_csv(index=False, header=False),
    "an index": TABLE.to_csv(),
    "swapped": TABLE.iloc[:, ::-1].to_csv(index=False, sep=";"),
    "other words": TABLE.to_csv(index=False, sep="\t", header=["Condition", "Targets"]).encode("utf-16"),
    "a title": "Spring trial\n\n" + TABLE.to_csv(index=False, na_rep="NA"),
    "a code fence": f"```csv\n{TABLE.to_csv(index=False)}```\n",
    "more columns": TABLE.assign(source="given").to_csv(index=False),
    "a list in a cell": 'experiment,column\ndry,rain\nlimed,"soil pH, 007"\n1,a+b\ncontrol,\n',
    "a list in a row": "experiment,column\ndry,rain\nlimed,soil pH,007\n1,a+b\ncontrol\n",
    "xlsx": binary(lambda buffer: TABLE.to_excel(buffer, index=False)),
    "parquet": binary(TABLE.to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_targets(tmp_path, form):
    assert read_targets(saved(tmp_path, FORMS[form]), COLUMNS)[0] == TARGETS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("experiment,column\ndry,rian\n", "line 2: the target 'rian' is not a column.*Did you mean 'rain'"),
        ("Versuch,Ziel\ndry,rain\n", "line 1: .*Expected the header experiment,column"),
        ("experiment,column\n,rain\n", "line 2: this row names no experiment"),
        ("experiment,column\n", "no targets"),
        ("rain\nsoil\n", "no targets"),
        ("", "no targets"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(tp.InputError, match=message):
        read_targets(saved(tmp_path, content), COLUMNS)
