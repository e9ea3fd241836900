"""An adapter says what its graph leaves out."""

import numpy as np
import pytest

import triopt_plugin as tp
from triopt_causallearn import triopt, triopt_fci
from triopt_gcastle import TriOpt


def test_both_adapters_warn_of_a_strong_curve():
    cause, noise, other = np.random.default_rng(1).normal(size=(3, 1200))
    table = np.column_stack([other, cause, 0.5 * cause**2 + 0.7 * noise])
    for fit in (triopt, TriOpt().learn):
        with pytest.warns(tp.AssumptionWarning, match="curved effect: '?X?[12]'? and '?X?[23]"):
            fit(table)


def test_fci_warns_of_a_factor_unless_it_is_told_how_many():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(2000, 1)) * rng.uniform(0.6, 1, 16) + rng.normal(size=(2000, 16))
    with pytest.warns(tp.TriOptWarning, match="1 hidden factor.*factors=0"):
        found = triopt_fci(table)[1]
    assert len(found) == len(triopt_fci(table, factors=1)[1]) < 3
    assert len(triopt_fci(table, factors=0)[1]) > 16
