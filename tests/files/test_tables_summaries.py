"""Totals and means are known by their arithmetic, and no row of data is taken for one."""

import numpy as np
import pandas as pd
import pytest
from reading import FIELD, TEXT, assert_same, binary, opened, read, small_blocks

import triopt_plugin as tp
from triopt_plugin._files.tables.summaries import Tally


def below(*rows, table=FIELD):
    return pd.concat([table, pd.DataFrame(list(rows))], ignore_index=True)


def with_subtotals(sizes, grand=True):
    groups = [FIELD.iloc[rows] for rows in np.split(np.arange(len(FIELD)), np.cumsum(sizes))]
    table = pd.concat([below(group.sum(), table=group) for group in groups])
    return below(FIELD.sum(), table=table) if grand else table


def plain(table):
    return table.round(2).to_csv(index=False)


SUMS = FIELD.sum().round(2)
FORMS = {
    "total": plain(below(SUMS)),
    "total with a label": pd.concat([FIELD, SUMS.to_frame("合計").T]).to_csv(),
    "label among the numbers": f"{TEXT}Summe,{SUMS['soil']},{SUMS['crop']}\n",
    "total of one column": f"{TEXT},,{SUMS['crop']}\n",
    "total of unrounded cells": plain(below(SUMS + np.array([0.03, -0.02, 0.04]))),
    "totals and a mean": plain(below(SUMS.mask(SUMS.index == "soil", FIELD["soil"].mean()))),
    "total, then a note": plain(below(SUMS)) + "\nSource: survey\n",
    "total first": plain(pd.concat([SUMS.to_frame().T, FIELD])),
    "mean": below(FIELD.mean()).to_csv(index=False),
    "rounded mean": below(FIELD.mean()).round(3).to_csv(index=False),
    "mean, then total": plain(below(FIELD.mean(), SUMS)),
    "total, then more": plain(below(SUMS, FIELD.median(), FIELD.std(), FIELD.max())),
    "median first": plain(below(FIELD.median(), FIELD.mean(), FIELD.std(ddof=0))),
    "describe": pd.concat([FIELD, FIELD.describe()]).to_csv(),
    "subtotals": plain(with_subtotals([20, 20])),
    "small subtotals": plain(with_subtotals([8, 1, 2, 30, 3, 12])),
    "subtotals alone": plain(with_subtotals([25, 30], grand=False)),
    "xlsx": binary(lambda buffer: below(SUMS).to_excel(buffer, index=False)),
    "parquet": binary(below(FIELD.sum()).to_parquet),
}


@pytest.mark.parametrize("form", FORMS)
def test_summary_rows_are_skipped_alike_in_one_block_and_in_many(tmp_path, monkeypatch, form):
    frame, notes = read(tmp_path, FORMS[form])
    assert_same(frame, FIELD)
    assert "Skipped what sums up other rows" in notes
    small_blocks(monkeypatch)
    table = opened(tmp_path, FORMS[form])
    for _ in range(2):
        assert_same(pd.concat(table.frames(), ignore_index=True), FIELD)
    assert " ".join(table.steps) == notes


@pytest.mark.parametrize("first", [False, True])
def test_a_long_table_with_gaps(tmp_path, monkeypatch, first):
    monkeypatch.setattr("triopt_plugin._files.tables.base.block_length", lambda width: 700)
    table = pd.DataFrame(np.random.default_rng(0).normal(5, 1, (30_000, 3)).round(3), columns=FIELD.columns)
    table.iloc[::7, 1] = np.nan
    summary = table.agg(["sum"] if first else ["sum", "median", "std"]).round(3)
    text = pd.concat([summary, table] if first else [table, summary]).to_csv(index=False)
    assert_same(read(tmp_path, text)[0], table)


def test_the_fit_is_that_of_the_clean_table_unless_all_rows_are_asked_for(cli, tmp_path):
    (path := tmp_path / "t.csv").write_text(FORMS["total"])
    done = cli("fit", path)
    assert set(done.edges()) == {("rain", "soil"), ("soil", "crop")}
    assert "line 62 (total)" in done.err
    assert "61 rows" in cli("fit", path, "--skip-footer", 0).err


