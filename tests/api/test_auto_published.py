"""Published tables and networks. These tests skip where the data is absent."""

import shlex

import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks.published import load
from oracles import allow_warnings, named_edges, shd
from triopt_causallearn import from_general_graph, triopt
from triopt_gcastle import TriOpt


@allow_warnings
def test_sachs_is_the_same_graph_by_every_route(data_folder, cli):
    table, truth = load(data_folder, "sachs", 0)
    learner = TriOpt()
    learner.learn(table)
    assert set(cli("fit", data_folder / "sachs" / "data.csv").edges()) == named_edges(learner.result)
    assert (from_general_graph(triopt(table)["G"]) == learner.causal_matrix).all(axis=None)
    assert shd(learner.causal_matrix, truth) <= 14


@allow_warnings
@pytest.mark.parametrize("name", ["sachs", "arth150"])
def test_the_equal_noise_check_fires(data_folder, name):
    with pytest.warns(tp.AssumptionWarning, match="refine=True"):
        tp.discover(load(data_folder, name, 0)[0])


@pytest.mark.parametrize("sample", range(5))
@pytest.mark.parametrize(("name", "most"), [("arth150", 25), ("ecoli70", 20)])
def test_refining_recovers_gene_networks(data_folder, name, most, sample):
    table, truth = load(data_folder, name, sample)
    assert shd(tp.discover(table, refine=True).adjacency, truth) <= most


@allow_warnings
@pytest.mark.parametrize("mode", [[], ["--refine"]])
@pytest.mark.parametrize("name", ["airfoil-self-noise", "algerian-forest-fires", "auto-mpg", "sachs"])
def test_tetrads_tables_fit_and_obey_their_knowledge(data_folder, cli, name, mode):
    folder = data_folder / f"cmu-{name}"
    (table,) = (path for path in folder.iterdir() if "continuous" in path.name or "mixed" in path.name)
    (rules,) = folder.glob("*.knowledge.txt")
    done = cli("fit", table, *mode)
    advice = shlex.split(done.err.partition("add: ")[2]) if done.code else []
    assert cli("fit", table, *mode, *advice).edges()

    edges = set(cli("fit", table, *mode, *advice, "--knowledge", rules).edges())
    knowledge = tp.read_knowledge(rules, pd.read_csv(table, sep="\t").columns)
    tier = {name: k for k, members in enumerate(knowledge.tiers) for name in members}
    assert edges
    assert edges >= set(knowledge.required)
    assert knowledge.required or tier
    for source, target in (edge for edge in edges if set(edge) <= set(tier)):
        assert tier[source] < tier[target] + (tier[source] not in knowledge.forbid_within_tiers)


def test_tetrads_graph_file(data_folder):
    graph = tp.read_graph(data_folder / "cmu-sachs" / "sachs.2005.ground.truth.graph.txt")
    assert (len(graph), len(graph.edges), graph.has_edge("pip3", "plc")) == (11, 20, True)
