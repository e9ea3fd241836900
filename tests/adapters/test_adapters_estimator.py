"""The stand-in for DirectLiNGAM: scikit-learn's contract, and LiNGAM's matrix of knowledge."""

import inspect
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from causallearn.graph.GraphNode import GraphNode
from causallearn.search.FCMBased.lingam import DirectLiNGAM
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import triopt_plugin as tp
from oracles import allow_warnings, named_edges
from triopt_causallearn import TriOpt


@allow_warnings
def test_scikit_learns_own_checks_pass():
    results = check_estimator(TriOpt(), on_skip=None)
    # That one needs SCIPY_ARRAY_API, and is for estimators that take other libraries' arrays as they are.
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {"check_array_api_input"}
    assert len(results) > 30


def test_it_takes_the_arguments_of_discover_and_of_lingam_with_their_defaults():
    ours, lingams, discovers = (
        {name: p.default for name, p in inspect.signature(call).parameters.items() if name != "data"}
        for call in (TriOpt, DirectLiNGAM, tp.discover)
    )
    assert ours == lingams | discovers
    assert list(ours)[: len(lingams)] == list(lingams)


def test_it_keeps_lingams_orientation_and_survives_a_pickle(lopsided):
    table, weights = lopsided
    model = pickle.loads(pickle.dumps(TriOpt().fit(table)))
    np.testing.assert_allclose(model.adjacency_matrix_, weights.T, atol=0.1)
    assert model.causal_order_ == list(tp.causal_order(table))
    assert model.result_.columns == list(model.feature_names_in_) == list(table)
    with pytest.raises(NotFittedError):
        clone(model).score(table)
    with pytest.raises(ValueError, match="same order"):
        model.score(table.iloc[:, ::-1])


def test_the_score_is_the_log_likelihood_of_new_rows(lopsided):
    table, weights = lopsided[0] + 50, lopsided[1].to_numpy()
    mixing = np.linalg.inv(np.eye(5) - weights)
    truth = multivariate_normal(np.full(5, 50), mixing.T @ mixing).logpdf(table[2000:]).mean()
    assert TriOpt().fit(table[:2000]).score(table[2000:]) == pytest.approx(truth, abs=0.01)
    gaps = table.assign(same=1.0, sun=table["sun"].mask(table.index % 500 == 0))
    with pytest.warns(tp.TriOptWarning):
        model = TriOpt(drop_incomplete=True).fit(gaps[:2000])
    assert model.score(gaps[2000:]) == pytest.approx(truth, abs=0.02)


@allow_warnings
def test_the_score_counts_hidden_factors():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.6, 1, 12)
    rows = rng.normal(size=(3000, 1)) * loadings + rng.normal(size=(3000, 12))
    truth = multivariate_normal(cov=np.eye(12) + np.outer(loadings, loadings)).logpdf(rows[2000:]).mean()
    model = TriOpt(refine="auto", factors=1).fit(rows[:2000])
    assert model.score(rows[2000:]) == pytest.approx(truth, abs=0.03)


def test_a_grid_search_in_two_processes_finds_the_threshold(lopsided):
    grid = GridSearchCV(TriOpt(), {"w_threshold": [1.7, 0.3, 1.0]}, cv=2, n_jobs=2, error_score="raise")
    assert grid.fit(lopsided[0]).best_params_ == {"w_threshold": 0.3}


def test_a_bootstrap_keeps_the_fit_and_knowledge_by_name(lopsided):
    prior = BackgroundKnowledge().add_required_by_node(GraphNode("idle"), GraphNode("sun"))
    model = TriOpt(prior_knowledge=prior).fit(lopsided[0])
    result = model.result_
    assert model.bootstrap(lopsided[0], 2).get_probabilities()[4, 2] == 1
    assert model.result_ is result


def matrix(size, paths=(), no_paths=()):
    known = np.full((size, size), -1)
    for value, pairs in ((1, paths), (0, no_paths)):
        for source, target in pairs:
            known[target, source] = value
    return known


@allow_warnings
@pytest.mark.parametrize("labels", [list("abcde"), [3, 0, 4, 1, 2]], ids=str)
@pytest.mark.parametrize(
    "rules",
    [
        {"paths": [(0, 1)]},  # from yield to rain, which is not its parent
        {"no_paths": [(1, 0)]},
        {"no_paths": [(1, k) for k in range(5)]},  # rain is a sink
        {"no_paths": [(k, 0) for k in range(5)]},  # yield is a source
        {"paths": [(0, 2), (2, 1)], "no_paths": [(4, k) for k in range(5)]},
    ],
)
def test_lingams_matrix_turns_paths_round_as_it_does_in_lingam(lopsided, rules, labels):
    table, known = lopsided[0].set_axis(labels, axis=1), matrix(5, **rules)
    for model in (TriOpt(prior_knowledge=known, refine=True), DirectLiNGAM(prior_knowledge=known)):
        graph = nx.DiGraph(model.fit(table[:500]).adjacency_matrix_.T)
        assert not nx.has_path(graph, 1, 0)
        assert nx.has_path(graph.to_undirected(), 1, 0)


def test_a_longer_path_against_the_matrix_is_never_silent(lopsided):
    with pytest.warns(tp.AssumptionWarning, match="path from 'rain' to 'yield'.*tiers"):
        TriOpt(prior_knowledge=matrix(5, no_paths=[(1, 0), (0, 1)])).fit(lopsided[0])


@pytest.mark.parametrize("seed", range(8))
def test_a_true_matrix_costs_no_edge_and_claims_no_other_direction(seed):
    rows, weights = tp.simulate(1000, 7, seed=seed)
    reach = nx.to_numpy_array(nx.transitive_closure_dag(nx.DiGraph(weights)), weight=None)
    known = np.where(np.random.default_rng(seed).random((7, 7)) < 0.15, reach.T, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = TriOpt(prior_knowledge=known, columns=range(7)).fit(rows).result_
    assert named_edges(result) == set(nx.DiGraph(weights).edges)
    given = nx.DiGraph(known.T == 1)
    for edge in result.edges(details=True).query("evidence == 'knowledge'").itertuples():
        assert known[edge.source, edge.target] == 0 or nx.has_path(given, edge.source, edge.target)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measure": "kernel"}, "Remove measure"),
        ({"apply_prior_knowledge_softly": True}, "Remove apply_prior"),
        ({"prior_knowledge": np.zeros((2, 2))}, "5 x 5"),
        ({"prior_knowledge": np.full((5, 5), 2)}, "-1, 0 and 1"),
        ({"prior_knowledge": matrix(5, [(0, 1), (1, 0)])}, "cycle"),
        ({"prior_knowledge": matrix(5, [(0, 1), (1, 2)], [(0, 2)])}, "from column 0 to column 2"),
        ({"prior_knowledge": matrix(5), "knowledge": tp.Knowledge()}, "only one"),
        ({"prior_knowledge": matrix(5, [(0, 1)]), "columns": ["a"]}, "5 columns"),
        ({"lambda1": -1}, "lambda1"),
    ],
)
def test_bad_arguments_are_refused_by_name(lopsided, arguments, message):
    with pytest.raises(tp.InputError, match=message):
        TriOpt(**arguments).fit(lopsided[0])
