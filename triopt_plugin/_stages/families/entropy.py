"""The entropy of a residual. At a given variance it is lower the less Gaussian the residual is."""

import math

import numpy as np

from ..._base.types import Floats

_BINS_PER_BANDWIDTH = 8
_REACH = 4 * _BINS_PER_BANDWIDTH
_KERNEL = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _BINS_PER_BANDWIDTH) ** 2)
_KERNEL /= _KERNEL.sum()
GAUSSIAN_ENTROPY = math.log(2 * math.pi * math.e) / 2  # the largest that a variance of 1 allows
TINY = 1e-12  # of a column's standard deviation; a smaller residual is rounding


def entropy(residual: Floats) -> tuple[float, float]:
    """Return the log of the standard deviation, and the entropy once standardised. Their sum is the entropy.

    The density is a binned kernel estimate on an asinh scale, which keeps far values from stretching it.
    """
    size = len(residual)
    centred = residual - residual.sum() / size
    spread = math.sqrt(np.einsum("i,i", centred, centred) / size) + TINY
    standard = np.multiply(centred, 1 / spread, dtype=np.float32)
    scaled = np.copysign(np.log(abs(standard) + np.sqrt(standard * standard + 1)), standard)
    variance = max(np.einsum("i,i", scaled, scaled) / size - (scaled.sum() / size) ** 2, TINY)
    width, low = 1.06 * math.sqrt(variance) * size**-0.2 / _BINS_PER_BANDWIDTH, float(scaled.min())
    counts = np.bincount(((scaled - (low - width / 2)) / width).astype(np.intp))
    density = np.convolve(counts, _KERNEL)[_REACH:-_REACH] / (size * width)
    filled = np.flatnonzero(counts)
    surprise = np.log(np.cosh(low + filled * width) / density[filled])
    return math.log(spread), float((counts[filled] * surprise).sum()) / size
