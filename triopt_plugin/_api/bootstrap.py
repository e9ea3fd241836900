"""``bootstrap``: draws resamples of the rows, and fits each."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._auto.steps import repeat
from .._base.arguments import number, suggestion, switch, whole_number
from .._base.errors import ConvergenceWarning, InputError, TriOptWarning, emit
from .._base.machine import in_parallel
from .._base.memory import fits_at_once, require_memory
from .._base.progress import progress_bar
from .._base.types import Array, Ints, Name
from .._core.backend import NUMPY, Backend
from .._core.knowledge import directed_along, has_undirected
from .._data.objections import Objections, all_objections
from .._data.opening import open_input
from .._data.source import Resample, Source, gathered
from .._fit.options import Options
from .._fit.pipeline import Pipeline
from .._prepare.options import TableOptions
from .._prepare.prepared import Prepared
from .._prepare.terms.groups import Design, rank_within
from .._prepare.terms.term_source import TermSource
from .._results.bootstrap import Bootstrap, EdgeTally
from .._results.discovery import Discovery
from .._results.effects.values import interval_depth
from .auto import fit_prepared, prepare
from .discover import fit_source

_MANY_GROUPS = 20  # with fewer, drawing whole groups gives too few distinct resamples
_FEWEST_IN_EXPERIMENT = 5  # rows; drawing within fewer would hardly change them
_WAY_TO_AUTO = 'To resample what tp.auto fits, call tp.bootstrap(data, refine="auto").'
MOST_RESAMPLES = 1_000_000  # more is a slip, and their tally would fill the memory
_RESAMPLE_TOL = 1e-3  # far below the scatter of a weight between resamples


class Resampler:
    """Single rows of a table with no missing values, drawn with replacement. The rows stay on the device."""

    def __init__(self, rows: Array, columns: list[Name], backend: Backend) -> None:
        self._rows, self._columns, self._backend = rows, columns, backend

    def draws(self, seed: int, count: int) -> Iterator[Ints]:
        """Yield what each resample takes. That depends on the seed alone, never on a fit."""
        rng = np.random.default_rng(seed)
        return (self._draw(rng) for _ in range(count))

    def _draw(self, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self._rows), size=len(self._rows))

    def source(self, drawn: Ints) -> Source:
        return Resample(self._rows, drawn, self._columns, self._backend)


def prepared_resampler(source: Prepared, backend: Backend) -> Resampler:
    """Draw whole groups if they are many or short, and otherwise rows within each group or experiment."""
    table = gathered(map(np.column_stack, source.coded_rows()), "The bootstrap")
    rows, cells = table[:, :-1], table[:, -1].astype(np.int64)
    sizes = np.bincount(source.recipe.design.groups[cells])
    sizes = sizes[sizes > 0]
    is_whole = len(sizes) >= min(_MANY_GROUPS, sizes.mean())
    return (GroupResampler if is_whole else StratifiedResampler)(source, rows, cells, backend)


class _PreparedResampler(Resampler):
    """Each resample is treated as its table was, for categories, groups, missing values and short series."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(rows, source.columns, backend)
        self._cells, self._recipe = cells, replace(source.recipe, ties=source.ties())
        self._groups = self._recipe.design.groups[cells]

    def _source(self, rows: Ints, cells: Ints, design: Design) -> Source:
        labelled = self._rows[rows], cells
        source = TermSource(lambda: [labelled], replace(self._recipe, design=design))
        source.distinct_rows = len(np.unique(rows)) - len(np.unique(self._groups[rows])) + 1
        return source


