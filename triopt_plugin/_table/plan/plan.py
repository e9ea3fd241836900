"""What is to be done with a table, as a frozen value. ``survey`` makes one, and ``coded_rows`` obeys it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..._base.arguments import checked_names
from ..._base.errors import InputError
from ..._base.types import Name
from ..input.base import Input
from ..input.coding import DummySet
from ..terms.experiments import Targets, require_untargeted_rows, target_steps
from ..terms.term_source import Recipe
from .columns.verdicts import Verdicts, left_out_steps
from .layout import RowCounts, RowLayout, arrange
from .options import TableOptions
from .time.lags import lag_name, lag_names
from .time.seasons import TimeEffects
from .time.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Plan:
    """The columns to fit are the table's own that are kept, and then their lags."""

    raw: Input
    options: TableOptions
    drop_incomplete: bool
    verdicts: Verdicts
    counts: RowCounts
    timeline: Timeline
    lags: int
    targets: Targets | None = None
    time_effects: TimeEffects = field(default_factory=TimeEffects)
    lost_lags: Mapping[Name, str] = field(default_factory=dict)  # with the reason
    remarks: tuple[str, ...] = ()  # further steps

    def __post_init__(self) -> None:
        if not self.kept:
            raise InputError(" ".join(["No column is left to fit.", *self.verdicts.steps(self.names)]))
        if self.lags:
            every = self.names + lag_names(self.present, self.lags)
            checked_names(every, len(every))

    def without(self, reasons: Mapping[Name, str]) -> "Plan":
        """Return the plan with some columns left out. A column takes its lags with it."""
        places = dict(zip(self.present, self.kept, strict=True))
        if own := {places[name]: why for name, why in reasons.items() if name in places}:
            return replace(self, verdicts=replace(self.verdicts, left_out=self.verdicts.left_out | own))
        return replace(self, lost_lags={**self.lost_lags, **reasons})

    @cached_property
    def names(self) -> list[Name]:
        """The table's own, but a set of dummies has its name in the place of its first member."""
        sets = self.verdicts.dummy_sets
        return [sets[j].name if j in sets else name for j, name in enumerate(self.raw.columns)]

    @cached_property
    def kept(self) -> list[int]:
        return [j for j in range(len(self.names)) if self.verdicts.is_kept(j)]

    @cached_property
    def present(self) -> list[Name]:
        return [self.names[j] for j in self.kept]

    @cached_property
    def origins(self) -> list[tuple[int, int]]:
        """For each fitted column, the place in ``kept`` of the column that it repeats, and its lag."""
        lost = self.lost_lags.keys()
        # The past of a calendar column follows from its present.
        moving = [k for k in range(len(self.kept)) if k not in self.calendar]
        past = [(k, lag) for lag in range(1, self.lags + 1) for k in moving]
        past = [(k, lag) for k, lag in past if not (lost and lag_name(self.present[k], lag) in lost)]
        return [(k, 0) for k in range(len(self.kept))] + past

    @cached_property
    def columns(self) -> list[Name]:
        return [lag_name(self.present[k], lag) for k, lag in self.origins]

    @cached_property
    def calendar(self) -> frozenset[int]:
        """The places in ``kept`` of the columns that tell the time."""
        return frozenset(k for k, j in enumerate(self.kept) if j in self.verdicts.calendar)

    @cached_property
    def dummy_sets(self) -> dict[int, DummySet]:
        """By place in ``kept``."""
        sets = self.verdicts.dummy_sets
        return {k: sets[j] for k, j in enumerate(self.kept) if j in sets}

    @cached_property
    def dummies(self) -> dict[int, list[int]]:
        """The levels that have a term, for each category of three or more, by place in ``kept``."""
        verdicts = self.verdicts
        counts = {k: len(verdicts.levels(j)) for k, j in enumerate(self.kept) if j in verdicts.categories}
        return {k: list(range(1, count)) for k, count in counts.items() if count > 2}

    @cached_property
    def layout(self) -> RowLayout:
        return arrange(self.counts, self.lags)

    def known_names(self) -> list[Name]:
        """The table's own names first, so that positions still point into it."""
        return [*self.raw.columns, *(dummy_set.name for dummy_set in self.verdicts.dummy_sets.values())]

    def fitted_names(self) -> dict[Name, Name]:
        """Map each name that the user may use to the column that is fitted for it, if there is one."""
        names = {name: name for name in self.columns}
        for dummy_set in self.dummy_sets.values():
            wholes = [dummy_set.name, *lag_names([dummy_set.name], self.lags)]
            for member in (self.raw.columns[j] for j in dummy_set.members):
                pairs = zip([member, *lag_names([member], self.lags)], wholes, strict=True)
                names |= {part: whole for part, whole in pairs if whole in names}
        return names

    def recipe(self) -> Recipe:
        dummies = {j: self.dummies[k] for j, (k, _) in enumerate(self.origins) if k in self.dummies}
        targets = self.targets and self.targets.renamed(self.fitted_names())
        if targets:
            require_untargeted_rows(targets)
        design = self.layout.design
        return Recipe(
            self.columns, design, self.origins, dummies, self.calendar, targets, self.drop_incomplete
        )

    def steps(self) -> list[str]:
        steps = [*self.verdicts.steps(self.names), *self.timeline.steps, *self.time_effects.steps]
        steps += [*self.remarks, *self.layout.steps]
        if self.targets:
            fitted = self.targets.renamed(self.fitted_names())
            steps += target_steps(str(self.counts.cells.labels[-1]), self.targets, fitted)
        return steps + left_out_steps(self.lost_lags)
