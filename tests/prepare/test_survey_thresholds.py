"""Each case lies just where one threshold decides."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._data.blocks import Blocks
from triopt_plugin._data.observations import find_missing
from triopt_plugin._prepare.options import TableOptions
from triopt_plugin._prepare.survey import survey

pytestmark = allow_warnings


def noise(n, width=2):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, width))).add_prefix("x")


@pytest.mark.parametrize(("n", "is_kept"), [(60, True), (200, False)])
def test_a_long_count_numbers_the_rows_wherever_it_starts(n, is_kept):
    assert ("plot" in survey(noise(n).assign(plot=np.arange(n) + 501)).columns) is is_kept


def test_a_period_that_starts_again_for_each_subject_tells_the_time():
    subject, period = np.divmod(np.arange(200), 5)
    plan = survey(noise(200).assign(period=period), TableOptions(groups=subject, lags=1, time=False))
    assert [plan.present[k] for k in plan.calendar] == ["period"]


def test_two_equal_values_in_a_short_table_are_no_pile():
    table = noise(20)
    table.loc[1] = table.loc[0] * [1, 2]
    assert not tp.auto(table)._fit.discrete


def test_one_far_value_beside_a_gap_does_not_make_the_gaps_selective():
    rows = noise(2000).to_numpy().T.copy()
    rows[0, ::100], rows[1, 0] = np.nan, 1000
    assert not find_missing(rows, Blocks.of_sizes([1, 1])).selective.any()


@pytest.mark.parametrize(("n", "passed"), [(25, False), (35, True)])
def test_a_very_short_table_has_too_few_rows_for_any_columns(n, passed):
    assert tp.discover(noise(n)).checks.passed["enough rows"] == passed


def test_a_far_row_that_moves_a_weight_surely_but_little_is_harmless():
    table = noise(8000).assign(x1=lambda t: 2 * t.x0 + t.x1)
    table.loc[7] = 60, 2 * 60 + 17
    assert "change no edge" in tp.discover(table).checks.finding["outliers"]
