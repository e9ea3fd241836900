"""The sample that a method fits does not depend on the order of the rows, or on how they arrive."""

from functools import reduce

import numpy as np
import pandas as pd
import pytest

import triopt_plugin as tp
from triopt_plugin._data import sample as sample_module
from triopt_plugin._data.sample import Sampler, Sampling

SAMPLING = Sampling(1280, 3, True)


def streamed(blocks):
    sampler = Sampler(SAMPLING)
    for block in blocks:
        sampler.add(block)
    return sampler.sample()


def by_workers(blocks):
    samplers = [Sampler(SAMPLING, start=k * 2**32) for k in range(len(blocks))]
    for sampler, block in zip(samplers, blocks, strict=True):
        sampler.add(block)
    return reduce(Sampler.merge, samplers, Sampler(SAMPLING)).sample()


def rows_of(sample):
    rows = np.nan_to_num(sample.unordered().take(), nan=-99)
    return rows[np.lexsort(rows.T)]


@pytest.mark.parametrize("length", [900, 1280, 1281, 20_000])
@pytest.mark.parametrize("read", [streamed, by_workers])
def test_the_unordered_sample_is_the_same_in_any_order_and_any_blocks(length, read):
    rng = np.random.default_rng(length)
    table = rng.normal(size=(length, 3))
    table[rng.random(length) < 0.1, 1] = np.nan
    expected = rows_of(streamed([table]))
    assert len(expected) == min(length, 1280)
    for other in (table[np.argsort(table[:, 0])], np.asfortranarray(rng.permutation(table))):
        for cuts in ([], [0, 5, 5], np.sort(rng.integers(length, size=30))):
            np.testing.assert_array_equal(rows_of(read(np.split(other, cuts))), expected)


@pytest.mark.parametrize("blocks", [1, 7])
def test_repeated_rows_are_sampled_in_proportion(blocks):
    table = (np.random.default_rng(0).random((50_000, 2)) < [0.5, 0.1]).astype(float)
    samples = [rows_of(streamed(np.array_split(t, blocks))) for t in (table, table[np.lexsort(table.T)])]
    for rows in samples:
        assert rows.mean(axis=0) == pytest.approx([0.5, 0.1], abs=0.04)
    if blocks == 1:
        np.testing.assert_array_equal(*samples)


def test_a_table_that_fits_is_its_own_unordered_sample():
    for blocks in (1, 9):
        sample = streamed(np.array_split(np.random.default_rng(0).normal(size=(1280, 2)), blocks))
        assert sample.unordered() is sample


def test_positions_pass_32_bits_where_numpy_defaults_to_32(monkeypatch):
    class NumpyOnWindows:
        def __getattr__(self, name):
            return getattr(np, name)

        def arange(self, *bounds, dtype=np.int32):
            return np.arange(*bounds, dtype=dtype)

    monkeypatch.setattr(sample_module, "np", NumpyOnWindows())
    sample = by_workers(np.split(np.arange(600.0)[:, None], 3))
    np.testing.assert_array_equal(sample.positions, (np.arange(3)[:, None] * 2**32 + np.arange(200)).ravel())


def test_sorting_a_long_gaussian_table_directs_no_edge():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    table = pd.DataFrame({"x": x, "y": x + 2 * rng.normal(size=len(x))})
    for rows in (table, table.sort_values("x"), table.sort_values("y")):
        assert tp.auto(rows).edges(details=True).evidence.tolist() == ["none"]