def test_rows_keep_their_lines_after_a_subtotal(tmp_path):
    table = opened(tmp_path, FORMS["subtotals"])
    list(table.blocks())
    assert table.name_rows(np.array([19, 20, 59])) == ["line 21", "line 23", "line 63"]


def test_a_row_below_a_total_is_kept_and_named(tmp_path):
    frame, notes = read(tmp_path, FORMS["total"] + "21.5,17.25,24\n")
    assert len(frame) == 61
    assert "below a summary: line 63" in notes


def test_a_grand_total_betrays_subtotals_that_were_missed(tmp_path):
    above_their_rows = with_subtotals([1] * 59, grand=False)
    with pytest.raises(tp.InputError, match="seem to be subtotals"):
        read(tmp_path, plain(below(SUMS, table=above_their_rows)))


def test_a_balanced_design_is_not_tried_row_by_row(tmp_path, monkeypatch):
    tried, explain = [], Tally.explain
    monkeypatch.setattr(Tally, "explain", lambda *arguments: tried.append(1) or explain(*arguments))
    table = pd.DataFrame([[1, -1], [1, -1], [-1, 1], [-1, 1]] * 1000, columns=["a", "b"])
    assert_same(read(tmp_path, table.to_csv(index=False))[0], table)
    assert 0 < len(tried) < 200


def clean_table(rng):
    n, d = int(rng.choice([4, 5, 6, 8, 12, 30, 80])), int(rng.choice([2, 2, 3, 3, 4, 6, 12]))
    shape, common = (n, d), rng.normal(size=(n, 1))
    draws = [
        lambda: rng.integers(0, rng.choice([2, 3, 6, 10, 100, 3000]), shape),
        lambda: rng.integers(-2, 3, shape),
        lambda: rng.poisson(rng.choice([0.05, 0.5, 4]), shape),
        lambda: np.clip(np.round(3 + common + 0.3 * rng.normal(size=shape)), 1, 5),
        lambda: rng.integers(1900, 1960, (n, 1)) + np.cumsum(rng.integers(1, 11, shape), axis=1),
        lambda: np.column_stack([1990 + np.arange(n), rng.integers(0, 3000, (n, d - 1))]),
        lambda: np.round(np.exp(3 + 2 * common + 0.3 * rng.normal(size=shape))),
        lambda: np.round(rng.normal(10, 3, shape), rng.integers(1, 4)),
        lambda: np.round(np.cumsum(rng.exponential(size=shape), axis=0), 2),
        lambda: (
            rng.choice([1.5, 2]) ** (np.arange(n)[:: rng.choice([1, -1]), None] % 30) * rng.integers(1, 9, d)
        ),
        lambda: np.vstack([rng.choice([10, 30], (n - 1, d)), np.full(d, 20)]),  # a design with a centre point
    ]
    names = [
        [f"v{j}" for j in range(d)],
        list("msgthdCFKVAN")[:d],
        ["mm", "kg", "min", "days", "percent", "ha", "in", "t", "ppm", "mol", "Hz", "bar"][:d],
        ["rain (mm)", "it's", "source", "total", "mean", "yes", "no", "n", "#", "%", "id", "year"][:d],
    ]
    return pd.DataFrame(draws[rng.integers(len(draws))](), columns=names[rng.integers(len(names))])


def check_clean_table(folder, seed):
    rng = np.random.default_rng(seed)
    table, separator, named = clean_table(rng), rng.choice([",", "\t", " "]), rng.random() < 0.7
    # These are the names that pandas gives, and nothing can tell them from data.
    named = named or table.iloc[0].tolist() == list(range(table.shape[1]))
    title = "A trial\n\n" if rng.random() < 0.2 and named else ""
    text = title + table.to_csv(index=False, header=named, sep=separator, float_format="%.14g")
    names = table.columns if named else [f"X{j + 1}" for j in range(table.shape[1])]
    assert_same(read(folder, text)[0], table.set_axis(names, axis=1))


@pytest.mark.parametrize("batch", range(4))
def test_no_clean_table_loses_a_row_or_a_name(tmp_path, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        check_clean_table(tmp_path, seed)