class StratifiedResampler(_PreparedResampler):
    """Draws within each group or experiment. With lags it draws circular blocks of consecutive rows."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(source, rows, cells, backend)
        strata = self._groups
        if (experiments := self._recipe.design.experiments) is not None:
            strata = experiments[cells]
            strata = np.where(np.bincount(strata)[strata] < _FEWEST_IN_EXPERIMENT, 0, strata + 1)
        self._order = np.argsort(strata, kind="stable")
        sizes, ranked = np.bincount(strata), strata[self._order]
        self._sizes, self._firsts = sizes[ranked], (np.cumsum(sizes) - sizes)[ranked]
        length = np.ceil(np.cbrt(self._sizes)).astype(int) if len(source.lagged) else 1
        self._offsets = (np.arange(len(ranked)) - self._firsts) % length

    def _draw(self, rng: np.random.Generator) -> Ints:
        begins = self._offsets == 0
        starts = rng.integers(self._sizes[begins])[np.cumsum(begins) - 1]
        return np.asarray(self._order[self._firsts + (starts + self._offsets) % self._sizes])

    def source(self, drawn: Ints) -> Source:
        return self._source(drawn, self._cells[drawn], self._recipe.design)


class GroupResampler(_PreparedResampler):
    """Draws whole groups (the cluster bootstrap). A group that is drawn twice becomes two groups."""

    def __init__(self, source: Prepared, rows: Array, cells: Ints, backend: Backend) -> None:
        super().__init__(source, rows, cells, backend)
        self._order, sizes = np.argsort(self._groups, kind="stable"), np.bincount(self._groups)
        self._sizes = sizes[sizes > 0]
        self._firsts = np.cumsum(self._sizes) - self._sizes

    def _draw(self, rng: np.random.Generator) -> Ints:
        return rng.integers(len(self._sizes), size=len(self._sizes))

    def source(self, drawn: Ints) -> Source:
        copies = np.repeat(np.arange(len(drawn), dtype=np.int64), self._sizes[drawn])
        rows = self._order[self._firsts[drawn][copies] + rank_within(copies)]
        count = len(self._recipe.design.groups)
        pairs, cells = np.unique(copies * count + self._cells[rows], return_inverse=True)
        return self._source(rows, cells, self._recipe.design.select(pairs % count, pairs // count))


def on_device(rows: Array, backend: Backend) -> Array:
    """Move rows to the device, if there is room for them and for one resample."""
    if (free := backend.free_bytes()) is not None:
        remedy = 'Use device="cpu", or fewer rows.'
        require_memory(16 * rows.shape[0] * rows.shape[1], "Resampling these rows on the GPU", remedy, free)
    return backend.put(rows)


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
    options |= {"seed": seed, "progress": progress}
    return fit_bootstrap(data, n_resamples, columns, table_options, confidence, min_frequency, **options)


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
        plan = prepare(data, columns, table_options, settings)
        plan.raw.require_loadable("The bootstrap")
        estimate, source, settings = fit_prepared(plan, settings)
        estimate = estimate._made_by("bootstrap", called)
        resampler = (_single_rows if source.is_plain else prepared_resampler)(source, settings.arrays)
    elif given := table_options.chosen():
        arguments = " and ".join(f"{name}=" for name in given)
        raise InputError(f'{arguments} can only go with refine="auto", which resamples what tp.auto fits.')
    else:
        estimate, resampler = _strict(data, columns, settings)

    settings = _as_chosen(settings, estimate)
    pipeline = Pipeline(estimate.columns, replace(settings, tol=options.get("tol", _RESAMPLE_TOL)))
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


def _as_chosen(settings: Options, estimate: Discovery) -> Options:
    """Resamples keep what the whole table chose: the penalty, and the direction of undirected knowledge."""
    settings = settings.tuned(estimate._fit.selection)
    if (stated := settings.knowledge) and has_undirected(stated):
        return replace(settings, knowledge=directed_along(estimate._fit.order, stated, estimate.columns))
    return settings


def _threads(estimate: Discovery, settings: Options) -> int:
    """Searches run side by side. The convex fit has the cores through BLAS, and a plugin may need a lock."""
    ours = settings.has_known_order or settings.ordering == Options.ordering
    if estimate._fit.searched and ours and settings.arrays is NUMPY:
        return fits_at_once(len(estimate.columns), estimate.n_rows)
    return 1


def _fit_resample(
    pipeline: Pipeline, resampler: Resampler, estimate: Discovery, drawn: Ints
) -> Discovery | str:
    """Fit a resample by the method that ``estimate`` used, with no checks. If that fails, say why.

    This changes nothing that another resample sees.
    """
    options, like = pipeline.options, estimate._fit
    try:
        with options.arrays.explaining_errors():
            task, order = pipeline.ordered(pipeline.read(resampler.source(drawn)))
            if options.refine == "auto":
                fit = repeat(pipeline, task, order, like)
            else:
                graph = pipeline.search(task, order) if options.refine else pipeline.solve(task, order)
                fit = pipeline.fit_of(task, graph, like.steps)
        return Discovery(fit, estimate.w_threshold)
    except InputError as error:
        return str(error)


def _single_rows(source: Source, backend: Backend) -> Resampler:
    rows = source.rows(backend if backend.free_bytes() is None else NUMPY, "The bootstrap")
    return Resampler(on_device(rows, backend), source.columns, backend)


def _strict(data: Any, columns: Any, settings: Options) -> tuple[Discovery, Resampler]:
    """Fit by ``discover``. Where its messages advise ``auto``, say how a bootstrap gets there."""

    def warn(notes: list[Warning]) -> None:
        emit(type(note)(f"{note} {_WAY_TO_AUTO}") if "tp.auto" in str(note) else note for note in notes)

    try:
        with all_objections(data, columns, settings.drop_incomplete):
            source = open_input(data, columns)
            resampler = _single_rows(source, settings.arrays)
            return fit_source(source, settings, warn), resampler
    except Objections as error:
        error.args = (f"{error} {_WAY_TO_AUTO}",)
        raise
