"""Gaps are modelled by EM. The oracles maximise the likelihood directly."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import minimize

import triopt_plugin as tp
from oracles import allow_warnings, named_edges, prepared, shd, unequal_noise
from triopt_plugin._core.backend import NUMPY
from triopt_plugin._prepare.terms import em as batches
from triopt_plugin._prepare.terms import modelled


def holed(table, share, seed=0):
    gaps = np.random.default_rng(seed).random(table.shape) < share
    return table.mask(gaps) if isinstance(table, pd.DataFrame) else np.where(gaps, np.nan, table)


def covariance_of(table, groups=None):
    summary = prepared(table, groups=groups).summarise(NUMPY)
    return summary.scatter / summary.count


def steps(result):
    return "\n".join(result._provenance.steps)


def restricted_likelihood_fit(table, groups):
    """Maximise the likelihood of what was seen, with each group's means integrated out."""
    width, lower = table.shape[1], np.tril_indices(table.shape[1])
    cases = []
    for group in np.unique(groups):
        rows, columns = np.nonzero(~np.isnan(part := table[groups == group]))
        design = columns[:, None] == np.unique(columns)
        contrasts = np.linalg.svd(design * 1.0)[0][:, design.shape[1] :]
        cases.append(
            (rows[:, None] == rows, np.ix_(columns, columns), contrasts, part[rows, columns] @ contrasts)
        )

    def covariance(entries):
        root = np.zeros((width, width))
        root[lower] = entries
        return root @ root.T

    def loss(entries):
        total, matrix = 0.0, covariance(entries)
        for same_row, cells, contrasts, seen in cases:
            spread = contrasts.T @ (same_row * matrix[cells]) @ contrasts
            total += np.linalg.slogdet(spread)[1] + seen @ np.linalg.solve(spread, seen)
        return total

    return covariance(minimize(loss, np.eye(width)[lower], tol=1e-3).x)


@pytest.mark.parametrize(("size", "tolerance"), [(90, 0.03), (30, 0.03), (3, 0.03), (2, 0.05)])
def test_em_reaches_the_maximum_of_the_likelihood(size, tolerance):
    rng, groups = np.random.default_rng(0), np.arange(90) // size
    table = rng.standard_normal((90, 3)) @ [[1, 1, 0], [0, 1, -1], [0, 0, 1]]
    table = holed(table + 9 * rng.standard_normal((90, 3))[groups], 0.12)
    expected = restricted_likelihood_fit(table, groups)
    np.testing.assert_allclose(covariance_of(table, groups), expected, atol=tolerance * expected.max())


@pytest.mark.parametrize("compiled", [False, True])
def test_gaps_are_filled_with_the_conditional_gaussian(compiled, monkeypatch):
    """Rows have from one gap to all but one, some share their gaps, and three threads divide them."""
    monkeypatch.setattr("triopt_plugin._prepare.terms.filling.cores", lambda: 3)
    rng, width = np.random.default_rng(0), 19
    covariance, means = np.cov(rng.standard_normal((width, 40))), rng.standard_normal((3, width))
    gaps = np.array([rng.permutation(width) <= k % (width - 1) for k in range(40)])[rng.integers(40, size=99)]
    rows, codes = np.where(gaps, np.nan, rng.standard_normal(gaps.shape)), rng.integers(3, size=99)
    filled, expected, found = rows.copy(), np.zeros((width, width)), np.zeros((width, width))
    for row, lost, mean in zip(filled, gaps, means[codes], strict=True):
        slopes = np.linalg.solve(covariance[np.ix_(~lost, ~lost)], covariance[np.ix_(~lost, lost)])
        row[lost] = mean[lost] + (row - mean)[~lost] @ slopes
        expected[np.ix_(lost, lost)] += (covariance[lost] - slopes.T @ covariance[~lost])[:, lost]
    made = list(
        batches.compiled_batches(rows, codes, False) if compiled else batches.row_batches(rows, codes)
    )
    for batch in made:
        batch.fill(means, np.linalg.inv(covariance), found)
    np.testing.assert_allclose(np.tril(found), np.tril(expected), atol=1e-9)
    got = np.vstack([batch.rows for batch in made])
    np.testing.assert_allclose(
        got[got.sum(axis=1).argsort()], filled[filled.sum(axis=1).argsort()], atol=1e-9
    )


