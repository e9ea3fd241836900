"""Corrects the bias that centring leaves in the lag weights of short series (Nickell's bias).

A series' mean holds its own noise, so after centring the past is correlated with the noise of the present.
For series of T rows, lag k, impulse responses P and noise covariance S, each series moves the cross-product
of past and noise by ``-sum over l of max(T - k - l, 0) P[l] S / T``. That is taken off, and the weights are
fitted again, until they settle.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Floats, Ints
from ..._core.backend import NUMPY
from ..._data.regression import LEAST_NOISE, Regressions

_SHORT = 30  # rows
_SHORTEST = 3  # rows beside the lags. With fewer, the corrected weights are mostly chance
_ROWS_PER_SERIES = 4  # with N series the bias is about sqrt(N / T) standard errors, so it matters from here
_MOST_ROUNDS = 300  # what has not settled by then has no solution
_LARGEST_CHANGE = 3.0  # of a standardised weight; beyond it the rounds run away
_NEGLIGIBLE = 1e-6  # as a change in a standardised weight, or as a standardised impulse response


@dataclass(frozen=True)
class Correction:
    covariance: Floats
    shift: Floats  # [term, term]: ``rows + rows @ shift`` have the corrected weights
    precision: float  # the share of the rows' evidence that is left


def is_biased(lengths: Ints) -> bool:
    """Say whether series of these lengths are so short, or so many, that the bias matters."""
    return len(lengths) > 1 and bool(lengths.mean() < max(_SHORT, _ROWS_PER_SERIES * len(lengths)))


def correct(covariance: Floats, now: Ints, origins: Ints, lags: Ints, lengths: Ints) -> Correction | None:
    """Return the covariance whose regressions are free of the bias, or None if they do not settle.

    ``now`` are the terms of the present, but for calendar columns, and the others are regressors. ``origins``
    has for each term the place in ``now`` of the term that it is a lag of, or else -1, and ``lags`` its lag.
    """
    if lengths.mean() < _SHORTEST:
        return None
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / spread / spread[:, None]
    past = np.setdiff1d(np.arange(len(spread)), now)
    whole = NUMPY.cholesky(correlation.copy())
    among = correlation[np.ix_(past, past)]
    if whole is None or whole.diagonal().min() ** 2 < LEAST_NOISE or not len(now) or not len(past):
        return None
    regressions = Regressions(correlation, None, 1.0, lengths.sum())
    plain, inverse, plain_noise, _ = regressions.least_squares(now, past)
    origins, lags = origins[past], lags[past]
    lagged = np.flatnonzero(origins >= 0)
    origins, lags = origins[lagged], lags[lagged]
    units = (spread[now][origins] / spread[past][lagged])[:, None]  # a lag has a spread of its own
    overlaps = _overlaps(lengths)

    change, last = np.zeros_like(plain), np.inf
    closest = (np.inf, change, plain_noise, 0.0)
    for _ in range(_MOST_ROUNDS):
        noise = plain_noise + _explained(change, among)
        weights = np.zeros((int(lags.max(initial=1)), len(now), len(now)))
        weights[lags - 1, origins] = (plain + change)[lagged] * units
        bias = NUMPY.product(_summed_responses(weights, overlaps)[lags - 1, :, origins], noise) * units
        change, before = NUMPY.product(inverse[:, lagged], bias), change
        step = float(abs(change - before).max())
        if not abs(change).max() < _LARGEST_CHANGE * np.sqrt(inverse.diagonal().max()):
            break
        if step < closest[0]:
            closest = (step, change, noise, step / last)
        if (last := step) < _NEGLIGIBLE:
            break
    # The equations may miss having a solution by less than a sampling error. The closest point then serves.
    step, change, noise, rate = closest
    if not step < 1 / np.sqrt(lengths.sum()):
        return None

    weights = plain + change
    correlation[np.ix_(past, now)] = NUMPY.product(among, weights)
    correlation[np.ix_(now, past)] = correlation[np.ix_(past, now)].T
    correlation[np.ix_(now, now)] = _explained(weights, among) + noise
    shift = np.zeros_like(correlation)
    shift[np.ix_(past, now)] = change * spread[now] / spread[past][:, None]
    # Each round passes on a share of the last one's sampling error too, which the rows must pay for.
    precision = 1 - min(rate, 0.9)
    return Correction((correlation + correlation.T) / 2 * spread * spread[:, None], shift, precision)


def _explained(weights: Floats, among: Floats) -> Floats:
    return np.asarray(NUMPY.product(weights.T, NUMPY.product(among, weights)))


def _overlaps(lengths: Ints) -> Floats:
    """Return ``sum over series of max(T - m, 0) / T`` for m = 1, 2, ..., over the degrees of freedom."""
    counts = np.bincount(lengths)[1:] / np.arange(1, lengths.max() + 1)
    longer = np.cumsum(counts[::-1])[::-1][1:]
    return np.asarray(np.cumsum(longer[::-1])[::-1] / (lengths - 1).sum())


def _summed_responses(weights: Floats, overlaps: Floats) -> Floats:
    """Return, for each lag k, the sum of the responses [shock, outcome] after l steps times overlap k + l."""
    order, size = weights.shape[:2]
    recent, total = [np.eye(size)], np.zeros_like(weights)
    padded = np.append(overlaps, np.zeros(order))
    for steps in range(len(overlaps)):
        total += padded[steps : steps + order, None, None] * recent[0]
        following = sum(
            (NUMPY.product(past, lag) for past, lag in zip(recent, weights, strict=False)), 0 * recent[0]
        )
        recent = [following, *recent][:order]
        if not _NEGLIGIBLE < max(abs(response).max() for response in recent) < 1 / _NEGLIGIBLE:
            break
    return total
