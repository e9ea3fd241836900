"""Gaps, money, shortened numbers and answers, as people write them."""

import io

import numpy as np
import pandas as pd
import pytest
from reading import BODY, FIELD, HEADER, assert_same, binary, read, small_blocks

import triopt_plugin as tp

MONEY = FIELD.assign(crop=np.round((FIELD["crop"] - 19) * 700) + 0.5)
GAPS = np.arange(60) % 9 == 0


def with_crop(cells, **options):
    return FIELD.assign(crop=cells).to_csv(index=False, **options)


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("mark", [".", "..", "...", "-", "--", "\u2013", "\u2014", "…"])
def test_a_lone_mark_among_numbers_is_a_gap(tmp_path, mark, separator):
    text = with_crop(FIELD["crop"].astype(object).mask(GAPS, mark), sep=separator)
    assert_same(read(tmp_path, text)[0], FIELD.assign(crop=FIELD["crop"].mask(GAPS)))


@pytest.mark.parametrize("header", [None, 1])
def test_dashes_alone_below_the_names_are_units(tmp_path, header):
    assert_same(read(tmp_path, f"{HEADER}\n-,-,-\n{BODY}", header=header)[0], FIELD)
    assert len(read(tmp_path, f"{HEADER}\n-,-,20.5\n{BODY}", header=header)[0]) == 61


def test_such_marks_are_gaps_in_a_frame_too():
    frame = pd.read_csv(io.StringIO(with_crop(FIELD["crop"].astype(object).mask(GAPS, "."))))
    expected = tp.auto(FIELD.assign(crop=FIELD["crop"].mask(GAPS)))
    np.testing.assert_allclose(tp.auto(frame).weights, expected.weights)


def test_among_words_a_dash_is_a_level(tmp_path):
    signs = np.where(GAPS, "-", "+")
    assert read(tmp_path, with_crop(signs))[0]["crop"].tolist() == list(signs)


@pytest.mark.parametrize(
    "form", ["USD {:,.2f}", "{:,.2f} EUR", "CHF{:.1f}", "R$ {:,.2f}", "US${:.2f}", "{:.2f} zł", "₩{:,.1f}"]
)
def test_money_is_a_number(tmp_path, form):
    frame, notes = read(tmp_path, with_crop(MONEY["crop"].map(form.format)))
    assert_same(frame, MONEY)
    assert "as 12 in 'crop'" in notes


def test_two_currencies_in_a_column_are_refused(tmp_path):
    cells = [f"{'EUR' if k == 30 else 'USD'} {value}" for k, value in enumerate(FIELD["crop"])]
    with pytest.raises(tp.InputError, match="line 32.*'EUR .* like the others"):
        read(tmp_path, with_crop(cells))


@pytest.mark.parametrize("form", ["{}K", "{} k", "${}K"])
@pytest.mark.parametrize("late", [False, True])
def test_thousands_and_millions_may_be_letters(tmp_path, monkeypatch, form, late):
    small_blocks(monkeypatch)
    values = np.where(late & (np.arange(60) < 55), FIELD["crop"], MONEY["crop"])
    cells = [
        form.format(value / 1000) if abs(value) > 1000 else f"{'$' * ('$' in form)}{value}"
        for value in values
    ]
    cells[-2], values[-2] = form.format(1.25)[:-1] + "M", 1_250_000
    frame, notes = read(tmp_path, with_crop(cells))
    assert_same(frame, FIELD.assign(crop=values))
    assert "as thousands" in notes


@pytest.mark.parametrize("labels", [["1A", "1B", "2B"], ["1B", "2B", "3M"], ["INV 1", "INV 2", "ABC 3"]])
def test_labels_that_look_like_amounts_stay_text(tmp_path, labels):
    assert read(tmp_path, with_crop(labels * 20))[0]["crop"].tolist() == labels * 20


@pytest.mark.parametrize(
    "words", [["Yes", "N", "y", "no"], ["TRUE", "n", "yes", "false"], ["ja", "N", "J", "nein"]]
)
def test_spellings_of_yes_and_no_are_two_levels(tmp_path, words):
    table = FIELD.assign(crop=words * 15)
    for content in (table.to_csv(index=False), binary(table.to_parquet)):
        assert_same(read(tmp_path, content)[0], FIELD.assign(crop=[1, 0] * 30))


@pytest.mark.parametrize(
    "levels", [["NA", "EU", "APAC"], ["None", "1", "2"], ["", "Yes"], ["", "x"], ["", "1"]]
)
def test_a_listed_level_is_no_gap(cli, tmp_path, levels):
    codes = pd.qcut(FIELD["crop"], len(levels), labels=False)
    (path := tmp_path / "t.csv").write_text(with_crop(np.array(levels)[codes]))
    FIELD.assign(crop=codes).to_csv(coded := tmp_path / "coded.csv", index=False)
    expected = cli("auto", coded).edges()
    assert any("crop" in edge for edge in expected)
    assert cli("auto", path, "--levels", f"crop={','.join(levels)}").edges() == pytest.approx(expected)


@pytest.mark.parametrize("tick", ["Yes", "x"])
def test_a_ticked_box_is_told_how_to_count_its_blanks(cli, tmp_path, tick):
    (path := tmp_path / "t.csv").write_text(
        with_crop(np.where(FIELD["crop"] > FIELD["crop"].median(), tick, ""))
    )
    assert f"--levels crop=,{tick.lower()}" in cli("auto", path).err
