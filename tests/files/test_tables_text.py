"""Files as people save them give the result of a clean one, or a message that says what to do."""

import gzip
import io
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp

NAMES = ["NA", "007", "Größe", "débit (l/s)"]
VALUES, WEIGHTS = tp.simulate(300, 4, degree=1, seed=4)
TABLE = pd.DataFrame(np.round(900 * VALUES, 2), columns=NAMES)
CLEAN = TABLE.to_csv(index=False)


def edges_of(table):
    return {(row.source, row.target): row.weight for row in tp.discover(table).edges().itertuples()}


def grouped(separator, marks):
    cells = TABLE.map(lambda value: f"{value:,.2f}".translate(str.maketrans(",.", marks)))
    return cells.to_csv(index=False, sep=separator)


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(buffer):
    with pd.ExcelWriter(buffer) as writer:
        pd.DataFrame({"About": ["a trial"]}).to_excel(writer, sheet_name="notes")
        TABLE.to_excel(writer, sheet_name="data", startrow=2, startcol=1)
        writer.sheets["data"]["A1"] = "Field trial"


FORMS = {
    "comma": CLEAN,
    "semicolon": TABLE.to_csv(index=False, sep=";"),
    "tab": TABLE.to_csv(index=False, sep="\t"),
    "spaces": TABLE.to_csv(index=False, sep=" "),
    "aligned": TABLE.to_string(index=False, col_space=16),
    "padded": CLEAN.replace(",", " , "),
    "quoted": TABLE.to_csv(index=False, quoting=1),
    "decimal comma": TABLE.to_csv(index=False, sep=";", decimal=","),
    "decimal comma, tab": TABLE.to_csv(index=False, sep="\t", decimal=","),
    "decimal comma, spaces": TABLE.to_csv(index=False, sep=" ", decimal=","),
    "decimal comma, quoted": TABLE.to_csv(index=False, decimal=","),
    "thousands comma": grouped(",", ",."),
    "thousands point": grouped(";", ".,"),
    "thousands space": grouped(";", "\u202f,"),
    "thousands apostrophe": grouped(";", "'."),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank rows": "\n,,,\n" + CLEAN.replace("\n", "\n\n", 5) + ",,,\n \n",
    "title": "Field trial, spring\n" + CLEAN,
    "title with separators": "Field trial;;;\n2024;;;\n;;;\n" + TABLE.to_csv(index=False, sep=";"),
    "excel's hint": "sep=;\n" + TABLE.to_csv(index=False, sep=";"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "pandas index": TABLE.to_csv(),
    "pandas index twice": pd.read_csv(io.StringIO(TABLE.to_csv())).to_csv(),
    "R's write.csv": TABLE.rename(index=lambda k: f"s{k}").to_csv(quoting=2),
    "R's write.table": TABLE.rename(index=str).to_csv(sep=" ", quoting=2, index_label=False),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": binary(lambda buffer: TABLE.to_excel(buffer, index=False)),
    "xlsx with a title": binary(workbook),
    "parquet": binary(TABLE.rename(index=str).to_parquet),
    "gzipped parquet": gzip.compress(binary(TABLE.to_parquet)),
}


@pytest.fixture
def fit(cli, tmp_path):
    def run(content, *flags):
        (path := tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("fit", path, *flags)

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(fit, form):
    done = fit(FORMS[form])
    assert done.code == 0, done.err
    assert done.edges() == pytest.approx(edges_of(TABLE))
    assert {name for edge in done.edges() for name in edge} == set(NAMES)
    assert "4 columns, 300 rows" in done.err


@pytest.mark.parametrize(
    "content",
    [
        TABLE.to_csv(index=False, header=False),
        "Trial\n" + TABLE.to_csv(index=False, header=False, sep=";", decimal=","),
        binary(lambda buffer: np.savetxt(buffer, TABLE)),
        binary(lambda buffer: np.savetxt(buffer, TABLE, header="X1 X2 X3 X4")),
        binary(lambda buffer: np.save(buffer, TABLE)),
    ],
    ids=range(5),
)
def test_files_without_names(fit, content):
    assert fit(content).edges() == pytest.approx(edges_of(TABLE.to_numpy()))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["539", "4", "8", "209"], "ascii"),
        (["0", "1", "2", "3"], "ascii"),
        (["NA", "nan", "null", "None"], "ascii"),
        (["a,b", 'c"d', "e;f", "g\nh"], "ascii"),
        (["µg/m³", "°C", "año", "coût €"], "cp1252"),
        (["Температура", "Давление", "Влажность", "Скорость ветра"], "cp1251"),
        (["Długość", "Szerokość", "Głębokość", "Prędkość"], "cp1250"),
        (["気温", "湿度", "降水量", "風の強さ"], "cp932"),
    ],
)
def test_names_come_back_exactly(fit, names, encoding):
    table = TABLE.set_axis(names, axis=1)
    assert fit(table.to_csv(index=False).encode(encoding)).edges() == pytest.approx(edges_of(table))


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    assert cli("fit", "-").edges() == pytest.approx(edges_of(TABLE))


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("title", "Skipped line 1"),
        ("pandas index", "row labels"),
        ("cp1252", "cp1252"),
        ("blank rows", "7 blank rows"),
    ],
)
def test_what_was_skipped_or_guessed_is_said(fit, form, note):
    assert note in fit(FORMS[form]).err


