"""Tables whose labels are numbers: a label is never taken for an index, nor an index for a label."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp

LABELS = [[3, 0, 4, 1, 2], [4, 3, 2, 1, 0], [1, 2, 3, 4, 5], [2.0, 0.0, 1.0, 4.0, 3.0], ["a", 0, 1, 2, 3]]
ROUTES = {
    "as it is": lambda order: order,
    "tolist": lambda order: order.tolist(),
    "list": list,
    "tuple": tuple,
    "copy": lambda order: order.copy(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda order: pickle.loads(pickle.dumps(order)),
    "pickled list": lambda order: pickle.loads(pickle.dumps(order.tolist())),
    "slices": lambda order: [*order[:2], *order[::-1][2::-1]],
}


@pytest.fixture(params=LABELS, ids=str)
def labelled(request, lopsided):
    table, weights = lopsided
    return table.set_axis(request.param, axis=1), weights.to_numpy()


@pytest.mark.parametrize("route", ROUTES)
def test_our_orders_round_trip(labelled, route):
    table, weights = labelled
    for order in (tp.causal_order(table), tp.discover(table).order, tp.bootstrap(table, 3).order):
        again = tp.discover(table, ordering=ROUTES[route](order))
        assert again.order.tolist() == order.tolist()
        assert (again.adjacency == (weights != 0)).all()


def test_a_list_of_labels_keeps_its_meaning(labelled):
    table, weights = labelled
    order = tp.causal_order(table)
    for labels in (table.columns[order], list(table.columns[order]), [table.columns[j] for j in order]):
        assert (tp.discover(table, ordering=labels).adjacency == (weights != 0)).all()


def test_parts_of_an_order_are_indices_everywhere(labelled):
    table, weights = labelled
    result = tp.discover(table)
    order, effects = result.order, result.total_effects().to_numpy()
    assert [[result.total_effect(i, j) for j in order] for i in order] == pytest.approx(
        effects[np.ix_(order, order)]
    )
    tiered = tp.discover(table, knowledge=tp.Knowledge([[j] for j in order[1:]]))
    assert (tiered.adjacency == (weights != 0)).all()
    forced = tp.discover(table, knowledge=tp.Knowledge(required=[order[-2:]]))
    assert forced.adjacency[order[-2], order[-1]]


def test_an_order_is_an_ordinary_array_otherwise(labelled):
    order = tp.causal_order(labelled[0])
    plain = tp.causal_order(labelled[0].to_numpy())
    assert type(plain) is type(order + 1) is type(order == plain) is np.ndarray
    assert (repr(order), str(order.tolist()), order.max()) == (repr(plain), str(plain.tolist()), 4)


def test_an_order_of_labels_that_were_also_indices_follows_them_to_another_table(lopsided):
    table = pd.DataFrame(lopsided[0].to_numpy())
    found = tp.discover(table[[3, 0, 4, 1, 2]], ordering=tp.causal_order(table).tolist())
    assert set(found.to_networkx().edges) == {(1, 3), (3, 0), (4, 0)}


def test_what_could_be_either_is_not_passed_in_silence(lopsided):
    table = lopsided[0].set_axis(LABELS[0], axis=1)
    with pytest.warns(tp.TriOptWarning, match="read as labels"):
        assert tp.discover(table, ordering=np.arange(5)).order.tolist() == [1, 3, 4, 0, 2]
    with pytest.raises(tp.InputError, match="mixes names with indices"):
        tp.discover(table.set_axis(LABELS[2], axis=1), knowledge=tp.Knowledge(forbidden=[(0, 1), (2, 5)]))


def test_both_ends_of_an_effect_are_read_alike(lopsided):
    result = tp.discover(lopsided[0].set_axis(LABELS[2], axis=1))
    assert result.total_effect(4, 0) == result.total_effect(5, 1) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    "names", [[0.5, 1, 2, 3, 4], [2**53 + 1, 0.5, 2**53, 7, 8], [True, 2, 3, 4.5, 5]], ids=str
)
@pytest.mark.parametrize("suffix", ["csv", "tsv", "graphml", "dot", "txt"])
def test_mixed_numbers_keep_their_spelling(lopsided, names, suffix, tmp_path):
    result = tp.discover(lopsided[0].to_numpy(), names)
    text = [str(name) for name in names]
    edges = {(text[1], text[3]), (text[3], text[0]), (text[4], text[0])}
    assert {(str(row.source), str(row.target)) for row in result.edges().itertuples()} == edges
    assert list(map(str, result.to_frame())) == list(map(str, result.total_effects().index)) == text
    result.save(tmp_path / f"graph.{suffix}")
    saved = tp.read_graph(tmp_path / f"graph.{suffix}")
    assert (sorted(saved), set(saved.edges)) == (sorted(text), edges)
