"""The effects of columns that an experiment set, from its rows. No confounder, seen or hidden, can bias them.

There are two independent estimates. One is the slope among the rows that set the column. The other is the
outcome's shift from the observational rows over the column's own shift (Wald's estimator), which is all that
a knockout offers, and which also holds if the column was only pushed.
"""

import numpy as np
from scipy import sparse

from ..._base.types import Floats
from ..._core.backend import NUMPY
from ..._data.blocks import Experiments
from ..fit import Fit, SetEffects
from .values import column_readouts

_FEWEST_ROWS = 10  # for a variance to mean something
_CLEAR = 3.0  # standard errors, which chance seldom reaches


def set_effects(fit: Fit, experiments: Experiments, observational: Floats) -> SetEffects | None:
    """Use the experiments that were given one target. ``observational`` is [term, row], like them."""
    blocks, active = fit.blocks, np.flatnonzero(fit.blocks.sizes)
    sole = np.array([active[own[0]] if own and len(own) == 1 else -1 for own in experiments.given])
    column_of_row = sole.repeat(np.diff(experiments.starts))
    columns = [j for j in np.unique(sole[sole >= 0]).tolist() if blocks.sizes[j] == 1]
    readouts = sparse.csr_array(sparse.block_diag([column_readouts(size) for size in blocks.sizes[active]]))
    found = {}
    with np.errstate(all="ignore"):  # what the rows cannot tell is NaN
        control = _Moments(readouts @ observational, observational[blocks.starts[columns]])
        for k, j in enumerate(columns):
            rows = experiments.values[:, np.flatnonzero(column_of_row == j)]
            rows = rows[:, np.isfinite(rows[blocks.starts[j]])]
            if rows.shape[1] < _FEWEST_ROWS:
                continue
            cause, parents = rows[[blocks.starts[j]]], blocks.terms(np.flatnonzero(fit.weights[:, j]))
            outcomes = readouts @ rows
            within, by_parents = _slopes(outcomes, cause), _slopes(rows[parents], cause)
            if (by_parents[0] ** 2 > _CLEAR**2 * by_parents[1]).any():  # it was pushed, not set
                within[:] = np.nan
            pooled = _pooled(within, _Moments(outcomes, cause).against(control, k))
            if np.isfinite(pooled).any():
                found[j] = pooled[0], np.sqrt(pooled[1]), rows.shape[1] - 2
    if not found:
        return None
    return SetEffects(np.array(list(found)), *map(np.array, zip(*found.values(), strict=True)))


def _centred(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each row's count and mean, and the rows less their means with 0 where missing."""
    if values.size and np.isfinite(means := values.mean(axis=1)).all():  # several times as fast
        return np.full(len(values), values.shape[1]), means, values - means[:, None]
    counts = np.isfinite(values).sum(axis=1)
    means = np.nansum(values, axis=1) / counts
    return counts, means, np.nan_to_num(values - means[:, None])


class _Moments:
    def __init__(self, outcomes: Floats, causes: Floats) -> None:
        self.counts, self.means, y = _centred(outcomes)
        counts, self.cause_means, x = _centred(causes)
        self.variances = (y**2).sum(axis=1) / (self.counts - 1)
        self.cause_variances = (x**2).sum(axis=1) / (counts - 1)
        self.covariances = (NUMPY.product(x, y.T) if x.size else x @ y.T) / (self.counts - 1)

    def against(self, control: "_Moments", k: int) -> Floats:
        """Return the ratio of the shifts from ``control``, whose cause is its k-th, and its variance."""
        shift = self.cause_means[0] - control.cause_means[k]
        ratio = (self.means - control.means) / shift
        return np.array([ratio, (self._scatter(ratio, 0) + control._scatter(ratio, k)) / shift**2])

    def _scatter(self, slope: Floats, k: int) -> Floats:
        """Return the variance of the mean of ``outcome - slope * cause``."""
        variances = self.variances - 2 * slope * self.covariances[k] + slope**2 * self.cause_variances[k]
        return np.asarray(abs(variances) / self.counts)


def _slopes(outcomes: Floats, cause: Floats) -> Floats:
    """Return each outcome's slope, and the larger of its classical and robust (HC1) variances."""
    counts, _, y = _centred(outcomes)
    x = _centred(np.where(np.isfinite(outcomes), cause - cause[:, :1], np.nan))[2]
    squares = (x**2).sum(axis=1)
    slopes = (x * y).sum(axis=1) / squares
    errors = (y - slopes[:, None] * x) ** 2
    spread = np.maximum(errors.sum(axis=1), counts * (errors * x**2).sum(axis=1) / squares)
    return np.array([slopes, spread / squares / (counts - 2)])


def _pooled(within: Floats, between: Floats) -> Floats:
    """Weigh two estimates by their precisions. If they clash, keep the first, and widen it to the other."""
    gap, total = between[0] - within[0], within[1] + between[1]
    pooled = np.array([within[0] + gap * within[1] / total, within[1] * between[1] / total])
    pooled = np.where(gap**2 > _CLEAR**2 * total, [within[0], total + (gap / 2) ** 2], pooled)
    alone = np.where(np.isfinite(within[1]), within, between)
    return np.where(np.isfinite(pooled).all(axis=0), pooled, alone)
