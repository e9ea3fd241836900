"""Looks a table over, and decides what to do with it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._base.errors import InputError
from ..._base.memory import require_room_for
from ..input.opening import open_input
from ..terms.experiments import find_targets
from .columns.judge import judge_columns
from .columns.verdicts import Verdicts
from .labels import Cells, find_labels
from .lag_choice import missing_lags, with_chosen_lags
from .layout import count_rows
from .options import TableOptions
from .plan import Plan
from .time.timeline import Timeline, read_timeline, time_labels
from .time_patterns import with_time_effects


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
    labelling = {own.column: own.argument for own in time + cells.labels if own.column is not None}
    verdicts = Verdicts(dict(ranks or {}), labelling)
    if raw.has_rows:
        judge_columns(raw, options, verdicts)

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
