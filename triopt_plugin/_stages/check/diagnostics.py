"""Warnings about a finished fit."""

import numpy as np

from ..._base.errors import AssumptionWarning, TriOptWarning
from ..._knowledge.constraints import Constraints
from ..._table.gram import Factor
from ..._table.table import Table
from ..solve.values import Solved

_FEWEST_DEGREES_OF_FREEDOM = 10
_TOLERATED_RATIO = 1.5
_HEAVY_KURTOSIS = 9  # of exponential noise, the heaviest in the paper


def order_notes(table: Table, factor: Factor | None) -> list[Warning]:
    """Warn when the data plainly breaks the equal-noise assumption."""
    if table.rescaling_note:
        return [table.rescaling_note]
    if factor is None:
        return []
    freedom = table.gram.n_rows - 1 - np.arange(table.gram.size)
    usable = freedom >= _FEWEST_DEGREES_OF_FREEDOM
    if usable.sum() < 2:
        return []
    low, high = np.percentile((factor.residual_variances / np.maximum(freedom, 1))[usable], [10, 90])
    # The log of a sample variance has variance (kurtosis - 1) / freedom; allow four standard deviations.
    chance = np.exp(4 * np.sqrt((_HEAVY_KURTOSIS - 1) * (1 / freedom[usable]).mean()))
    if high <= low * _TOLERATED_RATIO * chance:
        return []
    return [
        AssumptionWarning(
            f"The columns' noise variances differ by a factor of about {high / low:,.1f} (90th over 10th "
            "percentile), but the order assumes that they are about equal, so edges may point the wrong "
            "way. Use refine=True, which does not assume this."
        )
    ]


def empty_graph_notes(
    solved: Solved, constraints: Constraints | None, threshold: float, refined: bool
) -> list[Warning]:
    """Say why there are no edges, if some columns are clearly related."""
    weights, gram, size = solved.weights, solved.gram, solved.gram.size
    if size < 2 or gram.n_rows < 5 or (constraints and constraints.required.any()):
        return []
    largest = max(weights.max(), -weights.min())
    if largest > threshold:
        return []
    spread = np.sqrt(gram.variances)
    correlation = np.triu(abs(gram.on_host) / spread / spread[:, None], 1)
    if constraints:
        correlation[constraints.forbidden | constraints.forbidden.T] = 0
    i, j = np.unravel_index(correlation.argmax(), correlation.shape)
    # Well past the largest Fisher z that this many independent pairs would show.
    if correlation[i, j] < np.tanh((2 * np.sqrt(np.log(size)) + 3) / np.sqrt(gram.n_rows - 3)):
        return []
    if largest > 0:
        reason = (
            f"the largest weight, {largest:.2g}, is not above w_threshold={threshold:g}. Weights are in the "
            "columns' own units. Lower w_threshold, or use refine=True, which selects edges by evidence."
        )
    else:
        penalty = "edge_penalty" if refined else "lambda1"
        reason = f"the penalty removed every weight. Lower {penalty}."
    pair = f"{gram.columns[i]!r} and {gram.columns[j]!r} are related (|r| = {correlation[i, j]:.2f})"
    return [TriOptWarning(f"The graph has no edges although {pair}: {reason}")]
