"""What the user says about a table: the arguments of ``auto`` that shape it before any fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from .._base.arguments import as_list, is_auto, is_index, switch
from .._base.errors import InputError
from .._base.types import Name
from .terms.groups import targets_by_label


@dataclass
class TableOptions:
    """``auto`` documents these. They are checked as far as that needs no table."""

    groups: Any = None
    lags: Any = 0
    categories: Any = None
    experiments: Any = None
    targets: Any = None
    time: Any = None
    trend: Any = "auto"
    seasons: Any = "auto"
    # The order of some columns' levels. A DataFrame's columns carry their own, so only files need it.
    levels: Mapping[Name, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if is_index(self.lags) and self.lags >= 0:
            self.lags = int(self.lags)
        elif not is_auto(self.lags):
            raise InputError(f'lags must be a whole number, at least 0, or "auto"; got {self.lags!r}.')
        if isinstance(self.categories, bool | np.bool_):
            self.categories = bool(self.categories)
        elif isinstance(self.categories, str):
            self.categories = [self.categories]
        elif self.categories is not None:
            self.categories = as_list("categories", self.categories)
        if not is_auto(self.trend):
            self.trend = switch("trend", self.trend, 'True, False or "auto"')
        if not is_auto(self.seasons):
            self.seasons = _checked_seasons(self.seasons)
        if self.time is True:
            raise InputError("time must name the column that tells the time; got True.")
        if self.experiments is not None and self.is_series:
            other = next(name for name in ("lags", "time", "trend", "seasons") if name in self.chosen())
            raise InputError(
                f"experiments= and {other}= cannot be combined: an experiment's rows are taken to be "
                "independent samples, not a series in time. Leave out one of the two."
            )
        if self.targets is not None:
            if self.experiments is None:
                raise InputError("targets= needs experiments=, to say which experiment each row comes from.")
            self.targets = targets_by_label(self.targets)

    @property
    def is_series(self) -> bool:
        """Whether the user has said that the rows follow each other in time."""
        has_time = self.time is not None and self.time is not False
        return bool(self.lags or has_time or self.trend is True or self.seasons not in ("auto", []))

    @property
    def listed_categories(self) -> list[Name]:
        return self.categories if isinstance(self.categories, list) else []

    def named_columns(self) -> list[str]:
        """Return the names that may stand for columns of an AnnData object's ``obs``."""
        names: list[str] = []
        for value in (self.groups, self.experiments, self.time, self.listed_categories):
            listed = value if isinstance(value, list | tuple) else [value]
            if all(isinstance(name, str) for name in listed) and len(set(listed)) == len(listed):
                names += map(str, listed)
        return names

    def chosen(self) -> dict[str, Any]:
        """Return the arguments that were given."""
        values = vars(self) | {"lags": self.lags or None, "levels": None}
        values |= {name: None for name in ("trend", "seasons") if values[name] == "auto"}
        return {name: value for name, value in values.items() if value is not None}


def _checked_seasons(seasons: Any) -> list[Any]:
    if seasons is None or seasons is False:
        return []
    listed = as_list("seasons", [seasons] if isinstance(seasons, str | Real) else seasons)
    for season in listed:
        is_length = isinstance(season, Real) and 2 <= float(season) < np.inf
        if not (is_length or (isinstance(season, str) and season in ("day", "week", "year"))):
            raise InputError(
                f'seasons must list lengths of at least 2 rows, or "day", "week" or "year"; got {season!r}.'
            )
    return listed
