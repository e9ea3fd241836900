"""Stages return what they learn. They leave what they are given as it was."""

import dataclasses

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import complete_graph
from triopt_plugin._core.knowledge import resolve
from triopt_plugin._core.order import kernel_order, stein_order
from triopt_plugin._core.solve.lasso import lasso
from triopt_plugin._data.opening import open_input
from triopt_plugin._data.table import read_table
from triopt_plugin._fit.options import Options
from triopt_plugin._search.refine import refine

TABLES = {
    "plain": tp.simulate(300, 20)[0],
    "wide": tp.simulate(15, 20)[0],
    "ill-conditioned": complete_graph(0)[0],
}


def arrays_in(*values):
    """BLAS writes through a read-only flag, so the arrays are compared with copies."""
    found = []
    for value in values:
        if isinstance(value, np.ndarray):
            found.append(value)
        elif dataclasses.is_dataclass(value):
            assert value.__dataclass_params__.frozen
            found += arrays_in(*(getattr(value, field.name) for field in dataclasses.fields(value)))
    return found


def unchanged(stage, *arguments):
    before = [array.copy() for array in arrays_in(*arguments)]
    result = stage(*arguments)
    for old, new in zip(before, arrays_in(*arguments), strict=True):
        np.testing.assert_array_equal(new, old)
    return result


@pytest.mark.parametrize("knowledge", [None, tp.Knowledge([[0, 1], [2]], [(3, 4)], [(1, 3)], [0])])
@pytest.mark.parametrize("lambda1", [0.001, 0.1])
@pytest.mark.parametrize("name", TABLES)
def test_no_stage_changes_its_arguments(name, lambda1, knowledge):
    options, source = Options(lambda1=lambda1, max_iter=300), open_input(TABLES[name], None)
    table, constraints = read_table(source, options.arrays, None, False), resolve(knowledge, source.columns)
    if name != "ill-conditioned":
        unchanged(kernel_order, "sherman-morrison", table.gram, table.rows, constraints, options.for_order)
    ordered = unchanged(stein_order, table.gram, constraints, options.for_order)
    assert ordered.gram.lost_precision == (name == "ill-conditioned")
    factor = ordered.gram.factor(ordered.order) if table.gram.full_rank else None
    unchanged(lasso, ordered.gram, ordered.order, factor, constraints, options.for_solver)
    unchanged(refine, ordered.gram, ordered.order, factor, constraints, options.for_search)
    assert not table.gram.lost_precision


@pytest.mark.parametrize("options", [{}, {"lambda1": "auto"}, {"refine": True}, {"refine": "auto"}])
def test_a_fit_cuts_its_weights_at_the_threshold_once(lopsided, monkeypatch, options):
    """At a thousand columns, each cut is a few passes over a million weights."""
    cuts, cut = [], tp.Discovery._kept.func
    monkeypatch.setattr(tp.Discovery._kept, "func", lambda result: cuts.append(1) or cut(result))
    table, weights = lopsided
    np.testing.assert_array_equal(tp.discover(table, **options).adjacency, weights != 0)
    assert len(cuts) == 1
