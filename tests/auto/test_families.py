"""Two-valued columns, ratings, counts and categories keep their edges, and claim no false direction."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks import simulations
from benchmarks.harness import shd
from triopt_plugin._graph.cpdag import cpdag, topological_order

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
SEEDS = range(10)


def pairs(result):
    return {frozenset(edge) for edge in result.edges()[["source", "target"]].to_numpy().tolist()}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trial_with_a_yes_no_outcome_gives_its_effect(seed):
    rng = np.random.default_rng(seed)
    drug = rng.binomial(1, 0.5, 2000)
    table = pd.DataFrame({"drug": drug, "well": rng.binomial(1, np.where(drug, 0.7, 0.2))})
    result = tp.auto(table, knowledge=tp.Knowledge(tiers=[["drug"], ["well"]]))
    assert result.total_effect("drug", "well") == pytest.approx(
        np.diff(table.groupby("drug")["well"].mean())[0]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_of_counts_with_many_zeros(seed):
    rng = np.random.default_rng(seed)
    chain = [rng.poisson(2, 2000) * rng.binomial(1, 0.4, 2000)]
    for _ in range(2):
        chain.append(rng.poisson(0.3 + 0.9 * chain[-1]) * rng.binomial(1, 0.6, 2000))
    assert pairs(tp.auto(np.column_stack(chain), list("abc"))) == {frozenset("ab"), frozenset("bc")}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rating_gives_no_evidence_from_its_shape(seed):
    pay, noise = np.random.default_rng(seed).standard_normal((2, 3000))
    table = pd.DataFrame({"pay": pay, "mood": np.digitize(0.6 * pay + noise, [-1.2, -0.4, 0.4, 1.2])})
    assert tp.auto(table).edges(details=True)["evidence"].tolist() == ["none"]


@pytest.mark.parametrize("seed", SEEDS)
def test_unrelated_columns_of_mostly_zeros_get_few_edges(seed):
    rng = np.random.default_rng(seed)
    assert tp.auto(rng.binomial(1, 0.2, (44, 300)) * rng.exponential(size=(44, 300))).adjacency.sum() <= 10


@pytest.mark.parametrize("seed", SEEDS)
def test_a_text_category_leaves_no_edge_between_its_effects(seed):
    rng = np.random.default_rng(seed)
    level = rng.integers(4, size=2000)
    effects = np.array([[0, 0], [2, 3], [-1, -2], [1, 1]])[level] + rng.normal(0, [1, 2], (2000, 2))
    table = pd.DataFrame(effects, columns=["a", "b"]).assign(c=np.array(list("wxyz"))[level])
    assert pairs(tp.auto(table)) == {frozenset("ac"), frozenset("bc")}


KINDS = {
    "number": lambda x, rng: x,
    "skewed": lambda x, rng: np.exp(x / 2),
    "yes or no": lambda x, rng: x > rng.uniform(-1, 1),
    "rating": lambda x, rng: np.digitize(x, [-1, -0.3, 0.3, 1]),
    "count": lambda x, rng: rng.poisson(np.exp(x)),
    "mostly zero": lambda x, rng: np.maximum(x - 0.8, 0),
    "capped": lambda x, rng: np.minimum(x, 0.3),
}


@pytest.mark.parametrize("first", KINDS)
def test_a_clear_correlation_between_any_two_kinds_gives_an_edge(first):
    rng, tried = np.random.default_rng(list(KINDS).index(first)), 0
    for second in [*KINDS] * 4:
        x, noise = rng.standard_normal((2, 1000))
        r = rng.uniform(0.35, 0.9)
        table = np.column_stack([KINDS[first](x, rng), KINDS[second](r * x + (1 - r**2) ** 0.5 * noise, rng)])
        if np.corrcoef(table.T.astype(float))[0, 1] > 0.3:
            tried += 1
            assert tp.auto(table.astype(float)).adjacency.sum() == 1, second
    assert tried >= 10


def test_simulated_counts_ratings_and_categories():
    table, weights = simulations.counts(5000, 100, 0)
    found = tp.auto(table).adjacency == 1
    joined = ((found | found.T) & (weights != 0)).sum()
    assert joined > 0.7 * max(found.sum(), np.count_nonzero(weights))
    table, weights = simulations.ratings(5000, 100, 0)
    assert shd(weights, tp.auto(table).adjacency) <= 30
    table, weights = simulations.categories(3000, 40, 7)
    result = tp.auto(table, categories=True)
    assert shd(cpdag(weights != 0, topological_order(weights != 0)), result.cpdag) <= 3
    assert result.factors.shape[1] == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_gaps_that_depend_on_another_column_direct_no_edge(seed):
    x, noise = np.random.default_rng(seed).standard_normal((2, 5000))
    y = x + 2 * noise
    result = tp.auto(np.column_stack([np.where(y > 1.5, np.nan, x), y]))
    assert result.edges(details=True)["evidence"].tolist() == ["none"]


@pytest.mark.parametrize("noise", ["gaussian", "exponential"])
def test_the_order_of_the_rows_changes_nothing(noise):
    table = tp.simulate(30_000, 8, noise=noise, noise_scale=(0.5, 2))[0]
    table[:, 0] = table[:, 0] > 0
    first, second = (tp.auto(rows).edges(details=True) for rows in (table, table[table[:, 3].argsort()]))
    pd.testing.assert_frame_equal(first, second)


def curved(rng, n=3000):
    a = rng.standard_normal(n)
    b = a**2 + a + 0.3 * rng.standard_normal(n)
    return pd.DataFrame({"a": a, "b": b, "c": np.sin(2 * a) + a * b + 0.3 * rng.standard_normal(n)})


@pytest.mark.parametrize("lags", range(5))
def test_lags_do_not_hide_a_misfit(lags):
    assert not tp.auto(curved(np.random.default_rng(0)), lags=lags).checks.loc["independent noise", "passed"]


def test_the_model_is_tested_with_gaps_in_most_rows():
    rng = np.random.default_rng(0)
    table = pd.concat([curved(rng).add_suffix(str(k)) for k in range(5)], axis=1)
    table = table.mask(rng.random(table.shape) < 0.25)
    assert table.notna().all(axis=1).mean() < 0.03
    assert not tp.auto(table).checks.loc["independent noise", "passed"]


def test_a_weak_edge_that_a_misfit_sets_aside_is_named_and_kept_by_knowledge():
    rng = np.random.default_rng(0)
    table = curved(rng).assign(dose=rng.standard_normal(3000))
    table["relief"] = 0.17 * table["dose"] + rng.standard_normal(3000)
    result = tp.auto(table)
    assert frozenset(["dose", "relief"]) not in pairs(result)
    assert "Set aside" in result.summary()
    assert "'relief'" in result.summary().partition("Set aside")[2].partition("Method:")[0]
    told = tp.auto(table, knowledge=tp.Knowledge(tiers=[["dose"], ["relief"]]))
    assert frozenset(["dose", "relief"]) in pairs(told)
    assert "tiers" not in told.checks.loc["independent noise", "advice"]


@pytest.mark.parametrize("width", [20, 300])
def test_one_curved_pair_among_sound_columns_is_named(width):
    table = pd.DataFrame(simulations.plain(3000, width, 0)[0]).add_prefix("x")
    table["bowl"] = table["x3"] ** 2 + 0.5 * np.random.default_rng(1).standard_normal(3000)
    finding = tp.auto(table).checks.loc["linear effects", "finding"]
    assert "'bowl'" in finding
    assert "'x3'" in finding
