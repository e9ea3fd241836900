"""Graphs as people and other programs write them."""

import networkx as nx
import pandas as pd
import pytest
from causallearn.graph.Edge import Edge
from causallearn.graph.Endpoint import Endpoint
from causallearn.graph.GeneralGraph import GeneralGraph
from causallearn.graph.GraphNode import GraphNode
from causallearn.utils.GraphUtils import GraphUtils
from reading import FIELD, TEXT, binary, saved

import triopt_plugin as tp

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
NAMES = ["rain", "soil", "crop"]
EDGES = {("rain", "soil"), ("soil", "crop")}
MATRIX = pd.DataFrame([[0, 1, 0], [0, 0, 1], [0, 0, 0]], NAMES, NAMES)
MIXED = MATRIX.loc[["soil", "crop", "rain"]]
CHAINS = [
    "source,target,weight\nrain,soil,1.5\nsoil,crop,-1\nrain,crop,0\n",
    "rain\tsoil\t1\nsoil\tcrop\t1\nrain\tcrop\t0\ncrop\tsoil\t0.0\n",
    "a,b,strength\nrain,soil,2\nsoil,crop,1\n",
    "# from the survey\nrain soil\nsoil crop\n",
    "# source target\nrain soil\nsoil crop\n",
    "rain soil {'weight': 1.5}\nsoil crop {}\n",
    "'from','to'\n'rain','soil'\n'soil','crop'\n",
    "rain -> soil\nsoil -> crop\n",
    "Known causes:\n1. rain-->soil;  # surely\n2. crop <- soil\n",
    "rain → soil → crop",
    "rain -> soil; soil => crop",
    'rain -> soil : 0.5\n"soil" -> crop (2)\nrain -> crop 0.0\n',
    "// my graph\n/* with { in it } */ DiGraph G {\n rain -> soil;\n soil -> crop;\n}",
    "digraph { rain -> soil; subgraph cluster_a { subgraph b { soil -> crop } } }",
    "strict digraph\n{ node [shape=box]; {rank=same; rain} -> {soil} -> subgraph s {crop} }",
    'digraph { rain:e -> "soil":in:w; "soil":s -> crop:n }',
    "digraph { soil -> rain [dir=back]; soil -> crop [arrowhead=tee]; rain -> crop [style=invis] }",
    "digraph { { edge [dir=back]; soil -> rain } soil -> crop }",
    "digraph { rain -> soil; edge [dir=back]; crop -> soil }",
    "graph { edge [dir=forward]; rain -- soil -- crop }",
    'dag { rain [exposure, pos="0,1"]\nrain -> soil\nsoil -> crop }',
    MIXED.to_csv(),
    MIXED.to_csv(index_label="source"),
    MIXED.to_csv(index_label=False, sep=" "),
    MIXED.to_string(),
    MIXED.astype(bool).to_csv(),
    MIXED.mask(MIXED == 0).to_csv(),
    MIXED.rename(index=str.upper).to_csv(),
    "Adjacency\n" + MIXED.to_csv() + "Source: survey\n",
    MATRIX.T.to_csv(index_label="effect"),
    MATRIX.to_csv(header=False),
    MATRIX.to_csv(index=False),
    MATRIX.reset_index(drop=True).to_csv(),
    MATRIX.loc[["soil", "rain"], ["soil", "crop"]].to_csv(),
    MIXED.T.assign(Summe=MIXED.sum()).T.to_csv(),
    (WITH_SUMS := MIXED.assign(All=MIXED.sum(axis=1))).T.assign(All=WITH_SUMS.sum()).T.to_csv(),
    "```\nrain,soil\nsoil,crop\n```\n",
    binary(MIXED.to_parquet),
    binary(MIXED.to_excel),
]


@pytest.mark.parametrize("columns", [None, NAMES])
@pytest.mark.parametrize("content", CHAINS, ids=range(len(CHAINS)))
def test_every_way_to_write_a_chain(tmp_path, content, columns):
    graph = tp.read_graph(saved(tmp_path, content), columns)
    assert (set(graph.edges), set(graph)) == (EDGES, set(NAMES))


