"""Fits resamples of the rows."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arguments import number, suggestion, switch, whole_number
from .._base.errors import ConvergenceWarning, InputError, TriOptWarning, emit
from .._base.progress import progress_bar
from .._base.types import Name
from .._results.bootstrap import Bootstrap, Tally, interval_depth
from .._table.sources import Resample, open_source
from .options import Options
from .pipeline import Pipeline

_RESAMPLE_TOL = 1e-3  # far below the scatter of a weight between resamples


def bootstrap(
    data: Any,
    n_resamples: int = 100,
    seed: int = 0,
    *,
    columns: Iterable[Name] | None = None,
    confidence: float = 0.95,
    min_frequency: float = 0.5,
    progress: bool = False,
    **options: Any,
) -> Bootstrap:
    """Fit resamples of the rows, drawn with replacement, and count the edges.

    Parameters
    ----------
    data : array, DataFrame or torch tensor
    n_resamples : int
    seed : int
        The same seed gives the same result.
    columns : list, optional
    confidence : float
        Level of the interval for each weight.
    min_frequency : float
        Share of the resamples that an edge needs to count as stable.
    progress : bool
    **options
        Any other argument of ``discover``, such as ``knowledge`` or ``refine``.
    """
    n_resamples = whole_number("n_resamples", n_resamples, 1)
    confidence = number("confidence", confidence, positive=True, at_most=1)
    min_frequency = number("min_frequency", min_frequency, positive=True, at_most=1)
    known = [field.name for field in dataclasses.fields(Options)]
    for name in options.keys() - set(known):
        raise InputError(f"Unknown option {name!r}.{suggestion(name, known)}")
    settings, source = Options(seed=seed, **options), open_source(data, columns)
    rows = source.rows(settings.arrays, "The bootstrap")
    estimate = Pipeline(source.columns, settings).fit(source, emit)

    pipeline = Pipeline(source.columns, dataclasses.replace(settings, tol=options.get("tol", _RESAMPLE_TOL)))
    rng, tally = np.random.default_rng(settings.seed), Tally(interval_depth(n_resamples, confidence))
    failures, unconverged = [], 0
    with progress_bar(switch("progress", progress), "Bootstrap", n_resamples, "resamples") as advance:
        for _ in range(n_resamples):
            drawn = rng.integers(len(rows), size=len(rows))
            try:
                result = pipeline.refit(Resample(rows, drawn, source.columns, settings.arrays), estimate)
            except InputError as error:
                failures.append(str(error))
            else:
                tally.count(result)
                unconverged += not result.converged
            advance(1)
    if not tally.resamples:
        raise InputError(f"No resample could be fitted. In the first: {failures[0]}")
    if failures:
        emit(
            [TriOptWarning(f"{len(failures)} of {n_resamples} resamples were skipped. In one: {failures[0]}")]
        )
    if unconverged:
        emit(
            [
                ConvergenceWarning(
                    f"{unconverged} of {n_resamples} resamples stopped at max_iter or time_limit."
                )
            ]
        )
    return Bootstrap(estimate, tally, confidence, min_frequency)
