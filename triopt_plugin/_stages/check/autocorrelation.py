"""Tests series for autocorrelation at every lag up to a quarter of their length."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._base.types import Bools, Floats

_LEAST_CORRELATION = 0.1  # less than this does no harm, however certain it is
_AVERAGED_LAGS = 32  # their mean shows a small shift in level that lasts, as between stacked batches
_FALSE_ALARMS = 1 / 20  # a bound for the whole table, by Bonferroni


class Autocorrelation(NamedTuple):
    found: Bools  # for each series
    correlations: Floats  # [series, lag - 1], with 0 for those that are small enough to be chance

    def inflation(self) -> Floats:
        """Return, for each pair, the factor on the variance of their correlation (Bartlett's formula)."""
        return 1 + 2 * self.correlations @ self.correlations.T


def autocorrelation(series: Floats, n_rows: int, n_columns: int, negative_bias: float) -> Autocorrelation:
    """Test each row of ``series``, which were picked from a table of ``n_rows`` by ``n_columns``.

    A negative correlation counts only beyond ``negative_bias``.
    """
    length = series.shape[1]
    # Winsorise at three standard deviations, so that two large cells make no correlation.
    limit = 3 * np.sqrt(np.einsum("ij,ij->i", series, series) / length)[:, None] + 1e-300
    series = (series / limit).astype(np.float32).clip(-1, 1)
    series -= series.mean(axis=1, keepdims=True)
    products = _lagged_products(series)
    total = products[:, :1] + 1e-30
    correlations = products[:, 1:] / total
    critical = math.sqrt(2 * math.log(n_columns * correlations.shape[1] / _FALSE_ALARMS))
    chance = critical / math.sqrt(length)

    strength = np.maximum(correlations, -correlations - negative_bias)
    significant = strength > max(chance, _LEAST_CORRELATION)
    if significant.any():
        # In a sparse series, a few spikes that happen to be equally far apart make a large correlation. The
        # standard error that allows for unequal variances (Diebold's correction) is then large too.
        errors = np.sqrt(abs(_lagged_products(series**2)[:, 1:])) / total
        significant &= strength > critical * errors
    nearest = correlations[:, : min(_AVERAGED_LAGS, length // 8)]
    shifted = nearest.mean(axis=1) > max(3 / math.sqrt(n_rows), chance / math.sqrt(nearest.shape[1]))
    found = shifted | significant.any(axis=1)
    return Autocorrelation(
        found, np.where(strength > 2 / math.sqrt(length), correlations, 0) * found[:, None]
    )


def _lagged_products(series: Floats) -> Floats:
    """Return the circular sums of ``x[t] x[t + lag]``, from lag 0 to a quarter of the length."""
    length = series.shape[1]
    padded = 1 << (length - 1).bit_length()
    spectrum = fft.rfft(series, padded)
    return np.asarray(fft.irfft(spectrum * spectrum.conj(), padded)[:, : 1 + length // 4])
