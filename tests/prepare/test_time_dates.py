"""Dates as people save them, against the times that they were written from."""

import numpy as np
import pandas as pd
import pytest

from triopt_plugin._prepare.time.dates import holds_dates, read_times

HOURS = pd.date_range("2019-12-30", periods=400, freq="h")
DAYS = pd.date_range("2019-12-20", periods=400)
WEEKS = pd.date_range("2019-10-07", periods=80, freq="7D")
MONTHS = pd.date_range("1960-01-01", periods=600, freq="MS")
QUARTERS = MONTHS[::3]


def seconds(times):
    return ((times - pd.Timestamp(0)) / pd.Timedelta("1s")).to_numpy()


SPELLINGS = [
    *((HOURS, form) for form in ("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f+05:30", "%d.%m.%Y %H:%M")),
    *((HOURS, form) for form in ("%m/%d/%Y %I:%M %p", "%a, %d %b %Y %H:%M:%S GMT", "%Y%m%dT%H:%M")),
    *((HOURS, form) for form in ("%B %d, %Y at %I:%M%p", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S %Y")),
    *(
        (DAYS, form)
        for form in ("%b %d, %Y", "%d %B %Y", "%A, %B %dth, %Y", "%d-%b-%y", "%d%b%Y", "%m/%d/%y")
    ),
    *((DAYS, form) for form in ("%d/%m/%y", "%Y/%m/%d", "%d. %m. %Y", " %Y-%m-%d ")),
    (WEEKS, "%G-W%V"),
    *((MONTHS, form) for form in ("%b-%y", "%m/%Y", "%YM%m", "%Y-%m", "%B %Y", "%d/%m/%Y", "%m/%d/%Y")),
]


@pytest.mark.parametrize(("times", "form"), SPELLINGS, ids=[form for _, form in SPELLINGS])
def test_a_spelling_is_read_in_any_order_and_in_blocks(times, form):
    order = np.random.default_rng(0).permutation(len(times))
    cells = pd.Series([time.strftime(form) for time in times[order]])
    found = read_times([cells[:7], cells[7:]], "when")
    np.testing.assert_array_equal(found.local, seconds(times)[order])
    assert found.rival is None
    assert holds_dates(cells)


@pytest.mark.parametrize("form", ["{y} Q{q}", "{y}q{q}", "{y}-Q{q}", "Q{q} {y}", "Q{q}/{y}", "{q}Q{y}"])
def test_quarters(form):
    cells = pd.Series([form.format(y=time.year, q=time.quarter) for time in QUARTERS])
    np.testing.assert_array_equal(read_times([cells], None).local, seconds(QUARTERS))


@pytest.mark.parametrize(
    "cells",
    [
        seconds(DAYS),
        seconds(DAYS) * 1000,
        DAYS.asi8,
        DAYS.strftime("%Y%m%d").astype(int),
        DAYS.strftime("%Y%m%d"),
        (DAYS - pd.Timestamp("1899-12-30")).days,
        DAYS.to_period("D"),
        DAYS.date,
        DAYS.as_unit("s"),
        DAYS.tz_localize("America/New_York"),
        pd.Categorical(DAYS),
        pd.array(DAYS, dtype="timestamp[us][pyarrow]"),
        pd.array(DAYS.date, dtype="date32[pyarrow]"),
    ],
    ids=lambda cells: str(cells.dtype),
)
def test_numbers_and_the_types_of_pandas(cells):
    np.testing.assert_allclose(read_times([pd.Series(cells)], "date").local, seconds(DAYS), rtol=1e-12)


def test_zones_give_the_instant():
    times = pd.date_range("2021-10-30", periods=72, freq="h", tz="America/St_Johns") + pd.Timedelta("7D")
    for cells in (pd.Series(times), pd.Series(times.astype(str))):
        found = read_times([cells], None)
        np.testing.assert_array_equal(found.local - found.zone, seconds(times.tz_convert(None)))


def test_what_the_column_cannot_settle_has_a_rival():
    found = read_times([pd.Series([f"{day:02}/01/2020" for day in range(1, 13)])], None)
    assert {found.local[1] - found.local[0], found.rival[1] - found.rival[0]} == {86400, 31 * 86400}


@pytest.mark.parametrize(
    "cells",
    [
        ["Jan", "Feb"],
        ["18-24", "25-34"],
        ["1.2004", "2.2004"],
        ["a1", "b2"],
        ["Q1", "Q2"],
        ["3:1", "4:2"],
        [None],
    ],
    ids=str,
)
def test_other_text_is_not_dates(cells):
    assert not holds_dates(pd.Series(cells * 5, dtype=object))
