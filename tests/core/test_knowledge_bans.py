"""Bans that imply an order shape it, and an undirected edge implies none."""

from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_plugin._core.knowledge import resolve

pytestmark = allow_warnings


@pytest.mark.parametrize("seed", range(60))
def test_bans_order_the_edges_that_no_allowed_path_leads_back_from(seed):
    rng = np.random.default_rng(seed)
    allowed = rng.random((9, 9)) < rng.uniform(0.05, 0.5)
    graph = nx.DiGraph(allowed)
    expected = {(a, b) for a, b in graph.edges if not nx.has_path(graph, b, a)}
    before = resolve(tp.Knowledge(forbidden=np.argwhere(~allowed)), range(9)).before
    assert set(nx.DiGraph(before).edges) == expected


@pytest.mark.parametrize("seed", range(60))
def test_beside_other_rules_bans_rule_out_no_allowed_graph(seed):
    """Each order that the other rules allow gives a fullest graph, which must fit the implied order too."""
    rng = np.random.default_rng(seed)
    a, b, c, d, e = rng.permutation(5).tolist()
    rules = {"tiers": [[a], [c, d]], "required": [(b, e)], "randomized": [c], "outcomes": [e]}
    rules = {name: rule for name, rule in rules.items() if rng.random() < 0.5}
    bans = [pair for pair in permutations(range(5), 2) if rng.random() < 0.5 and pair != (b, e)]
    knowledge = tp.Knowledge(forbidden=bans, **rules)
    stated, implied = resolve(knowledge, range(5), order_is_given=True), resolve(knowledge, range(5))
    orders = [order for order in permutations(range(5)) if stated.conflict(np.array(order)) is None]
    assert orders
    for rank in map(np.argsort, orders):
        fullest = (rank[:, None] < rank) & ~stated.forbidden
        assert not np.linalg.matrix_power(fullest | implied.before, 5).any()


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("cuts", [[1], [11], [4, 8], range(1, 12)], ids=["source", "sink", "tiers", "order"])
def test_tiers_given_as_bans_give_the_same_graph(cuts, refine, where):
    table = tp.simulate(500, 12, noise_scale=(0.5, 2), seed=2)[0]
    tiers = np.split(tp.causal_order(table)[::-1].astype(int), cuts)  # against the data
    bans = [(b, a) for early, late in combinations(tiers, 2) for a in early for b in late]
    by_tiers, by_bans = (
        tp.discover(table, knowledge=known, refine=refine, **where)
        for known in (tp.Knowledge(tiers), tp.Knowledge(forbidden=bans))
    )
    np.testing.assert_allclose(by_bans.weights, by_tiers.weights, atol=1e-9)
    assert by_bans.edges(details=True)["evidence"].equals(by_tiers.edges(details=True)["evidence"])


def test_a_lone_ban_leaves_the_order_alone(lopsided):
    known = tp.Knowledge(forbidden=[("rain", "soil")])
    assert list(tp.causal_order(lopsided[0], knowledge=known)) == list(tp.causal_order(lopsided[0]))


@pytest.mark.parametrize(
    "fit",
    [
        lambda table, known: tp.auto(table.assign(same=1), knowledge=known),
        lambda table, known: tp.auto(table, knowledge=known, lags=1),
    ],
    ids=["a column left out", "lags"],
)
def test_auto_joins_an_undirected_pair_and_claims_no_direction(lopsided, fit):
    edges = fit(lopsided[0][:500], tp.Knowledge(required=[{"idle", "sun"}])).edges(details=True)
    assert [{a, b} for a, b in zip(edges["source"], edges["target"], strict=True)].count({"idle", "sun"}) == 1
    assert "knowledge" not in set(edges["evidence"])


def test_a_given_order_is_not_refused_for_what_bans_imply(lopsided):
    known = tp.Knowledge(forbidden=[(1, k) for k in range(5)])
    assert not tp.discover(lopsided[0], ordering=[1, 4, 3, 0, 2], knowledge=known).adjacency[1].any()