@pytest.mark.parametrize("settings", [{}, {"index_label": "gene"}, {"index_label": False}])
def test_a_matrix_whose_names_are_numbers(tmp_path, settings):
    numbers = dict(zip(NAMES, ["539", "4", "8"], strict=True))
    path = saved(tmp_path, MIXED.rename(index=numbers, columns=numbers).to_csv(**settings))
    assert set(tp.read_graph(path).edges) == {("539", "4"), ("4", "8")}


def test_the_tables_names_tell_nodes_from_other_words(tmp_path):
    labelled = nx.DiGraph([("n0", "n1"), ("n1", "n2")])
    nx.set_node_attributes(labelled, dict(zip(labelled, NAMES, strict=True)), "name")
    for content in (
        "RAIN,soil\nsoil,\uff43rop\n",
        "rain wets soil\nsoil feeds crop\n",
        "digraph { a [label=rain]; b [label=soil]; a -> b -> crop }",
        "\n".join(nx.generate_graphml(labelled)),
    ):
        assert set(tp.read_graph(saved(tmp_path, content), NAMES).edges) == EDGES


def test_groups_stand_for_each_of_their_nodes(tmp_path):
    graph = tp.read_graph(saved(tmp_path, 'digraph { {a b} -> {c -> d}; "x:y" -> "node"; alone }'))
    assert set(graph.edges) == {*map(tuple, ["ac", "ad", "bc", "bd", "cd"]), ("x:y", "node")}
    assert "alone" in graph


def test_what_causal_learn_draws(tmp_path):
    def drawn(*ends):
        graph = GeneralGraph(nodes := [GraphNode(name) for name in ("crop", "soil", "rain fall", "idle")])
        graph.add_directed_edge(nodes[2], nodes[1])
        graph.add_edge(Edge(nodes[0], nodes[1], *ends))
        return tp.read_graph(saved(tmp_path, GraphUtils.to_pydot(graph).to_string()))

    graph = drawn(Endpoint.ARROW, Endpoint.TAIL)
    assert (set(graph.edges), len(graph)) == ({("rain fall", "soil"), ("soil", "crop")}, 4)
    with pytest.warns(tp.TriOptWarning, match="both ways: 'crop' and 'soil'"):
        assert set(drawn(Endpoint.TAIL, Endpoint.TAIL).edges) == {*graph.edges, ("crop", "soil")}
    with pytest.raises(tp.InputError, match="has a circle"):
        drawn(Endpoint.CIRCLE, Endpoint.ARROW)


@pytest.mark.parametrize("separator", ",\t;")
def test_a_saved_edge_stays_whatever_its_weight(tmp_path, separator):
    text = "source,target,weight,std_weight,reversible\na,b,0.0,0.0,False\nalone,,,,\n"
    graph = tp.read_graph(saved(tmp_path, text.replace(",", separator)))
    assert (list(graph.edges(data="weight")), list(graph)) == ([("a", "b", 0)], ["a", "b", "alone"])


NO_GRAPHS = [
    "These are my notes on the trial.\nIt rained a lot in May.\n",
    "Dear all, here is the data.\nBest wishes, and good luck.\n",
    "rain\nsoil\ncrop\n",
    '{"nodes": ["rain", "soil"],\n "edges": [["rain", "soil"]]}\n',
    "<html>\n<body>Not found</body>\n</html>\n",
    "graph [\n node [ id 0 \n]\n",
    "[rain][soil|rain][crop|soil]\n",
    "import numpy as np\nx = np.ones(3)\n",
    "digraph { rain -> }",
    "digraph { rain -> soil } soil -> crop",
    "rain -> soil\nsoil <-> crop\n",
    "rain -> soil, crop\n",
    MIXED.to_csv().replace("soil,0,0,1", "soil,0,0,#REF!"),
    TEXT,
    FIELD[["rain", "soil"]].to_csv(index=False),
    binary(FIELD.to_stata),
]


@pytest.mark.parametrize("content", NO_GRAPHS, ids=range(len(NO_GRAPHS)))
def test_text_that_is_no_graph_is_an_error(tmp_path, capsys, content):
    with pytest.raises(tp.InputError):
        tp.read_graph(saved(tmp_path, content))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("negative", ["-0.75", "\u22120.75", "(0.75)", "0.75-", "-7.5e-1"])
