import inspect
import logging
import os
import pickle
import random
import subprocess
import sys
import types
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from castle.common import BaseLearner, Tensor
from castle.metrics import MetricsDAG
from causallearn.graph.AdjacencyConfusion import AdjacencyConfusion
from causallearn.graph.ArrowConfusion import ArrowConfusion
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode
from causallearn.graph.SHD import SHD
from causallearn.utils.DAG2CPDAG import dag2cpdag
from causallearn.utils.GraphUtils import GraphUtils

import triopt_plugin as tp
from triopt_causallearn import from_general_graph, to_general_graph, triopt
from triopt_gcastle import TriOpt


def python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_gcastle_keeps_direction_names_and_weights(lopsided):
    table, weights = lopsided
    learner = TriOpt()
    assert isinstance(learner, BaseLearner)
    assert not hasattr(learner, "weight_causal_matrix")
    assert learner.learn(data=table) is None
    assert MetricsDAG(learner.causal_matrix, (weights != 0).to_numpy(int)).metrics["shd"] == 0
    for matrix, dtype in ((learner.causal_matrix, np.int64), (learner.weight_causal_matrix, np.float64)):
        assert isinstance(matrix, Tensor)
        assert matrix.dtype == dtype
        assert list(matrix.index) == list(matrix.columns) == list(table)
    np.testing.assert_allclose(learner.weight_causal_matrix, weights, atol=0.1)
    assert np.count_nonzero(learner.weight_causal_matrix) > 3  # before the threshold, as in NOTEARS


@pytest.mark.parametrize("columns", [None, list("abcde")])
@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame, lambda x: x.to_numpy().tolist()])
def test_triopt_stands_in_for_notears(lopsided, convert, columns):
    from castle.algorithms import Notears

    data, learners = convert(lopsided[0][:500]), [Notears(), TriOpt()]
    for learner in learners:
        learner.learn(data, columns=columns)
    theirs, ours = (learner.causal_matrix for learner in learners)
    assert np.array_equal(theirs, ours)
    assert list(theirs.columns) == list(ours.columns)


def test_gcastles_form_sees_the_parameters_and_refining_drops_the_threshold():
    defaults = {name: p.default for name, p in inspect.signature(TriOpt).parameters.items()}
    assert type(defaults["w_threshold"])("0.25") == 0.25
    assert (defaults["lambda1"], defaults["w_threshold"], defaults["device_type"]) == (1e-3, 0.3, "cpu")
    table, weights = tp.simulate(5000, 6, weight_range=(0.2, 0.2))
    learner = TriOpt(refine=True)
    learner.learn(table)
    assert learner.causal_matrix.sum() == np.count_nonzero(weights)
    assert TriOpt(refine=True, w_threshold=0.3).w_threshold == 0.3


def test_gcastle_refuses_devices_that_are_not_there():
    with pytest.raises(ValueError, match="GPU that is not there"):
        TriOpt(device_type="gpu", device_ids=str(torch.cuda.device_count()))
    with pytest.raises(ValueError, match="device_type"):
        TriOpt(device_type="cuda")


def test_causallearn_keeps_direction_names_and_weights(lopsided):
    table, weights = lopsided
    nodes = {name: GraphNode(name) for name in table}
    truth = GeneralGraph(list(nodes.values()))
    for source, target in [("rain", "soil"), ("soil", "yield"), ("sun", "yield")]:
        truth.add_directed_edge(nodes[source], nodes[target])
    record = triopt(table.to_numpy(), node_names=list(table))
    graph = record["G"]
    assert SHD(truth, graph).get_shd() == 0
    assert (
        AdjacencyConfusion(truth, graph).get_adj_recall()
        == ArrowConfusion(truth, graph).get_arrows_precision()
        == 1
    )
    assert SHD(dag2cpdag(truth), dag2cpdag(graph)).get_shd() == 0
    assert SHD(dag2cpdag(truth), triopt(table, cpdag=True, refine=True)["G"]).get_shd() == 0
    assert len(GraphUtils.to_pydot(graph).get_edges()) == 3
    assert graph.is_ancestor_of(nodes["rain"], nodes["yield"])
    assert pickle.loads(pickle.dumps(graph)) == graph
    np.testing.assert_allclose(record["B_weighted"], weights, atol=0.1)
    assert list(record["order"]) == list(tp.causal_order(table))
    assert from_general_graph(truth).equals((weights != 0).astype(int))


