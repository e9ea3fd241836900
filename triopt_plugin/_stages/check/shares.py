"""Finds shares or percentages, which sum to a constant but for their rounding.

Where the sum is exact, the table has no factor, and ``dependence`` names them.
"""

import numpy as np

from ..._base.errors import listing
from ..._base.types import Ints
from ..._table.moments.dependence import SHARES_ADVICE
from ..._table.moments.gram import Factor
from ..._table.moments.table import Table
from .values import Check

# The parts' variances over that of their sum. Whole percentages reach it if they vary by 2 points.
_LEAST_INFLATION = 50


def constant_sums(table: Table, factor: Factor | None, order: Ints) -> list[Check]:
    """Return a failed check if some columns are shares, or else nothing. ``factor`` follows ``order``."""
    if factor is None:
        return []
    gram = table.gram
    # Shares are never negative, but centring groups hides that.
    may_be_part = (table.summary.low[table.active] >= 0) | (table.source.as_given is not None)
    for row in np.flatnonzero((factor.inflation > _LEAST_INFLATION) & may_be_part[order]).tolist():
        weights = gram.backend.get(factor.inverse[row, : row + 1])
        parts = np.sort(order[: row + 1][np.isclose(weights, weights[row], rtol=0.1, atol=0)])
        if len(parts) < 3 or not may_be_part[parts].all():
            continue
        # The plain sum must vary little, and hardly more than the best weighted one.
        of_sum = gram.on_host[np.ix_(parts, parts)].sum()
        if of_sum < min(gram.variances[parts].sum() / _LEAST_INFLATION, 2 * factor.residual_variances[row]):
            names = tuple(gram.columns[j] for j in parts)
            finding = (
                f"{listing(names)} sum to a constant, to rounding, as shares or percentages do. One can rise "
                "only if others fall, so the edges among them are arithmetic, not causes."
            )
            return [Check("constant sum", False, finding, SHARES_ADVICE, columns=names)]
    return []
