from functools import cache

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, exact_lasso


@cache
def problem(n, d, lambda1):
    table, _ = tp.simulate(n, d, degree=4, seed=1)
    order = tp.causal_order(table, scale=1.0).tolist()
    return table, order, exact_lasso(table, order, lambda1)


def gradient(table, weights):
    centred = table - table.mean(axis=0)
    return centred.T @ (centred @ weights - centred) / len(table)


@pytest.mark.parametrize("lambda1", [0.001, 0.1])
@pytest.mark.parametrize("d", [30, 140])
def test_weights_are_the_exact_lasso(d, lambda1, where):
    table, order, expected = problem(1000, d, lambda1)
    result = tp.discover(table, lambda1=lambda1, scale=1.0, **where)
    assert result.converged
    assert result.order.tolist() == order
    np.testing.assert_allclose(result.raw_weights, expected, rtol=0, atol=1e-3)


def test_a_tight_tolerance_is_honoured(where):
    table, _, expected = problem(1000, 30, 0.001)
    result = tp.discover(table, scale=1.0, tol=1e-10, **where)
    np.testing.assert_allclose(result.raw_weights, expected, rtol=0, atol=1e-7)
    assert np.array_equal(result.raw_weights == 0, expected == 0)


@pytest.mark.parametrize(("lambda1", "epsilon"), [(0.001, 1e-4), (0.1, 1e-4), (0.01, 0.1)])
def test_the_charbonnier_gradient_vanishes(lambda1, epsilon, where):
    table, _ = tp.simulate(1000, 40, degree=4)
    result = tp.discover(table, lambda1=lambda1, epsilon=epsilon, scale=1.0, **where)
    weights, rank = result.raw_weights, np.argsort(result.order)
    slope = gradient(table, weights) + lambda1 * weights / np.hypot(weights, epsilon)
    assert abs(slope[rank[:, None] < rank]).max() < 1e-3 * lambda1


@allow_warnings
def test_with_fewer_rows_than_columns_the_optimality_conditions_hold(where):
    table, _ = tp.simulate(25, 40)
    result = tp.discover(table, scale=1.0, **where)
    weights, rank = result.raw_weights, np.argsort(result.order)
    slope = gradient(table, weights)
    assert result.converged
    assert abs(slope[rank[:, None] < rank]).max() < 1.001e-3
    np.testing.assert_allclose(slope[weights != 0], -1e-3 * np.sign(weights[weights != 0]), atol=1e-6)


def test_no_penalty_is_least_squares(where):
    table, _ = tp.simulate(500, 12)
    result = tp.discover(table, lambda1=0, **where)
    *sources, last = result.order
    expected = np.linalg.lstsq(np.column_stack([table[:, sources], np.ones(500)]), table[:, last])[0]
    np.testing.assert_allclose(result.raw_weights[sources, last], expected[:-1], atol=1e-8)


def test_running_out_of_iterations_warns_with_the_figure_and_the_remedy():
    with pytest.warns(tp.ConvergenceWarning, match=r"residual is \d.*tol=.*Raise max_iter") as caught:
        result = tp.discover(tp.simulate(1000, 30, degree=4)[0], max_iter=2)
    assert (result.converged, result.n_iter) == (False, 2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
@pytest.mark.parametrize(("graph", "degree"), [("ER", 1), ("ER", 2), ("ER", 4), ("SF", 4)])
def test_the_papers_simulations_are_recovered_without_a_warning(graph, degree, noise):
    table, weights = tp.simulate(5000, 500, graph=graph, degree=degree, noise=noise)
    found, true = tp.discover(table).adjacency == 1, weights != 0
    assert 2 * (found & true).sum() / (found.sum() + true.sum()) >= 0.995
