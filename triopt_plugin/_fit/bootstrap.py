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
from .._results.tally import EdgeTally
from .._table.input.objections import Objections, all_objections
from .._table.input.opening import open_input
from .._table.moments.source import Source
from .._table.plan.options import TableOptions
from .._table.plan.plan import Plan
from .options import Options
from .pipeline import Pipeline
from .prepared import fit_prepared, prepare
from .resampling import Resampler, on_device, prepared_resampler

_WAY_TO_AUTO = 'To resample what tp.auto fits, call tp.bootstrap(data, refine="auto").'
MOST_RESAMPLES = 1_000_000  # more is a slip, and their tally would fill the memory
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
    lags: int | str = 0,
    categories: bool | Iterable[Name] | None = None,
    experiments: Any = None,
    targets: Any = None,
    time: Any = None,
    trend: bool | str = "auto",
    seasons: Any = "auto",
    **options: Any,
) -> Bootstrap:
    """Fit resamples of the rows, drawn with replacement, and count the edges.

    By default each resample is fitted by ``discover``. To resample what ``auto`` fits, pass ``refine="auto"``
    with the arguments that you gave to ``auto``.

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
    groups, lags, categories, experiments, targets, time, trend, seasons
        As in ``auto``, with ``refine="auto"``. Many groups are drawn whole. Otherwise rows are drawn within
        each group or experiment, and with lags in blocks of time.
    **options
        Any other argument of ``discover``, such as ``knowledge`` or ``refine``, or ``factors`` of ``auto``.
    """
    table_options = TableOptions(groups, lags, categories, experiments, targets, time, trend, seasons)
    return fit_bootstrap(
        data,
        n_resamples,
        columns,
        table_options,
        confidence,
        min_frequency,
        seed=seed,
        progress=progress,
        **options,
    )


def fit_bootstrap(
    data: Any,
    n_resamples: int,
    columns: Any,
    table_options: TableOptions,
    confidence: float = 0.95,
    min_frequency: float = 0.5,
    progress: bool = False,
    **options: Any,
) -> Bootstrap:
    n_resamples = whole_number("n_resamples", n_resamples, 1)
    if n_resamples > MOST_RESAMPLES:
        raise InputError(f"n_resamples must be at most {MOST_RESAMPLES:,}; got {n_resamples:,}. Try 100.")
    confidence = number("confidence", confidence, positive=True, at_most=1)
    min_frequency = number("min_frequency", min_frequency, positive=True, at_most=1)
    known = [field.name for field in dataclasses.fields(Options)]
    for name in options.keys() - set(known):
        raise InputError(f"Unknown option {name!r}.{suggestion(name, known)}")
    settings, progress = Options(**options), switch("progress", progress)
    if settings.refine == "auto":
        called = {"n_resamples": n_resamples, **settings.chosen(), **table_options.chosen()}
        estimate, resampler, settings = _prepared(prepare(data, columns, table_options, settings), settings)
        estimate = estimate._made_by("bootstrap", called)
    elif given := table_options.chosen():
        arguments = " and ".join(f"{name}=" for name in given)
        raise InputError(f'{arguments} can only go with refine="auto", which resamples what tp.auto fits.')
    else:
        estimate, resampler = _strict(data, columns, settings)

    pipeline = Pipeline(
        estimate.columns, dataclasses.replace(settings, tol=options.get("tol", _RESAMPLE_TOL))
    )
    fit = partial(_fit_resample, pipeline, resampler, estimate)
    draws = resampler.draws(settings.seed, n_resamples)
    tally, failures, unconverged = EdgeTally(interval_depth(n_resamples, confidence)), [], 0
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
        skipped = f"{len(failures)} of {n_resamples} resamples were skipped."
        emit([TriOptWarning(f"{skipped} In one: {failures[0]}")])
    if unconverged:
        stopped = f"{unconverged} of {n_resamples} resamples stopped at max_iter or time_limit."
        emit([ConvergenceWarning(stopped)])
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


def _strict(data: Any, columns: Any, settings: Options) -> tuple[Discovery, Resampler]:
    """Fit by ``discover``. Where its messages advise ``auto``, say how a bootstrap gets there."""

    def warn(notes: list[Warning]) -> None:
        emit(type(note)(f"{note} {_WAY_TO_AUTO}") if "tp.auto" in str(note) else note for note in notes)

    try:
        with all_objections(data, columns, settings.drop_incomplete):
            source = open_input(data, columns)
            resampler = _single_rows(source, settings)
            return Pipeline(source.columns, settings).fit(source, warn), resampler
    except Objections as error:
        error.args = (f"{error} {_WAY_TO_AUTO}",)
        raise


def _prepared(plan: Plan, settings: Options) -> tuple[Discovery, Resampler, Options]:
    plan.raw.require_loadable("The bootstrap")
    estimate, source, settings = fit_prepared(plan, settings)
    if source.is_plain:
        return estimate, _single_rows(source, settings), settings
    return estimate, prepared_resampler(source, settings.arrays), settings
