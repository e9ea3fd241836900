"""Fits resamples of the rows."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any

from .._backend import NUMPY
from .._base.arguments import number, suggestion, switch, whole_number
from .._base.errors import ConvergenceWarning, InputError, TriOptWarning, emit
from .._base.memory import fits_at_once
from .._base.progress import progress_bar
from .._base.threads import in_parallel
from .._base.types import Ints, Name
from .._results.bootstrap import Bootstrap
from .._results.discovery import Discovery
from .._results.effects.values import interval_depth
from .._results.tally import Tally
from .._table.objections import all_objections
from .._table.prepare.preparation import Preparation
from .._table.source import Source
from .._table.sources import open_source
from .options import Options
from .pipeline import Pipeline
from .prepared import fit_prepared, settings_of
from .resampling import GroupResampler, Resampler, on_device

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
    groups: Any = None,
    lags: int = 0,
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
    groups, lags
        As in ``auto``, with ``refine="auto"``. Rows are then drawn within groups, and in blocks of time.
    **options
        Any other argument of ``discover``, such as ``knowledge`` or ``refine``. With ``refine="auto"``
        the table is taken as it is, and what ``auto`` fits is resampled.
    """
    n_resamples = whole_number("n_resamples", n_resamples, 1)
    confidence = number("confidence", confidence, positive=True, at_most=1)
    min_frequency = number("min_frequency", min_frequency, positive=True, at_most=1)
    known = [field.name for field in dataclasses.fields(Options)]
    for name in options.keys() - set(known):
        raise InputError(f"Unknown option {name!r}.{suggestion(name, known)}")
    settings, progress = Options(seed=seed, **options), switch("progress", progress)
    if settings.refine == "auto":
        called = {"n_resamples": n_resamples, **settings_of(settings, groups, lags)}
        estimate, resampler, settings = _prepared(
            Preparation(data, columns, groups, lags, settings.drop_incomplete), settings
        )
        estimate = estimate._made_by("bootstrap", called)
    elif groups is not None or lags:
        raise InputError('groups= and lags= go with refine="auto".')
    else:
        with all_objections(data, columns, settings.drop_incomplete):
            source = open_source(data, columns)
            resampler = _single_rows(source, settings)
            estimate = Pipeline(source.columns, settings).fit(source, emit)

    pipeline = Pipeline(
        estimate.columns, dataclasses.replace(settings, tol=options.get("tol", _RESAMPLE_TOL))
    )
    fit = partial(_fit_resample, pipeline, resampler, estimate)
    draws = resampler.draws(settings.seed, n_resamples)
    tally, failures, unconverged = Tally(interval_depth(n_resamples, confidence)), [], 0
    with progress_bar(progress, "Bootstrap", n_resamples, "resamples") as advance:
        for result in in_parallel(fit, draws, _threads(estimate, settings)):
            if isinstance(result, str):
                failures.append(result)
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


def _threads(estimate: Discovery, settings: Options) -> int:
    """Searches run side by side. The convex fit has the cores through BLAS, and a plugin may need a lock."""
    ours = not isinstance(settings.ordering, str) or settings.ordering == Options.ordering
    if estimate._fit.searched and ours and settings.arrays is NUMPY:
        return fits_at_once(len(estimate.columns), estimate.n_rows)
    return 1


def _fit_resample(
    pipeline: Pipeline, resampler: Resampler, estimate: Discovery, drawn: Ints
) -> Discovery | str:
    """Return one resample's fit, or why it has none. This changes nothing that another resample sees."""
    try:
        return pipeline.refit(resampler.source(drawn), estimate)
    except InputError as error:
        return str(error)


def _single_rows(source: Source, settings: Options) -> Resampler:
    backend = settings.arrays
    rows = source.rows(backend if backend.free_bytes() is None else NUMPY, "The bootstrap")
    return Resampler(on_device(rows, backend), source.columns, backend)


def _prepared(preparation: Preparation, settings: Options) -> tuple[Discovery, Resampler, Options]:
    raw = preparation.raw
    if raw.source is not None and not raw.loadable:
        raise InputError(
            f"The bootstrap needs the rows in memory, but was given {raw.source.kind}. "
            "Pass an array or a DataFrame."
        )
    estimate, source, settings = fit_prepared(preparation, settings)
    if source.is_plain:
        return estimate, _single_rows(source, settings), settings
    return estimate, GroupResampler(source, preparation, settings.arrays), settings
