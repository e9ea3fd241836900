"""Decides what to do with a table."""

from typing import Any

from ..._base.arguments import checked_names, whole_number
from ..._base.errors import InputError
from ..._base.types import Name
from ..checks import Unusable
from .groups import Grouping
from .lags import lag_names
from .layout import read_layout
from .numbers import judge_numbers
from .raw import open_raw
from .text import judge_text
from .verdicts import Doubt, Verdicts, left_out_steps


class Preparation:
    """The columns to fit are the table's own that are kept, and then their lags."""

    def __init__(
        self, data: Any, columns: Any, groups: Any, lags: int, drop_incomplete: bool = False
    ) -> None:
        self.lags, self.drop_incomplete = whole_number("lags", lags, 0), drop_incomplete
        self.raw = raw = open_raw(data, columns)
        if not raw.has_rows and (groups is not None or self.lags):
            raise InputError("groups= and lags= need the rows of the table, and there are only its moments.")
        self.grouping = None if groups is None else Grouping(groups, raw)
        self.label_columns = self.grouping.columns if self.grouping else []
        self.verdicts = Verdicts()
        self._lost_lags: dict[Name, str] = {}
        if raw.has_rows:
            judge_text(raw, set(self.label_columns), self.verdicts)
            judge_numbers(raw, set(self.label_columns), self.verdicts)
        self.layout = read_layout(raw, self.grouping, self.lags, self.verdicts.dates)
        self._choose()

    def _choose(self) -> None:
        names, out = self.raw.columns, self.verdicts.left_out.keys() | self.label_columns
        self.kept = [j for j in range(len(names)) if j not in out]
        if not self.kept:
            raise InputError(" ".join(["No column is left to fit.", *self.verdicts.steps(names)]))
        now = [names[j] for j in self.kept]
        every = now + lag_names(now, self.lags)
        if self.lags:
            checked_names([*names, *every[len(now) :]], len(names) + len(every) - len(now))
        self.chosen = [k for k, name in enumerate(every) if name not in self._lost_lags]
        self.columns = [every[k] for k in self.chosen]

    def leave_out(self, error: Unusable) -> None:
        """Take in what a fit found. A column takes its lags with it."""
        places = {self.raw.columns[j]: j for j in self.kept}
        reasons = {name: Doubt(why) if error.doubtful else why for name, why in error.reasons.items()}
        if own := {places[name]: why for name, why in reasons.items() if name in places}:
            self.verdicts.left_out |= own
        else:
            self._lost_lags |= reasons
        self._choose()

    def steps(self) -> list[str]:
        return self.verdicts.steps(self.raw.columns) + self.layout.steps + left_out_steps(self._lost_lags)
