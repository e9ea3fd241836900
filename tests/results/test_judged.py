"""The checks and the evidence are those of the graph in hand, however it was made."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, named_edges

pytestmark = allow_warnings


def random_fit(seed):
    """A table of any of several kinds, and arguments for it."""
    rng = np.random.default_rng(seed)
    n, d = [(60, 8), (300, 25), (1500, 8), (12, 15)][seed % 4]
    scale = (1, 1) if rng.random() < 0.7 else (0.5, 2)
    table = tp.simulate(n, d, weight_range=(0.1, 1.2), noise_scale=scale, seed=seed)[0]
    table = np.column_stack([table, np.ones(n)]) if rng.random() < 0.3 else table
    pairs = [(i, j) for i in range(d) for j in range(d) if i != j]
    choices = [
        {},
        {"lambda1": 0.05},
        {"refine": True, "effort": 0},
        {"max_parents": 2},
        {"ordering": rng.permutation(table.shape[1]).tolist()},
        {"knowledge": tp.Knowledge([[0, 1, 2], [3, 4]], forbid_within_tiers=[0])},
        {
            "knowledge": tp.Knowledge(forbidden=[p for p in pairs if (sum(p) + seed) % 5]),
            "refine": bool(seed % 2),
        },
    ]
    return table, choices[seed % 7]


@pytest.mark.parametrize("seed", range(28))
def test_a_new_threshold_has_the_checks_of_a_direct_fit(seed, tmp_path):
    table, options = random_fit(seed)
    derived = tp.discover(table, **options)
    derived.save(tmp_path / "fit.triopt")
    derived = tp.load(tmp_path / "fit.triopt") if seed % 3 else derived
    for threshold in (50, 0.04, 0.7):  # each from the one before
        derived, direct = (
            derived.with_threshold(threshold),
            tp.discover(table, w_threshold=threshold, **options),
        )
        pd.testing.assert_frame_equal(derived.checks, direct.checks)
        pd.testing.assert_frame_equal(derived.edges(details=True), direct.edges(details=True))
    assert derived.summary() == direct.summary()


def test_a_given_graph_is_tested_again_after_a_cut(lopsided):
    result = tp.fit_graph(lopsided[0], [("rain", "soil"), ("soil", "yield"), ("sun", "yield")])
    cut = result.with_threshold(1.0)
    assert result.checks.passed["graph fits"] and not cut.checks.passed["graph fits"]
    direct = tp.fit_graph(lopsided[0], sorted(named_edges(cut)))
    assert cut.checks.finding["graph fits"] == direct.checks.finding["graph fits"]


def test_a_check_that_needed_the_rows_does_not_vouch_for_other_edges(lopsided):
    result = tp.auto(lopsided[0])
    assert result.checks.passed["independent noise"]
    assert result.with_threshold(1.0).checks.passed["independent noise"] is pd.NA
    assert result.with_threshold(1.0).with_threshold(0.4).checks.equals(result.checks)
    assert not result.with_threshold(5).checks.passed["edges found"]


def test_a_collider_that_a_threshold_makes_is_no_evidence():
    a, b, c = np.random.default_rng(0).normal(size=(3, 5000))
    table = pd.DataFrame({"a": a, "b": 0.15 * a + b, "c": 1.15 * a + b + c})
    cut = tp.discover(table, refine=True).with_threshold(0.3)
    assert named_edges(cut) == {("a", "c"), ("b", "c")}
    assert set(cut.edges(details=True)["evidence"]) == {"none"}
    assert not cut.effect("a", "c")["settled"].item()


@pytest.fixture
def confounded():
    hidden, *noise = np.random.default_rng(0).normal(size=(6, 3000))
    table = pd.DataFrame({"p": hidden + noise[0], "q": hidden + noise[1], "r": noise[2]})
    return table.assign(s=table["p"] + table["r"] + noise[3], t=0.8 * table["q"] + noise[4])


@pytest.mark.parametrize("refine", [False, True, "auto"])
@pytest.mark.parametrize(
    "known",
    [
        tp.Knowledge([["p", "q", "r"], ["s", "t"]], forbid_within_tiers=[0]),
        tp.Knowledge([["p", "q"], ["t"]], forbidden=[("p", "q"), ("q", "p")]),
        tp.Knowledge([["p"], ["q"], ["t"]], randomized=["q"]),
    ],
)
def test_knowledge_that_the_data_rejects_fails_a_check_that_names_the_pair(confounded, refine, known):
    with pytest.warns(tp.AssumptionWarning) as caught:
        result = tp.discover(confounded, refine=refine, knowledge=known)
    finding = result.checks.finding["knowledge fits"]
    assert "'p' and 'q'" in finding or "'q' and 'p'" in finding
    assert any(finding in str(warning.message) for warning in caught)


def test_a_banned_category_is_judged_by_all_its_levels():
    kind = np.arange(3000) % 3
    noise = np.random.default_rng(0).normal(size=(2, 3000))
    table = pd.DataFrame({"kind": np.array(list("abc"))[kind], "x": (kind == 1) + noise[0], "y": noise[1]})
    known = tp.Knowledge([["kind", "x"], ["y"]], forbid_within_tiers=[0])
    assert "'kind'" in tp.auto(table, knowledge=known, categories=True).checks.finding["knowledge fits"]


@pytest.mark.parametrize("refine", [False, True])
def test_true_bans_pass_even_where_the_order_is_wrong(refine):
    alarms = 0
    for seed in range(30):
        table, truth = tp.simulate(1000, 10, noise_scale=(0.5, 2), seed=seed)
        apart = np.argwhere(np.triu((truth == 0) & (truth.T == 0), 1))[::4].tolist()
        known = tp.Knowledge(forbidden=[*apart, *(pair[::-1] for pair in apart)])
        alarms += "knowledge fits" in tp.discover(table, refine=refine, knowledge=known).checks.index
    assert alarms <= 3


@pytest.mark.parametrize("refine", [False, True, "auto"])
def test_a_direction_that_the_fit_chose_is_not_the_users(lopsided, refine, tmp_path):
    """The pair with 'idle' has no relation, so either direction would make or break a collider."""
    table = lopsided[0] * [1, 1, 0.3, 1, 1]
    free = tp.discover(table, refine=refine).edges(details=True)
    result = tp.discover(
        table, refine=refine, knowledge=tp.Knowledge(required=[{"idle", "soil"}, {"rain", "soil"}])
    )
    result.save(tmp_path / "fit.triopt")
    for fit in (result, tp.load(tmp_path / "fit.triopt")):
        evidence = fit.edges(details=True).set_index(["source", "target"])["evidence"]
        assert evidence.to_dict() == {("idle", "soil"): "none"} | {
            (edge.source, edge.target): edge.evidence for edge in free.itertuples()
        }
        assert not fit.effect("rain", "soil")["settled"].item()


def test_a_given_graph_has_to_join_an_undirected_pair(lopsided):
    known = tp.Knowledge(required=[{"rain", "soil"}])
    assert named_edges(tp.fit_graph(lopsided[0], "soil -> rain", knowledge=known)) == {("soil", "rain")}
    with pytest.raises(tp.InputError, match="does not join 'rain' and 'soil'"):
        tp.fit_graph(lopsided[0], [("rain", "yield"), ("soil", "yield")], knowledge=known)


@pytest.mark.parametrize("kind", ["two-valued", "continuous"])
def test_a_misfit_elsewhere_costs_no_significant_edge_that_tiers_direct(kind):
    rng = np.random.default_rng(0)
    age, other, *noise = np.linalg.qr(rng.normal(size=(2000, 5)))[0].T * 2000**0.5
    dose = {"two-valued": 1.0 * (0.12 * age + noise[0] > 0), "continuous": 0.095 * age + noise[0]}[kind]
    table = pd.DataFrame({"age": age, "other": other, "dose": dose, "bent": other + other**2 + noise[1]})
    table["gain"] = dose + noise[2]
    assert 3.5 < table["age"].corr(table["dose"]) * 2000**0.5 < 4.8  # its t statistic
    result = tp.auto(table, knowledge=tp.Knowledge([["age", "other"], ["dose"], ["bent", "gain"]]))
    assert "only strong edges" in " ".join(result.summary().split())
    assert ("age", "dose") in named_edges(result)


@pytest.mark.parametrize("door", ["discover", "auto", "bootstrap"])
def test_a_result_pickles_and_copies_after_every_use(lopsided, door, tmp_path):
    table = lopsided[0]
    options = {"auto": {}, "discover": {"ordering": iter(table.columns[[1, 2, 3, 4, 0]])}}
    result = getattr(tp, door)(table, **options.get(door, {"n_resamples": 5}))

    def answers(fit):
        fit.report(tmp_path / "fit.html")
        return [
            *(fit.edges(details=True), fit.checks, fit.pag(), fit.total_effects(), fit.suggestions()),
            *(fit.effect("rain", "yield"), fit.effect("rain", "yield", by="sun", rows=table)),
            *(fit.predict(table[:3], do={"rain": 1}), fit.explain(table.iloc[0], "yield")),
        ]

    before = answers(result)
    for again in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), copy.copy(result)):
        for old, new in zip(before, answers(again), strict=True):
            pd.testing.assert_frame_equal(new, old)


@pytest.mark.parametrize("shape", [(50, 3), (3, 5), (2000, 1)])
@pytest.mark.parametrize(
    "options", [{}, {"refine": True}, {"refine": "auto"}, {"lambda1": "auto", "max_parents": 1}]
)
def test_a_table_of_constants_has_no_edges_and_a_warning(shape, options, where, tmp_path):
    with pytest.warns(tp.TriOptWarning, match="Constant columns"):
        result = tp.discover(np.ones(shape), **options, **where)
    result.save(tmp_path / "fit.triopt")
    for fit in (result, tp.load(tmp_path / "fit.triopt").with_threshold(0.1)):
        assert fit.edges(details=True).empty and fit.pag().empty and "Constant columns" in fit.summary()
        assert not fit.total_effects().to_numpy()[~np.eye(shape[1], dtype=bool)].any()
