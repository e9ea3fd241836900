"""Lines that users copy from the hosts' own learners, and what they then do with the result."""

import copy
import inspect
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from castle.algorithms import GOLEM, Notears, NotearsLowRank
from castle.common import Tensor
from castle.common.priori_knowledge import PrioriKnowledge
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge

import triopt_plugin as tp
from oracles import allow_warnings
from triopt_causallearn import from_general_graph, triopt
from triopt_gcastle import TriOpt

NO_USE = {"h_tol", "rho_max", "lambda_2", "learning_rate", "num_iter", "checkpoint_iter"}


def learned(table, **arguments):
    learner = TriOpt(**arguments)
    learner.learn(table)
    return learner


@pytest.mark.parametrize("host", [Notears, NotearsLowRank, GOLEM])
def test_each_argument_of_a_host_works_or_is_refused_by_name_at_once(host, lopsided):
    table, weights = lopsided
    defaults = {name: p.default for name, p in inspect.signature(host).parameters.items()}
    assert len(defaults) >= 5
    for name in NO_USE & set(defaults):
        with pytest.raises(tp.InputError, match=f"Remove {name}: "):
            TriOpt(**{name: defaults.pop(name)})
    assert (learned(table, **defaults).causal_matrix == (weights != 0).to_numpy()).all()


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"lambda1": 0.1, "loss_type": "l2"}, {"lambda1": 0.1}),
        ({"lambda_1": 0.2, "graph_thres": 1.0}, {"lambda1": 0.2, "w_threshold": 1.0}),
        ({"equal_variances": False}, {"refine": True}),
        ({"equal_variances": False, "graph_thres": 1.0}, {"refine": True, "w_threshold": 1.0}),
        ({"knowledge": tp.Knowledge(required=[(2, 0)])}, {"knowledge": tp.Knowledge(required=[(2, 0)])}),
    ],
)
def test_what_carries_over_takes_effect(lopsided, theirs, ours):
    result, expected = learned(lopsided[0], **theirs).result, tp.discover(lopsided[0], **ours)
    assert np.array_equal(result.weights, expected.weights)
    assert result.w_threshold == expected.w_threshold


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TriOpt(loss_type="logistic"), "loss_type.*'logistic'"),
        (lambda: TriOpt(0.1, "l2"), "w_threshold.*'l2'"),
        (lambda: TriOpt(B_init=np.eye(3), h_tol=1e-8), "Remove B_init.*Remove h_tol"),
        (lambda: TriOpt(lambda1=1e-3, lambda_1=0.1), "only one"),
        (lambda: TriOpt(w_treshold=0.1), "no argument w_treshold. Did you mean w_threshold"),
        (lambda: TriOpt(device="cpu"), "device_type"),
        (lambda: TriOpt(columns=["a"]), "learn"),
        (lambda: triopt(np.eye(3), standardize=True), "no argument standardize"),
        (
            lambda: triopt(np.eye(3), knowledge=tp.Knowledge(), background_knowledge=tp.Knowledge()),
            "only one",
        ),
        (lambda: triopt(np.eye(3), columns=list("abc")), "node_names"),
    ],
)
def test_the_rest_is_refused_by_name(make, message):
    with pytest.raises(tp.InputError, match=message):
        make()


def test_verbose_shows_progress(lopsided, capsys):
    triopt(lopsided[0], verbose=False)
    assert not capsys.readouterr().err
    triopt(lopsided[0], verbose=True)
    assert "Ordering" in capsys.readouterr().err


@allow_warnings
@pytest.mark.parametrize("noise_scale", [(1, 1), (0.5, 2)])
@pytest.mark.parametrize("weight_range", [(0.5, 2), (0.1, 0.6)])
def test_both_hosts_take_the_automatic_choice_with_its_own_threshold(noise_scale, weight_range):
    table = tp.simulate(4000, 8, noise="exponential", noise_scale=noise_scale, weight_range=weight_range)[0]
    expected = tp.discover(table, refine="auto")
    learner, record = learned(table, refine="auto"), triopt(table, refine="auto")
    assert learner.w_threshold is None
    assert learner.result.w_threshold == record["result"].w_threshold == expected.w_threshold
    assert np.array_equal(learner.causal_matrix, expected.adjacency)
    assert np.array_equal(from_general_graph(record["G"]), expected.adjacency)
    assert learned(table, refine="auto", w_threshold=0.3).result.w_threshold == 0.3


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
@pytest.mark.parametrize("names", [list("vwxyz"), [3, 0, 4, 1, 2], [0.5, 1, 2, 3, 4]], ids=str)
def test_a_copied_learner_keeps_its_names_and_edits(lopsided, clone, names):
    assert clone(TriOpt(lambda1=0.1)).lambda1 == 0.1
    learner = learned(lopsided[0].set_axis(pd.Index(names, dtype=object), axis=1))
    learner.causal_matrix[2, 0] = 1
    twin = clone(learner)
    for name in ("causal_matrix", "weight_causal_matrix"):
        matrix = getattr(twin, name)
        assert type(matrix) is Tensor
        assert np.array_equal(matrix, getattr(learner, name))
        assert list(map(str, matrix.columns)) == list(map(str, matrix.index)) == list(map(str, names))


def test_writing_into_a_host_s_matrix_leaves_the_result_alone(lopsided):
    expected, learner, record = tp.discover(lopsided[0]), learned(lopsided[0]), triopt(lopsided[0])
    for array in (learner.causal_matrix, learner.weight_causal_matrix, record["B_weighted"], record["order"]):
        array[:] = 0
    for result in (learner.result, record["result"]):
        for name in ("raw_weights", "weights", "adjacency", "order"):
            assert np.array_equal(getattr(result, name), getattr(expected, name))


@pytest.mark.parametrize("form", [lambda table: table, tp.Moments, lambda table: table.to_dict("list")])
def test_a_host_s_indices_stay_indices_under_integer_labels(lopsided, form):
    table, prior = lopsided[0].set_axis([3, 0, 4, 1, 2], axis=1), PrioriKnowledge(5)
    prior.add_required_edge(2, 0)
    assert learned(form(table), priori_knowledge=prior).causal_matrix[2, 0]


@pytest.mark.parametrize("form", [pa.Table.from_pandas, lambda table: table.to_dict("list")])
def test_other_tables_keep_their_names(lopsided, form):
    table, prior = form(lopsided[0]), BackgroundKnowledge()
    assert list(learned(table).causal_matrix.columns) == list(lopsided[0])
    prior.add_required_by_pattern("id.*", "yi.*")
    assert from_general_graph(triopt(table, background_knowledge=prior)["G"]).loc["idle", "yield"]
