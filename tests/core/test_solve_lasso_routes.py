"""Every solving route ends at the same optimum, and the wide order is the paper's."""

import subprocess
import sys

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import algorithm_1, allow_warnings, exact_lasso
from triopt_plugin._core.solve import dual, lasso, newton, sparse


@pytest.fixture
def taken(monkeypatch):
    """Let small tables take the compiled route, and record the routes that run."""
    monkeypatch.setattr(lasso, "_COMPILED_FROM_COLUMNS", 0)
    monkeypatch.setattr(sparse, "pays_for_compiling", lambda problem: True)
    names = []
    for route in ("dual", "newton", "sparse", "dense"):
        module, name = sparse if route == "sparse" else lasso, f"solve_{route}"
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real, name=name: names.append(name) or real(*a))
    return names


def on(where, route):
    """Name the function that takes a route's problems. Only numpy has the dual under L1."""
    return "solve_dense" if where and route == "dual" else f"solve_{route}"


def violation(table, result, lambda1, knowledge=None):
    """How far the weights are from the lasso's optimality conditions, in units of the penalty."""
    centred, weights, rank = table - table.mean(axis=0), result.raw_weights, np.argsort(result.order)
    slope = centred.T @ (centred - centred @ weights) / len(table) / lambda1
    wrong = np.where(weights != 0, abs(slope - np.sign(weights)), abs(slope) - 1)
    for edge in knowledge.forbidden if knowledge else ():
        wrong[edge] = abs(weights[edge]) * 1e9
    for edge in knowledge.required if knowledge else ():
        wrong[edge] = abs(slope[edge])
    return wrong[rank[:, None] < rank].max()


@pytest.mark.parametrize("graph", ["ER", "SF"])
@pytest.mark.parametrize(
    ("lambda1", "route"),
    [(0.001, "dual"), (0.01, "dense"), (0.03, "sparse"), (0.1, "sparse"), (1, "sparse")],
)
def test_each_route_is_the_exact_lasso(graph, lambda1, route, taken, where):
    table = tp.simulate(800, 45, degree=3, graph=graph)[0]
    result = tp.discover(table, lambda1=lambda1, scale=1.0, **where)
    assert taken == [on(where, route)]
    np.testing.assert_allclose(
        result.raw_weights, exact_lasso(table, result.order.tolist(), lambda1), rtol=0, atol=1e-3
    )


@allow_warnings
@pytest.mark.parametrize("seed", range(24))
def test_the_active_set_meets_the_optimality_conditions(seed, taken):
    rng = np.random.default_rng(seed)
    n, lambda1 = [5, 20, 39, 41, 60, 400][seed % 6], [0.3, 0.001][seed % 6 < 3]
    table = tp.simulate(n, 40, degree=1 + seed % 3, seed=seed)[0]
    if seed % 4 == 0 and n < 40:  # copies of rows and of a column, and ties
        table = np.round(table)[rng.integers(n, size=n)] + (np.arange(n) == 0)[:, None] / 2
        table[:, 7] = table[:, 8]
    knowledge = tp.Knowledge(
        forbidden=[(int(a), int(b)) for a, b in rng.integers(2, 40, (99, 2))], required=[(0, 1)]
    )
    result = tp.discover(table, lambda1=lambda1, scale=1.0, knowledge=knowledge if seed % 2 else None)
    assert result.converged and taken[0] == "solve_sparse"
    assert violation(table, result, lambda1, knowledge if seed % 2 else None) < 1e-5


@allow_warnings
@pytest.mark.parametrize("seed", range(4))
def test_a_start_from_admm_ends_at_the_optimum_across_panels_and_knowledge(seed, taken, monkeypatch, where):
    starts, real = [], sparse.solve_dense
    monkeypatch.setattr(sparse, "solve_dense", lambda *a: starts.append(1) or real(*a))
    table, rng = tp.simulate(2000, 150, degree=3, seed=seed)[0], np.random.default_rng(seed)
    knowledge = tp.Knowledge(
        forbidden=[(int(a), int(b)) for a, b in rng.integers(2, 150, (99, 2))], required=[(0, 1)]
    )
    result = tp.discover(table, lambda1=0.02, scale=1.0, knowledge=knowledge, **where)
    assert starts and taken == ["solve_sparse"]
    assert violation(table, result, 0.02, knowledge) < 1e-5


def test_admm_finishes_what_a_route_leaves(taken, monkeypatch):
    monkeypatch.setattr(sparse, "_CAPACITY", 4)
    table = tp.simulate(800, 45, degree=3)[0]
    result = tp.discover(table, lambda1=0.1, scale=1.0)
    assert result.converged and taken[1:] == ["solve_dense"]
    np.testing.assert_allclose(
        result.raw_weights, exact_lasso(table, result.order.tolist(), 0.1), rtol=0, atol=1e-3
    )


@allow_warnings
@pytest.mark.parametrize("seed", range(12))
def test_the_dual_is_the_exact_lasso_on_hubs_short_tables_and_shared_causes(seed, taken, where):
    rng = np.random.default_rng(seed)
    n, graph = [70, 300, 4000][seed % 3], ["ER", "SF"][seed % 2]
    table = tp.simulate(n, 50, graph=graph, degree=1 + seed % 4, seed=seed)[0]
    table += (seed >= 6) * rng.standard_normal((n, 2)) @ rng.standard_normal((2, 50))
    result = tp.discover(table, scale=1.0, **where)
    expected = exact_lasso(table, result.order.tolist(), 0.001)
    assert result.converged and taken == [on(where, "dual")]
    np.testing.assert_allclose(result.raw_weights, expected, rtol=0, atol=1e-3 if where else 3e-4)
    assert ((result.raw_weights == 0) == (expected == 0)).mean() > 0.995


