"""The door that takes a table as it is, and chooses the method from the data."""

from collections.abc import Iterable
from typing import Any

from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .._results.discovery import Discovery
from .._table.plan.options import TableOptions
from .options import Options
from .prepared import fit_prepared, prepare, settings_of


def auto(
    data: Any,
    columns: Iterable[Name] | None = None,
    *,
    knowledge: Knowledge | None = None,
    groups: Any = None,
    lags: int | str = 0,
    categories: bool | Iterable[Name] | None = None,
    factors: int | str = Options.factors,
    experiments: Any = None,
    targets: Any = None,
    time: Any = None,
    trend: bool | str = "auto",
    seasons: Any = "auto",
    seed: int = Options.seed,
    device: str = Options.device,
    time_limit: float | None = None,
    progress: bool = False,
) -> Discovery:
    """Learn a weighted DAG from a table as it is, by a method that is chosen from the data.

    Identifiers, dates, free text, and columns that are empty, constant, or repeat or sum others are
    left out. Two-valued text and ordered categories become numbers, and gaps are modelled.
    The result's ``columns`` are those that were fitted, and its ``summary()`` lists every step.

    Parameters
    ----------
    data : array, DataFrame, torch tensor, Moments, Dask array or DataFrame, AnnData, or .h5ad path
        One row for each sample. It is never changed. With AnnData, the table is ``X``, and ``groups``,
        ``experiments`` and ``categories`` may name columns of ``obs``.
    columns : list, optional
        Names. By default a DataFrame's own, else X1, X2, ...
    knowledge : Knowledge, optional
        Tiers, forbidden edges and required edges. Indices point into the table as it was given.
        A category that it names is fitted, and of two columns that repeat each other the named one stays.
    groups : column, list of columns, or one label for each row, optional
        Batches, sites or subjects. Each is centred on its own means, and lags never cross them.
    lags : int or "auto"
        Add each column's values from this many steps back, as ``x[t-1]``, ...
        "auto" chooses the number by BIC.
    time : column, level of the index, or one value for each row, optional
        Dates or numbers, by which the rows are put in order. A skipped step is a gap. With ``lags``, a date
        column or index is used unasked; False takes the rows as they stand.
    trend : bool or "auto"
        Take a straight trend out of every column. "auto" does so for a series, if BIC clearly wants it.
    seasons : list, False or "auto"
        Cycles to take out: lengths in rows, or "day", "week" and "year". "auto" chooses among those three.
    categories : bool or list of columns, optional
        True fits each unordered category as one node. A list does too, and adds columns that are coded as
        numbers. False leaves categories out. By default they are fitted if one may cause two other columns.
    factors : int or "auto"
        The number of hidden factors, each behind many columns. "auto" chooses it by BIC, and 0 seeks none.
    experiments : column, or one label for each row, optional
        The experiment that each row comes from, such as a drug or a knocked-out gene.
    targets : dict or DataFrame, optional
        The columns that each experiment acted on: by its label, or as a table with the columns ``experiment``
        and ``column``. By default a label that is a column's name targets it, and other targets are unknown.
    seed : int
        The same seed gives the same result.
    device : str
        "cpu", "cuda", or a numbered GPU such as "cuda:1".
    time_limit : float, optional
        Seconds after which a search returns its best graph so far.
    progress : bool
        Show progress bars on standard error.

    Raises
    ------
    InputError
        A ``ValueError`` that names the column, edge or argument at fault.
    """
    options = Options.among({**locals(), "refine": "auto"})
    table_options = TableOptions(groups, lags, categories, experiments, targets, time, trend, seasons)
    return fit_auto(data, columns, table_options, options)


def fit_auto(data: Any, columns: Any, table_options: TableOptions, options: Options) -> Discovery:
    plan = prepare(data, columns, table_options, options)
    return fit_prepared(plan, options).result._made_by("auto", settings_of(options, table_options))
