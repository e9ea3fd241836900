"""Small tables on which the paper's method goes wrong. It keeps its graph, and a check must fail."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, named_edges

pytestmark = allow_warnings


def is_quiet(result):
    return result.checks.passed.dropna().all()


@pytest.mark.parametrize("n", [500, 2000, 20_000])
def test_a_rating_gives_the_right_graph_or_a_failed_check(n):
    for seed in range(10):
        a, b, noise = np.random.default_rng(seed).normal(size=(3, n))
        rating = 1 + np.digitize(a + b + noise, [-2.4, -0.8, 0.8, 2.4])
        result = tp.discover(pd.DataFrame({"a": a, "b": b, "rating": rating}))
        assert named_edges(result) == {("a", "rating"), ("b", "rating")} or not is_quiet(result)


@pytest.mark.parametrize("largest_scale", [2**0.5, 2])
def test_twofold_noise_gives_the_right_graph_or_a_failed_check(largest_scale):
    wrong = 0
    for seed in range(60):
        table, weights = tp.simulate(2000, 5 + seed % 8, noise_scale=(1, largest_scale), seed=seed)
        result = tp.discover(table)
        if (result.adjacency != (weights != 0)).any():
            wrong += 1
            assert not result.checks.passed["equal noise"]
    assert wrong >= 5


@pytest.mark.parametrize("noise", ["gaussian", "exponential", "gumbel"])
def test_equal_noise_passes_where_the_graph_is_right(noise):
    right = 0
    for seed in range(45):
        n, d = [200, 500, 2000][seed % 3], [3, 6, 10, 20, 50][seed % 5]
        table, weights = tp.simulate(n, d, degree=1 + seed % 2, noise=noise, seed=seed)
        result = tp.discover(table)
        if (result.adjacency == (weights != 0)).all():
            right += 1
            assert result.checks.passed["equal noise"]
    assert right >= 30


@pytest.fixture
def with_a_late_root():
    """The noise is equal along x -> root, but the user knows that nothing causes the root."""
    x, root, a, b = np.random.default_rng(0).normal(size=(4, 3000))
    return pd.DataFrame({"x": x, "root": 4 * x + root, "a": a, "b": a + b})


def test_a_ban_on_edges_into_a_root_does_not_lose_its_edges_in_silence(with_a_late_root):
    knowledge = tp.Knowledge(forbidden=[("x", "root")])
    result = tp.discover(with_a_late_root, knowledge=knowledge)
    assert named_edges(result) == {("a", "b")}
    assert "forbids 'x' -> 'root'" in result.checks.finding["edges found"]
    assert ("root", "x") in named_edges(tp.auto(with_a_late_root, knowledge=knowledge))


def test_a_root_put_first_does_not_lose_its_edges_to_the_threshold_in_silence(with_a_late_root):
    knowledge = tp.Knowledge([["root"], ["x", "a", "b"]])
    result = tp.discover(with_a_late_root, knowledge=knowledge)
    assert named_edges(result) == {("a", "b")}
    assert "'root' and 'x'" in result.checks.finding["edges found"]
    assert (
        "edges found" not in tp.discover(with_a_late_root, knowledge=knowledge, w_threshold=0.1).checks.index
    )


@pytest.mark.parametrize("seed", range(5))
def test_true_knowledge_stays_quiet(seed):
    table, weights = tp.simulate(2000, 20, weight_range=(0.1, 2), seed=seed)
    roots = np.flatnonzero(~weights.any(axis=0)).tolist()
    banned = [(i, root) for root in roots for i in range(20) if i != root]
    assert is_quiet(tp.discover(table, knowledge=tp.Knowledge(forbidden=banned)))
