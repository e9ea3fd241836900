"""Workbooks, the files of statistics programs, covariance matrices, and files that are none of these."""

import bz2
import gzip
import pickle
import zipfile
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from odf.opendocument import load
from odf.style import Style, TableProperties
from odf.table import Table
from reading import FIELD, TEXT, assert_same, binary, opened, read, saved, small_blocks

import triopt_plugin as tp

LARGER = pd.DataFrame(np.ones((100, 3)), columns=["a", "b", "c"])


def xls(buffer):
    book = xlwt.Workbook()
    for name, table in {"data": FIELD, "old": LARGER}.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "old")
        for (i, j), cell in np.ndenumerate(np.vstack([table.columns, table.astype(object)])):
            sheet.write(i, j, cell)
    book.save(buffer)


def two_sheets(buffer, engine):
    with pd.ExcelWriter(buffer, engine=engine) as writer:
        FIELD.to_excel(writer, sheet_name="data", index=False)
        LARGER.to_excel(writer, sheet_name="old", index=False)
        if engine == "openpyxl":
            writer.sheets["old"].sheet_state = "hidden"


def ods(buffer):
    two_sheets(buffer, "odf")
    book, style = load(buffer), Style(name="hidden", family="table")
    style.addElement(TableProperties(display="false"))
    book.automaticstyles.addElement(style)
    book.getElementsByType(Table)[1].setAttribute("stylename", "hidden")
    buffer.seek(0), buffer.truncate()
    book.write(buffer)


@pytest.mark.parametrize("write", [xls, ods, lambda buffer: two_sheets(buffer, "openpyxl")])
def test_a_hidden_sheet_is_read_only_on_request(tmp_path, write):
    frame, notes = read(tmp_path, content := binary(write))
    assert_same(frame, FIELD)
    assert "hidden in the workbook: 'old'" in notes
    assert_same(read(tmp_path, content, sheet="old")[0], LARGER)
    with pytest.raises(tp.InputError, match="no sheet 'new'; the sheets are 'data', 'old'"):
        read(tmp_path, content, sheet="new")


@pytest.mark.parametrize("cells", [{"F2": "Mean", "G2": 10.1}, {"E1": "See the log"}, {"D30": "check\nthis"}])
def test_notes_beside_a_sheets_table(tmp_path, cells):
    book = openpyxl.Workbook()
    for row in [list(FIELD), *FIELD.to_numpy().tolist()]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    table = opened(tmp_path, binary(book.save))
    assert_same(pd.concat(table.frames()), FIELD)
    assert table.steps == ["Skipped the cells beside the table."]
    assert table.name_rows(np.array([59])) == ["line 61"]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_every_level_of_bzip2(tmp_path, level):
    assert_same(read(tmp_path, bz2.compress(TEXT.encode(), level))[0], FIELD)


WRITERS = {
    "Stata 114": lambda table, path: table.to_stata(path, write_index=False),
    "Stata 118": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "SPSS": pyreadstat.write_sav,
    "SPSS, compressed": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "SPSS, portable": pyreadstat.write_por,
    "SAS transport 5": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "SAS transport 8": pyreadstat.write_xport,
}


@pytest.mark.parametrize("form", WRITERS)
def test_statistics_programs(tmp_path, monkeypatch, form):
    table = FIELD.rename(columns=str.upper)
    table.iloc[3, 1] = np.nan
    WRITERS[form](table, str(path := tmp_path / "written"))
    assert_same(read(tmp_path, gzip.compress(path.read_bytes()))[0], table)
    small_blocks(monkeypatch)
    monkeypatch.setattr("triopt_plugin._files.tables.stored._CELLS_AT_ONCE", 50)
    assert_same(read(tmp_path, path.read_bytes(), columns=["CROP,SOIL"])[0], table[["SOIL", "CROP"]])


