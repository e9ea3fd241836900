"""Notices a cycle that columns share, and that no season has taken out."""

import math

import numpy as np
from scipy import fft

from ...._base.errors import Doubt, listing
from ...._base.types import Floats, Name
from .seasons import Series, scaled_to_one

_BAND = 32  # frequencies. A peak is measured against the median of those around it


def shared_cycle(
    rows: Series, given: Floats, names: dict[int, Name], seasons: dict[float, object]
) -> list[Doubt]:
    """Look for a frequency at which two columns have a sharp peak, beyond their own past and ``given``."""
    steps = (rows.positions - rows.positions.min()).astype(np.int64)
    length = int(steps.max()) + 1
    if len(names) < 2 or not 2 * _BAND <= length <= _BAND * len(steps):
        return []
    noises = np.zeros((len(names), length))
    for noise, column in zip(noises, names, strict=True):
        seen, own = rows.beside_own_past(column)
        known = np.hstack([own[:, 1:] / (abs(own).max(initial=0) or 1), rows.centred(given, seen)])
        left = own[:, 0] - known @ np.linalg.lstsq(known, own[:, 0], rcond=None)[0]
        noise += np.bincount(steps[seen], left, length)
    power = abs(fft.rfft(scaled_to_one(noises.T).T)) ** 2
    bands = np.array_split(power, max(power.shape[1] // _BAND, 1), axis=1)
    peaks = np.hstack([band / (np.median(band, axis=1, keepdims=True) + 1e-300) for band in bands])
    # With no cycle the power is exponential, so this is far beyond the largest that chance makes.
    is_peak = peaks > 3 * math.log(peaks.size)
    is_peak[:, :4] = False  # so few rounds may be a drift
    if not len(found := np.flatnonzero(is_peak.sum(axis=0) >= 2)):
        return []
    sharing = is_peak[:, found[0]]
    period = _period(noises[sharing], int(found[0]), peaks[sharing, found[0]].sum())
    if period in seasons:
        return []
    return [
        Doubt(
            f"{listing(name for name, shares in zip(names.values(), sharing, strict=True) if shares)} share "
            f"a cycle of {period} steps, which makes unrelated columns look related. To take it out, give "
            f"seasons={[*seasons.values(), period]!r}."
        )
    ]


def _period(noises: Floats, rounds: int, peak: float) -> float:
    """Find the peak near a number of rounds, and write its period with no more digits than are known."""
    length = noises.shape[1]
    periods = length / np.linspace(rounds - 1, rounds + 2, 241)
    power = [(abs(noises @ np.exp(2j * np.pi * np.arange(length) / own)) ** 2).sum() for own in periods]
    period = max(float(periods[np.argmax(power)]), 2.0)
    near = (round(period, digits or None) for digits in range(9))
    error = max(1.5 / math.sqrt(peak), 0.025)  # in rounds: three standard errors, or two points of the grid
    return next(own for own in near if abs(length / own - length / period) < error)
