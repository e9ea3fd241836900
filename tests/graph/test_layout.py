"""The layered layout, and what plot() makes of it."""

from itertools import combinations, pairwise

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

import triopt_plugin as tp
from triopt_plugin._graph.layout import lay_out


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def links(layout, sources, targets):
    for source, target, lane in zip(sources, targets, layout.lanes, strict=True):
        way = [layout.rows[source], *lane, layout.rows[target]]
        assert len(way) == layout.layers[target] - layout.layers[source] + 1
        yield from ((layout.layers[source] + k, *ends) for k, ends in enumerate(pairwise(way)))


@pytest.mark.parametrize("seed", range(12))
def test_causes_are_on_the_left_nothing_overlaps_and_crossings_are_counted(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 40))
    dag = np.triu(rng.random((size, size)) < rng.uniform(0, 5) / size, 1)
    sources, targets = rng.permutation(size)[np.array(np.nonzero(dag))]
    layout = lay_out(size, sources, targets)
    for a, b in combinations(range(size), 2):
        assert layout.layers[a] != layout.layers[b] or abs(layout.rows[a] - layout.rows[b]) > 0.999
    for source, lane in zip(sources, layout.lanes, strict=True):
        for layer, row in enumerate(lane, layout.layers[source] + 1):
            assert (abs(layout.rows[layout.layers == layer] - row) > 0.6).all()
    pairs = combinations(links(layout, sources, targets), 2)
    assert layout.crossings == sum(a[0] == b[0] and (a[1] - b[1]) * (a[2] - b[2]) < 0 for a, b in pairs)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_tree_has_no_crossings(seed):
    tree = nx.bfs_tree(nx.random_labeled_tree(60, seed=seed), 0)
    assert lay_out(60, *np.array(tree.edges).T).crossings == 0


def boxes_met(ax):
    """For each arrow as it is drawn, return the names whose boxes it touches, from its tail to its head."""
    ax.figure.canvas.draw()
    boxes = {}
    for text in ax.texts:
        frames = [box.get_window_extent() for box in ax.findobj(FancyBboxPatch) if box.axes is ax]
        corners = text.get_window_extent().corners()
        (frame,) = [frame for frame in frames if frame.count_contains(corners) == 4]
        boxes[text.get_text()] = frame.padded(1.5)
    for arrow in ax.findobj(FancyArrowPatch):
        curves = arrow._path_original.transformed(ax.transData).iter_bezier()
        points = np.vstack([curve(np.linspace(0, 1, 60)) for curve, _ in curves])
        inside = {name: ((points > box.min) & (points < box.max)).all(axis=1) for name, box in boxes.items()}
        yield tuple(sorted((name for name in boxes if inside[name].any()), key=lambda n: inside[n].argmax()))


@pytest.mark.parametrize(("degree", "seed"), [(1, 0), (1, 1), (2, 2)])
def test_every_arrow_touches_its_own_two_boxes_and_no_other(degree, seed):
    names = [f"{'long ' * (j % 4) * seed}{j}" for j in range(50)]
    result = tp.discover(tp.simulate(3000, 50, degree=degree, seed=seed)[0], names)
    assert sorted(boxes_met(result.plot())) == sorted(result.to_networkx().edges)


def test_names_shrink_to_fit_the_axes_that_are_given():
    result = tp.discover(tp.simulate(2000, 15)[0], [f"a long name {j}" for j in range(15)])
    ax = plt.subplots(1, 2, figsize=(8, 3))[1][0]
    assert sorted(boxes_met(result.plot(ax=ax))) == sorted(result.to_networkx().edges)


def test_against_the_truth_a_missing_edge_may_point_left(lopsided):
    result = tp.discover(lopsided[0])
    truth = nx.DiGraph([("yield", "idle"), ("idle", "rain")])
    truth.add_nodes_from(result.columns)
    assert set(boxes_met(result.plot_against(truth))) == {*result.to_networkx().edges, *truth.edges}


def test_an_unsettled_edge_is_dashed_in_a_fit_and_in_its_bootstrap(lopsided):
    stable = tp.bootstrap(lopsided[0] * [1, 10, 1, 1, 3], 5, refine=True)
    for result in (stable.estimate, stable):
        ax = result.plot()
        arrows = zip(boxes_met(ax), ax.findobj(FancyArrowPatch), strict=True)
        assert [set(ends) for ends, arrow in arrows if arrow.get_linestyle() != "solid"] == [{"rain", "soil"}]


@pytest.mark.parametrize(("d", "degree", "dense"), [(40, 1, False), (40, 6, True), (160, 1, True)])
def test_the_command_draws_a_heat_map_of_what_is_too_dense_and_says_so(cli, tmp_path, d, degree, dense):
    np.save(path := tmp_path / "table.npy", tp.simulate(2000, d, degree=degree)[0])
    done = cli("fit", path, "--plot", picture := tmp_path / "graph.svg")
    assert ("heat map" in done.err) == ("in causal order" in picture.read_text()) == dense
