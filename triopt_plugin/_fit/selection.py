"""Model selection for Algorithm 2: the penalty and the threshold from the table, and a cap on the parents.

The order does not depend on the penalty, so it is found once. Each penalty is solved once and cut at each
threshold. A graph is refitted by least squares, and scored by the extended BIC of Foygel and Drton with
gamma = 1: the sum over the columns of ``n ln(residual variance)``, plus ``ln n + 4 ln d`` for each edge.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Bools, Floats, Ints
from .._core.algorithm import LAMBDA, THRESHOLD
from .._core.knowledge import Constraints
from .._core.solve.masked import Solved
from .._data.regression import Regressions
from .._plugins.problem import Task
from .._results.fit import Trial

PENALTIES = (LAMBDA, 0.01, 0.03, 0.1)
THRESHOLDS = (0.5, 0.4, THRESHOLD, 0.2, 0.15, 0.1, 0.05, 0.03)
_CELLS = 2**20  # of the matrices that are factored in one call

Solve = Callable[[Task], Solved]


@dataclass(frozen=True)
class Selected(Solved):
    """The weights at the chosen penalty, and all that was tried."""

    trials: tuple[Trial, ...] = ()


def trials_of(graph: Solved) -> tuple[Trial, ...]:
    return graph.trials if isinstance(graph, Selected) else ()


def select(solve: Solve, task: Task, threshold: float | None) -> Selected:
    """Choose the penalty, and the threshold too unless one is given."""
    trials: list[Trial] = []
    for penalty in PENALTIES:
        graph = solve(replace(task, solving=replace(task.solving, lambda1=penalty)))
        cuts = _scored_cuts(graph, task.required, THRESHOLDS if threshold is None else (threshold,))
        trials += [Trial(penalty, *cut) for cut in cuts]
        if (best := min(trials, key=_rank)).lambda1 == penalty:
            kept = graph
    return Selected(**vars(kept), trials=tuple(trial._replace(chosen=trial is best) for trial in trials))


def _rank(trial: Trial) -> tuple[float, ...]:
    """Of the settings that give one graph, prefer the nearest to the paper's."""
    return trial.score, trial.edges, trial.lambda1, abs(trial.w_threshold - THRESHOLD)


def _scored_cuts(
    graph: Solved, required: Bools, thresholds: tuple[float, ...]
) -> Iterator[tuple[float, int, float]]:
    """Yield falling thresholds, each with its count of edges and its score."""
    moments, n, d = Regressions.of(graph.gram), graph.gram.n_rows, len(graph.order)
    targets, sources = np.nonzero(((abs(graph.weights) > thresholds[-1]) | required).T)
    sizes = np.where(required[sources, targets], np.inf, abs(graph.weights[sources, targets]))
    counts, logs, best = np.zeros(d, dtype=int), np.log(graph.gram.variances), (math.inf, 0)
    for threshold in thresholds:
        parents, before = sources[sizes > threshold], counts
        counts = np.bincount(targets[sizes > threshold], minlength=d)
        starts = counts.cumsum() - counts
        # Only the columns that gained a parent are refitted, and those with as many parents together.
        for count in np.unique(counts[counts > before]).tolist():
            own = np.flatnonzero((counts > before) & (counts == count))
            logs[own] = _log_noise(moments, parents[starts[own, None] + np.arange(count)], own)
        score = n * float(logs.sum()) + len(parents) * math.log(n * d**4)
        yield threshold, len(parents), score
        best = min(best, (score, len(parents)))
        if len(parents) > 2 * best[1] + d:  # what a lower threshold adds is noise, and slow to score
            return


def _log_noise(moments: Regressions, parents: Ints, targets: Ints) -> Floats:
    """Return the log of each target's residual variance, given its row of ``parents``."""
    families = np.column_stack([parents, targets])
    if 2 * parents.shape[1] >= moments.n_rows:  # so many parents would fit any noise
        return np.full(len(targets), np.inf)
    if moments.root is None:
        pieces = np.array_split(families, math.ceil(families.size * families.shape[1] / _CELLS))
        blocks = (moments.covariance[piece[:, :, None], piece[:, None]] for piece in pieces)
        with suppress(np.linalg.LinAlgError):
            return 2 * np.log(np.concatenate([np.linalg.cholesky(block)[:, -1, -1] for block in blocks]))
    variances = [moments.regress(family[-1], family[:-1])[1] for family in families]
    return np.log(np.maximum(variances, np.finfo(float).tiny))


def with_few_parents(solve: Solve, most: int, task: Task) -> Solved:
    """Keep the ``most`` largest weights into each column, and solve again with the others forbidden."""
    graph, required = solve(task), task.required
    sizes = np.where(required, np.inf, abs(graph.weights))
    if not (crowded := (sizes > 0).sum(axis=0) > most).any():
        return graph
    banned = np.tile(crowded, (len(sizes), 1))
    np.put_along_axis(banned, np.argpartition(-sizes, most, axis=0)[:most], False, axis=0)
    masks = task.constraints or Constraints(required, required, required)
    return solve(replace(task, constraints=replace(masks, forbidden=masks.forbidden | banned)))
