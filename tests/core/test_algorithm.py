"""The readable algorithms agree with independent oracles, and every fast route agrees with them."""

import numpy as np
import pytest

import oracles
import triopt_plugin as tp
from triopt_plugin._core import Gram, SolveSettings, algorithm, order, triopt
from triopt_plugin._core.solve import lasso

pytestmark = oracles.allow_warnings


def drawn(seed, rows, columns):
    """A table of a random size and kind, and a ridge."""
    rng = np.random.default_rng(seed)
    table, _ = tp.simulate(
        int(rng.integers(*rows)),
        int(rng.integers(*columns)),
        degree=int(rng.integers(1, 3)),
        graph=["ER", "SF"][seed % 2],
        noise=["gaussian", "exponential", "gumbel"][seed % 3],
        noise_scale=(1, rng.uniform(1, 2)),
        seed=seed,
    )
    return table, float(rng.choice([0.1, 0.9, 10]))


@pytest.mark.parametrize("seed", range(10))
def test_algorithm_1_is_the_oracle_in_both_of_its_forms(seed):
    X, eta = drawn(seed, (10, 150), (5, 40))
    expected = oracles.algorithm_1(X, eta)
    assert algorithm.algorithm_1(X, eta) == expected
    assert algorithm.algorithm_1_from_covariance(np.cov(X.T, bias=True), len(X), eta) == expected


@pytest.mark.parametrize("seed", range(6))
def test_algorithm_2_is_scikit_learns_lasso(seed):
    X, _ = drawn(seed, (100, 400), (5, 15))
    pi, lambda1 = np.random.default_rng(seed).permutation(X.shape[1]).tolist(), [0.001, 0.05][seed % 2]
    expected = oracles.exact_lasso(X, pi, lambda1)
    np.testing.assert_allclose(algorithm.algorithm_2(X, pi, lambda1), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("route", "rows", "columns"),
    [
        ("_peel_in_blocks", (100, 250), (5, 60)),
        ("_peel_in_blocks", (150, 200), (120, 160)),  # more than one block
        ("_peel_wide", (5, 20), (80, 120)),
        ("_peel_from_root", (100, 250), (5, 60)),
    ],
)
def test_each_fast_order_is_algorithm_1(route, rows, columns, seed, where, monkeypatch):
    calls, real = [], getattr(order, route)
    monkeypatch.setattr(order, route, lambda *arguments: calls.append(1) or real(*arguments))
    if route == "_peel_from_root":
        monkeypatch.setattr(order, "MAX_INFLATION", 0)
    X, eta = drawn(seed, rows, columns)
    assert tp.causal_order(X, eta=eta, scale=1.0, **where).tolist() == algorithm.algorithm_1(X, eta)
    assert calls


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("route", "lambda1", "epsilon"),
    [
        ("solve_dual", 0.001, 0),
        ("solve_newton", 0.001, 0.001),
        ("solve_sparse", 0.3, 0),
        (None, 0.1, 0.01),
    ],
)
def test_each_fast_solver_is_algorithm_2(route, lambda1, epsilon, seed, where, monkeypatch):
    routes, real = [], lasso.first_route
    monkeypatch.setattr(lasso, "first_route", lambda problem: routes.append(real(problem)) or routes[-1])
    monkeypatch.setattr(lasso, "_COMPILED_FROM_COLUMNS", 0)
    monkeypatch.setattr("triopt_plugin._core.solve.sparse.pays_for_compiling", lambda problem: True)
    X, _ = drawn(seed, (300, 600), (5, 15))
    result = tp.discover(X, lambda1=lambda1, epsilon=epsilon, scale=1.0, **where)
    expected = algorithm.algorithm_2(X, result.order.tolist(), lambda1, epsilon)
    np.testing.assert_allclose(result.raw_weights, expected, rtol=0, atol=1e-3)
    assert [found and found.__name__ for found in routes] == [
        None if where and route == "solve_dual" else route
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_core_alone_takes_rows_or_cross_products_and_agrees_with_discover(seed):
    X, _ = drawn(seed, (300, 600), (5, 30))
    expected = tp.discover(X, lambda1=0.01, scale=1.0)
    for gram in (Gram.of_rows(X), Gram.of_covariance(np.cov(X.T, bias=True), len(X))):
        found = triopt(gram, solving=SolveSettings(lambda1=0.01))
        assert found.order.tolist() == expected.order.tolist()
        np.testing.assert_allclose(found.weights, expected.raw_weights, rtol=0, atol=1e-4)
