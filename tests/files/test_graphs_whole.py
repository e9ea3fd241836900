"""A reader of graphs drops nothing that it does not understand."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pydot
import pytest
from reading import FIELD, assert_same, binary, read, saved, small_blocks

import triopt_plugin as tp

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
WRAPPINGS = ["{}", "dag {{ {} }}", "Graph Edges:\n1. {}\n"]


def edges_in(folder, content, columns=None):
    return set(tp.read_graph(saved(folder, content), columns).edges)


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("name", ["x[2]", "x[t+1]", "x[mg]", "x[-1]", "x(2)", "x[1,2]", "x[e]"])
def test_brackets_stay_in_a_name(tmp_path, wrapping, name):
    for columns in (["x", "y", name], ["x", "y"])[: 1 if name in ("x[e]", "x[1,2]") else 2]:
        assert edges_in(tmp_path, wrapping.format(f"{name} --> y"), columns) == {(name, "y")}
        assert edges_in(tmp_path, wrapping.format(f"y --> {name}"), columns) == {("y", name)}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize("lag", ["x[t-2]", "x[t - 2]", "X[T-2]", "x[t\u22122]", "x(t-2)", "x:2"])
def test_a_lag_may_be_spelled_in_many_ways(tmp_path, wrapping, lag):
    assert edges_in(tmp_path, wrapping.format(f"{lag} --> y[t]"), ["x", "y"]) == {("x[t-2]", "y")}


@pytest.mark.parametrize("text", ["dag { a -> b [t-1] }", "digraph { a -> b[2] }", "digraph { a-b -> c }"])
def test_brackets_that_are_no_attributes_are_refused(tmp_path, text):
    with pytest.raises(tp.InputError, match="line 1"):
        edges_in(tmp_path, text)


TETRAD = """Graph Nodes:
X1;X2;X2:1;(L1);blood pressure;(idle)

Graph Edges:
1. L1 --> X1 dd nl
2. X2 <-- L1 pd pl
3. X2:1 --> X2 [X2:1 --> X2]:0.9000;[no edge]:0.1000;[edge]:0.9000
4. X1 --- blood pressure

Graph Attributes:
Score: -1234.5

Graph Node Attributes:
Score: [X1: -1.0;X2: -2.0]

Ambiguous triples (i.e. list of triples for which there is ambiguous data about whether they are colliders):
<X1, L1, X2>

