"""The products that the solver's routes share, against plain linear algebra."""

import numpy as np
import pytest

from triopt_plugin._core.devices import choose_backend
from triopt_plugin._core.solve import masked as panels


@pytest.fixture
def backend(where):
    return choose_backend(where.get("backend"), where.get("device", "cpu"))


@pytest.mark.parametrize("size", [2, 16, 17, 64, 75])
@pytest.mark.parametrize("shortened", [False, True])
def test_each_regression_gets_the_inverse_of_its_own_block(size, shortened, backend):
    rng = np.random.default_rng(size)
    covariance = np.cov(rng.standard_normal((size, 3 * size)))
    factor = backend.put(np.tril(np.linalg.inv(np.linalg.cholesky(covariance))))
    limits, seen = np.arange(size) // 8 * 8 if shortened else np.arange(size), []
    for targets, inverses in panels.panels(factor, np.ones(size), limits, "float64", backend, 16):
        columns = rng.standard_normal((inverses.width, len(targets)))
        stale = backend.put(np.full_like(columns, np.nan))
        found = backend.get(inverses.times(backend.put(columns), 1.0, stale, 0.0))
        for column, image, limit in zip(columns.T, found.T, limits[targets], strict=True):
            expected = np.linalg.solve(covariance[:limit, :limit], column[:limit])
            np.testing.assert_allclose(image, np.pad(expected, (0, len(image) - limit)), atol=1e-10)
        seen += targets.tolist()
    assert sorted(seen) == np.flatnonzero(limits).tolist()


@pytest.mark.parametrize("rows", [1, 4, 5])
def test_a_product_ignores_what_it_overwrites(rows, backend):
    rng = np.random.default_rng(rows)
    a, b, stale = (
        rng.standard_normal((rows, 300)),
        rng.standard_normal((300, 300)),
        np.full((rows, 300), np.nan),
    )
    found = backend.product(backend.put(a), backend.put(b), 2.0, backend.put(stale), 0.0)
    np.testing.assert_allclose(backend.get(found), 2 * a @ b, atol=1e-11)
