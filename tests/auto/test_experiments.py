"""The graph, targets and weights that experiments give."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks import published, simulations
from benchmarks.harness import shd
from oracles import allow_warnings


def found_targets(result):
    return set(map(tuple, result.targets.to_numpy().tolist()))


def chain(seed=0, n=3000):
    """a -> b -> c -> d, with Gaussian noise. A third of the rows set b."""
    rng = np.random.default_rng(seed)
    trial = np.where(np.arange(n) % 3 == 0, "b", "control")
    a = rng.normal(10, 2, n)
    b = np.where(trial == "b", rng.normal(3, 0.3, n), 0.8 * a + rng.normal(0, 1, n))
    c = -0.6 * b + rng.normal(0, 0.7, n)
    return pd.DataFrame({"a": a, "b": b, "c": c, "d": c + rng.normal(0, 1.5, n), "trial": trial})


CHAIN = [["a", "b"], ["b", "c"], ["c", "d"]]


def arrows(result):
    return sorted(result.edges()[["source", "target"]].to_numpy().tolist())


@pytest.mark.parametrize("action", ["set", "shifted", "noisier"])
@pytest.mark.parametrize("known", [True, False])
def test_a_screen_gives_its_graph_and_targets(action, known):
    table, weights, acted_on = simulations.screen(1000, 100, 30, seed=1, action=action)
    result = tp.auto(table, experiments=acted_on, targets={j: [j] for j in range(30)} if known else None)
    assert shd(weights, result.adjacency) <= 1
    assert found_targets(result) == {(j, f"X{j + 1}", known) for j in range(30)}
    assert not result.edges()["reversible"].any()


def test_one_experiment_directs_a_chain_and_does_not_dilute_its_weights():
    table = chain()
    result = tp.auto(table, experiments="trial")
    assert arrows(result) == CHAIN
    assert set(result.edges(details=True)["evidence"]) == {"experiment"}
    assert (result.cpdag == result.adjacency).all()
    assert found_targets(result) == {("b", "b", True)}
    control = table[table["trial"] == "control"]
    assert result.total_effect("a", "b") == pytest.approx(np.polyfit(control["a"], control["b"], 1)[0])
    effect = result.effect("a", "d").iloc[0]
    assert effect["settled"]
    assert effect["lower"] < 0.8 * -0.6 < effect["upper"]
    assert result.predict().iloc[0].tolist() == pytest.approx([10, 8, -4.8, -4.8], abs=0.15)


def test_labels_that_mean_nothing_direct_nothing():
    rng = np.random.default_rng(0)
    x = rng.standard_t(3, 4000)
    result = tp.auto(np.column_stack([x, x + rng.standard_t(2, 4000)]), experiments=np.arange(4000) % 40)
    assert result.edges(details=True)["evidence"].tolist() in (["none"], ["noise shape"])
    assert result.targets.empty
    assert "No experiment was seen to act" in result.summary()


def test_a_wrong_target_is_named_and_the_right_one_found():
    result = tp.auto(chain(), experiments="trial", targets={"b": ["d"]})
    assert arrows(result) == CHAIN
    assert found_targets(result) == {("b", "b", False)}
    summary = " ".join(result.summary().split())
    assert "no sign of having been moved: 'd' (experiment 'b')" in summary
    assert "with another target: 'b' (experiment 'b')" in summary


@pytest.mark.parametrize("known", [True, False])
def test_several_targets_each_and_no_untouched_rows(known):
    rng, weights = np.random.default_rng(0), tp.simulate(3, 12, weight_range=(0.5, 1))[1]
    labels, targets = np.arange(6000) % 6, {e: [2 * e, 2 * e + 1] for e in range(6)}
    noise = rng.normal(0, rng.uniform(0.5, 2, 12), (6000, 12)) + 2 * (np.arange(12) // 2 == labels[:, None])
    result = tp.auto(
        noise @ np.linalg.inv(np.eye(12) - weights), experiments=labels, targets=targets if known else None
    )
    assert shd(weights, result.adjacency) == 0
    assert found_targets(result) == {(j // 2, f"X{j + 1}", known) for j in range(12)}


@pytest.mark.parametrize("way", ["gaps", "groups", "knowledge", "category", "constant"])
def test_experiments_combine_with_the_rest(way):
    table, rng = chain(), np.random.default_rng(1)
    site, numbers, arguments = rng.integers(3, size=len(table)), list("abcd"), {}
    if way == "gaps":
        table[numbers] = table[numbers].mask(rng.random((len(table), 4)) < 0.15)
    elif way == "groups":
        table[numbers] += rng.normal(0, 3, (3, 4))[site]
        arguments = {"groups": site}
    elif way == "category":
        table["site"], arguments = np.array(list("xyz"))[site], {"categories": True}
    elif way == "constant":
        table.loc[table["trial"] == "b", "b"] = 3.0
    else:
        arguments = {"knowledge": tp.Knowledge(forbidden=[("d", "a")])}
    result = tp.auto(table, experiments="trial", **arguments)
    assert arrows(result) == CHAIN
    assert found_targets(result) == {("b", "b", True)}
    assert result.total_effect("a", "b") == pytest.approx(0.8, abs=0.04)


def test_rows_sorted_by_experiment_and_far_settings_fail_no_check():
    table = chain().sort_values("trial", kind="stable")[980:]
    table.loc[table["trial"] == "b", ["b", "c", "d"]] += np.array([1, -0.6, -0.6]) * 200
    assert tp.auto(table, experiments="trial").checks.loc[["independent rows", "outliers"], "passed"].all()


def test_the_bootstrap_and_a_saved_fit_keep_the_experiments(tmp_path):
    resampled = tp.bootstrap(chain(), 20, refine="auto", experiments="trial")
    assert arrows(resampled) == CHAIN
    edge = resampled.edges().set_index("source").loc["a"]
    assert edge["lower"] < 0.8 < edge["upper"]
    resampled.save(tmp_path / "fit.triopt")
    assert found_targets(tp.load(tmp_path / "fit.triopt")) == {("b", "b", True)}


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
def test_two_rows_for_each_target():
    table, truth, labels = simulations.switches(10, 2, 60, seed=0)
    result = tp.auto(table, experiments=labels, targets={j: [j] for j in range(60)})
    assert shd(truth, result.adjacency) <= 15
    table, weights, labels = simulations.screen(10, 2, 60, seed=1)
    assert (
        shd(weights, tp.auto(table, experiments=labels, targets={j: [j] for j in range(60)}).adjacency) <= 20
    )


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize(
    ("name", "change", "most"),
    [("dream4-knockouts", abs, 100), ("sachs-experiments", abs, 14), ("sachs-experiments", np.log, 14)],
)
def test_published_experiments(data_folder, name, change, most):
    table, labels, targets, truth = published.load_experiments(data_folder, name)
    assert shd(truth, tp.auto(change(table), experiments=labels, targets=targets).adjacency) <= most


@pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
def test_a_misfit_spares_a_weak_edge_that_knowledge_directs():
    rng, table = np.random.default_rng(1), chain()
    table["c"] = (table["a"] - 10) ** 2 + rng.standard_normal(len(table))
    table["d"] = np.sin(table["a"]) + 0.2 * rng.standard_normal(len(table))
    table["dose"] = rng.standard_normal(len(table))
    table["relief"] = 0.17 * table["dose"] + rng.standard_normal(len(table))
    result = tp.auto(table, experiments="trial")
    assert not result.checks.loc["independent noise", "passed"]
    assert not {"dose", "relief"} & set(result.edges()["source"])
    told = tp.auto(table, experiments="trial", knowledge=tp.Knowledge(tiers=[["dose"], ["relief"]]))
    assert ["dose", "relief"] in arrows(told)


@pytest.mark.parametrize("seed", range(6))
def test_a_yes_or_no_column_downstream_turns_no_randomized_edge(seed):
    rng, n = np.random.default_rng(seed), 1200
    is_set, income = rng.random(n) < 0.3, rng.normal(size=n)
    dose = np.where(is_set, 3, 0.8 * income) + rng.normal(size=n)
    relief = 0.5 * dose + income + rng.normal(size=n)
    cured = np.where(relief + rng.normal(size=n) > 3, "yes", "no")
    table = pd.DataFrame({"income": income, "dose": dose, "relief": relief, "cured": cured})
    assert ["dose", "relief"] in arrows(tp.auto(table, experiments=np.where(is_set, "dose", "control")))


def test_the_same_rows_as_thousands_of_small_experiments_give_the_same_chain():
    rng, d = np.random.default_rng(0), 12
    guides = np.arange(40_000) % 2000
    noise = rng.normal(size=(len(guides), d)) + 3 * (guides[:, None] % d == np.arange(d))
    weights = 0.8 * np.eye(d, k=1)
    assert (
        shd(weights, tp.auto(noise @ np.linalg.inv(np.eye(d) - weights), experiments=guides).adjacency) == 0
    )


def test_the_shape_of_the_noise_directs_what_no_experiment_reaches():
    table, (cause, noise) = chain(), np.random.default_rng(1).exponential(size=(2, 3000))
    result = tp.auto(table.assign(f=0.8 * cause + noise, e=cause), experiments="trial")
    assert arrows(result) == [*CHAIN, ["e", "f"]]
    assert sorted(result.edges(details=True)["evidence"]) == ["experiment"] * 3 + ["noise shape"]


def test_a_hidden_factor_is_found_beside_experiments():
    rng, d = np.random.default_rng(0), 40
    weights, labels = tp.simulate(3, d, weight_range=(0.4, 1))[1], np.arange(6000) % 6 - 1
    noise = rng.normal(size=(6000, d)) + rng.normal(size=(6000, 1)) * rng.normal(0, 0.7, d)
    table = (noise + 3 * (labels[:, None] == np.arange(d))) @ np.linalg.inv(np.eye(d) - weights)
    result = tp.auto(table, experiments=labels, targets={j: [j] for j in range(5)})
    assert result.factors.shape[1] == 1
    assert shd(weights, result.adjacency) <= 8
    assert found_targets(result) == {(j, f"X{j + 1}", True) for j in range(5)}


def chains(seed, curve, action, width, rows, noise="normal"):
    """Chains of three columns, in which X6 may follow the square of X5. Four of five experiments act."""
    rng = np.random.default_rng(seed)
    labels, table = np.repeat([-1, 1, 4, 7, 10], rows), np.zeros((5 * rows, width))
    for j in range(width):
        own = getattr(rng, noise)(size=5 * rows) * rng.uniform(0.7, 1.3) + 0.8 * (j % 3 > 0) * table[:, j - 1]
        own += curve * (j == 5) * (table[:, 4] / (table[:rows, 4].std() or 1)) ** 2
        changed = {"shift": own + 4, "set": rng.normal(-3, 0.3, 5 * rows), "scale": 3 * own}[action]
        table[:, j] = np.where(labels == j, changed, own)
    return tp.auto(table, experiments=labels, targets={-1: []} | {j: [j] for j in (1, 4, 7, 10)})


@allow_warnings
@pytest.mark.parametrize("case", [(2, 0.4, "scale", 12, 300), (0, 0.5, "shift", 150, 2000)])
def test_a_curve_is_named_under_interventions(case):
    """The residuals alone miss both: the first is faint in them, and the second is not among those tested."""
    assert "'X5' and 'X6'" in chains(*case).checks.finding["linear effects"]


@allow_warnings
@pytest.mark.parametrize("action", ["shift", "set", "scale"])
@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_an_intervention_is_no_curve(action, noise):
    for seed in range(3):
        assert "linear effects" not in chains(seed, 0, action, 12, 300, noise).checks.index
