"""Changes to a table that say nothing about its graph should leave the graph alone."""

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from benchmarks import simulations
from oracles import allow_warnings, named_edges

TRUTH = {("rain", "size"), ("rain", "dust"), ("size", "crop")}


def fields(seed):
    rain, size, dust, crop = np.random.default_rng(seed).exponential(size=(4, 3000))
    size += 1.1 * rain
    return pd.DataFrame(
        {"rain": 20 * rain, "size": size, "dust": dust / 10 - 0.09 * rain, "crop": size + 3 * crop}
    )


def with_gaps(table, seed):
    return table.mask(np.random.default_rng(seed).random(table.shape) < 0.05)


@pytest.mark.parametrize("seed", range(1, 11))
def test_gaps_at_random_fail_no_check_and_turn_no_edge(seed):
    result = tp.auto(with_gaps(fields(78), seed))
    assert named_edges(result) == TRUTH
    assert result.checks.loc["independent noise", "passed"]


def test_gaps_at_random_leave_a_small_clear_graph_alone():
    tables = [pd.DataFrame(simulations.plain(3000, 6, seed, skewed=True)[0]) for seed in range(10)]
    same = [
        named_edges(tp.auto(with_gaps(table, seed))) == named_edges(tp.auto(table))
        for seed, table in enumerate(tables)
    ]
    assert sum(same) >= 9


DOWNSTREAM = {
    "number": lambda drive, rng: drive,
    "yes or no": lambda drive, rng: np.where(drive > 0.5, "yes", "no"),
    "count": lambda drive, rng: rng.poisson(np.exp(drive / 2)),
    "category": lambda drive, rng: np.array(list("bdac"))[np.digitize(drive, [-1, 0, 1])],
}


def with_and_without(design, last_column, seed):
    """Return the fit with a further column downstream, and whether it has the others' own edges."""
    rng, options = np.random.default_rng(seed), {"categories": True}
    if design == "experiments":
        values, _, options["experiments"] = simulations.screen(1000, 100, 8, seed, degree=1)
    else:
        values = simulations.plain(2000, 8, seed, skewed=True)[0]
    table = pd.DataFrame(values).add_prefix("x")
    drive = values[:, rng.choice(8, 2, replace=False)] @ [0.7, 0.5] + rng.normal(size=len(values))
    wider = tp.auto(table.assign(last=last_column(drive, rng)), **options)
    others = {edge for edge in named_edges(wider) if "last" not in edge}
    return wider, others == named_edges(tp.auto(table, **options))


@allow_warnings
@pytest.mark.parametrize("kind", DOWNSTREAM)
@pytest.mark.parametrize("design", ["skewed noise", "experiments"])
def test_a_column_downstream_seldom_changes_the_edges_among_the_others(design, kind):
    assert sum(with_and_without(design, DOWNSTREAM[kind], seed)[1] for seed in range(10)) >= 9


@allow_warnings
@pytest.mark.parametrize("design", ["skewed noise", "experiments"])
def test_a_curved_column_downstream_seldom_changes_them_in_silence(design):
    fits = (with_and_without(design, lambda drive, rng: np.exp(drive / 2), seed) for seed in range(10))
    assert sum(same or not fit.checks.loc["independent noise", "passed"] for fit, same in fits) >= 8
