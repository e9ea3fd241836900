"""A researcher's own ordering or solver, as a plain function or by name."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, plugin


def by_variance(problem):
    return np.argsort(problem.covariance.diagonal())


def least_squares(problem, order, ridge=0.0):
    weights, matrix = np.zeros((len(order),) * 2), problem.covariance + ridge * np.eye(len(order))
    for k, j in enumerate(order):
        weights[order[:k], j] = np.linalg.solve(matrix[np.ix_(order[:k], order[:k])], matrix[order[:k], j])
    return weights


def text(result):
    return " ".join(result.summary().split())


def test_a_function_gives_what_its_plugin_gives(lopsided, where):
    table, truth = lopsided
    with plugin(orderings={"mine": by_variance}, solvers={"mine": least_squares}):
        named = tp.discover(table, ordering="mine", solver="mine", **where)
    result = tp.discover(table, ordering=by_variance, solver=partial(least_squares, ridge=0.0), **where)
    np.testing.assert_array_equal(result.raw_weights, named.raw_weights)
    np.testing.assert_allclose(result.weights, truth, atol=0.1)
    assert tp.causal_order(table, by_variance).tolist() == result.order.tolist()
    assert "the ordering by_variance, then the solver least_squares." in text(result)
    assert "the ordering 'mine', then the solver 'mine'." in text(named)
    assert "paper" not in text(result) + text(named)


@allow_warnings
def test_a_problem_from_a_table_is_the_one_that_a_stage_gets(lopsided):
    table, seen = lopsided[0].assign(flat=1.0), []
    options = {
        "knowledge": tp.Knowledge([["rain"], ["flat", "soil"]], [], [("sun", "yield")]),
        "lambda1": 0.02,
    }
    tp.discover(
        table, ordering=lambda problem: seen.append(problem) or by_variance(problem), seed=3, **options
    )
    made = tp.Problem.from_table(table, seed=3, **options)
    for name in [*tp.Problem.__annotations__, "covariance", "forbidden", "required"]:
        np.testing.assert_array_equal(getattr(made, name), getattr(seen[0], name), name)
    np.testing.assert_array_equal(made.rows(), seen[0].rows())
    with pytest.raises(tp.InputError, match="missing"):
        tp.Problem.from_table(table.assign(flat=np.nan))


def test_only_the_papers_order_answers_for_equal_noise(lopsided):
    table = lopsided[0] * [1, 0.2, 9, 1, 1]
    with pytest.warns(tp.AssumptionWarning, match="noise variances"):
        result = tp.discover(table, solver=least_squares)
    assert "Failed checks: equal noise" in text(result)
    for ordering in (by_variance, list(table.columns[[1, 2, 3, 4, 0]])):  # and so neither warns
        assert "equal noise" not in text(tp.discover(table, ordering=ordering))
    tp.causal_order(table, by_variance)


@pytest.mark.parametrize("refine", [False, True, "auto"])
def test_a_functions_order_is_neither_knowledge_nor_equal_noise(lopsided, refine):
    result = tp.discover(lopsided[0], ordering=by_variance, refine=refine)
    assert set(result.edges(details=True)["evidence"]) == {"structure", "none"}
    assert "ordering by_variance" in text(result)


@pytest.mark.parametrize("refine", [True, "auto"])
@pytest.mark.parametrize("given", [{"solver": least_squares}, {"lambda1": "auto"}])
def test_a_stage_that_a_search_replaces_gets_a_warning(lopsided, refine, given):
    with pytest.warns(tp.TriOptWarning, match=f"{next(iter(given))}=.* was not used"):
        result = tp.discover(lopsided[0] / lopsided[0].std(), refine=refine, **given)
    assert "was not used" in text(result) and result.selection.empty


def test_a_fit_by_a_lambda_pickles_saves_and_resamples(lopsided, tmp_path):
    result = tp.discover(lopsided[0], ordering=lambda problem: by_variance(problem), solver=least_squares)
    result.save(tmp_path / "fit.triopt")
    for again in (pickle.loads(pickle.dumps(result)), tp.load(tmp_path / "fit.triopt")):
        assert again.summary() == result.summary()
        again.report(tmp_path / "fit.html")
        assert "solver=least_squares" in (tmp_path / "fit.html").read_text("utf-8")
    with warnings.catch_warnings(action="ignore"):
        stable = tp.bootstrap(lopsided[0], 3, ordering=by_variance, solver=least_squares)
    np.testing.assert_array_equal(stable.adjacency, result.adjacency)


def test_a_function_is_held_to_the_hooks_contract(lopsided):
    with pytest.raises(tp.PluginError, match="The ordering <lambda> did not return each column"):
        tp.discover(lopsided[0], ordering=lambda problem: [0, 0, 1, 2, 3])
