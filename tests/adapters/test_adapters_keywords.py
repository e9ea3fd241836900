"""The keywords of causal-learn's searches, a learner's attributes, and discover's settings in each host."""

import copy
import inspect
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from causallearn.search.PermutationBased.BOSS import boss
from causallearn.search.PermutationBased.GRaSP import grasp
from causallearn.search.ScoreBased.GES import ges

import triopt_causallearn
import triopt_plugin as tp
from oracles import allow_warnings
from triopt_causallearn import triopt
from triopt_gcastle import TriOpt

pytestmark = allow_warnings
THEIRS = inspect.signature(ges).parameters
takes_cov = pytest.mark.skipif("cov" not in THEIRS, reason="this ges takes no covariance")


@pytest.fixture
def rows():
    return tp.simulate(1000, 6, weight_range=(0.15, 1), seed=3)[0]


@pytest.mark.parametrize("search", [ges, boss, grasp])
def test_each_keyword_of_a_search_works_or_has_a_remedy(search, rows):
    defaults = {name: p.default for name, p in inspect.signature(search).parameters.items() if name != "X"}
    if "depth" in defaults:
        with pytest.raises(tp.InputError, match="depth. Leave it out.*effort"):
            triopt(rows, depth=defaults.pop("depth"))
    assert np.array_equal(triopt(rows, **defaults)["B_weighted"], tp.discover(rows, refine=True).weights)


@pytest.mark.skipif("lambda_value" not in THEIRS, reason="this ges has a fixed penalty")
@pytest.mark.parametrize(("share", "edges"), [(0.98, 1), (1.02, 0)])
def test_an_edge_goes_at_the_same_lambda_value_as_in_ges(share, edges):
    cause, noise = np.random.default_rng(0).normal(size=(2, 500))
    pair = np.column_stack([cause, 0.3 * cause + noise])
    value = share * -250 * math.log(1 - np.corrcoef(pair.T)[0, 1] ** 2) / math.log(500)
    theirs = ges(pair, lambda_value=value)
    for keywords in ({"lambda_value": value}, {"parameters": {"lambda_value": value}}):
        ours = triopt(pair, **{"parameters": {"lambda_value": 99}} | keywords)
        assert ours["G"].get_num_edges() == theirs["G"].get_num_edges() == edges
        assert ours["score"] == pytest.approx(theirs["score"])


@takes_cov
def test_a_covariance_gives_the_graph_and_the_score_of_ges(lopsided, where):
    keywords = {"cov": lopsided[0].cov().to_numpy(), "n": 3000, "lambda_value": 2}
    theirs, ours = ges(**keywords), triopt(**keywords, cpdag=True, **where)
    assert np.array_equal(ours["G"].graph, theirs["G"].graph)
    assert ours["score"] == pytest.approx(theirs["score"], rel=1e-9)
    assert triopt(None, cov=lopsided[0].cov(), n=3000)["G"].get_node_names() == list(lopsided[0])


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(("most", "parents"), [(1, 1), (2.5, 2), (np.int64(3), 3), (math.inf, 4)])
def test_maxp_keeps_the_strongest_parents(most, parents, refine):
    noise = np.random.default_rng(0).normal(size=(2000, 5))
    noise[:, 4] += noise[:, :4] @ [1.6, 1.2, 0.8, 0.5]
    weights = triopt(noise, maxP=most, refine=refine, ordering=range(5))["B_weighted"]
    assert np.flatnonzero(weights[:, 4]).tolist() == list(range(parents))


