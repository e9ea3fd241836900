"""Scores of graphs that were made elsewhere, against counts and other packages."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from castle.metrics import MetricsDAG
from sklearn.metrics import average_precision_score, precision_recall_fscore_support

import triopt_plugin as tp
from triopt_plugin._compare.scoring import _shared_names, scores_apart
from triopt_plugin._results.matching import structure_of

CHAIN = "a -> b -> c"


def scored(estimate, truth, columns="abcd"):
    """Score in this process, to save the start of another."""
    graphs = (structure_of(graph, list(columns), "graph") for graph in (estimate, truth))
    return scores_apart(*graphs, 20, lambda work, limit: work(), more=True)


def random_dag(rng, size=5):
    order = rng.permutation(size)
    weights = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.5) + np.eye(size, k=1) * 0.3
    return np.triu(weights, 1)[np.ix_(order, order)]


def wrong_effects(estimate, truth):
    """Count the total effects that adjusting for the estimated parents gets wrong, which is the SID."""
    effects = np.linalg.inv(np.eye(len(truth)) - truth)
    covariance, wrong = effects.T @ effects, 0
    for i, j in itertools.permutations(range(len(truth)), 2):
        given = [i, *np.flatnonzero(estimate[:, i])]
        slope = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, j])[0]
        wrong += abs((0 if j in given else slope) - effects[i, j]) > 1e-9
    return wrong


@pytest.mark.parametrize("seed", range(10))
def test_scores_match_their_definitions(seed):
    rng = np.random.default_rng(seed)
    estimate, truth, apart = random_dag(rng), random_dag(rng), ~np.eye(5, dtype=bool)
    scores, notes = scored(estimate, truth, "abcde")
    expected = precision_recall_fscore_support(truth[apart] != 0, estimate[apart] != 0, average="binary")
    assert [scores["precision"], scores["recall"], scores["f1"]] == pytest.approx(expected[:3])
    assert scores["auprc"] == pytest.approx(average_precision_score(truth[apart] != 0, abs(estimate[apart])))
    assert scores["sid"] == wrong_effects(estimate, truth)
    assert scores["shd"] == MetricsDAG(1 * (estimate != 0), 1 * (truth != 0)).metrics["shd"]
    assert not notes


@pytest.mark.parametrize(
    ("estimate", "truth", "expected", "left_out"),
    [
        ("a -- b -- c", CHAIN, {"shd": 0, "cpdag_shd": 0, "f1": 1, "causallearn_shd": 0}, ["sid", "auprc"]),
        ("c -> b -> a", "a -- b -- c", {"shd": 0, "f1": 1, "causallearn_shd": 0}, ["sid", "gcastle_shd"]),
        ("a -> b <- c", "a -- b -- c", {"shd": 2, "cpdag_shd": 2, "precision": 0}, ["sid"]),
        ("a -- b", "a -- b -- c", {"shd": 1, "precision": 1, "recall": 0.5}, ["sid"]),
        ([("b", "a", 0.4), ("b", "c", 0.9)], "a -- b -- c", {"auprc": 1}, []),
        (
            CHAIN,
            f"{CHAIN} -> a",
            {"shd": 1, "recall": 2 / 3, "gcastle_shd": 1},
            ["cpdag_shd", "ancestor_aid"],
        ),
        (CHAIN, f"{CHAIN} -> b", {"shd": 1, "precision": 1, "recall": 2 / 3}, ["cpdag_shd", "sid"]),
        (CHAIN, f"{CHAIN} -> c", {"shd": 1, "f1": 0.8}, ["cpdag_shd", "sid"]),
        (f"{CHAIN} -> a", CHAIN, {"shd": 1, "precision": 2 / 3, "recall": 1}, ["cpdag_shd", "sid"]),
        ([], CHAIN, {"shd": 2, "recall": 0, "f1": 0}, ["precision", "auprc"]),
    ],
)
def test_only_the_scores_that_are_undefined_are_left_out(estimate, truth, expected, left_out):
    scores, _ = scored(estimate, truth)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)
    assert not scores.keys() & set(left_out)


def test_score_gives_a_series(lopsided, tmp_path):
    table, weights = lopsided
    tp.discover(table.iloc[:, ::-1]).save(tmp_path / "found.dot")
    scores = tp.score(tmp_path / "found.dot", iter(nx.DiGraph(weights).edges))
    assert list(scores.index[:4]) == ["shd", "normalised_shd", "cpdag_shd", "order_divergence"]
    assert scores[-5:].to_dict() == {"precision": 1, "recall": 1, "f1": 1, "sid": 0, "auprc": 1}
    assert scores[["shd", "gcastle_shd", "causallearn_shd", "ancestor_aid"]].eq(0).all()
    assert list(scores.index[scores.isna()]) == ["order_divergence"] and not scores.attrs["note"]


def test_the_variables_come_from_both_graphs():
    chain = np.eye(3, k=1)
    frame = pd.DataFrame(chain, list("cab"), list("cab"))
    assert _shared_names(chain, frame) == _shared_names(frame, chain) == list("cab")
    assert _shared_names("a -> d -> b", "a -> b") == list("abd")
    assert len(_shared_names(chain, [(2, 0)])) == len(_shared_names("X1 -> X3", chain)) == 3
    with pytest.warns(tp.TriOptWarning, match="Only the estimate has 'sol'"):
        _shared_names("rain -> sol", "rain -> soil")
    for estimate, truth, message in (
        (chain, CHAIN, "columns="),
        ("u -> v", CHAIN, "same name"),
        ([], [], "no"),
    ):
        with pytest.raises(tp.InputError, match=message):
            tp.score(estimate, truth)
