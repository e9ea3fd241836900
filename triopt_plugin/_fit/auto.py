"""The door that takes a table as it is, and chooses the method from the data."""

from collections.abc import Iterable
from typing import Any

from .._base.types import Name
from .._knowledge.knowledge import Knowledge
from .._results.discovery import Discovery
from .._table.prepare.preparation import Preparation
from .options import Options
from .prepared import fit_prepared, settings_of


def auto(
    data: Any,
    columns: Iterable[Name] | None = None,
    *,
    knowledge: Knowledge | None = None,
    groups: Any = None,
    lags: int = 0,
    seed: int = Options.seed,
    device: str = Options.device,
    time_limit: float | None = None,
    progress: bool = False,
) -> Discovery:
    """Learn a weighted DAG from a table as it is, by a method that is chosen from the data.

    Identifiers, dates, free text, unordered categories, and columns that are empty, constant, or repeat or
    sum others are left out. Two-valued text and ordered categories become numbers, and gaps are modelled.
    The result's ``columns`` are those that were fitted, and its ``summary()`` lists every step.

    Parameters
    ----------
    data : array, DataFrame, torch tensor, Moments, or Dask array or DataFrame
        One row for each sample. It is never changed.
    columns : list, optional
        Names. By default a DataFrame's own, else X1, X2, ...
    knowledge : Knowledge, optional
        Tiers, forbidden edges and required edges. Indices point into the table as it was given.
    groups : column, list of columns, or one label for each row, optional
        Batches, sites or subjects. Each is centred on its own means, and lags never cross them.
    lags : int
        Add each column's values from this many rows back, as ``x[t-1]``, ... Rows must run from old to new.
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
    options = Options(
        refine="auto", knowledge=knowledge, seed=seed, device=device, time_limit=time_limit, progress=progress
    )
    return fit_auto(data, columns, groups, lags, options)


def fit_auto(data: Any, columns: Any, groups: Any, lags: int, options: Options) -> Discovery:
    preparation = Preparation(data, columns, groups, lags, options.drop_incomplete)
    settings = settings_of(options, groups, lags)
    if options.drop_incomplete:  # only the command line has this for auto
        del settings["drop_incomplete"]
    del settings["refine"]
    return fit_prepared(preparation, options).result._made_by("auto", settings)
