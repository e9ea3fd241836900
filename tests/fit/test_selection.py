"""``lambda1="auto"`` and ``max_parents``."""

import warnings

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks.harness import shd
from oracles import allow_warnings, complete_graph

pytestmark = allow_warnings


def extended_bic(table, edges):
    """From the rows, by least squares on each column's parents."""
    (n, d), rows = table.shape, (table - table.mean(axis=0)) / table.std(axis=0).min()
    fits = (rows[:, own] @ np.linalg.lstsq(rows[:, own], rows[:, j])[0] for j, own in enumerate(edges.T))
    variances = [(rows[:, j] - fit).var() for j, fit in enumerate(fits)]
    return n * np.log(variances).sum() + edges.sum() * (np.log(n) + 4 * np.log(d))


@pytest.mark.parametrize("knowledge", [None, tp.Knowledge([[0, 1], [2]], [(3, 4)], [(5, 6)])])
def test_each_row_is_the_score_of_that_fit_and_the_best_is_returned(where, knowledge):
    table = tp.simulate(150, 12, weight_range=(0.1, 1))[0]
    result = tp.discover(table, lambda1="auto", knowledge=knowledge, **where)
    tried = result.selection
    assert list(tried) == ["lambda1", "w_threshold", "edges", "score", "chosen"]
    for penalty, rows in tried.groupby("lambda1"):
        fit = tp.discover(table, lambda1=penalty, knowledge=knowledge, **where)
        graphs = [fit.with_threshold(threshold).adjacency > 0 for threshold in rows["w_threshold"]]
        assert rows["edges"].tolist() == [graph.sum() for graph in graphs]
        assert rows["score"].tolist() == pytest.approx([extended_bic(table, graph) for graph in graphs])
    (best,) = tried[tried["chosen"]].itertuples()
    assert best.score == tried["score"].min() and result.w_threshold == best.w_threshold
    direct = tp.discover(table, lambda1=best.lambda1, w_threshold=best.w_threshold, knowledge=knowledge)
    np.testing.assert_allclose(result.weights, direct.weights, atol=1e-3)
    assert f"lambda1={best.lambda1:g} with w_threshold={best.w_threshold:g}" in " ".join(
        result.summary().split()
    )


@pytest.mark.parametrize("model", [(100, 30, (0.5, 2)), (2000, 30, (0.1, 0.4)), (25, 30, (0.5, 2))])
def test_it_halves_the_errors_on_few_rows_and_on_weak_weights(model):
    table, truth = tp.simulate(*model[:2], weight_range=model[2])
    paper, auto = (shd(truth, tp.discover(table, lambda1=own).adjacency) for own in (0.001, "auto"))
    assert auto < paper / 2


def test_it_keeps_the_papers_settings_where_they_are_as_good(lopsided):
    tried = tp.discover(lopsided[0], lambda1="auto").selection
    assert tried[tried["chosen"]][["lambda1", "w_threshold"]].to_numpy().tolist() == [[0.001, 0.3]]
    plain = tp.discover(lopsided[0]).selection
    assert plain.empty and plain.dtypes.equals(tried.dtypes)


def test_an_ill_conditioned_table_is_scored_from_its_rows():
    table, truth = complete_graph(0)
    assert shd(truth, tp.discover(table, lambda1="auto").adjacency) <= shd(
        truth, tp.discover(table).adjacency
    )


def test_a_given_threshold_stays():
    result = tp.discover(tp.simulate(100, 30)[0], lambda1="auto", w_threshold=0.25)
    assert result.w_threshold == 0.25 and result.selection["w_threshold"].tolist() == [0.25] * 4


