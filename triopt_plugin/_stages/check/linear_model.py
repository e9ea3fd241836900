"""Tests the linear model: if it is right, the residuals are independent."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._base.errors import listing
from ..._base.types import Bools, Ints
from ..._knowledge.constraints import Constraints
from ..._table.moments.table import Table
from .curves import curved_pairs
from .residuals import Residuals
from .values import Check

NAME = "independent noise"
NOT_ASKED = Check(NAME, None, 'tp.auto and refine="auto" run this check.')
_NOT_POSSIBLE = Check(
    NAME, None, "This needs two columns of measurements with many values, and 50 rows that have both."
)
_FALSE_ALARMS = 0.003  # over all pairs, each with five correlations
_DEPENDENT_SHARE = 0.25  # of the columns
_LEAST_DEPENDENCE = 0.05  # a correlation. With many rows, less would be significant and harmless
_STRONG_DEPENDENCE = 0.2  # enough for a single pair to be named
_SECOND_LOOKS = 5


class ModelTest(NamedTuple):
    overall: Check
    pairs: tuple[Check, ...] = ()  # a failed check, if the model fits on the whole but not for some pairs

    @property
    def failed(self) -> bool:
        return self.overall.passed is False


def check_linear_model(
    residuals: Residuals | None, table: Table, constraints: Constraints | None
) -> ModelTest:
    if residuals is None:
        return ModelTest(_NOT_POSSIBLE)
    columns, names = residuals.columns, table.gram.columns
    # Columns that may have no parent, such as past values, are not modelled. They count only as partners.
    modelled = np.ones(len(columns), dtype=bool)
    strength, error = residuals.dependence()
    chance = -ndtri(_FALSE_ALARMS / (5 * len(columns) * (len(columns) - 1))) * error
    if constraints:
        forbidden = constraints.forbidden[np.ix_(columns, columns)]
        strength[forbidden & forbidden.T] = 0  # they may not be joined, so are not claimed to be independent
        modelled = ~np.isin(table.active[columns], table.source.lagged)
    if table.source.has_short_series:
        strength[~modelled] = strength[:, ~modelled] = 0
    if not modelled.any():
        return ModelTest(_NOT_POSSIBLE)
    dependent = (strength > np.maximum(chance, _LEAST_DEPENDENCE)).any(axis=1) & modelled
    if (share := dependent.sum() / modelled.sum()) > _DEPENDENT_SHARE:
        worst = columns[
            np.argsort(-strength.max(axis=1) * dependent, kind="stable")[: min(dependent.sum(), 5)]
        ]
        finding = (
            f"The residuals of {share:.0%} of the columns depend on others, most of all those of "
            f"{listing(names[j] for j in worst)}. So effects are not linear, or there is feedback or a "
            "hidden cause, and the directions of the edges are doubtful."
        )
        touched = tuple(names[j] for j in np.sort(columns[dependent]))
        return ModelTest(Check(NAME, False, finding, _advice(worst, table, constraints), columns=touched))

    # A column that is mostly its parents' work shows little of a curve in its residual, so look again.
    significant = np.argwhere(np.triu(strength > chance)).tolist()
    for i, j in sorted(significant, key=lambda pair: -strength[pair[0], pair[1]])[:_SECOND_LOOKS]:
        strength[i, j] = max(strength[i, j], residuals.curvature(i, j), residuals.curvature(j, i))
    strong = np.argwhere(np.triu(strength > np.maximum(2 * chance, _STRONG_DEPENDENCE))).tolist()
    if not strong:
        return ModelTest(
            Check(NAME, True, "The residuals look independent, as they are when the linear model is right.")
        )
    strong.sort(key=lambda pair: -strength[pair[0], pair[1]])
    overall = Check(NAME, True, "The residuals of most columns look independent.")
    return ModelTest(overall, (curved_pairs(columns[strong].tolist(), names),))


def _advice(worst: Ints, table: Table, constraints: Constraints | None) -> str:
    """Advise only what has not been done yet, and can be done."""
    present: Bools = ~np.isin(table.active, table.source.lagged)
    if constraints and (constraints.before & ~constraints.required)[np.ix_(present, present)].any():
        advice = "Rely on the directions that your knowledge fixes, and read the weights as rough."
    else:
        advice = "The cure is to say which columns come first, as tiers in knowledge=."
    summary, columns = table.summary, table.active[worst]
    low, high, mean = summary.low[columns], summary.high[columns], summary.mean[columns]
    if len(skewed := worst[(low > 0) & (high - mean > 2 * (mean - low))]):
        advice += f" Taking logs may help: {listing(table.gram.columns[j] for j in skewed)}."
    return advice
