"""Lines above, below, beside and among the rows, and numbers that are not plain."""

import numpy as np
import pandas as pd
import pytest
from reading import BODY, FIELD, HEADER, TEXT, assert_same, opened, read, small_blocks

import triopt_plugin as tp

LINES = BODY.splitlines(keepends=True)
TABS = FIELD.rename(index=lambda k: f"p{k}_at").to_csv(sep="\t", index_label="ID_REF", quoting=2)
UNITS = "Skipped line 2, as units"
AROUND = {
    "units": (f"{HEADER}\nmm,%,kg\n{BODY}", UNITS),
    "some units": (f"{HEADER}\nmm,%,\n{BODY}", UNITS),
    "one unit": (f"{HEADER}\n,,Zentner\n{BODY}", UNITS),
    "units in brackets": (f"{HEADER}\n[Zoll],(Anteil),[dt]\n{BODY}", UNITS),
    "a unit of 1": (f"{HEADER}\nmm/h,1,kg m-2\n{BODY}", UNITS),
    "numbered columns": (f"{HEADER}\n1,2,3\n{BODY}", UNITS),
    "repeated units": (f"{HEADER}\nPunkte,Punkte,Noten\n{BODY}", UNITS),
    "units and types": (f"Trial\n{HEADER}\nmm,°C,t/ha\nAvg,Avg,Smp\n{BODY}", "lines 3 to 4, as units"),
    "a ruler": (f"{HEADER}\n----,-----,---\n{BODY}".replace(",", " "), UNITS),
    "groups above": (f"Weather,,Harvest\n{TEXT}", "Skipped line 1, above"),
    "settings above": (f"Station,Oslo\nYear,2020\n\n{TEXT}", "Skipped lines 1 to 2, above"),
    "a count above": (f"60\n{TEXT}", "Skipped line 1, above"),
    "many comments": ("# a remark on the trial\n" * 90 + TEXT.replace(",", ";"), "lines 1 to 90"),
    "source": (f"{TEXT}\nSource: field survey\n", "Skipped line 63, below"),
    "source with a year": (f"{TEXT}Quelle: Amt, 2020\n", "Skipped line 62, below"),
    "padded notes": (f"{TEXT},,\nProvisional,,\n* dry, wet, cold, or hot, years\n", "lines 63 to 64, below"),
    "many notes": (TEXT.replace(",", "\t") + "Some words of caution\n" * 70, "lines 62 to 131, below"),
    "count of rows": (f"{TEXT}(60 rows)\n", "Skipped line 62, below"),
    "GEO": (
        f'!Series_title\t"x"\n!Sample_title\t"a"\t"b"\t"c"\n!table_begin\n{TABS}!table_end\n',
        "'ID_REF'",
    ),
    "joined files": ("".join([HEADER, "\n", *LINES[:9], HEADER, "\n", *LINES[9:]]), "1 repeated header"),
    "comment among the rows": ("".join([HEADER, "\n", *LINES[:9], "# day 2\n", *LINES[9:]]), "1 comment"),
    "note beside": (TEXT.replace(LINES[1], LINES[1].strip() + ",,Mean,10.1\n"), "beside the table"),
    "note beside the names": (f"{HEADER},,see the log\n{BODY}", "beside the table"),
    "apostrophes": (f"'rain','soil','crop'\n{BODY}", ""),
    "apostrophes everywhere": (FIELD.to_csv(index=False, quoting=1, quotechar="'"), ""),
    "curly quotes": (f"“rain”,“soil”,“crop”\n{BODY}", ""),
    "percent": (TEXT.replace("\n", "%\n").replace("%", "", 1), "Read 12% as 12 in 'crop'"),
    "percent, decimal comma": (
        FIELD.map(lambda x: f"{x} %".replace(".", ",")).to_csv(index=False, sep=";"),
        "Read 12% as 12",
    ),
    "money": (FIELD.map(lambda x: f"${x}").to_csv(index=False), "Read $12 as 12"),
}


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("form", AROUND)
def test_the_table_is_found_and_the_rest_is_named(tmp_path, monkeypatch, form, streamed):
    if streamed:
        small_blocks(monkeypatch)
    frame, notes = read(tmp_path, AROUND[form][0])
    assert_same(frame, FIELD)
    assert AROUND[form][1] in notes


