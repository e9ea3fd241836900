"""A strict fit says all that it has against a table, and one change that settles it."""

import re
import shlex

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._data.objections import all_objections


def strictly(data, **options):
    with all_objections(data, None, options.get("drop_incomplete", False)):
        return tp.discover(data, **options)


@pytest.fixture
def faulty(lopsided):
    table = lopsided[0].assign(town="Ulm", blank=np.nan, total=lambda t: t["rain"] + t["sun"])
    table.loc[[4, 9], "soil"] = np.nan
    return table.assign(**{f"copy {k}": table["idle"] * k for k in range(1, 15)})


FORMS = {
    "pandas": lambda t: t,
    "polars": pl.from_pandas,
    "lazy": lambda t: pl.from_pandas(t).lazy(),
    "arrow": pa.table,
    "dask": lambda t: dd.from_pandas(t, npartitions=3),
    "array": lambda t: t.to_numpy(),
    "tensor": lambda t: torch.tensor(t.drop(columns="town").to_numpy()),
}


@allow_warnings
@pytest.mark.parametrize("form", FORMS)
def test_the_advice_works_at_once(lopsided, faulty, form):
    data = FORMS[form](faulty)
    with pytest.raises(
        tp.InputError, match="in all 3,000 rows.*in 2 of 3,000 rows.*linear function.*tp.auto"
    ) as caught:
        strictly(data)
    expression = re.search(r"pass (.*), with drop_incomplete=True\.$", str(caught.value))[1]
    result = tp.discover(eval(expression), drop_incomplete=True)
    np.testing.assert_allclose(result.weights, tp.discover(lopsided[0].drop([4, 9])).weights, atol=1e-6)


def test_the_command_works_at_once(cli, faulty, tmp_path):
    faulty.to_csv(path := tmp_path / "table.csv", index=False)
    for more in ([], ["--bootstrap", 2]):
        refused = cli("fit", path, *more)
        assert (refused.code, refused.err.count("error:")) == (2, 1)
        assert all(word in refused.err for word in ("'town'", "'soil' (2)", "'total'", "`triopt auto`"))
        assert len(cli("fit", path, *more, *shlex.split(refused.err.partition("add: ")[2])).edges()) == 3


@pytest.mark.parametrize(("shape", "share"), [((200, 40), 0.2), ((300, 30), 0.08), ((4, 2), 0.6)])
def test_dropping_rows_is_not_advised_where_too_few_would_stay(cli, tmp_path, shape, share):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal(shape)).mask(rng.random(shape) < share).add_prefix("v")
    table.to_csv(path := tmp_path / "table.csv", index=False)
    messages = [cli("fit", path).err]
    for fit in (tp.discover, strictly):
        with pytest.raises(tp.InputError) as caught:
            fit(table)
        messages.append(str(caught.value))
    assert all("auto" in message and not re.search("drop.incomplete", message) for message in messages)


def test_auto_is_not_advised_for_a_stray_word_that_would_cost_its_column(cli, lopsided, tmp_path):
    table = lopsided[0].astype({"idle": object})
    table.loc[2500, "idle"] = "oops"
    table.to_csv(path := tmp_path / "table.csv", index=False)
    refused = cli("fit", path).err
    assert "'oops' is not a number" in refused
    assert "`triopt auto`" not in refused


def test_a_column_that_is_mostly_gaps_goes_instead_of_the_rows(lopsided):
    table = lopsided[0].assign(rare=np.where(np.arange(3000) < 4, np.arange(3000.0), np.nan))
    with pytest.raises(tp.InputError, match=r"pass data.drop\(columns=\['rare'\]\)\.$"):
        strictly(table)


def test_a_row_number_is_warned_of_but_a_year_is_not(lopsided):
    table = lopsided[0][:200]
    with pytest.warns(tp.TriOptWarning) as caught:
        tp.discover(table.assign(id=np.arange(1, 201), year=np.random.default_rng(0).permutation(200) + 1800))
    assert any(re.search(r"number the rows: 'id'\..*tp.auto", str(note.message)) for note in caught)


def test_a_lazy_frame_is_read(lopsided):
    lazy = pl.from_pandas(lopsided[0]).lazy()
    np.testing.assert_allclose(tp.discover(lazy).weights, tp.discover(lopsided[0]).weights, atol=1e-6)
    assert tp.Moments(lazy).columns == list(lopsided[0])
