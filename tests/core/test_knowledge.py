import copy
from itertools import permutations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from castle.common.priori_knowledge import PrioriKnowledge
from causallearn.graph.GraphNode import GraphNode
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp
from oracles import allow_warnings, exact_lasso, named_edges, unequal_noise
from triopt_causallearn import triopt
from triopt_gcastle import TriOpt

pytestmark = allow_warnings
TRUE_EDGES = {("rain", "soil"), ("soil", "yield"), ("sun", "yield")}


def through_core(table, rules, **options):
    return tp.discover(table, knowledge=tp.Knowledge(**rules), **options)


def through_torch(table, rules, **options):
    return through_core(table, rules, backend="torch", **options)


def through_gcastle(table, rules, **options):
    prior = tp.Knowledge(**rules)
    if "tiers" not in rules:  # gCastle's own object has none
        prior = PrioriKnowledge(table.shape[1])
        for kind in ("forbidden", "required"):
            edges = [tuple(table.columns.get_indexer(edge)) for edge in rules.get(kind, [])]
            getattr(prior, f"add_{kind}_edges")(edges)
    learner = TriOpt(priori_knowledge=prior, **options)
    learner.learn(table)
    return learner.result


def through_causallearn(table, rules, **options):
    prior = BackgroundKnowledge()
    for position, tier in enumerate(rules.get("tiers", [])):
        for name in tier:
            prior.add_node_to_tier(GraphNode(name), position)
    for position in rules.get("forbid_within_tiers", []):
        if not hasattr(prior, "forbid_within_tier"):
            pytest.skip("this causal-learn cannot forbid edges within a tier")
        prior.forbid_within_tier(position)
    for kind in ("forbidden", "required"):
        for edge in rules.get(kind, []):
            getattr(prior, f"add_{kind}_by_node")(*map(GraphNode, edge))
    return triopt(table, background_knowledge=prior, **options)["result"]


@pytest.fixture(
    params=list(product([through_core, through_torch, through_gcastle, through_causallearn], [False, True]))
)
def fit(request, lopsided):
    route, refine = request.param
    return lambda rules, **options: route(lopsided[0], rules, refine=refine, **options)


def test_tiers_turn_arrows_round_and_refit_them(fit, lopsided):
    table, _ = lopsided
    result = fit({"tiers": [["soil"], ["rain", "yield", "sun"]]})
    slope = np.polyfit(table["soil"], table["rain"], 1)[0]
    assert result.to_frame().loc["soil", "rain"] == pytest.approx(slope, abs=0.03)
    assert named_edges(result) == {("soil", "rain"), ("soil", "yield"), ("sun", "yield")}
    assert not result.edges()["reversible"].any()


def test_a_forbidden_edge_is_absent_and_its_reverse_is_allowed(fit):
    assert named_edges(fit({"forbidden": [("soil", "rain")]})) == TRUE_EDGES
    assert ("rain", "soil") not in named_edges(fit({"forbidden": [("rain", "soil")]}, w_threshold=0))


def test_a_ban_within_a_tier_keeps_earlier_parents(fit):
    result = fit({"tiers": [["rain", "sun"], ["soil", "yield"]], "forbid_within_tiers": [1]})
    assert named_edges(result) == {("rain", "soil"), ("rain", "yield"), ("sun", "yield")}
    assert result.to_frame().loc["rain", "yield"] == pytest.approx(1.5 * -0.8, abs=0.08)


def test_columns_in_no_tier_are_free(fit):
    assert named_edges(fit({"tiers": [["rain"], ["yield"]]})) == TRUE_EDGES


def test_a_required_edge_survives_any_threshold_and_penalty(fit):
    required = [("idle", "sun"), ("soil", "rain")]
    result = fit({"required": required}, lambda1=1e6, w_threshold=1e6)
    assert named_edges(result) == set(required)
    assert result.to_frame().loc["soil", "rain"] == pytest.approx(1.5 / 3.25, abs=0.05)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"tiers": [["Rain"], ["soil"]]}, "'Rain'.*Did you mean 'rain'"),
        (
            {"required": [("rain", "soil"), ("soil", "sun"), ("sun", "rain")]},
            "cycle: '.*' -> '.*' -> '.*' -> ",
        ),
        (
            {"required": [("rain", "soil")], "forbidden": [("rain", "soil")]},
            "'rain' -> 'soil' is also forbidden",
        ),
        (
            {"tiers": [["soil"], ["rain"]], "required": [("rain", "soil")]},
            "'rain' -> 'soil' runs from tier 1 back",
        ),
        (
            {"tiers": [["soil", "rain"]], "forbid_within_tiers": [0], "required": [("rain", "soil")]},
            "within tier 0",
        ),
        (
            {"tiers": [["soil"], ["rain"]], "required": [("rain", "sun"), ("sun", "soil")]},
            "later tier back.*'sun'",
        ),
    ],
)
def test_contradictions_are_refused_by_name(fit, rules, message):
    with pytest.raises(ValueError, match=message):
        fit(rules)


