"""Exports, read back by other libraries and by ours; and plots."""

import csv

import igraph
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pydot
import pytest
from causallearn.utils.TXT2GeneralGraph import txt2generalgraph
from matplotlib.patches import FancyArrowPatch

import triopt_plugin as tp
from oracles import named_edges
from triopt_causallearn import from_general_graph

AWKWARD = [
    ["=1+1", "$x$", "<b>", 'a" -> b', "$\\bad{$"],
    ["NA", "007", "Größe", "'=x", " a, b "],
    ["node", "a:b", "-1", "@x", "R&amp;D"],
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def read_csv(path, separator=","):
    table = pd.read_csv(path, sep=separator)
    graph = nx.from_pandas_edgelist(
        table.dropna(subset="target"), edge_attr="weight", create_using=nx.DiGraph
    )
    graph.add_nodes_from(table["source"])
    return graph


def read_graphml(path):
    graph = igraph.Graph.Read_GraphML(str(path))
    return nx.relabel_nodes(graph.to_networkx(), dict(enumerate(graph.vs["id"])))


READERS = {
    "csv": read_csv,
    "tsv": lambda path: read_csv(path, "\t"),
    "graphml": read_graphml,
    "dot": lambda path: nx.DiGraph(nx.nx_pydot.from_pydot(pydot.graph_from_dot_file(path)[0])),
    "txt": lambda path: nx.DiGraph(from_general_graph(txt2generalgraph(path))),
}


@pytest.mark.parametrize("suffix", READERS)
def test_another_library_reads_the_same_lopsided_graph(lopsided, tmp_path, suffix):
    table, weights = lopsided
    tp.discover(table).save(path := tmp_path / f"graph.{suffix}")
    graph = READERS[suffix](path)
    assert (set(graph), set(graph.edges)) == (set(table), set(nx.DiGraph(weights).edges))
    if suffix in ("csv", "tsv", "graphml"):
        assert graph.edges["soil", "yield"]["weight"] == pytest.approx(-0.8, abs=0.05)


def test_in_memory_exports(lopsided):
    table, weights = lopsided
    result = tp.discover(table)
    from_networkx = nx.to_pandas_adjacency(result.to_networkx())
    from_sparse = nx.to_numpy_array(nx.from_scipy_sparse_array(result.to_sparse(), create_using=nx.DiGraph))
    assert from_networkx.equals(result.to_frame())
    assert np.array_equal(from_sparse, result.weights)
    pd.testing.assert_frame_equal(result.to_frame(), weights, atol=0.1)


@pytest.mark.parametrize("names", AWKWARD)
@pytest.mark.parametrize("suffix", ["csv", "tsv", "graphml", "dot"])
def test_our_reader_gives_awkward_names_back_exactly(lopsided, tmp_path, names, suffix):
    result = tp.discover(lopsided[0], names)
    result.save(path := tmp_path / f"graph.{suffix}")
    graph = tp.read_graph(path)
    pd.testing.assert_frame_equal(nx.to_pandas_adjacency(graph, names), result.to_frame())


@pytest.mark.parametrize("suffix", ["csv", "graphml"])
def test_line_breaks_in_names_survive(lopsided, tmp_path, suffix):
    result = tp.discover(lopsided[0], ["a\nb", "c\rd", "e\tf", "g\r\nh", "i"])
    result.save(path := tmp_path / f"graph.{suffix}")
    assert set(tp.read_graph(path).edges) == named_edges(result)


@pytest.mark.parametrize("names", AWKWARD)
def test_no_name_is_a_formula_in_a_spreadsheet(lopsided, tmp_path, names):
    tp.discover(lopsided[0], names).save(path := tmp_path / "graph.csv")
    with path.open(encoding="utf-8") as file:
        assert not [cell for row in csv.reader(file) for cell in row[:2] if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    ("suffix", "name"), [("txt", "a b"), ("dot", "a\\"), ("graphml", "a\x01"), ("pdf", "a")]
)
def test_a_format_that_cannot_hold_a_name_says_so_and_keeps_the_old_file(lopsided, tmp_path, suffix, name):
    (path := tmp_path / f"graph.{suffix}").write_text("old")
    with pytest.raises(ValueError, match="cannot hold the names|Cannot tell a format"):
        tp.discover(lopsided[0], [name, *"bcde"]).save(path)
    assert path.read_text() == "old"


def test_a_write_that_fails_halfway_keeps_the_old_file(lopsided, tmp_path):
    (path := tmp_path / "graph.csv").write_text("old")
    with pytest.raises(UnicodeError):
        tp.discover(lopsided[0], ["\ud800", *"bcde"]).save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("graph.csv", "old")]


def test_layers_put_causes_on_the_left_and_show_sign_and_size(lopsided):
    ax = tp.discover(lopsided[0]).plot()
    x = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert x["rain"] < x["soil"] < x["yield"] > x["sun"]
    rain, soil, sun = ax.findobj(FancyArrowPatch)
    assert rain.get_edgecolor() == sun.get_edgecolor() != soil.get_edgecolor()
    assert rain.get_linewidth() > soil.get_linewidth()


def test_a_neighbourhood_and_confidence(lopsided):
    stable = tp.bootstrap(lopsided[0], 20, w_threshold=0.8, min_frequency=0.05)
    assert {text.get_text() for text in stable.plot("rain").texts} == {"rain", "soil"}
    assert {text.get_text() for text in stable.plot("rain", steps=2).texts} == {"rain", "soil", "yield"}
    rain, soil, _ = stable.plot().findobj(FancyArrowPatch)
    assert soil.get_alpha() < rain.get_alpha() == 1


def test_names_are_drawn_as_text(lopsided):
    result = tp.discover(lopsided[0], AWKWARD[0])
    for ax in (result.plot(), result.plot_heatmap(), result.plot_against(result)):
        ax.figure.canvas.draw()  # the last name is not valid mathematics
        assert {text.get_text() for text in [*ax.texts, *ax.get_yticklabels()]} >= set(AWKWARD[0])


@pytest.mark.parametrize("d", [10, 160])
def test_estimate_against_truth_counts_each_kind(d):
    result = tp.discover(tp.simulate(2000, d)[0])
    truth, edges = result.adjacency.copy(), np.argwhere(result.adjacency)
    truth[tuple(edges[:2].T)] = 0
    labels = [text.get_text() for text in result.plot_against(truth).get_legend().get_texts()]
    assert labels == [f"right ({len(edges) - 2})", "reversed (0)", "extra (2)", "missing (0)"]
    squares = np.array([path.vertices[0] for path in result.plot_heatmap().collections[0].get_paths()])
    assert len(squares) == len(edges)
    assert (squares[:, 0] > squares[:, 1]).all()
    result.plot().figure.canvas.draw()


@pytest.mark.parametrize("d", [10, 160])
def test_a_truth_with_pairs_set_both_ways_or_a_loop_counts_each_pair_once(d):
    result = tp.discover(tp.simulate(2000, d)[0])
    found = result.adjacency.astype(bool)
    a, b = np.argwhere(np.triu(~found & ~found.T, 1))[0]
    truth = found | found.T
    truth[a, b] = truth[b, a] = truth[a, a] = True
    labels = [text.get_text() for text in result.plot_against(truth).get_legend().get_texts()]
    assert labels == [f"right ({found.sum()})", "reversed (0)", "extra (0)", "missing (1)"]
