"""Scripts written for the hosts' own methods, run as they are and after the swap in the docs' tables."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import triopt_causallearn
import triopt_gcastle
import triopt_plugin as tp

DOCS = Path(__file__).parents[2] / "docs"

GCASTLE = """
from castle.algorithms import GOLEM, Notears
from castle.metrics import MetricsDAG

learner = {call}
learner.learn(X, columns=names)
assert MetricsDAG(learner.causal_matrix, truth).metrics["F1"] == 1
found = np.asarray(learner.weight_causal_matrix * learner.causal_matrix)
same = list(learner.causal_matrix.columns), learner.{threshold}
"""
GES = """
from causallearn.search.ScoreBased.GES import ges
from causallearn.utils.GraphUtils import GraphUtils

record = ges(X, score_func="local_score_BIC", maxP=3, parameters=dict(lambda_value=2), node_names=names)
found = np.append(record["G"].graph, record["score"])
same = sorted(map(str, record["G"].get_graph_edges())), len(GraphUtils.to_pydot(record["G"]).get_edges())
"""
PERMUTATIONS = """
from causallearn.search.PermutationBased.BOSS import boss
from causallearn.search.PermutationBased.GRaSP import grasp

G = {call}
found, same = G.graph, sorted(node.get_name() for node in G.get_parents(G.get_node("a")))
"""
LINGAM = """
from causallearn.search.FCMBased import lingam

known = np.full((4, 4), -1)
known[:, 0] = 0  # a is a sink
model = lingam.DirectLiNGAM(random_state=1, prior_knowledge=known, measure="pwling")
model.fit(X)
effects = lingam.CausalEffect(model)
resampled = model.bootstrap(X, n_sampling=2)
found = np.append(model.adjacency_matrix_, model.estimate_total_effect(X, 1, 0))
same = (
    model.causal_order_.index(1) < model.causal_order_.index(3) < model.causal_order_.index(0),
    (resampled.get_probabilities(min_causal_effect=0.3) == 1).tolist(),
    model.get_error_independence_p_values(X[:100]).shape,
)
"""
NOTEARS_CALL = 'Notears(lambda1=0.01, loss_type="l2", max_iter=100, h_tol=1e-8, w_threshold=0.3)'
GOLEM_CALL = "GOLEM(lambda_1=0.02, equal_variances=True, num_iter=600, learning_rate=0.02, graph_thres=0.3)"
SCORE = 'score_func="local_score_BIC_from_cov", parameters=dict(lambda_value=2), node_names=names'
SCRIPTS = {
    "Notears": ("gcastle", GCASTLE.format(call=NOTEARS_CALL, threshold="w_threshold")),
    "GOLEM": ("gcastle", GCASTLE.format(call=GOLEM_CALL, threshold="graph_thres")),
    "ges": ("causal-learn", GES),
    "boss": ("causal-learn", PERMUTATIONS.format(call=f"boss(X, {SCORE}, verbose=False)")),
    "grasp": ("causal-learn", PERMUTATIONS.format(call=f"grasp(X, depth=3, {SCORE})")),
    "DirectLiNGAM": ("causal-learn", LINGAM),
}


def swapped(script, page, method):
    """Make the edits that the page's table has in the method's column, and no other."""
    text = (DOCS / f"{page}.md").read_text("utf-8").split("## The swap")[1].split("\n\n")[1]
    table = {cells[1].strip(): cells[2:] for cells in (row.split("|") for row in text.splitlines())}
    column = next(k for k, head in enumerate(table[""]) if f"`{method}`" in head)
    old, (new,), removed = (
        re.findall("`(.*?)`", table[row][column]) for row in ("Replace", "With", "Remove")
    )
    call = next(call for call in old if method in call).removesuffix("...)")
    script, count = re.subn(
        rf"\b{re.escape(call)}(.*)\)\n", lambda m: new.replace("...", m[1]) + "\n", script
    )
    assert count == 1
    return re.sub(rf", ({'|'.join(removed)})=[^,)]+", "", script)


@pytest.mark.parametrize("method", SCRIPTS)
def test_a_script_gives_the_same_answers_after_the_swap(method):
    page, script = SCRIPTS[method]
    weights = np.zeros((4, 4))
    weights[1, 3], weights[3, 0], weights[2, 0] = 1.2, -0.8, 1.5
    X = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (1000, 4)) @ np.linalg.inv(np.eye(4) - weights)
    given = {"np": np, "X": X - X.mean(axis=0), "names": list("abcd"), "truth": (weights != 0).astype(int)}
    adapter = triopt_gcastle if page == "gcastle" else triopt_causallearn
    theirs, ours = dict(given), given | {name: getattr(adapter, name) for name in adapter.__all__}
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002, since the hosts draw from the global generators
    exec(script, theirs)
    exec(swapped(script, page, method), ours)
    np.testing.assert_allclose(ours["found"], theirs["found"], atol=0.1)
    assert ours["same"] == theirs["same"]


def test_lambda1_has_the_scale_that_the_page_says():
    from castle.algorithms import Notears

    cause, noise = 3 * np.random.default_rng(0).normal(size=(2, 1000))
    learners = Notears(lambda1=1.0), triopt_gcastle.TriOpt(lambda1=1.0, scale=1.0)
    for learner in learners:
        learner.learn(np.column_stack([cause, cause + noise]))
    theirs, ours = (learner.weight_causal_matrix[0, 1] for learner in learners)
    assert ours == pytest.approx(theirs, abs=0.01)
    assert ours < tp.discover(np.column_stack([cause, cause + noise])).weights[0, 1] - 0.08
