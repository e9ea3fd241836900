"""Groups within groups, in DOT and GraphML."""

import pytest
from reading import saved

import triopt_plugin as tp


def dot(depth):
    opening = "".join(f"subgraph cluster{k} {{ a{k} -> a{k + 1};\n" for k in range(depth))
    return f"digraph G {{\n{opening}x -> y;{'}' * depth}}}"


def graphml(
    depth, mark=' yfiles.foldertype="group"', namespace=' xmlns="http://graphml.graphdrawing.org/xmlns"'
):
    opening = "".join(f'<node id="group{k}"{mark}><graph edgedefault="directed">' for k in range(depth))
    inner = '<node id="x"/><node id="y"/><edge source="x" target="y"/>'
    closing = "</graph></node>" * depth
    return f'<graphml{namespace}><graph edgedefault="directed">{opening}{inner}{closing}</graph></graphml>'


@pytest.mark.parametrize("depth", [1, 14, 100])
def test_dot_is_read_up_to_the_limit(tmp_path, depth):
    edges = {("x", "y"), *((f"a{k}", f"a{k + 1}") for k in range(depth))}
    graph = tp.read_graph(saved(tmp_path, dot(depth)))
    assert (set(graph.edges), len(graph)) == (edges, depth + 3)


def test_groups_at_the_ends_of_edges_nest_too(tmp_path):
    text = "digraph {" + "a -> {" * 40 + "b" + "}" * 41
    assert set(tp.read_graph(saved(tmp_path, text)).edges) == {("a", "a"), ("a", "b")}


@pytest.mark.parametrize("form", [{}, {"mark": ""}, {"mark": "", "namespace": ""}])
@pytest.mark.parametrize("depth", [1, 100])
def test_graphml_is_read_up_to_the_limit(tmp_path, depth, form):
    assert list(tp.read_graph(saved(tmp_path, graphml(depth, **form))).edges) == [("x", "y")]


@pytest.mark.parametrize("write", [dot, graphml])
@pytest.mark.parametrize("depth", [101, 5000])
def test_deeper_nesting_is_refused(tmp_path, write, depth):
    with pytest.raises(tp.InputError, match="nested more than 100 deep"):
        tp.read_graph(saved(tmp_path, write(depth)))


def test_braces_in_names_labels_and_comments_are_no_groups(tmp_path):
    text = 'digraph { { "a{" -> "\\"}" [label=<<b>{</b>>] /* { */ // {\n edge [dir=back]; c -> d } e -> f }'
    assert set(tp.read_graph(saved(tmp_path, text)).edges) == {("a{", '"}'), ("d", "c"), ("e", "f")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dot(5).replace("a3 -> a4", "a3 -> "), "line 5: this is not valid DOT, at 'subgraph cluster3"),
        (dot(5) + "\nx -> y", "line 8: this is not valid DOT, at 'x -> y'"),
        (dot(5)[:-1], "line 1: .*a brace is never closed"),
    ],
)
def test_a_fault_in_a_group_is_reported_with_its_line(tmp_path, text, message):
    with pytest.raises(tp.InputError, match=message):
        tp.read_graph(saved(tmp_path, text))
