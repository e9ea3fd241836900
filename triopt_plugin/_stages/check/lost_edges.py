"""Finds relations that are clearly in the data, but not in the graph."""

import math

import numpy as np

from ..._base.types import Floats, Ints
from ..._knowledge.constraints import Constraints
from ..._table.gram import Factor
from ..solve.values import Solved
from .values import Check

_BAND = 128
_MARGIN = 12.0  # on a squared t statistic, above the largest that chance would give


def clear_weights(factor: Factor, order: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the sources, targets and sizes of the least-squares weights that are clearly not zero."""
    backend, n, size = factor.gram.backend, factor.gram.n_rows, len(order)
    limit, precisions, found = 4 * math.log(size) + _MARGIN, np.zeros(size), []
    for start in range(0, size, _BAND):
        stop = min(start + _BAND, size)
        band = backend.get(factor.inverse[start:stop, :stop])
        squares = band**2
        running = np.cumsum(squares, axis=0) + precisions[:stop]
        precisions[:stop] = running[-1]
        # A square over the running precision is a squared partial correlation.
        running *= -np.expm1(-limit / (n - np.arange(start, stop)))[:, None]
        rows, sources = np.nonzero(np.tril(squares > running, start - 1))
        found.append(
            (order[sources], order[start + rows], abs(band[rows, sources] / band[rows, start + rows]))
        )
    sources, targets, sizes = map(np.concatenate, zip(*found, strict=True))
    return sources, targets, sizes


def empty_graph(
    solved: Solved, constraints: Constraints | None, threshold: float, searched: bool
) -> list[Check]:
    """Return a failed check if there are no edges although some columns are clearly related."""
    weights, gram, size = solved.weights, solved.gram, solved.gram.size
    if size < 2 or gram.n_rows < 5 or (constraints and constraints.required.any()):
        return []
    largest = max(weights.max(), -weights.min())
    if largest > threshold:
        return []
    spread = np.sqrt(gram.variances)
    correlation = np.triu(abs(gram.on_host) / spread / spread[:, None], 1)
    if constraints:
        correlation[constraints.forbidden & constraints.forbidden.T] = 0
    i, j = sorted(divmod(int(correlation.argmax()), size), key=solved.order.tolist().index)
    related = max(correlation[i, j], correlation[j, i])
    # Well past the largest Fisher z that this many independent pairs would show.
    if related < np.tanh((2 * np.sqrt(np.log(size)) + 3) / np.sqrt(gram.n_rows - 3)):
        return []
    first, second = repr(gram.columns[i]), repr(gram.columns[j])
    if constraints and constraints.forbidden[i, j]:
        reason = f"the order has {first} first, and knowledge forbids {first} -> {second}."
        advice = f"A ban does not move the order. Put {second} in an earlier tier, or use tp.auto."
    elif largest > 0:
        reason = f"the largest weight, {largest:.2g}, is not above w_threshold={threshold:g}."
        advice = (
            "Weights are in the columns' own units. Lower w_threshold, or use tp.auto or refine=True, which "
            "select edges by evidence."
        )
    else:
        reason, advice = (
            "the penalty removed every weight.",
            f"Lower {'edge_penalty' if searched else 'lambda1'}.",
        )
    finding = (
        f"The graph has no edges although {first} and {second} are related (|r| = {related:.2f}): {reason}"
    )
    return [Check("edges found", False, finding, advice)]
