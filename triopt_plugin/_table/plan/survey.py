"""Looks a table over, and decides what to do with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._base.arguments import ColumnIndex
from ..._base.errors import InputError, listing
from ..._base.memory import require_room_for
from ..input.base import Input
from ..input.opening import open_input
from ..terms.experiments import find_targets
from .calendar import calendar_columns
from .categories import apply_orders, judge_categories
from .dummies import join_dummy_sets
from .labels import Cells, Labels, find_labels
from .lag_choice import with_chosen_lags
from .layout import count_rows
from .numbers import judge_numbers
from .options import TableOptions
from .plan import Plan
from .text import judge_text
from .time_doubts import missing_lags
from .time_patterns import with_time_effects
from .timeline import Timeline, read_timeline, time_labels
from .verdicts import Verdicts


def survey(
    data: Any,
    options: TableOptions | None = None,
    drop_incomplete: bool = False,
    ranks: Mapping[int, float] | None = None,
) -> Plan:
    """Judge the columns, count the groups, read the clock, find trend and seasons, and choose the lags.

    ``ranks`` are those of ``Verdicts``.
    """
    options = options or TableOptions()
    raw = open_input(data, None, options.named_columns())
    if not raw.has_rows and (options.chosen().keys() - {"categories"} or options.listed_categories):
        arguments = " and ".join(f"{name}=" for name in options.chosen())
        raise InputError(f"There are only the table's moments, and {arguments} would need the rows.")
    check_lags(options.lags, len(raw.columns))
    experiments, time = find_labels("experiments", options.experiments, raw), time_labels(options.time, raw)
    if len(experiments) > 1:
        raise InputError("experiments= takes one column. Join the labels of several into one.")
    cells = Cells(find_labels("groups", options.groups, raw) + experiments)
    verdicts = Verdicts(dict(ranks or {}))
    if raw.has_rows:
        _judge_columns(raw, options, time + cells.labels, verdicts)

    lags = 1 if options.lags == "auto" else options.lags
    counts, timeline = count_rows(raw, cells, lags, options.is_series), Timeline()
    if options.is_series and options.time is not False:
        timeline = read_timeline(raw, counts, time, verdicts.dates, bool(lags))
        used = timeline.encoding.get("columns", ())
        verdicts.calendar.update(j for j, name in enumerate(raw.columns) if str(name) in used)
    plan = with_time_effects(Plan(raw, options, drop_incomplete, verdicts, counts, timeline, lags))
    if not options.is_series and options.time is None:
        plan = replace(plan, remarks=tuple(missing_lags(plan)))
    if experiments:
        labels = list(experiments[0].numbers)
        plan = replace(plan, targets=find_targets(labels, options.targets or {}, plan.known_names()))
    return with_chosen_lags(plan) if options.lags == "auto" else plan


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


def _judge_columns(raw: Input, options: TableOptions, labels: list[Labels], verdicts: Verdicts) -> None:
    index = ColumnIndex(raw.columns)
    listed = index.find_all(options.listed_categories, "categories").tolist()
    orders = {index.find(name, "--levels"): levels for name, levels in options.levels.items()}
    verdicts.labels.update({own.column: own.argument for own in labels if own.column is not None})
    if both := verdicts.labels.keys() & {*listed, *orders}:
        raise InputError(
            f"{listing(raw.columns[j] for j in sorted(both))} cannot be fitted as a category and also "
            f"label the rows for {verdicts.labels[min(both)]}=. Choose one use."
        )
    apply_orders(raw, orders, verdicts)
    settled = {*verdicts.labels, *listed, *orders}
    judge_text(raw, settled, verdicts)
    judge_numbers(raw, settled, verdicts)
    wanted = {
        *listed,
        *(j for j in verdicts.unordered if options.categories is not False or verdicts.needs(j)),
    }
    judge_categories(raw, sorted(wanted - orders.keys()), verdicts)
    if options.categories is not False:
        join_dummy_sets(raw, verdicts)
    usable = [j for j in range(len(raw.columns)) if verdicts.is_kept(j)]
    verdicts.calendar.update(calendar_columns(raw, usable, verdicts, options.is_series))
