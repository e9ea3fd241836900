"""A graph means the same whatever holds it, and whichever function takes it."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from castle.common import BaseLearner, Tensor
from scipy import sparse

import triopt_plugin as tp
from triopt_causallearn import to_general_graph
from triopt_plugin._results.matching import structure_of

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
NAMES = ["rain", "soil", "crop", "sun", "dose[2]"]


def random_weights(seed, size=5):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.uniform(0.5, 2, (size, size)) * (rng.random((size, size)) < 0.5), 1)
    weights[0, 1], order = -1.25, rng.permutation(size)
    return pd.DataFrame(weights[np.ix_(order, order)], NAMES[:size], NAMES[:size])


def edges_of(graph, columns=NAMES, **options):
    return structure_of(graph, list(columns), "truth", **options).edges


class Learner(BaseLearner):
    def __init__(self, weights):
        self.causal_matrix = Tensor((weights != 0).astype(int))
        self.weight_causal_matrix = Tensor(weights + 0.01 * (weights == 0))

    def learn(self, data): ...


class Lingam:
    def __init__(self, weights):
        self.adjacency_matrix_ = weights.to_numpy().T


def frames(weights):
    """Return tables that each hold the graph, with whether their index belongs in a file."""
    mixed = weights.iloc[::-1, [2, 0, 1, 4, 3]]
    pairs = mixed.stack().rename_axis(["From", "To"]).reset_index(name="Weight")
    edges = pairs[pairs["Weight"] != 0]
    backwards = edges.set_axis(["target", "source", "weight"], axis=1).assign(mark="<--")
    return [
        (mixed, True),
        (mixed.T.rename_axis("effect"), True),
        (mixed.mask(mixed == 0), True),
        (mixed.loc[mixed.any(axis=1), mixed.any(axis=0)], True),
        (mixed.rename(index=str.upper, columns=str.upper), True),
        (mixed.reset_index(names="gene"), False),
        (weights.iloc[::-1, ::-1].reset_index(drop=True), False),
        ((weights != 0).T.astype(int) - (weights != 0), True),  # causal-learn's codes
        (pd.DataFrame(weights.to_numpy()), True),
        (pd.DataFrame(np.argwhere(weights), columns=["from", "to"]), False),
        (pairs, False),
        (edges[["Weight", "To", "From"]], False),
        (backwards.rename(columns={"target": "node2", "source": "node1"}), False),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_a_table_means_the_same_in_memory_and_in_a_file(seed, tmp_path):
    weights = random_weights(seed)
    for k, (frame, has_index) in enumerate(frames(weights)):
        frame.to_csv(path := tmp_path / f"{k}.csv", index=has_index)
        for holder in (frame, path, str(path)):
            assert np.array_equal(edges_of(holder), weights != 0), (k, holder)


@pytest.mark.parametrize("seed", range(4))
def test_every_holder_is_matched_by_name(seed, tmp_path):
    weights = random_weights(seed)
    mixed, array = weights.iloc[::-1, ::-1], weights.to_numpy()
    network = nx.DiGraph(mixed)
    pairs = list(network.edges)
    listed = pd.DataFrame(pairs, columns=["source", "target"])
    nx.write_gml(network, tmp_path / "graph.gml")
    np.savez_compressed(tmp_path / "graph.npz", x=np.ones((9, 5)), y=array)
    holders = [array, array.tolist(), sparse.csr_array(array), pd.DataFrame(array), np.argwhere(array)]
    holders += [pairs, set(pairs), iter(pairs), np.array(pairs), network.edges(data=True), listed]
    holders += [
        pl.from_pandas(listed),
        listed.set_axis(["x", "y"], axis=1),
        network,
        nx.MultiDiGraph(network),
    ]
    holders += [nx.convert_node_labels_to_integers(network, label_attribute="name"), Lingam(weights)]
    holders += [
        Tensor(mixed),
        Tensor(array),
        Learner(mixed),
        to_general_graph(mixed),
        to_general_graph(array),
    ]
    holders += [{"G": to_general_graph(mixed)}, (to_general_graph(mixed), []), to_general_graph(array).graph]
    holders += [tmp_path / "graph.gml", tmp_path / "graph.npz", str(to_general_graph(mixed))]
    holders += [between.join(f"{a} -> {b}" for a, b in pairs) for between in ("\n", "; ", ", ", " ")]
    for holder in holders:
        assert np.array_equal(edges_of(holder), array != 0), holder


def test_a_result_keeps_its_order_and_weights(lopsided):
    table, weights = lopsided
    result = tp.discover(table.iloc[:, ::-1].drop(columns="idle"))
    graph = structure_of(result, list(table), "estimate")
    assert list(table.columns[graph.order]) == ["idle", *(result.columns[j] for j in result.order)]
    assert graph.strengths == pytest.approx(abs(weights.to_numpy()), abs=0.15)


def test_a_learners_weights_count_only_on_its_edges():
    weights = random_weights(0)
    assert np.array_equal(structure_of(Learner(weights), NAMES, "answer").strengths, abs(weights))


def test_names_that_are_numbers_are_names():
    assert edges_of([(539, 4)], ["4", "539"])[1, 0] and edges_of([(1, 0)], [1, 0])[0, 1]


@pytest.mark.parametrize("columns", [["X3", "X1", "X2"], [2, 0, 1], ["a", "b", "c"]])
def test_a_learner_that_has_no_names_answers_by_position(columns):
    chain = np.eye(3, k=1, dtype=int)
    made_up = pd.DataFrame(chain, list("uvw"), list("uvw"))
    for answer in (chain, Tensor(chain), to_general_graph(chain), nx.DiGraph([(1, 2), (0, 1)]), made_up):
        assert np.array_equal(edges_of(answer, columns, told_names=False), chain)


def test_a_bare_matrix_in_a_file_is_in_the_tables_order(tmp_path):
    np.save(tmp_path / "chain.npy", chain := np.eye(3, k=1))
    assert np.array_equal(edges_of(tmp_path / "chain.npy", ["X3", "X1", "X2"]), chain)


OPEN = np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0]])  # a -- b -> c
ONCE = np.array([[0, -1, 0], [0, 0, 1], [0, 0, 0]])  # the same, for gCastle's MetricsDAG


@pytest.mark.parametrize(
    ("graph", "kind"),
    [
        (OPEN, "cpdag"),
        (OPEN + (OPEN & OPEN.T), "cpdag"),  # FLOP's
        (to_general_graph(OPEN).graph, "cpdag"),
        (Tensor(ONCE), "cpdag"),
        (nx.DiGraph(OPEN), "cpdag"),
        ("a -- b -> c", "cpdag"),
        ("a --- b: 0.5\nb --> c: 2", "cpdag"),
        (pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "mark": ["---", "-->"]}), "cpdag"),
        ("source,target,mark\na,b,---\nb,c,-->\n", "cpdag"),
        (OPEN * [0.5, 0.7, 0.9], "cyclic"),
        ([("a", "b"), ("b", "a"), ("b", "c")], "cyclic"),
        ("a -> b -> a; b -> c", "cyclic"),
    ],
)
def test_an_undirected_edge_is_told_from_feedback(graph, kind):
    found = structure_of(graph, list("abc"), "truth")
    assert (found.kind, found.n_edges, found.edges.tolist()) == (kind, 2, (OPEN != 0).tolist())


def test_minus_one_alone_is_never_guessed_in_silence():
    with pytest.warns(tp.TriOptWarning, match="MetricsDAG"):
        assert np.array_equal(edges_of(ONCE, "abc"), ONCE != 0)
    assert np.array_equal(edges_of(ONCE, "abc", is_cpdag=True), OPEN)
    with pytest.raises(tp.InputError, match="MetricsDAG"):
        tp.score(ONCE, OPEN)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.array([[0, 2, 0], [1, 0, 1], [0, 2, 0]]), "PAG in the codes of causal-learn"),
        (np.array([[0, -1, 0], [1, 0, 1], [0, 1, 0]]), "between 'b' and 'c' is neither"),
        (np.array([[0, 2, 0], [3, 0, 1], [0, 1, 0]]), "pcalg"),
        (pd.DataFrame({"source": ["a"], "target": ["b"], "mark": ["o->"]}), "'a' o-> 'b' is no edge"),
        ("source,target,mark\na,b,<->\n", "line 2: 'a' <-> 'b' is no edge"),
        ("a -> bb; c", "'bb', which is not a column"),
        ("a -> b, c", "one name on each side"),
        (np.where(OPEN, np.nan, 0), "finite"),
        (pd.DataFrame(np.nan, list("abc"), list("abc")), "finite"),
        (np.eye(4), "shape"),
        (pd.DataFrame(np.ones((4, 4))), "shape"),
        ({"a": ["b"]}, "must be a matrix"),
        ([("a", ["b", "c"])], "Each edge"),
        ("no such file.csv", "cannot be read"),
    ],
)
def test_what_is_not_understood_is_refused(graph, message):
    with pytest.raises(tp.InputError, match=message):
        edges_of(graph, "abc")


def test_the_callers_graph_is_left_as_it_was():
    graph = nx.DiGraph([("RAIN", "soil")])
    assert edges_of(graph)[0, 1] and list(graph) == ["RAIN", "soil"]


def test_every_function_takes_a_path(lopsided, tmp_path):
    table, weights = lopsided
    nx.write_gml(nx.DiGraph(weights), path := tmp_path / "truth.gml")
    fit = tp.fit_graph(table, path)
    assert np.array_equal(fit.to_frame().loc[table.columns, table.columns] != 0, weights != 0)
    assert fit.plot_against(path).get_legend().get_texts()[0].get_text().endswith("(3)")
    fit.save(tmp_path / "fit.triopt")
    with pytest.raises(tp.InputError, match=r"tp\.load"):
        tp.fit_graph(table, tmp_path / "fit.triopt")
