"""Finds effects that are plainly curved.

Under the linear model a residual does not follow the size of another column, and a curve makes it do so.
Every pair is screened on a few rows, and suspects on the sample.
"""

from collections.abc import Sequence

import numpy as np

from .._base.errors import shorten
from .._base.types import Bools, Floats, Name
from .._core.backend import NUMPY
from .._data.table import Table
from .sampled import filled, probe_rows, standardised
from .values import Check

_STRONG = 0.3  # a correlation: the curve explains about a tenth of the residual's variance
_MARGIN = 2 * _STRONG**2  # what such a curve in a Gaussian cause adds to the squared third moment
_SKEWED, _JUDGED = 0.3, 16  # the noise is skewed if the median of so many residuals has this skewness


@np.errstate(all="ignore")
def curved_effects(table: Table, weights: Floats, skipped: Bools | None = None) -> list[Check]:
    """Return a failed check for the pairs that are plainly curved, and nothing if there are none."""
    probe, sample, size = probe_rows(table), table.sample, len(weights)
    if probe is None or sample is None or size < 2:
        return []
    mean = table.summary.mean[table.active]
    values = ((probe - mean) / table.gram.unit).astype(np.float32)
    residuals = values - NUMPY.product(values, weights.astype(np.float32))
    sizes, values = abs(values).T, standardised(values.T)
    sizes -= (sizes * values).mean(axis=1, keepdims=True) * values  # a skewed column's size follows its value
    screen = NUMPY.product(standardised(sizes), standardised(residuals.T).T / len(probe))
    np.fill_diagonal(screen, 0)
    if skipped is not None:
        screen[skipped] = screen[:, skipped] = 0
    strength = np.abs(screen, out=screen).max(axis=0)
    # Beyond the largest correlation that so many pairs would show by chance.
    chance = np.sqrt(4 * np.log(size) + 16)
    suspects = np.flatnonzero(strength > max(_STRONG, (chance - 1) / np.sqrt(len(probe))))

    def column(j: int, parents: Floats) -> Floats:
        """Return a column of the sample less these weights of the others, standardised."""
        used = np.append(j, np.flatnonzero(parents))
        rows = filled(sample.take(table.active[used]), mean[used]).T
        return np.asarray(standardised((rows[0] - parents[used[1:]] @ rows[1:])[None])[0])

    if not len(suspects):
        return []
    skews = {j: abs(np.mean(column(j, weights[:, j]) ** 3)) for j in range(min(size, _JUDGED))}
    pairs: dict[tuple[int, int], None] = {}
    for effect in suspects[np.argsort(-strength[suspects])][:5].tolist():
        cause = int(screen[:, effect].argmax())
        pair = column(cause, np.zeros(size)), column(effect, weights[:, effect])
        # With skewed noise and an edge the wrong way round, a linear model bends too.
        is_skewed = np.median([skew for j, skew in skews.items() if j != effect]) > _SKEWED
        is_excused = is_skewed and _may_be_linear(*pair)
        if not is_excused and _curvature(*pair) > max(_STRONG, chance / np.sqrt(len(sample))):
            pairs[min(cause, effect), max(cause, effect)] = None
    return [curved_pairs(list(pairs), table.gram.columns)] if pairs else []


def curved_pairs(pairs: Sequence[Sequence[int]], names: list[Name]) -> Check:
    """Return the failed check for some pairs of columns, the most curved first."""
    named = shorten([f"{names[i]!r} and {names[j]!r}" for i, j in pairs], 5, "; ")
    finding = (
        f"These columns are related in a way that no straight line explains, such as a curved effect: "
        f"{named}. An edge between them may be missing, or point the wrong way."
    )
    advice = "Plot one against the other. Taking a log or a square of one may straighten the relation."
    return Check("linear effects", False, finding, advice, columns=tuple(names[j] for j in np.unique(pairs)))


def _curvature(cause: Floats, effect: Floats) -> float:
    """Correlate the effect with a parabola in the cause, beside a line. By ranks, which tame wild rows."""
    x, y = standardised(np.array([_ranks(cause), _ranks(effect)])) / np.sqrt(len(cause))
    basis, upper = np.linalg.qr(standardised(np.array([cause, x, x * x])).T / np.sqrt(len(cause)))
    return float(abs(basis[:, 2] @ y)) if abs(upper[2, 2]) > 1e-6 else 0.0  # two values make no curve


def _may_be_linear(x: Floats, y: Floats) -> bool:
    """Say whether two standardised columns bend no more than two sums of the same noise terms can.

    Let r be the standardised residual of y given x. By Cauchy and Schwarz, ``E[x^2 r]^2`` is then at most x's
    excess kurtosis less its squared skewness, for any infinitely divisible noise, such as gamma or Gumbel.
    """
    residual, squares = y - np.mean(x * y) * x, x * x
    skew = np.mean(squares * x) ** 2  # the more there is, the less certain is the bound
    room = np.mean(squares**2) - 3 - skew + _MARGIN * (1 + skew)
    return bool(np.mean(squares * residual) ** 2 <= room * np.mean(residual**2))


def _ranks(values: Floats) -> Floats:
    ranked = np.sort(values)
    return np.asarray((np.searchsorted(ranked, values) + np.searchsorted(ranked, values, "right")) / 2)
