import pytest

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._core import order


@allow_warnings
@pytest.mark.parametrize(
    ("n", "d", "degree", "seed"), [(1000, 50, 4, 0), (400, 131, 4, 1), (300, 30, 4, 3), (300, 60, 6, 0)]
)
def test_downdates_keep_to_the_order_of_the_other_forms(n, d, degree, seed, where):
    table = tp.simulate(n, d, degree=degree, seed=seed)[0]
    assert tp.causal_order(table, "sherman-morrison", **where).tolist() == tp.causal_order(table).tolist()


@allow_warnings
@pytest.mark.parametrize(("degree", "most"), [(1, 1), (4, 12)])
def test_most_steps_are_still_downdates(degree, most, monkeypatch):
    calls, invert = [], order._inverse_kernel
    monkeypatch.setattr(order, "_inverse_kernel", lambda *arguments: calls.append(1) or invert(*arguments))
    tp.causal_order(tp.simulate(300, 60, degree=degree)[0], "sherman-morrison")
    assert 1 <= len(calls) <= most
