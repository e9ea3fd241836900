"""Each part of the search alone, against a plain reference."""

import numba
import numpy as np
import pytest

from oracles import graph_score, node_score, unequal_noise
from triopt_plugin._base.compiled import interpreted
from triopt_plugin._search import moves, parents
from triopt_plugin._search import parents as score
from triopt_plugin._search.driver import Search, joint_parents
from triopt_plugin._search.settings import SearchSettings
from triopt_plugin._search.state import copy_dag, empty_dag, make_model, make_scratch

N, D, PENALTY = 500, 9, 10.0
inverse_factor, shrink, explore, commit = (
    numba.njit(part.py_func) for part in (score.inverse_factor, parents.shrink, moves.explore, moves.commit)
)


@pytest.fixture(params=range(8))
def started(request):
    correlation = np.corrcoef(unequal_noise(N, D, request.param)[0].T)
    model = make_model(correlation, N, PENALTY, 1e-6, None, D)
    settings = SearchSettings(None, 1.0, None, 0, keep_order=False, progress=False, automatic=True)
    search = Search(model, D - 1, settings, lambda moves: None)
    return model, search, search.start(np.arange(D))


def local(model, node, members):
    return node_score(model.correlation, N, PENALTY, node, members)


def backward(model, node, members):
    members = set(members)
    while members:
        weakest = min(members, key=lambda x: local(model, node, members - {x}))
        if local(model, node, members - {weakest}) >= local(model, node, members):
            break
        members.remove(weakest)
    return members


def parent_sets(dag):
    return [set(np.flatnonzero(column).tolist()) for column in dag.edge.T]


def assert_consistent(model, dag):
    assert np.array_equal(dag.order[dag.position], np.arange(D))
    for node, members in enumerate(parent_sets(dag)):
        assert members == set(dag.parents[node, : dag.n_parents[node]])
        assert all(dag.position[x] < dag.position[node] for x in members)
        assert dag.score[node] == pytest.approx(local(model, node, members), abs=1e-6)


def test_the_factor_and_shrinking_match_plain_algebra(started):
    model, scratch, members, kept = (
        started[0],
        make_scratch(D, D),
        np.array([4, 0, 7, 2, 5, 1]),
        np.zeros(D, int),
    )
    inverse_factor(model.correlation, members, 6, scratch.factor)
    expected = np.linalg.inv(np.linalg.cholesky(model.correlation[np.ix_(members, members)]))
    np.testing.assert_allclose(np.tril(scratch.factor[:6, :6]), expected, atol=1e-9)
    count, value = shrink(model, members, 6, scratch, kept)
    assert set(kept[:count]) == backward(model, 1, members[:5])
    assert value == pytest.approx(local(model, 1, kept[:count]), abs=1e-6)


def test_no_single_change_improves_chosen_parents(started):
    model, _, dag = started
    assert_consistent(model, dag)
    for node, members in enumerate(parent_sets(dag)):
        assert all(local(model, node, members ^ {x}) > dag.score[node] - 1e-6 for x in range(node))


@pytest.mark.parametrize(("node", "direction"), [(8, -1), (4, -1), (4, 1), (0, 1)])
def test_a_slide_is_a_run_of_adjacent_swaps(started, node, direction):
    model, _, dag = started
    sets, changes, total = parent_sets(dag), [], dag.score.sum()
    for other in range(node + direction, -1 if direction < 0 else D, direction):
        cause, effect = (other, node) if direction < 0 else (node, other)
        if cause in sets[effect]:
            shared = (sets[cause] | sets[effect]) - {cause}
            sets[effect], sets[cause] = (
                backward(model, effect, shared),
                backward(model, cause, shared | {effect}),
            )
            changes.append(sum(local(model, x, members) for x, members in enumerate(sets)) - total)
    trail = moves.make_trail(D - 1)
    length = explore(model, dag, node, direction, np.inf, make_scratch(D, D - 1), trail)
    np.testing.assert_allclose(trail.change[:length], changes, atol=1e-6)
    if length:
        commit(dag, node, trail, length - 1)
    assert parent_sets(dag) == sets
    assert_consistent(model, dag)


def test_joint_parents_match_regressions_on_all_predecessors(started):
    model, order = started[0], np.random.default_rng(0).permutation(D)
    expected = {}
    for place, node in enumerate(order):
        earlier = set(order[:place])
        for x in earlier:
            gain = local(model, node, earlier - {x}) - local(model, node, earlier) + PENALTY
            if gain * (N - place) / N > PENALTY:
                expected.setdefault(node, set()).add(x)
    found = joint_parents(model, empty_dag(order, D - 1))
    assert expected and {node: set(members) for node, members in found.items()} == expected


def test_the_driver_only_ever_lowers_the_true_score(started):
    model, search, dag = started
    before, copied = graph_score(model.correlation, N, PENALTY, dag.edge), empty_dag(np.arange(D), D - 1)
    search.run(dag, 1.0)
    assert graph_score(model.correlation, N, PENALTY, dag.edge) <= before + 1e-6
    interpreted(copy_dag)(dag, copied)
    assert_consistent(model, copied)
    assert parent_sets(copied) == parent_sets(dag)
