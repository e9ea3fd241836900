"""``discover`` and ``causal_order``, the entry points to the published method and to the search."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from .._base.arguments import as_positions
from .._base.errors import emit
from .._base.types import Ints, Name
from .._checks.values import warnings_of
from .._core.knowledge import Knowledge, directed_along, has_undirected
from .._data.objections import all_objections
from .._data.opening import open_input
from .._data.source import Source
from .._fit.methods import papers_method, search_method
from .._fit.options import Options
from .._fit.pipeline import Pipeline, Warn
from .._results.discovery import Discovery


def discover(
    data: Any,
    columns: Iterable[Name] | None = None,
    ordering: str | Iterable[Name] | Callable[..., Any] = Options.ordering,
    solver: str | Callable[..., Any] = Options.solver,
    *,
    eta: float = Options.eta,
    lambda1: float | str = Options.lambda1,
    epsilon: float = Options.epsilon,
    w_threshold: float | None = None,
    scale: float | str = Options.scale,
    refine: bool | str = False,
    knowledge: Knowledge | None = None,
    seed: int = Options.seed,
    device: str = Options.device,
    backend: str | None = None,
    progress: bool = False,
    max_iter: int = Options.max_iter,
    tol: float = Options.tol,
    edge_penalty: float | None = None,
    effort: float = Options.effort,
    time_limit: float | None = None,
    drop_incomplete: bool = False,
    factors: int | str = Options.factors,
    max_parents: int | None = None,
) -> Discovery:
    """Learn a weighted DAG from a table: a causal order, then a convex fit masked to that order.

    Parameters
    ----------
    data : array, DataFrame, torch tensor, Moments, or Dask array or DataFrame
        One row for each sample. It is never changed.
    columns : list, optional
        Names. By default a DataFrame's own, else X1, X2, ...
    ordering : str, list or function
        A registered ordering; a known order as names or indices, causes first; or a function that takes a
        ``Problem`` and returns column indices.
    solver : str or function
        A registered solver, or a function that takes a ``Problem`` and an order and returns weights.
    eta : float
        The ridge of the ordering's kernel.
    lambda1 : float or "auto"
        Weight of the sparsity penalty. "auto" chooses it by the extended BIC, and ``w_threshold`` too unless
        that is given. The result's ``selection`` shows what was tried.
    epsilon : float
        0 for the L1 penalty; above 0 for the paper's smooth ``sqrt(w^2 + epsilon^2)``.
    w_threshold : float, optional
        Keep the weights that are larger than this in size. By default 0.3, or 0 when refining.
    scale : "auto" or float
        The number that the whole table is divided by, which sets the units of ``eta`` and ``lambda1``.
        "auto" takes the smallest standard deviation; 1.0 is the paper to the letter.
    refine : bool or "auto"
        True goes on to a score search, which needs neither equal noise variances nor comparable units.
        "auto" chooses the method from the data, as ``auto`` does.
    knowledge : Knowledge, optional
        Tiers, forbidden edges and required edges.
    seed : int
        The same seed gives the same result. Without ``refine`` the built-in stages use no randomness.
    device : str
        "cpu", or any torch device that has float64, such as "cuda" or "cuda:1".
    backend : {"numpy", "torch"}, optional
        By default numpy on the CPU, else torch.
    progress : bool
        Show progress bars on standard error.
    max_iter : int
        Most solver iterations for any one column.
    tol : float
        The solver's optimality residual at which to stop, in units of weight.
    edge_penalty : float, optional
        When refining, the cost of an edge as a multiple of ``ln n``. By default ``1 + 2 ln d / ln n``.
    effort : float
        When refining, how long to keep trying to leave a local optimum. 0 stops at the first.
    time_limit : float, optional
        When refining, seconds after which the search returns its best graph so far.
    drop_incomplete : bool
        Drop rows with a missing or infinite value, instead of refusing the table.
    factors : int or "auto"
        With ``refine="auto"``, the number of hidden factors. 0 seeks none.
    max_parents : int, optional
        The most edges into any column. The convex fit keeps the largest weights, and is solved again on them.

    Raises
    ------
    InputError
        A ``ValueError`` that names the column, edge or argument at fault.
    """
    options = Options.among(locals())
    with all_objections(data, columns, options.drop_incomplete):
        source = open_input(data, columns)
        return fit_source(source, options, emit)


def causal_order(
    data: Any,
    ordering: str | Callable[..., Any] = Options.ordering,
    eta: float = Options.eta,
    scale: float | str = Options.scale,
    *,
    columns: Iterable[Name] | None = None,
    knowledge: Knowledge | None = None,
    device: str = Options.device,
    backend: str | None = None,
    progress: bool = False,
    drop_incomplete: bool = False,
) -> Ints:
    """Run the first stage alone, and return column indices, causes first. See ``discover``."""
    options = Options.among(locals())
    with all_objections(data, columns, options.drop_incomplete):
        source = open_input(data, columns)
        pipeline = Pipeline(source.columns, options)
        with options.arrays.explaining_errors():
            task, order, checks, equal = pipeline.start(source, lambda early: None)
    checks = checks._replace(size=replace(checks.size, applies=not task.gram.full_rank))
    emit([*task.table.notes, *warnings_of(*checks.listed(), equal)])
    return as_positions(pipeline.whole_order(task, order), source.columns)


def fit_source(source: Source, options: Options, warn: Warn) -> Discovery:
    """Run the method that ``refine`` names."""
    method = search_method if options.refine else papers_method
    if options.refine == "auto":
        from .._auto.steps import automatic_method as method

    with options.arrays.explaining_errors():
        pipeline, stated = Pipeline(source.columns, options), options.knowledge
        if not (stated and has_undirected(stated)):
            return method(pipeline, source, once_each(warn))
        # A first fit gives the undirected edges their directions, and a second requires them.
        first = method(pipeline, source, lambda notes: None)
        directed = replace(options, knowledge=directed_along(first._fit.order, stated, source.columns))
        return method(Pipeline(source.columns, directed), source, once_each(warn))._as_stated_for(first)


def once_each(warn: Warn) -> Warn:
    """Return ``warn``, but with a memory, so that it says nothing twice."""
    said: set[str] = set()

    def warn_of_new(notes: list[Warning]) -> None:
        new = {str(note): note for note in notes if str(note) not in said}
        said.update(new)
        warn(list(new.values()))

    return warn_of_new
