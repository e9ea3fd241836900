from functools import cache

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import algorithm_1, allow_warnings

ORDERINGS = ["stein", "kernel", "sherman-morrison"]


@cache
def problem(n, d, noise):
    table, _ = tp.simulate(n, d, noise=noise, seed=n)
    return table, algorithm_1(table)


@allow_warnings
@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
@pytest.mark.parametrize(("n", "d"), [(150, 12), (20, 35), (200, 140), (90, 135)])
def test_every_ordering_is_algorithm_1(n, d, noise, ordering, where):
    table, expected = problem(n, d, noise)
    assert tp.causal_order(table, ordering, scale=1.0, **where).tolist() == expected


@allow_warnings
@pytest.mark.parametrize("eta", [0.01, 50.0])
def test_eta_and_scale_mean_what_the_paper_means(eta):
    table, _ = tp.simulate(80, 15)
    assert tp.causal_order(table, eta=eta, scale=3.0).tolist() == algorithm_1(table / 3, eta)
    assert tp.causal_order(table, eta=eta).tolist() == algorithm_1(table / table.std(axis=0).min(), eta)


@allow_warnings
def test_the_precise_route_is_algorithm_1_too(monkeypatch, where):
    monkeypatch.setattr("triopt_plugin._core.order.MAX_INFLATION", 0)
    table, expected = problem(200, 140, "gumbel")
    assert tp.causal_order(table, scale=1.0, **where).tolist() == expected


@pytest.mark.parametrize("ordering", ORDERINGS[1:])
def test_kernel_orderings_refuse_too_many_rows(ordering):
    table = np.random.default_rng(0).standard_normal((1_000_000, 2))
    with pytest.raises(ValueError, match=r"1,000,000 rows needs about .* GB.*stein"):
        tp.discover(table, ordering=ordering)


def test_a_known_order_skips_the_stage(lopsided):
    table, _ = lopsided
    names = ["yield", "soil", "sun", "rain", "idle"]
    by_name, by_index = tp.discover(table, ordering=names), tp.discover(table, ordering=[0, 3, 4, 1, 2])
    assert by_name.order.tolist() == by_index.order.tolist() == [0, 3, 4, 1, 2]
    assert by_name.to_frame().loc["yield", "soil"] < 0
    assert not by_name.raw_weights[:, 0].any()


@pytest.mark.parametrize(
    ("ordering", "message"),
    [
        (["rain"], "leaves out 'yield'"),
        ([0, 0, 1, 2, 3], "repeats 'yield'"),
        (["rian"], "Did you mean 'rain'"),
    ],
)
def test_a_bad_order_is_refused_by_name(lopsided, ordering, message):
    with pytest.raises(ValueError, match=message):
        tp.discover(lopsided[0], ordering=ordering)


@allow_warnings
@pytest.mark.parametrize("ordering", ORDERINGS)
def test_ties_go_to_the_name_that_sorts_first(ordering):
    table = pd.DataFrame(tp.simulate(200, 2, degree=1)[0], columns=["x10", "x9"])
    table /= table.std()
    for frame in (table, table[["x9", "x10"]]):
        assert list(frame.columns[tp.causal_order(frame, ordering)]) == ["x9", "x10"]


def test_ties_follow_names_of_any_kind():
    names = [3, "10", "\x00", "\x01b", "a", "a2", "a02b", "a10", "b 1.5", "b 1.20"]
    expected = ["\x00", "\x01b", 3, "10", "a", "a2", "a02b", "a10", "b 1.5", "b 1.20"]
    for columns in (names, names[::-1]):
        moments = tp.Moments.from_covariance(np.eye(10), 1000, columns=columns)
        with pytest.warns(tp.AssumptionWarning, match="same variance"):
            assert [columns[j] for j in tp.causal_order(moments)] == expected
