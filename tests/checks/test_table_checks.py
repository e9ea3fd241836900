"""Tables that would give a wrong graph in silence, and clean ones that must stay silent."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import triopt_plugin as tp
from oracles import allow_warnings, named_edges

NAMES = ["equal noise", "enough rows", "independent rows", "outliers", "independent noise"]
DOORS = {"plain": tp.discover, "refined": lambda t: tp.discover(t, refine=True), "auto": tp.auto}


def noise(n, d, seed=0):
    return np.random.default_rng(seed).standard_normal((n, d))


def fitted(door, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return door(*arguments, **options), [str(warning.message) for warning in caught]


def warning_of(name, result, messages):
    """A failed check is exactly one warning."""
    check = result.checks.loc[name]
    assert not check["passed"]
    text = f"{check['finding']} {check['advice']}"
    assert messages.count(text) == 1
    assert name in result.summary()
    return text


def test_every_fit_has_the_checks_and_one_not_run_is_missing(lopsided, where):
    checks = tp.discover(lopsided[0], **where).checks
    assert (list(checks.index), list(checks)) == (NAMES, ["passed", "finding", "advice"])
    assert checks["passed"].tolist() == [True, True, True, True, pd.NA]
    assert tp.discover(lopsided[0], refine="auto", **where).checks["passed"].tolist() == [True] * 5
    assert tp.discover(tp.Moments(lopsided[0])).checks["passed"].isna().tolist() == [
        False,
        False,
        True,
        True,
        True,
    ]
    assert tp.bootstrap(lopsided[0], 3, **where).checks.equals(checks)


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize("column", range(0, 20, 3))
def test_one_column_in_other_units_is_named(column, factor):
    table = tp.simulate(2000, 20)[0]
    table[:, column] *= factor
    assert f"'X{column + 1}'" in warning_of("equal noise", *fitted(tp.discover, table))
    result, messages = fitted(tp.auto, table)
    assert not messages and not result.checks.loc["equal noise", "passed"]


@pytest.mark.parametrize("shape", [(100, 80), (100, 45), (60, 25), (20, 5)])
def test_too_few_rows_warn_before_the_solver_starts(monkeypatch, shape):
    assert f"n = {shape[0]}, d = {shape[1]}" in warning_of("enough rows", *fitted(tp.discover, noise(*shape)))
    monkeypatch.setattr("triopt_plugin._builtin.lasso", lambda *arguments: 1 / 0)
    with pytest.raises(tp.AssumptionWarning):
        tp.discover(noise(*shape))
    assert fitted(tp.auto, noise(*shape))[0].adjacency.sum() <= 3


@pytest.mark.parametrize("graph", ["ER", "SF"])
@pytest.mark.parametrize(("n", "d"), [(100, 20), (200, 100), (300, 100), (500, 200)])
def test_the_count_of_chance_edges_is_near_the_false_edges_found(n, d, graph):
    table, weights = tp.simulate(n, d, degree=2 if graph == "ER" else 5, graph=graph)
    result, messages = fitted(tp.discover, table)
    said = int(re.search(r"lifts about (\d+)", warning_of("enough rows", result, messages))[1])
    assert 0.5 < said / result.adjacency[weights + weights.T == 0].sum() < 2


def test_the_papers_hardest_setting_has_enough_rows():
    assert tp.discover(tp.simulate(2000, 1000, degree=4)[0]).checks.loc["enough rows", "passed"]


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("value", [-999, 15, 1e6])
def test_a_wild_row_is_named_and_not_taken_for_standardising(door, value):
    table = noise(1000, 6)
    table[417] = value
    result, messages = fitted(DOORS[door], table)
    assert "row 417" in warning_of("outliers", result, messages)
    assert not any("standardised" in message for message in messages)
    assert DOORS[door](np.delete(table, 417, axis=0)).edges().empty


@pytest.mark.parametrize(("spread", "share"), [(1, 0.001), (1, 0.1), (1, 0.6), (100, 0.02)])
def test_a_code_for_gaps_is_found_at_any_share(spread, share):
    table = noise(2000, 30) * spread + 5 * spread
    table[np.random.default_rng(1).random(2000) < share, 11] = -999
    text = warning_of("outliers", *fitted(tp.discover, table, refine=True))
    assert "'X12' reaches -999" in text and "--missing=-999" in text


@allow_warnings
def test_rare_flags_and_many_zeros_are_no_outliers():
    rng = np.random.default_rng(0)
    table = [
        rng.random(3000) < 0.002,
        rng.exponential(size=3000) * (rng.random(3000) < 0.1),
        rng.poisson(0.1, 3000),
    ]
    assert tp.discover(np.column_stack([*table, rng.integers(100, size=3000)])).checks.loc[
        "outliers", "passed"
    ]


DEPENDENT = {
    "random walks": lambda x: x.cumsum(axis=0),
    "running totals": lambda x: abs(x).cumsum(axis=0),
    "stacked batches": lambda x: x + 3 * (np.arange(len(x)) >= len(x) / 2)[:, None],
    "a slight shift": lambda x: x + 0.9 * (np.arange(len(x)) >= len(x) / 2)[:, None],
    "alternating batches": lambda x: x + 3 * (np.arange(len(x)) % 2)[:, None],
    "five sites in turn": lambda x: x + 2 * x[np.arange(len(x)) % 5],
    "repeated measures": lambda x: x + 2 * np.repeat(x[::4], 4, axis=0)[::-1],
    "autoregression": lambda x: lfilter([1], [1, -0.6], x, axis=0),
    "negative autoregression": lambda x: lfilter([1], [1, 0.6], x, axis=0),
    "a lag of seven": lambda x: lfilter([1], [1, 0, 0, 0, 0, 0, 0, -0.7], x, axis=0),
    "seasons": lambda x: x + 2 * np.sin(np.arange(len(x)) / 9)[:, None],
    "shuffled copies": lambda x: np.random.default_rng(0).permutation(np.tile(x[: len(x) // 4], (4, 1))),
}


@pytest.mark.parametrize("shape", [(1000, 8), (30_000, 8), (1000, 40)])
@pytest.mark.parametrize("kind", DEPENDENT)
def test_rows_that_depend_on_each_other_warn(kind, shape):
    text = warning_of("independent rows", *fitted(tp.discover, DEPENDENT[kind](noise(*shape))))
    assert "drop_duplicates" in text if "copies" in kind else ("groups=" in text and "lags=" in text)


def test_two_drifting_columns_among_many_are_named():
    table = noise(2000, 200)
    table[:, [17, 150]] = table[:, [17, 150]].cumsum(axis=0)
    assert "'X18', 'X151'" in warning_of("independent rows", *fitted(tp.discover, table))


@pytest.mark.parametrize("column", range(0, 30, 7))
def test_a_table_that_is_only_sorted_passes(column):
    table = tp.simulate(2000, 30)[0]
    assert tp.discover(table[np.argsort(table[:, column])]).checks.loc["independent rows", "passed"]


@allow_warnings
@pytest.mark.parametrize(("levels", "width"), [(2, 3), (5, 4), (10, 2), (3, 12)])
def test_rows_that_repeat_by_chance_pass(levels, width):
    table = np.random.default_rng(0).integers(levels, size=(3000, width))
    assert tp.discover(table).checks.loc["independent rows", "passed"]


def test_a_ban_that_empties_the_graph_warns_and_auto_turns_the_edge():
    x, e, other = noise(2000, 3).T
    table, knowledge = (
        pd.DataFrame({"x": x, "age": x + e, "other": other}),
        tp.Knowledge(forbidden=[("x", "age")]),
    )
    text = warning_of("edges found", *fitted(tp.discover, table, knowledge=knowledge))
    assert "forbids 'x' -> 'age'" in text
    for seed in range(5):
        edges = tp.auto(table, knowledge=knowledge, seed=seed).edges(details=True)
        assert edges[["source", "target", "evidence"]].to_numpy().tolist() == [["age", "x", "knowledge"]]


def test_a_threshold_that_empties_the_graph_warns_with_tiers_too():
    a, e = noise(2000, 2).T
    table, knowledge = pd.DataFrame({"a": a, "b": 0.2 * a + e}), tp.Knowledge([["a"], ["b"]])
    assert "w_threshold" in warning_of("edges found", *fitted(tp.discover, table, knowledge=knowledge))
    assert named_edges(tp.auto(table, knowledge=knowledge)) == {("a", "b")}


@pytest.mark.parametrize("method", ["cov", "corr"])
def test_a_covariance_matrix_given_as_rows_warns(lopsided, method):
    matrix = getattr(lopsided[0], method)()
    assert "Moments.from_covariance" in warning_of("rows are samples", *fitted(tp.discover, matrix))


def test_a_model_that_does_not_fit_casts_doubt_on_directions():
    a, b, c = noise(3000, 3).T
    result, messages = fitted(tp.auto, np.column_stack([a, np.exp(a) + b, (1 + a * a) ** 0.5 * c + a]))
    text = warning_of("independent noise", result, messages)
    assert "directions of the edges are doubtful" in text and "tiers" in text


@pytest.mark.parametrize("kind", ["gaussian", "exponential", "gumbel"])
def test_clean_simulations_seldom_warn(kind):
    warned = 0
    for seed in range(100):
        n, d = [(2000, 10), (1000, 20), (2000, 50), (500, 5)][seed % 4]
        table = tp.simulate(n, d, degree=1 + seed % 3, graph=["ER", "SF"][seed % 2], noise=kind, seed=seed)[0]
        warned += bool(fitted(tp.auto if seed % 5 == 0 else tp.discover, table)[1])
    assert warned <= 1
