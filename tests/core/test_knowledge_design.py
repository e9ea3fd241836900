"""A study's design in one line: randomized columns and outcomes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from triopt_plugin._cli.main import main
from triopt_plugin._core.knowledge import resolve

pytestmark = pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")


@pytest.mark.parametrize("fit", [tp.discover, tp.auto, lambda *a, **k: tp.bootstrap(*a, 5, refine=True, **k)])
def test_every_door_obeys_a_design_that_the_data_contradicts(fit):
    table, truth = tp.simulate(500, 8, seed=1)
    sink, root = (np.asarray(truth) != 0).sum(axis=0).argmax(), (np.asarray(truth) != 0).sum(axis=1).argmax()
    edges = fit(table, knowledge=tp.Knowledge(randomized=[sink], outcomes=[root])).adjacency
    assert not edges[:, sink].any() and not edges[root].any()
    assert edges[sink].any() and edges[:, root].any()


@pytest.mark.parametrize("seed", range(30))
def test_a_design_orders_no_other_pair_and_makes_no_cycle(seed):
    rng = np.random.default_rng(seed)
    tier_of, roles = rng.integers(-1, 3, size=8), rng.integers(4, size=8)
    tiers = [np.flatnonzero(tier_of == k) for k in range(3)]
    design = tp.Knowledge(tiers, randomized=np.flatnonzero(roles == 0), outcomes=np.flatnonzero(roles == 1))
    graph, others = nx.DiGraph(resolve(design, list("abcdefgh")).before), np.flatnonzero(roles > 1)
    assert nx.is_directed_acyclic_graph(graph)
    for a in others:
        assert all(nx.has_path(graph, a, b) == (0 <= tier_of[a] < tier_of[b]) for b in others if a != b)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"randomized": [0], "outcomes": [0]}, "cannot be an outcome"),
        ({"randomized": [0], "required": [(1, 0)]}, "into a randomized column"),
        ({"outcomes": [0], "required": [(0, 1)]}, "from an outcome"),
        ({"outcomes": ["X9"]}, "not a column"),
        ({"randomized": "X1"}, "must be a list"),
    ],
)
def test_a_design_that_cannot_be_is_refused(design, message):
    with pytest.raises(tp.InputError, match=message):
        tp.discover(tp.simulate(100, 3, degree=1)[0], knowledge=tp.Knowledge(**design))


@pytest.fixture
def pair():
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    return pd.DataFrame({"x": x, "y<1": x + noise})


def test_the_pag_has_no_hidden_cause_of_a_randomized_column(pair):
    assert tp.auto(pair, knowledge=tp.Knowledge(randomized=["x"])).pag()["mark"].tolist() == ["-->"]
    assert tp.auto(pair, knowledge=tp.Knowledge(outcomes=["y<1"])).pag()["mark"].tolist() == ["o->"]


@pytest.mark.parametrize("flags", [["--tiers", "y<1 < x"], ["--randomized", "y<1"], ["--outcome", "x"]])
@pytest.mark.parametrize("command", ["auto", "fit"])
def test_the_flags_turn_an_edge(pair, command, flags, tmp_path, capsys):
    pair.to_csv(path := tmp_path / "t.csv", index=False)
    assert main([command, str(path), *flags]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("y<1,x,")
    assert main([command, str(path), "--tiers", "x"]) != 0
    assert "two or more tiers" in capsys.readouterr().err