@pytest.mark.parametrize("tol", [5e-5, 1e-9])
@allow_warnings
def test_the_dual_ends_at_the_optimum_across_panels_and_tiers(tol, taken, where):
    table = tp.simulate(3000, 280, degree=3)[0]
    order = tp.causal_order(table).tolist()
    free = order[0], order[270]
    knowledge = tp.Knowledge([order[:140], order[140:]], required=[free], forbid_within_tiers=[1])
    result = tp.discover(table, scale=1.0, tol=tol, knowledge=knowledge, **where)
    centred, weights, rank = table - table.mean(axis=0), result.raw_weights, np.argsort(result.order)
    assert taken == [on(where, "dual")] and not weights[order[140:]].any()
    for target in (*order[5::25], free[1]):
        sources = np.flatnonzero(rank < min(rank[target], 140))
        kept = sources[weights[sources, target] != 0]
        penalties = np.array([1e-3 * np.sign(weights[j, target]) * ((j, target) != free) for j in kept])
        columns = centred[:, kept]
        exact = np.linalg.solve(columns.T @ columns, columns.T @ centred[:, target] - 3000 * penalties)
        slopes = centred[:, sources].T @ (centred[:, target] - columns @ exact) / 3000
        np.testing.assert_allclose(weights[kept, target], exact, rtol=0, atol=max(4 * tol, 1e-7))
        assert abs(slopes).max() < 1e-3 * (1.05 if tol > 1e-6 else 1.0001)


@pytest.mark.parametrize(("route", "epsilon"), [("solve_dual", 0), ("solve_newton", 1e-4)])
def test_admm_finishes_what_the_dual_leaves(route, epsilon, taken, monkeypatch):
    table = tp.simulate(800, 45, degree=3)[0]
    expected = tp.discover(table, epsilon=epsilon, scale=1.0).raw_weights
    monkeypatch.setattr(newton, "_MOST_STEPS", 1)
    monkeypatch.setattr(dual, "_MOST_ITERATIONS", 3)
    result = tp.discover(table, epsilon=epsilon, scale=1.0)
    assert result.converged and taken[1:] == [route, "solve_dense"]
    np.testing.assert_allclose(result.raw_weights, expected, rtol=0, atol=1e-3)


@allow_warnings
def test_the_smooth_gradient_vanishes_across_panels_and_tiers(taken, where):
    table = tp.simulate(1500, 200, degree=2)[0]
    order = tp.causal_order(table).tolist()
    knowledge = tp.Knowledge(
        [order[:20], order[20:]], required=[(order[3], order[150])], forbid_within_tiers=[0]
    )
    result = tp.discover(table, epsilon=1e-4, scale=1.0, knowledge=knowledge, **where)
    centred, weights = table - table.mean(axis=0), result.raw_weights
    slope = centred.T @ (centred - centred @ weights) / 1500 / 1e-3
    penalties = weights / np.hypot(weights, 1e-4)
    penalties[order[3], order[150]] = 0
    slope -= penalties
    assert taken == ["solve_newton"]
    rank = np.argsort(result.order)
    assert abs(slope[(rank[:, None] < rank) & (rank >= 20)]).max() < 1e-4
    assert not weights[:, order[:20]].any()


@pytest.mark.parametrize("epsilon", [1e-30, 1e-11, 1e-6, 0.01, 1, 1e11, 1e30])
def test_the_smooth_penalty_at_any_epsilon_does_no_worse_than_l1_or_least_squares(epsilon, where):
    table = tp.simulate(1000, 30)[0]
    centred = table - table.mean(axis=0)

    def objective(**options):
        result = tp.discover(table, scale=1.0, **options, **where)
        weights = result.raw_weights
        assert result.converged
        penalty = weights**2 / (np.hypot(weights, epsilon) + epsilon)  # less its value at zero
        return ((centred - centred @ weights) ** 2).sum() / 2000 + 1e-3 * penalty.sum()

    assert objective(epsilon=epsilon) <= min(objective(tol=1e-9), objective(lambda1=0)) + 1e-8


@allow_warnings
@pytest.mark.parametrize(("n", "d"), [(4, 30), (12, 90), (30, 260)])
def test_the_order_of_a_wide_table_is_algorithm_1(n, d, where):
    table = tp.simulate(n, d, seed=n)[0]
    assert tp.causal_order(table, scale=1.0, **where).tolist() == algorithm_1(table)
    assert tp.causal_order(tp.Moments(table), scale=1.0, **where).tolist() == algorithm_1(table)


def test_small_and_default_fits_compile_nothing():
    script = (
        "import sys, triopt_plugin as tp\n"
        "tp.discover(tp.simulate(2000, 400)[0]); tp.auto(tp.simulate(2000, 100)[0])\n"
        "tp.discover(tp.simulate(500, 50)[0], lambda1=0.1); tp.discover(tp.simulate(20, 50)[0])\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)
