"""Whether the noise variances are equal, as the paper's order assumes."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._base.errors import listing
from .._base.types import Floats, Ints
from .._core.backend import NUMPY
from .._core.gram import Factor
from .._data.summary import complete_rows
from .._data.table import Table
from .values import EQUAL_NOISE, Check

HEAVY_KURTOSIS = 9.0  # of exponential noise, the heaviest in the paper
_FEWEST_DEGREES_OF_FREEDOM = 10  # a variance from fewer says next to nothing
_TOLERATED_RATIO = 1.5  # between the extremes, beyond chance
_FAR = 5.0  # standard deviations
# A typical log variance may be this far from the mean, beyond chance. The order is safe while no two
# variances have a ratio above 1 + w^2, and the paper's smallest weight w is 0.5.
_TOLERATED_SPREAD = 0.1
_SIGNIFICANCE = 1e-4  # so that clean tables hardly ever warn
_ROWS_PER_COLUMN = 10  # with fewer, choosing the order itself spreads the variances
_KURTOSIS_ROWS, _KURTOSIS_COLUMNS = 4096, 16  # enough for a rough kurtosis, at little cost


class Noise(NamedTuple):
    """Residual variances along an order, for the columns that have enough rows left to tell."""

    columns: Ints
    variances: Floats
    freedom: Ints
    factor: Factor
    order: Ints

    def chance(self, kurtosis: float) -> Floats:
        """Return the standard deviation of the log of each variance."""
        return np.sqrt((kurtosis - 1) / self.freedom)

    def deviations(self) -> Floats:
        logs = np.log(self.variances)
        ranked, middle = np.sort(logs), len(logs) // 2
        return np.asarray(logs - (ranked[middle] + ranked[-1 - middle]) / 2)  # np.median is slow to call


def noise_along(factor: Factor | None, order: Ints) -> Noise | None:
    if factor is None:
        return None
    freedom = factor.gram.n_rows - 1 - np.arange(len(order))
    usable = freedom >= _FEWEST_DEGREES_OF_FREEDOM
    if usable.sum() < 2:
        return None
    variances = factor.residual_variances[usable] / freedom[usable]
    return Noise(order[usable], variances, freedom[usable], factor, order)


def equal_noise(table: Table, noise: Noise | None, outliers: Check) -> Check:
    """Fail when the data plainly breaks the assumption."""
    if rescaling := _rescaling(table):
        if outliers.passed is False:  # one outlying row gives every column the same variance
            return Check(EQUAL_NOISE, None, "Outliers rule the variances, so they cannot be compared.")
        finding = (
            f"{rescaling}. The paper's order rests on the columns' relative scales, so edges may point "
            "the wrong way."
        )
        return Check(EQUAL_NOISE, False, finding, "Pass the unscaled values, or use tp.auto or refine=True.")
    if noise is None:
        return Check(EQUAL_NOISE, None, "There are too few rows, or columns, to compare noise variances.")
    chance, deviations = noise.chance(HEAVY_KURTOSIS), noise.deviations()
    ranked = np.sort(noise.variances)
    low, high = np.interp(np.array([0.1, 0.9]) * (len(ranked) - 1), np.arange(len(ranked)), ranked)
    far = abs(deviations) > np.log(_TOLERATED_RATIO) + (_FAR + 100 / noise.freedom) * chance
    far &= table.gram.n_rows >= 2 * table.gram.size  # with fewer, the order slips even on equal noise
    wide = high > low * _TOLERATED_RATIO * np.exp(4 * np.sqrt((chance**2).mean()))
    if not (far.any() or wide or _differ_overall(table, noise)):
        return Check(EQUAL_NOISE, True, "The noise variances are about equal.")
    odd = noise.columns[np.argsort(-abs(deviations), kind="stable")[: np.clip(far.sum(), 1, 5)]]
    ratio = ranked[-1] / ranked[0]
    factor = f"up to {ratio:,.1f}" if ratio < 1e6 else "over a million"
    finding = (
        f"The columns' noise variances differ by a factor of {factor}, most of "
        f"all in {listing(table.gram.columns[j] for j in odd)}. The paper's order assumes that they are "
        "about equal, or edges may point the wrong way."
    )
    return Check(EQUAL_NOISE, False, finding, "Use tp.auto or refine=True, which do not assume this.")


def _differ_overall(table: Table, noise: Noise) -> bool:
    """Test all the variances at once: Bartlett's test, with Box's correction for kurtosis."""
    if table.gram.n_rows < _ROWS_PER_COLUMN * table.gram.size:
        return False
    logs, size = np.log(noise.variances), len(noise.variances)
    squares = (logs - logs.mean()) ** 2

    def differ(kurtosis: Floats | float) -> bool:
        chance = (kurtosis - 1) / noise.freedom
        return bool(
            squares.sum() / (size - 1) - chance.mean() > _TOLERATED_SPREAD**2
            and chdtrc(size - 1, (squares / chance).sum()) < _SIGNIFICANCE
        )

    # The rows are looked at only if the answer depends on how heavy the tails are.
    return differ(3.0) and (differ(HEAVY_KURTOSIS) or differ(_kurtosis(table, noise, squares)))


def _kurtosis(table: Table, noise: Noise, oddness: Floats) -> Floats | float:
    """Return each residual's kurtosis: measured for the oddest columns, and their mean for the others."""
    sample = table.sample
    if sample is None:
        return HEAVY_KURTOSIS
    rows = sample.rows[:: -(-len(sample) // _KURTOSIS_ROWS)]
    values = complete_rows(sample.take(table.active[noise.order], rows), NUMPY)
    if len(values) < noise.freedom[0] / 2 and len(values) < _KURTOSIS_ROWS / 4:
        return HEAVY_KURTOSIS
    odd, backend = np.argsort(-oddness)[:_KURTOSIS_COLUMNS], noise.factor.gram.backend
    weights = backend.get(noise.factor.inverse[backend.put(odd, "int64")])
    squares = NUMPY.product((values - values.mean(axis=0)) / table.gram.unit, weights.T) ** 2
    measured = (squares**2).mean(axis=0) / (squares.mean(axis=0) ** 2 + 1e-300)
    kurtosis = np.full(len(oddness), max(measured.mean(), 3.0))
    kurtosis[odd] = np.maximum(kurtosis[odd], measured)
    return kurtosis


def equal_up_to_chance(noise: Noise, kurtosis: float) -> bool:
    """The stricter test that ``auto`` applies: no tolerance, at the extremes or overall."""
    scores = noise.deviations() / noise.chance(kurtosis)
    size = len(scores)
    return bool(abs(scores).max() <= _FAR and (scores**2).mean() <= 1 + 5 * np.sqrt(2 / size) + 5 / size)


def _rescaling(table: Table) -> str | None:
    """Say if the columns were scaled one by one."""
    summary, active, gram = table.summary, table.active, table.gram
    if len(active) < 2:
        return None
    # Independent columns of equal variance differ by about sqrt(2 / n), far more than this.
    if np.ptp(gram.variances) <= min(1e-3, 0.01 / np.sqrt(summary.count)) * gram.variances.max():
        return "All columns have the same variance, so they seem to be standardised"
    low, high, mean = summary.low[active], summary.high[active], summary.mean[active]
    two_valued = (mean - low) * (high - mean) <= gram.variances * gram.unit**2 * (1 + 1e-9)
    slack = 1e-6 * (high - low).max()
    if np.ptp(low) <= slack and np.ptp(high) <= slack and not two_valued.all():
        return "All columns have the same range, so they seem to be min-max scaled"
    return None
