import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._data.opening import open_input
from triopt_plugin._data.source import Resample
from triopt_plugin._data.table import read_table
from triopt_plugin._prepare.options import TableOptions
from triopt_plugin._prepare.prepared import Prepared
from triopt_plugin._prepare.survey import survey

DISCRETE = ["yes", "rating", "count", "zeros", "capped"]
MOSTLY_TIED = ["yes", "zeros"]


@pytest.fixture
def kinds():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "plain": rng.normal(size=3000),
            "yes": rng.random(3000) < 0.3,
            "rating": rng.integers(11, size=3000),
            "count": rng.poisson(4, 3000),
            "zeros": rng.exponential(size=3000) * (rng.random(3000) < 0.3),
            "capped": np.minimum(rng.normal(size=3000), 1.4),
            "rounded": rng.normal(170, 8, 3000).round(),
        }
    ).astype(float)


def marked(source):
    table = read_table(source, NUMPY, None, False)
    names = np.array(table.gram.columns)
    return names[table.discrete].tolist(), names[table.mostly_tied].tolist()


def test_few_values_and_piles_are_coarse_and_rounding_is_not(kinds):
    assert marked(open_input(kinds.assign(flat=1.0), None)) == (DISCRETE, MOSTLY_TIED)


def test_moments_show_no_ties(kinds):
    assert marked(open_input(tp.Moments(kinds), None)) == ([], [])


def test_rows_drawn_twice_are_no_ties(kinds):
    drawn = np.random.default_rng(0).integers(3000, size=3000)
    assert marked(Resample(kinds.to_numpy(), drawn, list(kinds), NUMPY)) == (DISCRETE, MOSTLY_TIED)


def test_centring_hides_no_ties_and_lags_inherit_them(kinds):
    source = Prepared(survey(kinds, TableOptions(np.arange(3000) // 50, 1)))
    assert marked(source) == tuple(names + [f"{n}[t-1]" for n in names] for names in (DISCRETE, MOSTLY_TIED))