def test_malformed_knowledge_is_refused(lopsided):
    for rules, message in [
        ({"tiers": ["rain", "soil"]}, "Each tier must be a list"),
        ({"required": [("rain",)]}, "pair"),
        ({"required": [("rain", "rain")]}, "cycle"),
        ({"tiers": [["rain"]], "forbid_within_tiers": [1]}, "count from 0"),
        ({"tiers": [["rain"], ["rain"]]}, "two tiers"),
        ({"forbidden": [(0, 5)]}, "5, which is not a column"),
    ]:
        with pytest.raises(ValueError, match=message):
            through_core(lopsided[0], rules)
    with pytest.raises(ValueError, match="puts 'sun' before 'yield'"):
        through_core(lopsided[0], {"tiers": [["sun"], ["yield"]]}, ordering=range(5))
    with pytest.raises(ValueError, match="constant column"):
        through_core(lopsided[0].assign(idle=1), {"required": [("idle", "sun")]})


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_random_consistent_knowledge_is_obeyed(seed, refine):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(4, 14))
    table, hidden = unequal_noise(int(rng.choice([10, 300])), d, seed)[0], rng.permutation(d).tolist()
    cuts = np.sort(rng.integers(0, d, 2))
    tiers = [[j for j in part.tolist() if rng.random() < 0.75] for part in np.split(np.array(hidden), cuts)]
    closed = [k for k in range(3) if rng.random() < 0.4]
    forbidden = [pair for pair in permutations(range(d), 2) if rng.random() < 0.15]
    banned = {*forbidden, *(pair for k in closed for pair in permutations(tiers[k], 2))}
    required = [(a, b) for k, a in enumerate(hidden) for b in hidden[k + 1 :] if rng.random() < 0.08]
    required = [edge for edge in required if edge not in banned]
    knowledge = tp.Knowledge(tiers, forbidden, required, closed)
    before = copy.deepcopy(knowledge)
    ordering = ["stein", "kernel"][seed % 2]

    result = tp.discover(table, range(d), ordering, knowledge=knowledge, refine=refine, w_threshold=0)
    graph = result.to_networkx()
    assert nx.is_directed_acyclic_graph(graph)
    assert set(required) <= set(graph.edges)
    assert not banned & set(graph.edges)
    for early, late in ((0, 1), (0, 2), (1, 2)):
        assert not any(nx.has_path(graph, b, a) for a, b in product(tiers[early], tiers[late]))
    assert result.converged
    assert knowledge == before


@pytest.mark.parametrize("free", [0, 15])
def test_weights_under_bans_are_the_exact_lasso(free, where):
    table, _ = tp.simulate(1500, 150, degree=2)
    tiers = np.array_split(np.random.default_rng(0).permutation(150)[free:], 3)
    knowledge = tp.Knowledge(tiers, forbidden=[(tiers[0][0], j) for j in tiers[2]], forbid_within_tiers=[1])
    result = tp.discover(table, knowledge=knowledge, scale=1.0, **where)
    allowed = np.ones((150, 150), dtype=bool)
    allowed[np.ix_(tiers[1], tiers[1])] = allowed[tiers[0][0], tiers[2]] = False
    np.testing.assert_allclose(result.raw_weights, exact_lasso(table, result.order, 1e-3, allowed), atol=1e-3)


def test_the_hosts_own_kinds_of_rule(lopsided):
    table, _ = lopsided
    prior = PrioriKnowledge(5)
    prior.add_undirected_edge(0, 2)
    learner = TriOpt(priori_knowledge=prior)
    learner.learn(table)
    assert named_edges(learner.result) == TRUE_EDGES | {("idle", "yield")}
    patterns = BackgroundKnowledge().add_forbidden_by_pattern("s", ".*")  # a prefix, as in the host
    found = named_edges(triopt(table, background_knowledge=patterns)["result"])
    assert {source for source, _ in found} == {"rain", "yield"}
    assert ("yield", "sun") in found  # the bans make a sink of it, so its edge turns round


def test_tetrads_file_format(tmp_path):
    path = tmp_path / "knowledge.txt"
    path.write_text(
        "/knowledge\naddtemporal\n\n// early\n1*- age Sex\n2 x* gone\n3 z\n\nforbiddirect\nx1 x2\n\n"
        "requiredirect\nage x1\nrequiredgroup\nx1 x2\nz",
        encoding="utf-16",
    )
    with pytest.warns(tp.TriOptWarning, match="'Sex'.*'sex'"):
        knowledge = tp.read_knowledge(path, ["age", "sex", "x1", "x2", "z"], ignore=["gone"])
    assert knowledge == tp.Knowledge(
        tiers=[["age", "sex"], ["x1", "x2"], ["z"]],
        forbidden=[("x1", "x2"), ("age", "z"), ("sex", "z")],
        required=[("age", "x1"), ("x1", "z"), ("x2", "z")],
        forbid_within_tiers=[0],
    )
    path.write_text("/knowledge\nforbiddirect\na b c\n")
    with pytest.raises(ValueError, match="line 3: expected two names"):
        tp.read_knowledge(path)


def test_integer_labels_are_names_before_they_are_positions(lopsided):
    table = pd.DataFrame(lopsided[0].to_numpy(), columns=[4, 3, 2, 1, 0])
    assert (2, 0) in named_edges(through_core(table, {"required": [(2, 0)]}))