def test_labelled_values_are_categories_only_if_all_have_labels(tmp_path, monkeypatch):
    small_blocks(monkeypatch)
    codes = np.arange(60) // 20 + 1.0
    table = FIELD.assign(
        dose=codes, site=codes, age=codes + 96, wet=1.0 * (codes > 1), who="Ann", day=date(2020, 1, 2)
    )
    labels = {"dose": {3: "high", 1: "low", 2: "mid"}, "site": {1: "N", 2: "S", 3: "E"}}
    labels |= {"age": {99: "refused"}, "wet": {0: "No", 1: "Yes"}}
    measures = {"dose": "ordinal", "site": "nominal"}
    path = tmp_path / "t.sav"
    pyreadstat.write_sav(
        table,
        str(path),
        variable_value_labels=labels,
        variable_measure=measures,
        missing_ranges={"age": [99]},
    )
    file = opened(tmp_path, path.read_bytes())
    frames = list(file.frames())
    for frame in frames:
        assert frame["dose"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
        assert not frame["site"].cat.ordered
        assert frame["day"].dtype.kind == "M"
    whole = pd.concat(frames)
    assert (whole["age"].max(), whole["age"].count(), whole["wet"].sum()) == (98, 40, 40)
    assert file.name_rows(np.array([0, 59])) == ["row 1", "row 60"]
    with pytest.raises(tp.InputError, match=r"'dose' \(category\).*'who' \(text\), 'day' \(date"):
        file.blocks()


def test_a_parquet_column_has_one_kind_in_every_block(tmp_path, monkeypatch):
    small_blocks(monkeypatch)
    table = FIELD.assign(
        flag=[True] * 59 + [None],
        count=pd.array([None] * 30 + [2] * 30, "Int64"),
        price=Decimal("1.25"),
        note=[None] * 59 + ["dry"],
        size=pd.Categorical(["S"] * 30 + ["L"] * 30, ["S", "M", "L"], ordered=True),
    )
    for frame in opened(tmp_path, binary(table.to_parquet)).frames():
        assert frame.dtypes.tolist() == [float] * 6 + ["string", table["size"].dtype]


def archive(buffer):
    with zipfile.ZipFile(buffer, "w") as members:
        members.writestr("t.csv", TEXT)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"%PDF-1.7\n1 0 obj\n", "a PDF"),
        (b"\x89PNG\r\n\x1a\n" + bytes(99), "a picture"),
        (pickle.dumps(FIELD), "a Python pickle"),
        (binary(FIELD.to_feather), "Feather"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
        (TEXT.replace("crop", "crop\0"), "line 1: there is a NUL"),
        (binary(archive), "a zip archive"),
        (np.arange(300.0).tobytes(), "a binary file"),
        (FIELD.to_numpy().tobytes(), "a binary file"),
        (np.random.default_rng(0).integers(1, 256, 900, np.uint8).tobytes(), "a binary file"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "damaged or encrypted xls"),
        (binary(FIELD.to_stata)[:-300], "as a Stata file"),
        (b"$FL2@(#) SPSS" + bytes(50), "SPSS file"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(500), "SAS file"),
    ],
    ids=range(14),
)
def test_other_binary_files_are_named_and_not_shown(cli, tmp_path, content, named):
    done = cli("fit", saved(tmp_path, content))
    assert (done.code, done.out) == (2, "")
    assert named in done.err
    assert done.err.strip().isprintable() and done.err.isascii() and "\\x" not in done.err


