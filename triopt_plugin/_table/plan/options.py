"""What the user says about a table: the arguments of ``auto`` that shape it before any fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.arguments import as_list, is_index
from ..._base.errors import InputError
from ..._base.types import Name
from ..terms.experiments import targets_by_label


@dataclass
class TableOptions:
    """``auto`` documents these. They are checked as far as that needs no table."""

    groups: Any = None
    lags: Any = 0
    categories: Any = None
    experiments: Any = None
    targets: Any = None
    # The order of some columns' levels. A DataFrame's columns carry their own, so only files need it.
    levels: Mapping[Name, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if is_index(self.lags) and self.lags >= 0:
            self.lags = int(self.lags)
        elif not (isinstance(self.lags, str) and self.lags == "auto"):
            raise InputError(f'lags must be a whole number, at least 0, or "auto"; got {self.lags!r}.')
        if isinstance(self.categories, bool | np.bool_):
            self.categories = bool(self.categories)
        elif isinstance(self.categories, str):
            self.categories = [self.categories]
        elif self.categories is not None:
            self.categories = as_list("categories", self.categories)
        if self.experiments is not None and self.lags:
            raise InputError(
                "experiments= and lags= cannot be combined: an experiment's rows are taken to be independent "
                "samples, not a series in time. Leave out one of the two."
            )
        if self.targets is not None:
            if self.experiments is None:
                raise InputError("targets= needs experiments=, to say which experiment each row comes from.")
            self.targets = targets_by_label(self.targets)

    @property
    def listed_categories(self) -> list[Name]:
        return self.categories if isinstance(self.categories, list) else []

    def named_columns(self) -> list[str]:
        """Return the names that may stand for columns of an AnnData object's ``obs``."""
        names: list[str] = []
        for value in (self.groups, self.experiments, self.listed_categories):
            listed = value if isinstance(value, list | tuple) else [value]
            if all(isinstance(name, str) for name in listed) and len(set(listed)) == len(listed):
                names += map(str, listed)
        return names

    def chosen(self) -> dict[str, Any]:
        """Return the arguments that were given."""
        values = vars(self) | {"lags": self.lags or None, "levels": None}
        return {name: value for name, value in values.items() if value is not None}
