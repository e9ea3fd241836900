"""The benchmarks' plugin, which shows that an outsider can replace both stages."""

import numpy as np

import triopt_plugin as tp
from benchmarks import caps
from oracles import shd


def test_the_hessian_matches_steins_estimator_written_out():
    rows = np.random.default_rng(0).standard_normal((30, 3))
    gaps = rows[:, None] - rows[None]
    distances = np.linalg.norm(gaps, axis=2)
    width = np.median(distances[np.triu_indices(30, 1)])
    kernel = np.exp(-(distances**2) / (2 * width**2)) / width
    inverse = np.linalg.inv(kernel + caps.RIDGE * np.eye(30))
    score = inverse @ np.einsum("ik,ikj->ij", kernel, -gaps / width**2)
    second = inverse @ np.einsum("ik,ikj->ij", kernel, gaps**2 / width**4 - 1 / width**2)
    np.testing.assert_allclose(caps.hessian_diagonal(rows), second - score**2, atol=1e-7)


def test_caps_and_cam_recover_a_small_graph(lopsided):
    table, weights = lopsided
    tp.add_plugin(caps, "caps")
    try:
        result = tp.discover(table[:600], ordering="caps-rbf", solver="cam")
    finally:
        tp.remove_plugin("caps")
    assert shd(result.adjacency, weights) == 0
