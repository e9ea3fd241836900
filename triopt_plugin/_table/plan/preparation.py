"""Decides what to do with a table."""

from collections.abc import Mapping
from copy import copy, deepcopy
from typing import Any

from ..._base.arguments import ColumnIndex, checked_names
from ..._base.errors import Doubt, InputError, listing
from ..._base.memory import require_room_for
from ..._base.types import Name
from ..input.opening import open_input
from ..moments.checks import Unusable
from ..terms.experiments import Targets, find_targets, require_untargeted_rows, target_steps
from ..terms.term_source import Recipe
from .calendar import calendar_columns
from .categories import apply_orders, judge_categories
from .dummies import join_dummy_sets
from .labels import Cells, find_labels
from .lags import lag_names
from .layout import read_layout
from .numbers import judge_numbers
from .options import TableOptions
from .text import judge_text
from .verdicts import Verdicts, left_out_steps


class Preparation:
    """The columns to fit are the table's own that are kept, and then their lags."""

    def __init__(
        self, data: Any, columns: Any, options: TableOptions | None = None, drop_incomplete: bool = False
    ) -> None:
        self.options = options = options or TableOptions()
        self.drop_incomplete = drop_incomplete
        self.raw = raw = open_input(data, columns, options.named_columns())
        if not raw.has_rows and (options.chosen().keys() - {"categories"} or options.listed_categories):
            arguments = " and ".join(f"{name}=" for name in options.chosen())
            raise InputError(f"There are only the table's moments, and {arguments} would need the rows.")
        self.check_lags(options.lags, len(raw.columns))
        experiments = find_labels("experiments", options.experiments, raw)
        if len(experiments) > 1:
            raise InputError("experiments= takes one column. Join the labels of several into one.")
        self.cells = Cells(find_labels("groups", options.groups, raw) + experiments)
        self.verdicts = Verdicts()
        if raw.has_rows:
            self._judge_columns()
        sets = self.verdicts.dummy_sets
        self.names = [sets[j].name if j in sets else name for j, name in enumerate(raw.columns)]
        self._targets: Targets | None = None
        self.set_lags(0 if options.lags == "auto" else options.lags)
        if experiments:
            self._targets = find_targets(
                list(experiments[0].numbers), options.targets or {}, self.known_names()
            )

    @staticmethod
    def check_lags(lags: Any, width: int) -> None:
        """Refuse more lags than memory could hold, before their names are made."""
        if lags and lags != "auto":
            try:
                require_room_for(width * (lags + 1))
            except InputError:
                raise InputError(
                    f"lags={lags} would make {width * (lags + 1):,} columns, which is too many for this "
                    "machine's memory. Use fewer lags, or fewer columns."
                ) from None

    def set_lags(self, lags: int, steps: tuple[str, ...] = ()) -> None:
        self.lags, self._lag_steps = lags, steps
        self._lost_lags: dict[Name, str] = {}
        self.layout = read_layout(self.raw, self.cells, lags, self.verdicts.dates)
        self._choose()

    def copy(self) -> "Preparation":
        """Return a preparation that can leave out columns without changing this one."""
        other = copy(self)
        other.verdicts, other._lost_lags = deepcopy(self.verdicts), dict(self._lost_lags)
        return other

    def leave_out(self, reasons: Mapping[Name, str]) -> None:
        """Take in what a fit found. A column takes its lags with it."""
        places = {self.names[j]: j for j in self.kept}
        if own := {places[name]: why for name, why in reasons.items() if name in places}:
            self.verdicts.left_out |= own
        else:
            self._lost_lags |= reasons
        self._choose()

    def recover_from(self, error: Unusable) -> None:
        if not error.reasons:
            raise error
        self.leave_out({name: Doubt(why) if error.doubtful else why for name, why in error.reasons.items()})

    def fitted_names(self) -> dict[Name, Name]:
        """Map each name that the user may use to the column that is fitted for it, if there is one."""
        names = {name: name for name in self.columns}
        for dummy_set in self.verdicts.dummy_sets.values():
            wholes = [dummy_set.name, *lag_names([dummy_set.name], self.lags)]
            for member in (self.raw.columns[j] for j in dummy_set.members):
                pairs = zip([member, *lag_names([member], self.lags)], wholes, strict=True)
                names |= {part: whole for part, whole in pairs if whole in names}
        return names

    def optional_categories(self) -> list[Name]:
        """Name the categories that are fitted only if the graph would be wrong without them."""
        if self.options.categories is not None:
            return []
        verdicts = self.verdicts
        return [self.names[j] for j in self.kept if j in verdicts.categories and j not in verdicts.dummy_sets]

    def recipe(self) -> Recipe:
        counts = [len(self.verdicts.levels(j)) if j in self.verdicts.categories else 0 for j in self.kept]
        dummies = {j: list(range(1, counts[k])) for j, (k, _) in enumerate(self.origins) if counts[k] > 2}
        targets = self._targets and self._targets.renamed(self.fitted_names())
        if targets:
            require_untargeted_rows(targets)
        calendar = frozenset(k for k, j in enumerate(self.kept) if j in self.verdicts.calendar)
        design = self.layout.design
        return Recipe(self.columns, design, self.origins, dummies, calendar, targets, self.drop_incomplete)

    def steps(self) -> list[str]:
        steps = [*self.verdicts.steps(self.names), *self._lag_steps, *self.layout.steps]
        if self._targets:
            fitted = self._targets.renamed(self.fitted_names())
            steps += target_steps(str(self.cells.labels[-1]), self._targets, fitted)
        return steps + left_out_steps(self._lost_lags)

    def known_names(self) -> list[Name]:
        """The table's own names first, so that positions still point into it."""
        return [*self.raw.columns, *(dummy_set.name for dummy_set in self.verdicts.dummy_sets.values())]

    def _judge_columns(self) -> None:
        raw, options, verdicts, labels = self.raw, self.options, self.verdicts, set(self.cells.columns)
        index = ColumnIndex(raw.columns)
        listed = index.find_all(options.listed_categories, "categories").tolist()
        orders = {index.find(name, "--levels"): levels for name, levels in options.levels.items()}
        if both := labels & {*listed, *orders}:
            raise InputError(
                f"{listing(raw.columns[j] for j in sorted(both))} cannot be fitted as a category and also "
                "label the rows for groups= or experiments=. Choose one use."
            )
        apply_orders(raw, orders, verdicts)
        settled = labels | {*listed, *orders}
        judge_text(raw, settled, verdicts)
        judge_numbers(raw, settled, verdicts)
        if options.categories is not False:
            judge_categories(raw, sorted({*listed, *verdicts.unordered} - orders.keys()), verdicts)
            join_dummy_sets(raw, verdicts)
        usable = [j for j in range(len(raw.columns)) if verdicts.is_kept(j) and j not in labels]
        verdicts.calendar = set(calendar_columns(raw, usable, verdicts, is_series=bool(options.lags)))

    def _choose(self) -> None:
        verdicts, labels = self.verdicts, set(self.cells.columns)
        self.kept = [j for j in range(len(self.names)) if verdicts.is_kept(j) and j not in labels]
        if not self.kept:
            raise InputError(" ".join(["No column is left to fit.", *verdicts.steps(self.names)]))
        now = [self.names[j] for j in self.kept]
        every = now + lag_names(now, self.lags)
        if self.lags:
            checked_names([*self.names, *every[len(now) :]], len(self.names) + len(every) - len(now))
        # The past of a calendar column follows from its present.
        unwanted = {*self._lost_lags, *lag_names([self.names[j] for j in verdicts.calendar], self.lags)}
        self.chosen = [k for k, name in enumerate(every) if name not in unwanted]
        self.columns = [every[k] for k in self.chosen]
        # For each column, the place in ``kept`` of the column that it repeats, and its lag.
        self.origins = [(k % len(now), k // len(now)) for k in self.chosen]