Underline triples:
<X1, L1, X2>
Dotted underline triples:
<X1, L1, X2>
"""


def test_all_that_tetrad_writes(tmp_path):
    with pytest.warns(tp.TriOptWarning) as caught:
        graph = tp.read_graph(saved(tmp_path, TETRAD))
    assert len(caught) == 1 and "undirected" in str(caught[0].message)
    assert list(graph) == ["X1", "X2", "X2:1", "L1", "blood pressure", "idle"]
    assert list(nx.get_node_attributes(graph, "latent")) == ["L1", "idle"]
    both_ways = {("X1", "blood pressure"), ("blood pressure", "X1")}
    assert set(graph.edges) == {("L1", "X1"), ("L1", "X2"), ("X2:1", "X2"), *both_ways}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TETRAD.replace("X1 dd nl", "X1 --> X2"), "line 5: .* is not one edge"),
        (TETRAD.replace("--> X1 dd nl", "--"), "line 5: .* is not one edge"),
        (TETRAD.replace("L1 --> X1", "L1 o-o X1"), "line 5: 'L1' o-o 'X1' is no edge of a DAG"),
        (TETRAD + TETRAD, "line 23: a second graph"),
        (",a,b,c\na,0,1,0\nb,0,0\nc,0,0,0\n", "line 3: this row has 3 cells, and most have 4"),
        ("a,b,c,d\n0,1,0,0\n0,0,1,0\n0,0,0,0\n1,0", "line 5: this row has 2 cells"),
        ('graph [ node [ id 0 label "a" ] edge [ source 0 target 1 ] ]', "not valid GML"),
        ('graph [ node [ id 0 label "a" ] node [ id 1 label "a" ] ]', "same label"),
        (binary(lambda file: np.savez(file, x=np.eye(2))), "no array 'y', only 'x'"),
        (",a,b\na,0,inf\nb,0,0\n", "infinite"),
    ],
    ids=range(10),
)
def test_what_is_not_understood_is_refused(tmp_path, text, message):
    with pytest.raises(tp.InputError, match=message):
        edges_in(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TETRAD + "Graph Hints:\nX1 first\n", "Skipped line 24"),
        (TETRAD + "5. X1 --> X2\n", "Skipped line 23"),
        (TETRAD.replace("--- blood pressure", "--- blood"), "'blood', which its list of nodes lacks"),
        ("source,target\na,b\nb\n", "'b', alone on line 3"),
        ("source,target,weight\na,b,1.5\nb,c", "Line 3 .* cut short"),
        (",a,b,c\na,0,1,0\nb,0,0,\nc,0,0,0\n", "row 'b', column 'c'"),
        ("\n".join(nx.generate_gml(nx.Graph([("a", "b")]))), "undirected graph"),
    ],
    ids=range(7),
)
def test_what_is_in_doubt_is_warned_of(tmp_path, text, message):
    with pytest.warns(tp.TriOptWarning, match=message):
        edges_in(tmp_path, text, list("abc"))


def test_a_triangle_is_not_cut_short(tmp_path):
    assert edges_in(tmp_path, ",a,b,c\na,0\nb,1,0\nc,0,1,0\n") == {("b", "a"), ("c", "b")}


@pytest.mark.parametrize("columns", [None, ["a", "b"]])
@pytest.mark.parametrize(
    "content",
    [
        "a,b\n0,0\n1,0\n",
        "b a\n0 0.5\n0 0\n",
        ",a,b\na,0,0\nb,1,0\n",
        'graph[directed 1 node[id "a" label "a"]node[id "b" label "b"]edge[source "b" target "a"]]',
        'Creator "igraph"\nVersion 1\ngraph\n[\ndirected 1 node [ id 0 name "b" ] node [ id 1 name "a" ]\n'
        "edge [ source 0 target 1 ]\n]",
    ],
)
def test_the_smallest_graph(tmp_path, content, columns):
    assert edges_in(tmp_path, content, columns) == {("b", "a")}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("columns", [None, ["X1", "X2", "X3"]])
def test_every_matrix_of_three_nodes(tmp_path, header, columns):
    names = ["X1", "X2", "X3"]
    for cells in itertools.product((0, 1), repeat=6):
        (matrix := np.zeros((3, 3), dtype=int))[~np.eye(3, dtype=bool)] = cells
        frame = pd.DataFrame(matrix, names, names)
        text = frame.to_csv(index=False, header=header)
        assert edges_in(tmp_path, text, columns) == set(nx.DiGraph(frame).edges), text


def test_two_edges_between_numbers_are_no_matrix(tmp_path):
    assert edges_in(tmp_path, "0,1\n2,0\n", [0, 1, 2]) == {("0", "1"), ("2", "0")}
    assert edges_in(tmp_path, "from,to\n0,1\n2,0\n") == edges_in(tmp_path, "0 1\n2 0\n") != set()
    assert edges_in(tmp_path, "0,1\n0,0\n", ["a", "b"]) == {("a", "b")}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_gcastles_npz_holds_a_table_and_its_truth(tmp_path, save):
    content = binary(lambda file: save(file, y=np.eye(3, k=1), x=FIELD.to_numpy()))
    assert_same(read(tmp_path, content)[0], pd.DataFrame(FIELD.to_numpy(), columns=["X1", "X2", "X3"]))
    assert edges_in(tmp_path, content) == {("X1", "X2"), ("X2", "X3")}
    assert edges_in(tmp_path, binary(lambda file: save(file, np.eye(2, k=1))), "ab") == {("a", "b")}


@pytest.mark.parametrize("seed", range(3))
def test_dot_is_read_as_pydot_writes_it(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = ["a b", "é", 'say "hi"', "node", "x->y", "1.5", "-2", "{", "a;b", "// c", "[t-1]", "<b>"]
    edges = {(names[i], names[j]) for i, j in rng.integers(len(names), size=(20, 2))}
    dot = pydot.Dot("a graph", graph_type="digraph", rankdir="LR", strict=True)
    dot.set_node_defaults(shape="box", width=0.5)
    dot.add_subgraph(cluster := pydot.Cluster("one", label="<<b>one</b>>"))
    for k, edge in enumerate(sorted(edges)):
        ends = ('"' + name.replace('"', '\\"') + '"' for name in edge)
        (cluster if k % 2 else dot).add_edge(pydot.Edge(*ends, color="#ff0000", label=-1e-7))
    assert edges_in(tmp_path, dot.to_string()) == edges


def test_the_rest_of_dots_grammar(tmp_path):
    text = 'digraph { a, b -> "lo" + "ng" [x=1; y=2][z=3] "cut \\\nshort" -- -1.5 '
    text += "subgraph s {p} q -> subgraph s {} }"
    undirected = {("cut short", "-1.5"), ("-1.5", "cut short")}
    assert edges_in(tmp_path, text) == {("a", "long"), ("b", "long"), ("q", "p"), *undirected}


def test_names_alone_are_no_edge(tmp_path):
    with pytest.raises(tp.InputError, match="no matrix below"):
        edges_in(tmp_path, "a,b,c\n", "abc")


@pytest.mark.parametrize(
    "content",
    [
        "a -> b // first\rb -> c\r",
        "digraph {\r// a chain\ra -> b -> c\r}",
        ",,,,\n,,a,b,c\n,a,0,1,0\n,b,0,0,1\n,c,0,0,0\n",
        ",,a,b\n,,b,c\n",
    ],
)
def test_old_line_ends_and_margins_lose_nothing(tmp_path, content):
    assert edges_in(tmp_path, content, "abc") == {("a", "b"), ("b", "c")}


def test_nodes_named_as_a_header_are_nodes(tmp_path):
    for text in ("digraph { a; source; target; source -> target }", "source; target; source -> target"):
        assert edges_in(tmp_path, text, ["a", "source", "target"]) == {("source", "target")}


@pytest.mark.parametrize("separator", ",\t; ")
@pytest.mark.parametrize("line", [7, 61])
def test_a_tables_row_that_is_cut_short_is_named(tmp_path, monkeypatch, separator, line):
    small_blocks(monkeypatch)
    lines = FIELD.to_csv(index=False, sep=separator).splitlines()
    whole = read(tmp_path, "\n".join([*lines[:9], "# next batch", "", *lines[9:]]))[1]
    lines[line - 1] = lines[line - 1].rpartition(separator)[0]
    frame, notes = read(tmp_path, "\n".join(lines))
    assert f"cut short: line {line}." in notes and "cut short" not in whole
    assert np.argwhere(frame.isna()).tolist() == [[line - 2, 2]]


@pytest.mark.parametrize("short", [False, True])
def test_the_lines_of_a_quoted_cell_are_not_rows_that_are_cut_short(tmp_path, short):
    lines = FIELD.assign(remark="dry").to_csv(index=False).splitlines()
    lines[9] = lines[9].replace("dry", '"flooded\non 3 May\nand drained"')
    lines[12] = lines[12].replace("dry", '2" of snow')
    if short:
        lines[20] = lines[20].removesuffix(",dry")
    frame, notes = read(tmp_path, "\n".join(lines))
    assert frame["remark"][8] == "flooded\non 3 May\nand drained"
    assert notes == "Read the last cells as missing where a row is cut short: line 23." * short


@pytest.mark.parametrize("after", ["", "requiredirect\na b\n"])
def test_half_a_group_of_knowledge_is_refused(tmp_path, after):
    with pytest.raises(tp.InputError, match=r"line 5: .* only the first"):
        tp.read_knowledge(saved(tmp_path, f"/knowledge\nforbiddengroup\na\nb\nc d\n{after}"))