def test_notes_reach_the_summary(tmp_path):
    text = tp.discover(opened(tmp_path, f"{HEADER}\nmm,%,kg\n{BODY}Source: survey\n")).summary()
    assert UNITS in text
    assert "below the table" in text


def test_units_under_two_names(tmp_path):
    two = FIELD[["rain", "soil"]]
    assert_same(read(tmp_path, two.to_csv(index=False).replace("\n", "\nmm,%\n", 1))[0], two)


def test_notes_below_a_long_table(tmp_path):
    long = pd.concat([FIELD] * 400, ignore_index=True)
    frame, notes = read(tmp_path, long.to_csv(index=False) + "\nSource: a, b, c, d, e, f\n")
    assert_same(frame, long)
    assert "line 24003" in notes


def test_flags_skip_what_cannot_be_guessed(cli, tmp_path):
    (path := tmp_path / "t.csv").write_text(f"1,2,3\n{HEADER}\n4,5,6\n{BODY}7,8,9\n1,1,1\n\n")
    done = cli("fit", path, "--header", 2, "--skip-rows", 3, "--skip-footer", 2)
    assert "3 columns, 60 rows" in done.err
    assert set(done.edges()) == {("rain", "soil"), ("soil", "crop")}
    assert_same(read(tmp_path, "1.5,2,3\n" * 1500 + TEXT, skip_rows=1500)[0], FIELD)


def test_two_lines_of_words_need_a_choice(tmp_path):
    text = f"{HEADER}\nRegen,Boden,Ernte\n{BODY}"
    with pytest.raises(tp.InputError, match="--header"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, header=1)[0], FIELD)


@pytest.mark.parametrize("above", ["", "Source,World Bank,\nUpdated,2024,\n\n"])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("names", ["1990,2000,2010,2020", "2021,2019,2015,2014", "400.5,401,401.5,402"])
def test_years_and_wavelengths_are_names(tmp_path, names, whole, above):
    table = FIELD.assign(more=FIELD["rain"] + 1).set_axis(names.split(","), axis=1)
    table = table.round().astype(int) if whole else table
    text = table.rename(index=lambda k: f"c{k}").to_csv(index_label="country")
    assert_same(read(tmp_path, above + text, exclude=["country"])[0], table)


def test_the_search_for_names_knows_the_marks_for_missing(tmp_path):
    text = f"{HEADER}\nx,x,9.1\n{BODY}"
    frame = read(tmp_path, text, missing=["x"])[0]
    assert frame.iloc[0].tolist() == pytest.approx([np.nan, np.nan, 9.1], nan_ok=True)
    assert_same(frame[1:].reset_index(drop=True), FIELD)
    with pytest.raises(tp.InputError, match="line 2, column 'rain'.*--missing"):
        read(tmp_path, text)


@pytest.mark.parametrize("last", ["n.d.,20.5,19.5", "20.5,n.d.,n.d.", "#oops,3,4", "n.d.,n.d.,3"])
def test_a_last_row_with_a_stray_word_is_no_footer(tmp_path, last):
    with pytest.raises(tp.InputError, match="line 62, column"):
        read(tmp_path, TEXT + last)


@pytest.mark.parametrize("separator", "\t, ")
def test_points_that_may_mark_thousands_are_asked_about(tmp_path, separator):
    table = (50 * FIELD).round()
    text = table.map(lambda x: f"{x:,.0f}".replace(",", ".")).to_csv(index=False, sep=separator)
    with pytest.raises(tp.InputError, match="could be .* --decimal"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, decimal=",")[0], table)


