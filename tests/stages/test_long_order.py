"""The order of a long table comes from one real matrix, and is still the paper's."""

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import algorithm_1, allow_warnings
from triopt_plugin._backend import NUMPY
from triopt_plugin._stages.order import long, stein

pytestmark = allow_warnings


@pytest.fixture
def left_over(monkeypatch):
    """Let narrow tables take the route, in short blocks, and record how many columns it leaves."""
    monkeypatch.setattr(long, "_FROM_COLUMNS", 0)
    monkeypatch.setattr(long, "_LEFT_OVER", 16)
    monkeypatch.setattr(long, "block_length", lambda size: 16)
    sizes = []

    def recorded(*arguments):
        sizes.append(len(matrix := long.peel_long(*arguments)))
        return matrix

    monkeypatch.setattr(stein, "peel_long", recorded)
    return sizes


def by_inverses(covariance, ridge, first=()):
    """Invert afresh for each leaf. The columns in ``first`` stay until the others are gone."""
    left, leaves = list(range(len(covariance))), []
    while left:
        inverse = np.linalg.inv(covariance[np.ix_(left, left)] + ridge * np.eye(len(left)))
        scores = np.diag(inverse - ridge * inverse @ inverse)
        leaves.append(left.pop(np.argmin(scores + 1e6 * np.isin(left, first))))
    return leaves[::-1]


def close_calls(seed):
    """Return a Q in which 60 leaves tie in threes, with 20 parents among them."""
    rng = np.random.default_rng(seed)
    links = rng.standard_normal((60, 20)) * (rng.random((60, 20)) < 0.15)
    leaves = 1 + np.arange(60) // 3 / 100 + rng.uniform(0, 1e-6, 60)
    return np.block([[np.diag(leaves), links], [links.T, links.T @ links + np.diag(rng.uniform(1, 3, 20))]])


@pytest.mark.parametrize("seed", range(3))
def test_it_is_algorithm_1(seed, left_over):
    table = tp.simulate(300, 70, seed=seed)[0]
    assert tp.causal_order(table, eta=0.15, scale=1.0).tolist() == algorithm_1(table, 0.15)
    assert left_over[0] <= 16


@pytest.mark.parametrize("seed", range(6))
def test_close_calls_go_as_the_full_scores_say(seed, left_over):
    n, first = 2000, list(range(0, 80 * (seed % 2), 4))
    covariance = np.linalg.inv(close_calls(seed)) - 1.8 / n * np.eye(80)
    knowledge = tp.Knowledge([first, sorted(set(range(80)) - set(first))]) if first else None
    moments = tp.Moments.from_covariance(covariance * n / (n - 1), n)
    expected = by_inverses(covariance, 0.9 / n, first)
    assert tp.causal_order(moments, scale=1.0, knowledge=knowledge).tolist() == expected
    assert left_over[0] <= 16
    assert by_inverses(covariance + 1.8 / n * np.eye(80), 0, first) != expected


@pytest.mark.parametrize("gap", [1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize("seed", range(4))
def test_the_series_parts_scores_however_close(seed, gap):
    matrix, rivals = close_calls(seed), np.array([61, 70, 77])
    past = np.random.default_rng(seed).standard_normal((seed + 1, 80))
    ridge = long._MOST_REACH / np.linalg.eigvalsh(matrix)[-1]
    precision = np.linalg.inv(np.linalg.inv(matrix) - ridge * np.eye(80))
    shares = (np.diag(precision - ridge * precision @ precision) / np.diag(matrix))[rivals]
    lower = np.tril(matrix + past.T @ past)
    for winner in rivals:
        keys = (1 - gap * (rivals == winner)) / shares
        assert long._winner(rivals, keys, lower, past, ridge, long._MOST_REACH) == winner


def test_many_ties_are_left_to_the_general_route_and_go_by_name(left_over):
    variances = np.concatenate([np.ones(40), np.linspace(2, 3, 20)])
    order = tp.causal_order(tp.Moments.from_covariance(np.diag(variances), 5000), scale=1.0)
    assert order.tolist() == list(range(60)) and left_over == [40]


@pytest.mark.parametrize("change", ["large ridge", "near copy", "huge weight"])
def test_tables_that_do_not_suit_it_are_left_whole(change, left_over):
    table, eta = tp.simulate(300, 30)[0], 5.0 if change == "large ridge" else 0.05
    if change == "near copy":
        table[:, 1] = table[:, 0] + 0.01 * table[:, 1]
    if change == "huge weight":
        table[:, 1] += 1e7 * table[:, 0]
    assert sorted(tp.causal_order(table, eta=eta, scale=1.0)) == list(range(30))
    assert left_over == [30]


@pytest.mark.parametrize("seed", range(40))
def test_the_reach_bounds_the_largest_eigenvalue(seed):
    rng = np.random.default_rng(seed)
    basis, values = np.linalg.qr(rng.standard_normal((120, 120)))[0], rng.uniform(1, 50, 120)
    values[: 1 + seed % 4] = 10.0 ** -rng.uniform(0, 3)
    lower = NUMPY.cholesky(basis * values @ basis.T)
    assert 1 <= long._reach(lower, 1e-5) / (1e-5 / values.min()) < 1.11
    assert long._reach(lower, values.min()) > long._MOST_REACH


@pytest.mark.parametrize("size", [1, 5, 120])
@pytest.mark.parametrize("ridge", [0.0, 1e-300, 1e-4])
def test_the_reach_of_independent_columns_is_exact(size, ridge):
    assert long._reach(2 * np.eye(size), ridge) == pytest.approx(long._MARGIN * ridge / 4, rel=1e-9, abs=0)


def test_a_wide_default_fit_takes_it_and_agrees_with_torch(monkeypatch):
    calls, winner = [], long._winner
    monkeypatch.setattr(long, "_winner", lambda *a: calls.append(1) or winner(*a))
    table = tp.simulate(3000, 500, degree=3)[0]
    assert tp.causal_order(table).tolist() == tp.causal_order(table, backend="torch").tolist()
    assert calls
