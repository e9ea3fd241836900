"""An identifier is known by its values as well as its name."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings

RNG = np.random.default_rng(0)
ROWS = np.arange(300)
RATING = RNG.choice(7, 300, p=[0.2, 0.15, 0.1, 0.1, 0.1, 0.15, 0.2])
MEASUREMENTS = {
    "PID": RATING,
    "pid_7": RATING + 1,
    "party_id": RATING - 3,
    "ID strength": np.where(ROWS % 9, RATING, np.nan),
    "patient": RATING + 1,  # as in a test of personality
    "household": RNG.poisson(6, 300) + 1,
    "patients": ROWS // 3,
}
IDENTIFIERS = {
    "PID": ROWS // 3,
    "pid": RNG.integers(1000, 1007, 300),
    "id": RNG.permutation(ROWS % 6),
    "ID": np.sort(RATING),
    "store_id": RATING,
    "subject": ROWS // 3 + 1,
    "Subject": np.sort(RATING),
    "patient_no": RNG.integers(500, 560, 300),
    "firm": ROWS % 5,
}


def fitted(name, values):
    rng = np.random.default_rng(1)
    warmth = np.nan_to_num(values) / np.nanstd(values) + rng.standard_normal(300)
    return tp.auto(pd.DataFrame({name: values, "warmth": warmth, "age": rng.normal(50, 9, 300)}))


@allow_warnings
@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_measurement_is_fitted_whatever_its_name(name):
    assert fitted(name, MEASUREMENTS[name]).to_networkx().to_undirected().has_edge(name, "warmth")


@allow_warnings
@pytest.mark.parametrize("name", IDENTIFIERS)
def test_an_identifier_is_left_out_with_a_word_on_groups(name):
    result = fitted(name, IDENTIFIERS[name])
    assert result.columns == ["warmth", "age"]
    (step,) = (step for step in result._provenance.steps if f"Left out {name!r}: an identifier" in step)
    assert "groups=" in step
