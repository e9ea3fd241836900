"""The partial ancestral graph, against its definition and against causal-learn."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from causallearn.graph.GraphNode import GraphNode
from causallearn.search.ConstraintBased.FCI import fci
from causallearn.utils.PCUtils.BackgroundKnowledge import BackgroundKnowledge
from causallearn.utils.TXT2GeneralGraph import txt2generalgraph

import triopt_plugin as tp
from benchmarks import hidden
from benchmarks.ancestral import true_marks
from triopt_causallearn import triopt_fci

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.AssumptionWarning")
MARKS = {("a", "b"): "o->", ("d", "c"): "o->", ("b", "c"): "<->", ("c", "e"): "-->", ("f", "g"): "o-o"}


def confounded_table():
    """a -> b <- hidden -> c <- d, c -> e, and f -> g."""
    a, b, c, d, e, f, g, unseen = np.random.default_rng(0).standard_normal((8, 4000))
    c = c + unseen + 0.8 * d
    return pd.DataFrame(
        {"a": a, "b": a + unseen + b, "c": c, "d": d, "e": 0.7 * c + e, "f": f, "g": f + 2 * g}
    )


@pytest.fixture(scope="module")
def table():
    return confounded_table()


def marks(frame):
    rows = frame.itertuples(index=False)
    return {tuple(sorted((a, b))) if mark in ("o-o", "<->") else (a, b): mark for a, b, mark in rows}


def test_each_mark_and_the_verdict(table):
    result = tp.auto(table)
    assert marks(result.pag()) == MARKS
    assert re.search("'[bc]' and '[bc]' may share a hidden cause", " ".join(result.summary().split()))
    assert result.plot(pag=True).get_legend().get_texts()[-1].get_text().startswith("<->")


def test_knowledge_is_obeyed(table):
    knowledge = tp.Knowledge(tiers=[["f"], ["g"]], required=[("a", "b")])
    assert marks(tp.auto(table, knowledge=knowledge).pag()) == MARKS | {("f", "g"): "o->", ("a", "b"): "-->"}


def test_exact_covariances_give_the_true_marks():
    models = [hidden.confounded(6, 2, seed, degree=1) for seed in range(25)]
    found = [hidden.marks_of(hidden.fit_exactly(model)) for model in models]
    true = [true_marks(model.pairs(), model.ancestors()) for model in models]
    assert found == true
    # dag2pag has the same pairs, but on about a third of such graphs its marks stray from the definition.
    pytest.importorskip("causallearn.utils.DAG2PAG")  # the oldest causal-learn needs an older networkx
    theirs = [hidden.dag2pag_marks(model) for model in models]
    assert [set(map(frozenset, each)) for each in theirs] == [set(map(frozenset, each)) for each in found]
    assert sum(ours == other for ours, other in zip(found, theirs, strict=True)) > len(models) / 2
    assert {mark for each in found for mark in each.values()} == set(MARKS.values())


def test_triopt_fci_returns_what_fci_does(table):
    names = list(table)
    ours, edges = triopt_fci(table.to_numpy(), node_names=names)
    theirs, their_edges = fci(table.to_numpy(), alpha=0.01, node_names=names, show_progress=False)
    np.testing.assert_array_equal(ours.graph, theirs.graph)

    def described(listed):
        return {(frozenset(str(e).split()[::2]), frozenset(e.properties)) for e in listed}

    assert ours.get_node_names() == names and described(edges) == described(their_edges)
    prior = BackgroundKnowledge().add_required_by_node(GraphNode("g"), GraphNode("f"))
    assert "g --> f" in map(str, triopt_fci(table, background_knowledge=prior)[1])
    tp.register()
    from causallearn.search.ConstraintBased.TriOptFCI import triopt_fci as registered

    assert registered is triopt_fci


@pytest.mark.parametrize(
    "options", [{"depth": 2}, {"max_path_length": 3}, {"independence_test_method": "kci"}, {"alpha": 2}]
)
def test_arguments_with_no_meaning_are_refused_by_name(table, options):
    with pytest.raises(tp.InputError, match=next(iter(options))):
        triopt_fci(table, **options)


def test_the_flag_prints_saves_and_plots_it(table, cli, tmp_path):
    table.to_csv(path := tmp_path / "table.csv", index=False)
    done = cli("auto", path, "--pag", "--plot", tmp_path / "pag.svg")
    assert marks(pd.read_csv(io.StringIO(done.out))) == MARKS and "A <-> B (1)" in done.err
    assert "may share a hidden cause" in (tmp_path / "pag.svg").read_text()
    cli("auto", path, "--pag", "-o", text := tmp_path / "pag.txt")
    np.testing.assert_array_equal(txt2generalgraph(str(text)).graph, triopt_fci(table)[0].graph)
    assert "Tetrad's .txt" in cli("auto", path, "--pag", "-o", tmp_path / "pag.dot").err
