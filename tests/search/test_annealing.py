"""Annealing against plain regressions, and the search as a whole on dense graphs."""

from itertools import permutations

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, graph_score
from triopt_causallearn import triopt
from triopt_gcastle import TriOpt
from triopt_plugin._base.compiled import interpreted
from triopt_plugin._core.knowledge import resolve
from triopt_plugin._graph.cpdag import topological_order
from triopt_plugin._search import annealing
from triopt_plugin._search.state import make_model

N = 5000


def dense(seed, d=25, degree=8):
    return tp.simulate(N, d, degree=degree, model="iscm", seed=seed)


def score_of(table, dag):
    return graph_score(np.corrcoef(table.T), N, np.log(N * table.shape[1] ** 2), dag)


def cost(model, order, banned=()):
    """The sum of capped t^2, from the residual variances with and without each predecessor."""

    def variance(node, parents):
        return 1 / np.linalg.inv(model.correlation[np.ix_([node, *parents], [node, *parents])])[0, 0]

    total = 0.0
    for place, node in enumerate(order):
        for x in order[:place]:
            gain = variance(node, [y for y in order[:place] if y != x]) / variance(node, order[:place]) - 1
            total += min(model.n_rows * gain, model.n_rows if (x, node) in banned else annealing._CAP)
    return total


@pytest.mark.parametrize("seed", range(3))
def test_the_factor_follows_the_order_and_the_order_keeps_to_the_knowledge(seed):
    banned, names = [(2, 3), (5, 4)], list(range(8))
    masks = resolve(tp.Knowledge(tiers=[[0], [1]], forbidden=banned), names)
    model = make_model(np.corrcoef(dense(seed, 8, 2)[0].T), N, 10, 1e-3, masks, 8)
    chain, plain = (annealing.make_chain(model, np.arange(8)) for _ in range(2))
    annealing.anneal(chain, np.full(10, 3.0), model.n_rows, np.array([seed + 12345]))
    interpreted(annealing.anneal)(plain, np.full(10, 3.0), model.n_rows, np.array([seed + 12345]))
    order = chain.order.tolist()
    assert order == plain.order.tolist() != names
    assert order.index(0) < order.index(1)
    assert N * chain.costs.sum() == pytest.approx(cost(model, order, banned))
    np.testing.assert_allclose(chain.rows.T @ chain.rows, np.linalg.inv(model.correlation), atol=1e-9)


def test_orders_are_visited_as_often_as_their_boltzmann_weights_say():
    model = make_model(np.corrcoef(dense(1, 4, 1)[0][:40].T), 40, 10, 1e-3, None, 4)
    visits, state = dict.fromkeys(permutations(range(4)), 0), np.array([12345])
    chain = annealing.make_chain(model, np.arange(4))
    for _ in range(20_000):
        annealing.anneal(chain, np.full(2, 0.5), model.n_rows, state)
        visits[tuple(chain.order.tolist())] += 1
    weights = np.exp([-cost(model, order) / (0.5 * annealing._CAP) for order in visits])
    assert weights.max() > 3 * weights.min()
    np.testing.assert_allclose(np.array([*visits.values()]) / 20_000, weights / weights.sum(), atol=0.008)


@allow_warnings
def test_more_effort_is_never_worse_and_the_default_reaches_the_score_of_the_truth():
    stuck = 0
    for seed in range(100, 104):
        table, weights = dense(seed)
        fits = [tp.discover(table, refine=True, effort=effort) for effort in (0, 0.01, 0.3, 1)]
        scores = [score_of(table, fit.adjacency) for fit in fits]
        assert (np.diff(scores) < 1e-6).all()
        assert scores[-1] < score_of(table, weights) + 1e-6
        assert "search settled" not in fits[-1].checks.index
        stuck += scores[0] > score_of(table, weights) + 100
    assert stuck >= 3


@allow_warnings
def test_more_effort_is_never_worse_without_annealing():
    scores = []
    for seed in range(4):
        table = tp.simulate(60, 40, degree=3, model="standardised", seed=seed)[0]
        fits = [tp.discover(table, refine=True, edge_penalty=1, effort=k) for k in (0, 0.1, 0.2, 0.5)]
        scores.append([graph_score(np.corrcoef(table.T), 60, np.log(60), fit.adjacency) for fit in fits])
    assert np.diff(scores).max() < 1e-2
    assert np.diff(scores).min() < -1


@allow_warnings
@pytest.mark.parametrize("degree", [8, 10], ids=["settled", "not settled"])
def test_the_order_and_the_units_of_the_columns_play_no_part(degree):
    table, rng = dense(101, degree=degree)[0], np.random.default_rng(0)
    shuffle, units = rng.permutation(25), 10 ** rng.uniform(-2, 2, 25)
    first, second = (tp.discover(t, refine=True, effort=0.3) for t in (table, (table * units)[:, shuffle]))
    assert np.array_equal(first.cpdag[np.ix_(shuffle, shuffle)], second.cpdag)


@allow_warnings
def test_knowledge_is_honoured_on_a_dense_graph():
    table, weights = dense(102)
    order, edges = topological_order(weights != 0).tolist(), np.argwhere(weights).tolist()
    absent = [(a, b) for a, b in np.argwhere((weights == 0) & (weights.T == 0)).tolist() if a != b]
    known = tp.Knowledge(tiers=[order[:2], order[-2:]], required=edges[:2], forbidden=absent[:10])
    found = tp.discover(table, refine=True, knowledge=known).adjacency
    assert score_of(table, found) < score_of(table, weights) + 1e-6
    assert all(found[a, b] for a, b in edges[:2]) and not any(found[pair] for pair in absent[:10])
    # Knowledge that the data speaks against
    known = tp.Knowledge(tiers=[order[-1:], order[:1]], required=absent[:1], forbidden=edges[:5])
    result = tp.discover(table, refine=True, knowledge=known, effort=0.2)
    assert result.order.tolist().index(order[-1]) < result.order.tolist().index(order[0])
    assert result.adjacency[absent[0]] and not any(result.adjacency[a, b] for a, b in edges[:5])


def test_auto_escapes_too():
    table, weights = dense(102)
    assert np.array_equal((tp.auto(table).adjacency != 0), weights != 0)


@allow_warnings
@pytest.mark.parametrize(
    "fit",
    [
        lambda table: tp.discover(table, refine=True, effort=0.2),
        lambda table: tp.auto(table, effort=0.2, factors=0),
        lambda table: TriOpt(refine=True, effort=0.2).learn(table),
        lambda table: triopt(table, refine=True, effort=0.2),
    ],
    ids=["refine", "auto", "gCastle", "causal-learn"],
)
def test_runs_that_end_far_apart_fail_a_check(fit):
    with pytest.warns(tp.AssumptionWarning, match="has not settled.*independent runs.*effort=1 or more"):
        result = fit(dense(100, degree=10)[0])
    if isinstance(result, tp.Discovery):
        assert not result.checks.loc["search settled", "passed"]
