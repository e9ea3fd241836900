"""Line 2 of Algorithm 2 where most weights end at zero: an active set for each column, on all cores."""

from collections.abc import Callable
from dataclasses import replace
from threading import get_ident

import numpy as np

from ..._base.compiled import announced, did_without, is_worth_compiling
from ..._base.machine import in_parallel
from ..._base.types import Floats, Ints
from ..gram import Factor
from .active_set import Covariances, Work, make_work, regress
from .admm import solve_dense
from .masked import Attempt, MaskedProblem, least_squares

_START = 0.2  # least-squares weights above this, in units of noise, make the first active set
_WARM_BELOW, _WARM_ITERATIONS = 0.95, 18  # with a smaller share of zeros, a little ADMM is a better start
_CAPACITY = 1024  # active weights in a column. ADMM is faster on one that has more
_CHUNK = 8  # columns for each task of a thread
# About what this route saves over ADMM at 1000 columns, with more rows than columns and with fewer.
_SECONDS_SAVED, _SECONDS_SAVED_IF_WIDE = 1.0, 5.0


def pays_for_compiling(problem: MaskedProblem) -> bool:
    """Say whether to take this route. If not, what it would have saved counts towards the next time."""
    saved = _SECONDS_SAVED_IF_WIDE if problem.factor is None else _SECONDS_SAVED
    saved *= (len(problem.order) / 1000) ** 3
    if not (pays := is_worth_compiling(regress, saved)):
        did_without(regress, saved)
    return pays


def solve_sparse(problem: MaskedProblem, advance: Callable[[int], object]) -> Attempt:
    """This runs on the host, after one transfer."""
    backend, size, factor = problem.gram.backend, len(problem.order), problem.factor
    rank = len(problem.gram.thin) if factor is None else size
    weights = np.zeros((size, size)) if factor is None else _start(problem, factor)
    table = Covariances(problem.matrix, np.sqrt(problem.matrix.diagonal()), rank)

    works: dict[int, Work] = {}

    def solve(targets: Ints) -> Ints:
        if (thread := get_ident()) not in works:
            works[thread] = make_work(size, rank if factor is None else min(size, _CAPACITY))
        work, steps = works[thread], []
        for target, limit in zip(targets.tolist(), problem.limits[targets].tolist(), strict=True):
            penalties = problem.penalties(np.array([target]), limit).ravel()
            steps.append(
                regress(table, work, target, limit, penalties, weights[target], problem.settings.max_iter)
            )
        return np.array(steps)

    joined, steps = np.flatnonzero(problem.limits)[::-1], np.zeros(size, dtype=int)
    chunks = [joined[k : k + _CHUNK] for k in range(0, len(joined), _CHUNK)]
    with announced(regress, "the solver", problem.settings.progress):
        regress(table, make_work(1, 1), 0, 0, np.zeros(0), np.zeros(0), 1)
    for chunk, found in zip(chunks, in_parallel(solve, chunks), strict=True):
        steps[chunk] = found
        advance(int((found > 0).sum()))
    return Attempt(
        backend.put(weights), np.where(steps < 0, np.inf, 0.0), int(abs(steps).max()), problem.gram
    )


def _start(problem: MaskedProblem, factor: Factor) -> Floats:
    """Return weights whose zeros are a good guess at the answer's."""
    backend, settings = problem.gram.backend, problem.settings
    if problem.share_at_zero.mean() < _WARM_BELOW:
        brief = replace(
            problem, settings=replace(settings, max_iter=min(_WARM_ITERATIONS, settings.max_iter))
        )
        return backend.get(solve_dense(brief, lambda columns: None, None).weights)
    weights = backend.get(least_squares(factor.inverse, problem.limits, backend))
    for row, own in zip(weights, problem.noise, strict=True):
        row[abs(row) * problem.noise < _START * own] = 0
    return weights