def with_cell(text, line):
    lines = CLEAN.splitlines()
    cells = lines[line - 1].split(",")
    lines[line - 1] = ",".join([*cells[:2], text, cells[3]])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        (with_cell("1.2.3", 2), "line 2, column 'Größe': '1.2.3' is not a number", "--exclude Größe"),
        (with_cell("n.d.", 250), "line 250, column 'Größe'.*--missing", "--missing n.d. --drop-incomplete"),
        (with_cell('"1,5"', 250), "line 250, column 'Größe'.*--decimal", "--columns NA,007"),
        (with_cell("*", 9), r"'Größe' \(1\).*line 9.*--drop-incomplete", "--drop-incomplete"),
        (with_cell("1,2", 40), "line 40: there are more cells", None),
        (with_cell('"1', 40), "line 40: a quote is never closed", None),
        (
            "a;b\n1,234;5,100\n2,345;7,250\n9,001;1,125\n",
            "line 2: '1,234' in column 'a'.*--decimal",
            "--decimal ,",
        ),
        ("w,x,y,z\n" + CLEAN, "line 1: this line and line 2.*--header", "--header 2"),
        (TABLE.assign(day="2020-01-31").to_csv(index=False), "'day'.*--exclude=day", "--exclude=day"),
        (
            TABLE.assign(copy=TABLE["NA"]).to_csv(index=False),
            "'copy'.*'NA'.*--exclude=copy",
            "--exclude=copy",
        ),
        (CLEAN.replace("007", "NA", 1), "repeated: 'NA'", None),
        ("a,b\n", "Too few rows: 0", None),
        ("", "no table", None),
        (b"\x00\x01\x02 not a table at all", "not text", None),
        (FORMS["gzip"][:-30], "cannot be read", None),
        (FORMS["parquet"][:-30], "cannot be read", None),
        (FORMS["xlsx"][:-30], "cannot be read", None),
        (binary(lambda buffer: np.save(buffer, np.zeros(3))), "2-D", None),
        (",".join(["1.5"] * 200_000), "200,000 columns needs about", None),
    ],
    ids=range(19),
)
def test_a_bad_file_gets_one_message_and_the_flag_that_settles_it(fit, content, message, flags):
    done = fit(content)
    assert (done.code, done.out) == (2, "")
    assert pd.Series(done.err.splitlines()[-1:]).str.contains("^triopt: error: .*" + message).all(), done.err
    assert flags is None or fit(content, *shlex.split(flags)).code == 0


@pytest.mark.parametrize("write", [lambda t: t.to_csv(index=False), lambda t: binary(t.to_parquet)])
def test_many_blocks_give_the_result_and_messages_of_one(fit, monkeypatch, write):
    table = TABLE.assign(flat=0.1)
    table.iloc[[7, 280], 0] = np.nan
    whole = [fit(write(table)), fit(write(table), "--drop-incomplete")]
    monkeypatch.setattr("triopt_plugin._files.tables.base.block_length", lambda width: 3)
    pieces = [fit(write(table)), fit(write(table), "--drop-incomplete")]
    assert [done.err for done in pieces] == [done.err for done in whole]
    assert "'NA' (2)" in pieces[0].err
    assert pieces[1].edges() == pytest.approx(whole[1].edges())


PAIRS = pd.DataFrame([("NA", "007"), ("Größe", "débit (l/s)"), ("NA", "Größe")], columns=["source", "target"])
MATRIX = pd.crosstab(PAIRS["source"], PAIRS["target"]).reindex(index=NAMES, columns=NAMES, fill_value=0)


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(
    "content",
    [
        PAIRS.to_csv(index=False),
        PAIRS.to_csv(index=False, header=False),
        PAIRS.to_csv(),
        PAIRS.to_csv(header=["Ursache", "Wirkung"]),
        PAIRS.rename(index=str).to_csv(sep=" ", quoting=2, index_label=False),
        PAIRS[["target", "source"]].to_csv(index=False, sep="\t").encode("utf-16"),
        PAIRS.assign(weight=0.5).to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
        "Known edges\n\n" + PAIRS.to_csv(index=False, header=["From", "To"]).replace("\n", ",\r\n"),
        PAIRS.to_csv(index=False).replace(",", ", "),
        gzip.compress(PAIRS.to_csv(index=False).encode()),
        binary(lambda buffer: PAIRS.to_excel(buffer, index=False)),
        binary(PAIRS.to_parquet),
        MATRIX.rename_axis(None).to_csv(),
        MATRIX.to_csv(index=False, header=False),
        binary(lambda buffer: np.save(buffer, MATRIX)),
    ],
    ids=range(15),
)
def test_edge_lists_and_matrices_in_every_form(tmp_path, content):
    (path := tmp_path / "edges").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert set(tp.read_graph(path, NAMES).edges) == set(PAIRS.itertuples(index=False, name=None))


def test_an_empty_column_is_left_out_with_a_note(fit):
    table = TABLE.assign(spare=np.nan)
    for content in (table.to_csv(index=False), binary(table.to_parquet)):
        done = fit(content)
        assert "Left out the empty column 'spare'" in done.err
        assert done.edges() == pytest.approx(edges_of(TABLE))


def test_a_stray_byte_in_utf8_is_reported_instead_of_garbling_the_names(fit):
    done = fit("Größe,débit,b\n1,2,3\n".encode() + b"4,5,\xff6\n")
    assert done.code == 2
    assert "line 3: the file is UTF-8, but a byte here is not" in done.err


def test_an_edge_list_says_what_it_could_not_read(tmp_path):
    (path := tmp_path / "edges.csv").write_text("source,target,weight\na,b,high\nb,c,2\nTotal,,1.5\n")
    with pytest.warns(tp.TriOptWarning) as caught:
        graph = tp.read_graph(path, ["a", "b", "c"])
    assert list(graph.edges(data="weight")) == [("a", "b", None), ("b", "c", 2)]
    assert "'Total', alone on line 4" in str(caught[0].message)
    assert "line 2 ('high')" in str(caught[1].message)