@pytest.mark.parametrize(("yes", "no"), [("yes", "no"), ("Y", "n"), ("Ja", "NEIN"), ("WAHR", "FALSCH")])
def test_yes_and_no_are_numbers(tmp_path, yes, no):
    wet = FIELD["rain"] > 20
    frame, notes = read(tmp_path, FIELD.assign(wet=np.where(wet, yes, no)).to_csv(index=False))
    assert_same(frame, FIELD.assign(wet=wet))
    assert f"{yes.lower()} as 1" in notes


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_negative_numbers_as_accountants_write_them(tmp_path, negative):
    table = (FIELD - FIELD.iloc[0] - 0.5).round(2)
    frame, notes = read(
        tmp_path, table.map(lambda x: negative.format(-x) if x < 0 else x).to_csv(index=False)
    )
    assert_same(frame, table)
    assert "as -12" in notes
    with pytest.raises(tp.InputError, match="line 62"):
        read(tmp_path, table.to_csv(index=False) + f"1,{negative.format(2.5)},3\n")


def test_an_accent_is_the_same_however_it_is_stored(tmp_path):
    frame = read(tmp_path, FIELD.assign(site=["S\u00fcd", "Su\u0308d"] * 30).to_csv(index=False))[0]
    assert set(frame["site"]) == {"Süd"}


def test_a_third_answer_makes_text_and_a_bare_share_is_refused(tmp_path):
    answers = ["yes", "no"] * 29 + ["maybe", "none"]
    assert read(tmp_path, FIELD.assign(wet=answers).to_csv(index=False))[0]["wet"].tolist() == answers
    with pytest.raises(tp.InputError, match="line 61, column 'share': '0.5' is not a number like the others"):
        read(tmp_path, FIELD.assign(share=["12%"] * 59 + ["0.5"]).to_csv(index=False))


def test_a_column_that_starts_late_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("triopt_plugin._files.tables.base.block_length", lambda width: 100)
    table = pd.concat([FIELD] * 30, ignore_index=True).assign(late=np.nan, words=None, never=np.nan)
    table.loc[1700:, ["late", "words"]] = [2.5, "dry"]
    frame, notes = read(tmp_path, table.to_csv(index=False))
    assert (frame["late"].sum(), frame["words"].count()) == (250, 100)
    assert notes == "Left out the empty column 'never'."


@pytest.mark.parametrize("streamed", [False, True])
def test_frames_keep_text_and_rows_keep_their_lines(tmp_path, monkeypatch, streamed):
    if streamed:
        small_blocks(monkeypatch)
    text = 'Trial\na,site,b\n1,north,2.5\n\n3,NA,\n\n\n5, 007 ,1\n6,"far\nsouth",2\n' + "7,east,4\n" * 30
    table = opened(tmp_path, text)
    for _ in range(2):
        frame = pd.concat(table.frames())
        assert frame["site"].fillna("-").tolist()[:5] == ["north", "-", "007", "far\nsouth", "east"]
        assert frame["b"].tolist()[:5] == pytest.approx([2.5, np.nan, 1, 2, 4], nan_ok=True)
        assert frame["a"].dtype == float
        assert table.name_rows(np.array([0, 1, 2, 4, 33])) == [f"line {k}" for k in (3, 5, 8, 11, 40)]
    with pytest.raises(tp.InputError, match="'site'"):
        table.blocks()


@pytest.mark.parametrize(("form", "scale"), [("%.36f", 1e-17), ("%.24f", 1e-7), ("%030.3f", 1)])
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_leading_zeros_cost_no_digits(tmp_path, form, scale, marks):
    table = FIELD.assign(soil=FIELD["soil"] * scale)
    text = table.to_csv(index=False, float_format=form, sep=marks[0], decimal=marks[1])
    assert_same(read(tmp_path, text)[0], table)