@pytest.mark.parametrize("shape", [(100, 30), (40, 30), (20, 30)])
def test_too_few_rows_advise_it_unless_it_was_used(shape):
    table = tp.simulate(*shape)[0]
    assert 'lambda1="auto"' in tp.discover(table).checks.advice["enough rows"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        advice = tp.discover(table, lambda1="auto").checks.advice["enough rows"]
    assert "lambda1" not in advice + "".join(str(warning.message) for warning in caught)


def test_refine_auto_can_keep_the_papers_fit_at_a_lower_threshold():
    x, y, z = np.random.default_rng(0).normal(size=(3, 5000))
    table = np.column_stack([x, y + x, z + 0.25 * (y + x)])
    result = tp.discover(table, refine="auto", lambda1="auto")
    assert result.adjacency.tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert result.selection["chosen"].sum() == 1 and 0 < result.w_threshold < 0.25


def test_the_choice_is_saved_resampled_and_printed(tmp_path, cli):
    table = tp.simulate(100, 20)[0]
    result = tp.discover(table, lambda1="auto")
    result.save(tmp_path / "fit.triopt")
    loaded = tp.load(tmp_path / "fit.triopt")
    pd.testing.assert_frame_equal(loaded.selection, result.selection)
    assert loaded.summary() == result.summary()

    penalty, threshold = result.selection.query("chosen").iloc[0][:2]
    assert penalty > 0.001
    stable, fixed = (
        tp.bootstrap(table, 5, **own)
        for own in ({"lambda1": "auto"}, {"lambda1": penalty, "w_threshold": threshold})
    )
    np.testing.assert_array_equal(stable.weights, fixed.weights)
    pd.testing.assert_frame_equal(stable.selection, result.selection)

    np.save(tmp_path / "table.npy", table)
    done = cli("fit", tmp_path / "table.npy", "--lambda1", "auto")
    assert len(done.edges()) == result.adjacency.sum()
    assert f"--lambda1 {penalty:g} --w-threshold {threshold:g}" in done.err


@pytest.fixture
def four_causes():
    causes, noise = np.split(np.random.default_rng(0).normal(size=(2000, 5)), [4], axis=1)
    table = pd.DataFrame(causes, columns=list("abcd"))
    return table.assign(y=causes @ [0.6, 1.2, 0.8, 1.0] + noise[:, 0])


@pytest.mark.parametrize("options", [{}, {"lambda1": "auto"}, {"epsilon": 1e-3}])
def test_a_cap_keeps_the_largest_weights_and_refits_them(four_causes, where, options):
    result = tp.discover(four_causes, max_parents=2, **options, **where)
    rows = four_causes - four_causes.mean()
    b, d = np.linalg.lstsq(rows[["b", "d"]], rows["y"])[0]
    np.testing.assert_allclose(result.raw_weights[:, 4], [0, b, 0, d, 0], atol=3e-3)
    assert result.with_threshold(0).adjacency.sum(axis=0).max() == 2
    assert "'a' and 'y'" in result.checks.finding["enough parents"]


@pytest.mark.parametrize("refine", [False, True])
def test_a_cap_holds_and_costs_nothing_unless_it_binds(refine):
    table, truth = tp.simulate(1000, 15, degree=3)
    most = (truth != 0).sum(axis=0).max()
    free, loose, tight = (tp.discover(table, refine=refine, max_parents=own) for own in (None, most, 2))
    assert shd(truth, loose.adjacency) <= shd(truth, free.adjacency)
    assert "enough parents" not in loose.checks.index
    assert tight.adjacency.sum(axis=0).max() == 2 and not tight.checks.passed["enough parents"]


def test_required_edges_count_towards_the_cap(four_causes, tmp_path, cli):
    known = tp.Knowledge(required=[("a", "y")])
    assert tp.discover(four_causes, max_parents=2, knowledge=known).adjacency[:, 4].tolist() == [
        1,
        1,
        0,
        0,
        0,
    ]
    with pytest.raises(tp.InputError, match="more parents of 'y' than max_parents=1"):
        tp.discover(four_causes, max_parents=1, knowledge=tp.Knowledge(required=[("a", "y"), ("b", "y")]))
    four_causes.to_csv(tmp_path / "table.csv", index=False)
    assert set(cli("fit", tmp_path / "table.csv", "--max-parents", 1).edges()) == {("b", "y")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda1": "best"}, 'lambda1 must be a number or "auto"'),
        ({"max_parents": 0}, "max_parents"),
        ({"max_parents": 1.5}, "max_parents"),
        ({"max_parents": 2, "refine": "auto"}, "max_parents.*Use refine=True"),
    ],
)
def test_bad_settings_are_named(four_causes, options, message):
    with pytest.raises(tp.InputError, match=message):
        tp.discover(four_causes, **options)
