"""The table as the steps of ``auto`` see it."""

import numpy as np
import pandas as pd
import pytest

from oracles import table_of
from triopt_plugin._data.observations import Observations


def observed(table, **options):
    table = table_of(table, **options)
    return Observations.of(table, table.gram)


@pytest.mark.parametrize("shift", [0, 3, 1e7])
@pytest.mark.parametrize("missing", [False, True])
def test_moments_within_experiments_are_those_of_centred_rows(shift, missing):
    rng = np.random.default_rng(0)
    labels = rng.integers(7, size=600)
    table = pd.DataFrame(rng.normal(size=(600, 4)) @ rng.normal(size=(4, 4)))
    table += shift * rng.normal(size=(7, 4))[labels]
    table.iloc[::9, 1] *= np.nan if missing else 1
    centred = (table - table.groupby(labels).transform("mean")).fillna(0).to_numpy()
    within = observed(table, experiments=labels).within_experiments().regressions
    assert within.n_rows == 593
    np.testing.assert_allclose(within.covariance * within.unit**2, centred.T @ centred / 593, rtol=1e-6)


def test_the_chosen_rows_are_the_same_in_any_order_with_missing_values():
    rng = np.random.default_rng(0)
    table = np.where(rng.random((900, 5)) < 0.05, np.nan, rng.normal(size=(900, 5)))
    first, second = (observed(rows) for rows in (table, rng.permutation(table)))
    chosen = [np.sort(np.nansum(own.rows[:, own.choose_rows(100)], axis=0)) for own in (first, second)]
    assert len(chosen[0]) == 100
    np.testing.assert_allclose(*chosen, atol=1e-6)
