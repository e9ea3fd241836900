"""The effects of groupings that cross each other, or that cross the experiments, by least squares.

The model is ``value = effect of the row's group or experiment + an effect for each crossed grouping``. The
first effect is eliminated by centring, and conjugate gradients solve the normal equations for the others,
for many columns at once. Only the crossed effects are returned, so what the experiments did stays in the
rows. Where a crossed grouping cannot be told from the experiments, its effect is taken to be 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._base.memory import PIECE_CELLS
from ..._base.types import Floats, Ints
from .groups import Design, RowReader, group_sums
from .missingness import Missingness

PRECISION = 1e-9  # of the effects, as a share of a column's range
_TOLERANCE = 1e-13  # of the residual of the normal equations, relative to the size of the column
_MOST_ROUNDS = 2000  # groupings that barely overlap settle slowly


@dataclass(frozen=True)
class CrossedEffects:
    effects: list[Floats]  # [level, column] for each crossed grouping. Over the rows they average 0
    parameters: int  # the degrees of freedom that they take
    before: Missingness  # of the rows as they were, in one group


def fit_crossed(read: RowReader, design: Design, width: int) -> CrossedEffects:
    cells = len(design.groups)
    sums, seen = np.zeros((2, cells, width))
    before, origin = Missingness([], width, 1), np.full(width, np.nan)
    for values, codes in read():
        if not len(values):
            continue
        before.add(values, np.zeros(len(values), dtype=int))
        origin = np.where(np.isnan(origin), before.low[0], origin)  # a large mean would cost digits
        present, codes = np.unique(codes, return_inverse=True)
        sums[present] += group_sums(np.nan_to_num(values - origin, copy=False), codes, len(present))
        seen[present] += group_sums(1.0 - np.isnan(values), codes, len(present))

    kept = design.groups if design.experiments is None else design.experiments
    crossed = [_indicators(grouping) for grouping in design.crossed]
    joined, step = sparse.hstack(crossed, format="csr"), max(PIECE_CELLS // (4 * cells), 1)
    solved = [
        _solve(joined, _indicators(kept), sums[:, j : j + step], seen[:, j : j + step])
        for j in range(0, width, step)
    ]
    effects = np.split(np.hstack(solved), np.cumsum([part.shape[1] for part in crossed])[:-1])
    for effect, part in zip(effects, crossed, strict=True):
        counts = part.T @ seen
        effect -= (counts * effect).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    used = seen.any(axis=1)
    parameters = sum(free_effects(grouping[used], kept[used]) for grouping in design.crossed)
    return CrossedEffects(effects, parameters, before)


def free_effects(grouping: Ints, other: Ints) -> int:
    """Count the differences between groups that can be told from those of another grouping."""
    from scipy.sparse.csgraph import connected_components

    first, second = (np.unique(codes, return_inverse=True)[1] for codes in (grouping, other))
    levels = int(first.max()) + 1
    size = levels + int(second.max()) + 1
    links = sparse.coo_matrix((np.ones(len(first)), (first, levels + second)), (size, size))
    return levels - int(connected_components(links, directed=False)[0])


def _indicators(codes: Ints) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def _solve(crossed: sparse.csr_array, kept: sparse.csr_array, sums: Floats, seen: Floats) -> Floats:
    """Run conjugate gradients on each column, preconditioned by the sizes of the groups."""
    kept_sizes, sizes = np.maximum(kept.T @ seen, 1), np.maximum(crossed.T @ seen, 1)

    def centred_sums(totals: Floats) -> Floats:
        return np.asarray(crossed.T @ (totals - seen * (kept @ ((kept.T @ totals) / kept_sizes))))

    limit = _TOLERANCE**2 * (sums**2 / np.maximum(seen, 1)).sum(axis=0)
    residual = centred_sums(sums)
    effects, direction = np.zeros_like(residual), residual / sizes
    error = (residual * direction).sum(axis=0)
    for _ in range(_MOST_ROUNDS):
        if not (unsettled := error > limit).any():
            break
        change = centred_sums(seen * (crossed @ direction))
        curvature = (direction * change).sum(axis=0)
        step = np.divide(error, curvature, out=np.zeros_like(error), where=unsettled & (curvature > 0))
        effects += step * direction
        residual -= step * change
        error, last = (residual**2 / sizes).sum(axis=0), error
        direction = residual / sizes + direction * (unsettled * error / np.where(unsettled, last, 1))
    return effects