def test_the_score_may_come_second_as_in_ges(rows):
    assert np.array_equal(
        triopt(rows, "local_score_BIC")["B_weighted"], tp.discover(rows, refine=True).weights
    )
    with pytest.raises(tp.InputError, match="by name"):
        triopt(rows, "local_score_BIC", 3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"score_func": "local_score_BDeu"}, "'local_score_BDeu'.*use causal-learn's ges"),
        ({"parameters": {"kfold": 10}}, "Leave all but.*kfold"),
        ({"parameters": 2}, "dict"),
        ({"lambda_value": 0}, "lambda_value must be"),
        ({"lambda_value": "2"}, "lambda_value must be"),
        ({"lambda_value": 2, "edge_penalty": 4}, "only one"),
        ({"maxP": 2, "max_parents": 2}, "only one"),
        ({"maxP": math.nan}, "maxP must be"),
        ({"cov": np.eye(6), "n": 9}, "either X, or both"),
        ({"X": None, "cov": np.eye(6)}, "either X, or both"),
        ({"X": None, "cov": np.eye(6), "n": 1}, "n must be"),
        ({"X": None, "cov": np.ones((2, 3)), "n": 9}, "square"),
        ({"alpha": 0.05}, "no argument alpha. Leave it out"),
    ],
)
def test_what_has_no_equivalent_is_refused_by_name(rows, keywords, message):
    with pytest.raises(tp.InputError, match=message):
        triopt(**{"X": rows} | keywords)


def fitted(learner, rows):
    learner.learn(rows)
    return learner.result


def by_variance(problem):
    return np.argsort(-np.diag(problem.covariance))  # on purpose not the paper's order


def all_ones(problem, order):
    rank = np.argsort(order)
    return (rank[:, None] < rank).astype(float)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("refine", True),
        ("equal_variances", False),
        ("lambda1", "auto"),
        ("lambda_1", 0.3),
        ("graph_thres", 0.6),
        ("w_threshold", 0.6),
        ("knowledge", tp.Knowledge([[5], [4], [3], [2], [1], [0]])),
        ("max_parents", 1),
        ("solver", all_ones),
        ("ordering", by_variance),
    ],
)
def test_setting_an_attribute_equals_passing_the_argument(rows, name, value):
    plain, passed = TriOpt(), TriOpt(**{name: value})
    changed, default = copy.copy(plain), getattr(plain, name)
    setattr(changed, name, value)
    changed = pickle.loads(pickle.dumps(changed))
    assert getattr(changed, name) == getattr(passed, name) == value
    assert np.array_equal(fitted(changed, rows).weights, fitted(passed, rows).weights)
    assert not np.array_equal(changed.result.weights, tp.discover(rows).weights)
    setattr(passed, name, default)
    for learner in (plain, passed):
        assert np.array_equal(fitted(learner, rows).weights, tp.discover(rows).weights)


def test_a_threshold_that_was_set_outlasts_a_change_of_method(rows):
    learner = TriOpt()
    learner.graph_thres, learner.refine = 0.3, True
    assert learner.w_threshold == fitted(learner, rows).w_threshold == 0.3


@pytest.mark.parametrize(("name", "value"), [("h_tol", 1e-8), ("loss_type", "poisson"), ("device", "cpu")])
def test_an_attribute_is_refused_as_its_argument_is(name, value):
    with pytest.raises(tp.InputError) as passed:
        TriOpt(**{name: value})
    with pytest.raises(tp.InputError) as assigned:
        setattr(TriOpt(), name, value)
    assert str(assigned.value) == str(passed.value)


@pytest.mark.parametrize(
    "settings",
    [
        {"lambda1": "auto"},
        {"lambda1": "auto", "w_threshold": 0.6},
        {"max_parents": 1},
        {"max_parents": 1, "refine": True},
        {"ordering": by_variance},
        {"solver": all_ones},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_discovers_settings_work_in_every_host_on_every_backend(rows, settings, where, request):
    expected = tp.discover(rows, **settings)
    assert not np.array_equal(expected.weights, tp.discover(rows).weights)
    if where:
        request.getfixturevalue("cuda")  # the only device that gCastle can name
    learner = TriOpt(**settings, device_type="gpu" if where else "cpu")
    record = triopt(rows, **settings, **where)
    model = triopt_causallearn.TriOpt(**settings, **where).fit(pd.DataFrame(rows))
    assert fitted(learner, rows).w_threshold == expected.w_threshold
    in_gcastle = np.asarray(learner.weight_causal_matrix * learner.causal_matrix)
    for weights in (in_gcastle, record["B_weighted"], model.adjacency_matrix_.T):
        np.testing.assert_allclose(weights, expected.weights, atol=1e-3)