def test_the_compiled_model_gives_the_same_covariance(monkeypatch):
    table, groups = holed(unequal_noise(900, 12, 0)[0], 0.2), np.minimum(np.arange(900) // 5, 30)
    expected = covariance_of(table, groups)
    monkeypatch.setattr(modelled, "_COMPILED_FROM", 0)
    np.testing.assert_allclose(covariance_of(table, groups), expected, rtol=1e-9)


@allow_warnings
def test_the_model_of_gaps_shows_progress_and_keeps_to_the_time_limit(lopsided, capsys):
    with pytest.warns(tp.TriOptWarning, match="model of the gaps stopped at time_limit=1e-09 s"):
        tp.auto(holed(lopsided[0], 0.3), time_limit=1e-9, progress=True)
    assert re.search(r"Modelling gaps: [12] rounds", capsys.readouterr().err)


def test_gaps_that_depend_on_another_column_bring_no_bias():
    """With gaps in one column the answer is known: regress it on the other where both are seen."""
    x, noise = np.random.default_rng(0).standard_normal((2, 60_000))
    y = np.where(x > 0.2, np.nan, 2 * x + noise)
    seen = ~np.isnan(y)
    slope = np.polyfit(x[seen], y[seen], 1)[0]
    expected = np.outer([1, slope], [1, slope]) * x.var() + np.diag([0, np.var(y[seen] - slope * x[seen])])
    np.testing.assert_allclose(covariance_of(np.column_stack([x, y])), expected, rtol=1e-3)


@allow_warnings
@pytest.mark.parametrize("seed", range(3))
def test_the_graph_survives_when_no_row_is_complete(seed):
    table, weights = unequal_noise(2000, 50, seed)
    result = tp.auto(holed(table, 0.2, seed))
    assert shd(result.adjacency + result.adjacency.T, abs(weights) + abs(weights.T)) <= 2
    assert "missing at random" in steps(result)
    assert result.n_rows == 2000


@allow_warnings
def test_every_form_gives_the_same_result(lopsided, where):
    table = holed(lopsided[0], 0.1)
    expected = tp.auto(table)
    assert len(expected.edges()) == 3
    forms = [
        table.astype("Float64"),
        dd.from_pandas(table, npartitions=5),
        torch.tensor(table.to_numpy(), device="cpu"),
    ]
    for other in forms:
        result = (
            tp.bootstrap(other, 1, refine="auto", **where).estimate if other is forms[0] else tp.auto(other)
        )
        np.testing.assert_allclose(result.weights, expected.weights, atol=1e-4)
    assert named_edges(tp.auto(table.iloc[:, ::-1])) == named_edges(expected)


@allow_warnings
@pytest.mark.parametrize("seed", range(3))
def test_few_rows_do_not_make_a_column_look_like_a_sum(seed):
    result = tp.auto(holed(unequal_noise(60, 35, seed)[0], 0.05, seed))
    assert len(result.columns) == 35
    assert "not settled" not in steps(result)


@pytest.mark.parametrize("digits", [6, 15])
def test_a_total_is_found_among_gaps(lopsided, digits):
    table = holed(lopsided[0].assign(total=lambda t: t["rain"] + t["sun"]).round(digits), 0.1)
    assert tp.auto(table).columns == list(lopsided[0])


def test_a_rare_column_or_pair_is_named(lopsided):
    table, rows = lopsided[0], np.arange(3000)
    with pytest.warns(tp.TriOptWarning, match="Left out 'idle': seen in only 9 of 3,000 rows"):
        assert len(tp.auto(table.assign(idle=table["idle"].where(rows < 9))).edges()) == 3
    apart = table.assign(idle=table["idle"].where(rows < 1000), sun=table["sun"].where(rows >= 1000))
    with pytest.warns(tp.TriOptWarning, match="'idle': seen together with 'sun' in only 0 of"):
        tp.auto(apart)
    with pytest.raises(tp.InputError, match="'idle' is seen together with 'sun'"):
        tp.auto(apart[["idle", "sun", "sun"]].set_axis(["idle", "sun", "twin"], axis=1))


def test_a_thinly_seen_column_gains_no_false_edges():
    table = np.random.default_rng(0).standard_normal((3000, 30))
    table[300:, 0] = np.nan
    assert tp.auto(table).edges().empty


def test_infinite_values_and_empty_rows_are_reported(lopsided):
    table = lopsided[0].copy()
    table.iloc[[5, 2000], 1], table.iloc[7] = -np.inf, np.nan
    with pytest.warns(tp.TriOptWarning, match=r"infinite values for missing: 'rain' \(2\)"):
        assert "Left out 1 of 3,000 rows that hold no value" in steps(tp.auto(table))


def test_past_the_limit_a_part_of_the_rows_is_fitted(lopsided, monkeypatch):
    monkeypatch.setattr(modelled, "MOST_WORK", 2e5)
    result = tp.auto(holed(lopsided[0], 0.3))
    assert "Fitted an evenly spread" in steps(result)
    assert 500 < result.n_rows < 2500
    assert len(result.edges()) == 3
    monkeypatch.setattr(modelled, "MOST_WORK", 10)
    with pytest.raises(tp.InputError, match=r"too much work.*set time_limit"):
        tp.auto(holed(lopsided[0], 0.6))
    waited = tp.auto(holed(lopsided[0], 0.6), time_limit=600)
    monkeypatch.undo()
    assert waited.edges().equals(tp.auto(holed(lopsided[0], 0.6)).edges())


@allow_warnings
def test_a_wide_table_drops_a_few_rows_or_is_refused():
    table = tp.simulate(30, 60)[0]
    table[3, 4] = np.nan
    assert "Dropped 1 of 30 rows" in steps(tp.auto(table))
    with pytest.raises(tp.InputError, match="30 rows are too few to model gaps in 60 columns"):
        tp.auto(holed(table, 0.1))


def test_a_wide_table_stops_well_within_a_standard_error(monkeypatch):
    table = holed(unequal_noise(400, 40, 0)[0], 0.05)
    exact = covariance_of(table)
    monkeypatch.setattr(batches, "_WIDE", 40)
    change = np.linalg.solve(exact, covariance_of(table) - exact)
    assert 0 < np.sqrt(400 * np.mean(change * change.T)) < 0.05
