"""Resamples repeat what the fit of the whole table chose."""

import pytest

import triopt_plugin as tp


@pytest.mark.parametrize("refine", [False, True, "auto"])
def test_every_resample_keeps_an_undirected_required_edge(refine, lopsided):
    knowledge = tp.Knowledge(required=[{"idle", "sun"}])
    edges = tp.bootstrap(lopsided[0], 4, knowledge=knowledge, refine=refine).edges()
    assert edges[edges.source.isin(["idle", "sun"]) & edges.target.isin(["idle", "sun"])].frequency.sum() == 1


def test_resamples_use_the_penalty_that_the_table_chose():
    table = tp.simulate(300, 8, weight_range=(0.2, 0.6))[0]
    found = tp.bootstrap(table, 4, lambda1="auto")
    chosen = found.estimate.selection.query("chosen").iloc[0]
    expected = tp.bootstrap(table, 4, lambda1=chosen.lambda1, w_threshold=chosen.w_threshold)
    assert found.edges().equals(expected.edges())