COVARIANCE = FIELD.cov()
LOWER = COVARIANCE.where(np.tri(3, dtype=bool))
TETRAD = "60\n" + "\n".join(line.strip() for line in LOWER.to_csv(sep="\t", index=False).splitlines())
GIVEN = ["--covariance", 60]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (TETRAD, []),
        (TETRAD, GIVEN),
        ("/covariance\n" + TETRAD.replace("\t", " "), []),
        ("60\n" + COVARIANCE.to_csv(index=False), []),
        (COVARIANCE.to_csv(), GIVEN),
        (COVARIANCE.to_csv(index=False), GIVEN),
        (COVARIANCE.to_csv(header=False), GIVEN),
        (COVARIANCE[::-1].to_csv(index_label="variable", sep=";", decimal=","), GIVEN),
        (COVARIANCE.to_csv(index_label=False, sep=" "), GIVEN),
        ("Covariances\n" + LOWER.to_csv() + "n = 60\n", GIVEN),
        (LOWER.T.to_csv(), GIVEN),
        (LOWER.to_csv(index=False), GIVEN),
        (binary(lambda buffer: COVARIANCE.to_excel(buffer, startrow=2, startcol=1)), GIVEN),
        (binary(COVARIANCE.to_parquet), GIVEN),
    ],
    ids=range(14),
)
def test_a_covariance_matrix_gives_the_graph_of_its_rows(cli, tmp_path, content, flags):
    for more in ([], ["--exclude", "soil"]):
        expected = cli("fit", saved(tmp_path, TEXT), *more).edges()
        done = cli("fit", saved(tmp_path, content), *flags, *more)
        assert done.code == 0, done.err
        assert done.edges() == pytest.approx(expected, abs=1e-6)
        assert "columns, 60 rows" in done.err


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (TEXT, GIVEN, "is square"),
        (FIELD[:3].to_csv(index=False), GIVEN, "must be symmetric"),
        (COVARIANCE.rename(index={"rain": "sun"}).to_csv(), GIVEN, "unlike 'rain', 'sun'"),
        (TETRAD, ["--covariance", 50], "gives 60 rows"),
        (TETRAD.rpartition("\n")[0], [], "3 names for 2 rows"),
        (TETRAD, ["--bootstrap", 5], "holds only their covariance"),
    ],
    ids=range(6),
)
def test_what_is_no_covariance_matrix_is_refused(cli, tmp_path, content, flags, message):
    done = cli("fit", saved(tmp_path, content), *flags)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize(
    "notes",
    [
        [["Notes"], [None, "checked by Ann"], [None, None, "in kg", "in cm"], [None] * 4 + ["draft"]],
        [[None, "provisional"]],
        [[], [None] * 4 + ["page one"], ["Ann", None, None, None, "signed"]],
    ],
)
def test_notes_spread_over_the_cells_below_a_table(tmp_path, notes):
    table = FIELD.assign(job=["cook", "clerk", "nurse"] * 20, town=["Rome", "Oslo"] * 30)
    table = table[["job", "town", "rain", "soil", "crop"]]
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist(), [None, "Oslo"], *notes]:
        book.active.append(row)
    frame, said = read(tmp_path, binary(book.save))
    assert_same(frame[list(FIELD)][:60], FIELD)
    assert frame["town"].tolist()[59:] == ["Oslo", "Oslo"]  # a row of data with gaps is no note
    assert "below the table" in said


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#N/A"])
def test_an_error_cell_is_a_gap_in_a_workbook_and_in_its_export(tmp_path, error):
    table, expected = FIELD.astype(object), FIELD.copy()
    table.iloc[[0, 30, 59], 0], expected.iloc[[0, 30, 59], 0] = error, np.nan
    for content in (binary(lambda buffer: table.to_excel(buffer, index=False)), table.to_csv(index=False)):
        assert_same(read(tmp_path, content)[0], expected)
    assert tp.auto(table).edges().equals(tp.auto(expected).edges())


@pytest.mark.parametrize(
    ("write", "display", "noon", "impossible"),
    [
        (pyreadstat.write_sav, "DATETIME20", 13_797_345_600, 6.3e12),
        (pyreadstat.write_sav, "DATE11", 13_797_345_600, -1e15),
        (pyreadstat.write_dta, "%td", 21_916.5, 1e8),
        (pyreadstat.write_dta, "%tc", 1_893_585_600_000, 1e30),
        (pyreadstat.write_xport, "DATE9", 21_916.5, -1e7),
        (pyreadstat.write_xport, "DATETIME20", 1_893_585_600, 1e13),
    ],
)
def test_an_impossible_date_is_missing(cli, tmp_path, write, display, noon, impossible):
    table = FIELD.assign(visit=np.where(np.arange(60) == 7, impossible, noon))
    write(table, str(path := tmp_path / "written"), variable_format={"visit": display})
    frame, notes = read(tmp_path, path.read_bytes())
    assert_same(frame[list(FIELD)], FIELD)
    assert frame["visit"].dropna().tolist() == [pd.Timestamp("2020-01-02 12:00")] * 59
    assert "impossible dates in 'visit'" in notes
    assert cli("auto", path).edges() == cli("auto", saved(tmp_path, TEXT)).edges()
