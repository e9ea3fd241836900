"""A cap on the parents of a node, on each route through ``refine``."""

from itertools import combinations, permutations

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import allow_warnings, graph_score, node_score, unequal_noise


def capped(table, most, **options):
    return tp.discover(table, refine=True, max_parents=most, **options).adjacency


@allow_warnings
def test_small_problems_reach_the_best_score_under_the_cap():
    hits, n, d = 0, 500, 5
    for seed in range(20):
        table, most = unequal_noise(n, d, seed, degree=2)[0], 1 + seed % 2
        problem = np.corrcoef(table.T), n, np.log(n * d**2)
        families = [
            {
                members: node_score(*problem, node, members)
                for k in range(most + 1)
                for members in combinations(set(range(d)) - {node}, k)
            }
            for node in range(d)
        ]
        best = min(
            sum(
                min(score for members, score in families[node].items() if set(members) <= set(order[:place]))
                for place, node in enumerate(order)
            )
            for order in permutations(range(d))
        )
        found = capped(table, most)
        assert found.sum(axis=0).max() <= most
        hits += graph_score(*problem, found) < best + 1e-6
    assert hits >= 18


@pytest.mark.parametrize("most", [1, 3])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ((2000, 25, 6, (0.5, 2)), {}),
        ((2000, 25, 6, (0.5, 2)), {"ordering": range(25)}),
        ((2000, 25, 6, (0.5, 2)), {"time_limit": 1e-9}),
        ((20, 25, 4, (0.5, 2)), {}),
        ((400, 60, 12, (2, 4)), {}),
    ],
    ids=["dense", "given order", "cut off", "few rows", "ill-conditioned"],
)
@allow_warnings
def test_no_node_exceeds_the_cap_and_required_edges_stay(model, options, most):
    n, d, degree, sizes = model
    table, _ = tp.simulate(n, d, degree=degree, weight_range=sizes)
    found = capped(table, most, knowledge=tp.Knowledge(required=[(0, 1)]), **options)
    assert found.sum(axis=0).max() == most
    assert found[0, 1]