@pytest.mark.parametrize("seed", range(20))
def test_converters_round_trip_with_a_right_ancestor_table(seed):
    dag = tp.simulate(1, 9, seed=seed)[1]
    for form in (dag, pd.DataFrame(dag).iloc[::-1], nx.DiGraph(dag)):
        graph = to_general_graph(form)
        assert np.array_equal(from_general_graph(graph), dag != 0)
        reach = nx.to_numpy_array(nx.transitive_closure(nx.DiGraph(dag), reflexive=True), weight=None)
        assert np.array_equal(graph.dpath, reach.T)


def test_converters_refuse_what_they_cannot_hold():
    with pytest.raises(ValueError, match="cycle"):
        to_general_graph(np.roll(np.eye(3), 1, axis=0))
    graph = to_general_graph(np.zeros((2, 2)))
    graph.graph[:] = [[0, 2], [1, 0]]
    with pytest.raises(ValueError, match="neither --> nor ---"):
        from_general_graph(graph)


@pytest.mark.parametrize("fit", [lambda data, **o: TriOpt(**o).learn(data), triopt])
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.zeros(5), {}, "2-D"),
        (np.eye(2), {}, "Too few rows"),
        (np.full((5, 2), np.nan), {}, "missing"),
        ([["a", "b"]] * 4, {}, "text"),
        (pd.DataFrame(np.eye(3), columns=list("aab")), {}, "repeated"),
        (np.eye(3), {"lambda1": -1}, "lambda1"),
        (np.eye(3), {"ordering": "x"}, "Unknown ordering"),
    ],
)
def test_bad_input_names_its_cause_through_both_adapters(fit, data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **options)


def test_fitting_changes_neither_the_data_nor_global_state(lopsided, capsys):
    def state():
        generators = random.getstate(), pickle.dumps(np.random.get_state()), torch.get_rng_state().tolist()  # noqa: NPY002
        settings = torch.get_default_dtype(), torch.is_grad_enabled(), torch.get_num_threads(), np.geterr()
        return (
            generators,
            settings,
            logging.root.level,
            list(logging.root.handlers),
            list(warnings.filters),
            dict(os.environ),
        )

    table = lopsided[0].to_numpy(copy=True)
    tp.discover(table, refine=True)  # importing numba adds a warnings filter of its own
    before, original = state(), table.copy()
    for options in ({}, {"refine": True}, {"backend": "torch"}, {"ordering": "sherman-morrison"}):
        TriOpt(**options).learn(table[:300])
        triopt(table[:300], **options)
    tp.bootstrap(table, 2)
    assert state() == before
    assert np.array_equal(table, original)
    assert capsys.readouterr() == ("", "")


def test_register_puts_triopt_into_both_hosts_and_the_example_runner(monkeypatch):
    runner = types.ModuleType("example")
    runner.INLINE_ALGORITHMS = {}
    monkeypatch.setitem(sys.modules, "example", runner)
    assert sorted(tp.register()) == sorted(tp.register()) == ["causal-learn", "gcastle"]
    import castle.algorithms
    from causallearn.search.ScoreBased.TriOpt import triopt as registered

    assert registered is triopt
    assert castle.algorithms.TriOpt is runner.INLINE_ALGORITHMS["TRIOPT"] is TriOpt
    assert castle.algorithms.__all__.count("TriOpt") == 1


def test_a_plain_fit_loads_nothing_heavy():
    script = "import sys, triopt_plugin as tp; tp.discover(tp.simulate(200, 5)[0]); print(*sys.modules)"
    heavy = {"castle", "causallearn", "torch", "numba", "matplotlib", "dask", "pandas"}
    assert not heavy & set(python(script).split())