@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\nrain,soil,{}\nsoil,crop,1.5\n",
        "rain\tsoil\t{}\nsoil\tcrop\t1.5\n",
        ",rain,soil,crop\nrain,0,{},0\nsoil,0,0,1.5\ncrop,0,0,0\n",
        "rain -> soil: {}\nsoil -> crop (1.5)\n",
        'digraph {{ rain -> soil [effect="{}"]; soil -> crop [effect=1.5] }}',
    ],
)
def test_negative_weights_are_read_as_in_tables(tmp_path, text, negative):
    graph = tp.read_graph(saved(tmp_path, text.format(negative)), NAMES)
    assert list(graph.edges(data="weight")) == [("rain", "soil", -0.75), ("soil", "crop", 1.5)]


def test_brackets_beside_minus_signs_are_not_guessed_at(tmp_path):
    with pytest.warns(tp.TriOptWarning, match=r"no weight.*\(0.75\)"):
        tp.read_graph(saved(tmp_path, "source,target,weight\nrain,soil,(0.75)\nsoil,crop,-1.5\n"))
    with pytest.raises(tp.InputError, match=r"'\(0.75\)' in the matrix"):
        tp.read_graph(saved(tmp_path, ",a,b,c\na,0,(0.75),0\nb,0,0,-1.5\nc,0,0,0\n"))


@pytest.mark.parametrize("lost", ["source", "target"])
@pytest.mark.parametrize("columns", [None, NAMES])
def test_an_edge_list_that_has_lost_an_end_is_refused(tmp_path, lost, columns):
    edges = pd.DataFrame({"source": NAMES[:2], "target": NAMES[1:], "weight": 1.5, "std_weight": 0.5})
    with pytest.raises(tp.InputError, match=f"no column '{lost}'"):
        tp.read_graph(saved(tmp_path, edges.drop(columns=lost).to_csv(index=False)), columns)


def test_full_width_digits_are_a_weight(tmp_path):
    graph = tp.read_graph(saved(tmp_path, "from,to,weight\nrain,soil,\uff0d\uff11\uff0e\uff15\n"))
    assert graph["rain"]["soil"]["weight"] == -1.5


@pytest.mark.parametrize(
    "text", ["target,weight,age\n0,0,0\n1,0,0\n0,1,0\n", "source,weight,age\nweight,0,0\nage,1,0\n"]
)
def test_a_matrix_with_a_node_named_weight_is_no_broken_edge_list(tmp_path, text):
    assert ("age", "weight") in tp.read_graph(saved(tmp_path, text)).edges


DAGITTY = """dag {
bb="-3,-0.5,2,1.2"
"Blood pressure" [outcome,pos="1.400,1.621"]
"dose [mg]" [exposure,pos="-2.200,1.597"]
alone [adjusted,pos="0.1,0.2"]
"dose [mg]" -> "Blood pressure" [pos="0.3,-1.0"]
x-ray <- age.group -> { "dose [mg]" x[t-1] } // a comment
}
"""


def test_what_dagitty_exports(tmp_path):
    graph = tp.read_graph(saved(tmp_path, DAGITTY))
    assert set(graph.successors("age.group")) == {"x-ray", "dose [mg]", "x[t-1]"}
    assert graph.has_edge("dose [mg]", "Blood pressure") and (len(graph), len(graph.edges)) == (6, 4)
    for broken, message in (("x-ray <->", "line 7: 'x-ray' <-> 'age.group'"), ("{ x-ray <-", "never closed")):
        with pytest.raises(tp.InputError, match=message):
            tp.read_graph(saved(tmp_path, DAGITTY.replace("x-ray <-", broken)))


@pytest.mark.parametrize("text", ["pdag { a -- b -> c }", "Graph Edges:\n1. a --- b\n2. b --> c\n"])
def test_an_undirected_edge_is_read_both_ways(tmp_path, text):
    graph = tp.read_graph(saved(tmp_path, text))
    assert set(graph.edges) == {("a", "b"), ("b", "a"), ("b", "c")}
    assert len(tp.fit_graph(tp.simulate(100, 3)[0], graph, list("abc")).edges()) == 2
