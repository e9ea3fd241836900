"""Goes through the judges of the columns in turn."""

from ...._base.arguments import ColumnIndex
from ...._base.errors import InputError, listing
from ...input.base import Input
from ..options import TableOptions
from .calendar import is_calendar
from .categories import apply_orders, judge_categories
from .dummies import join_dummy_sets
from .numbers import judge_numbers
from .text import judge_text
from .verdicts import Verdicts


def judge_columns(raw: Input, options: TableOptions, verdicts: Verdicts) -> None:
    index = ColumnIndex(raw.columns)
    listed = index.find_all(options.listed_categories, "categories").tolist()
    orders = {index.find(name, "--levels"): levels for name, levels in options.levels.items()}
    if both := verdicts.labels.keys() & {*listed, *orders}:
        raise InputError(
            f"{listing(raw.columns[j] for j in sorted(both))} cannot be fitted as a category and also "
            f"label the rows for {verdicts.labels[min(both)]}=. Choose one use."
        )
    apply_orders(raw, orders, verdicts)
    settled = {*verdicts.labels, *listed, *orders}
    judge_text(raw, settled, verdicts)
    judge_numbers(raw, settled, verdicts)
    found = [j for j in verdicts.unordered if options.categories is not False or verdicts.needs(j)]
    judge_categories(raw, sorted({*listed, *found} - orders.keys()), verdicts)
    if options.categories is not False:
        join_dummy_sets(raw, verdicts)
    usable = filter(verdicts.is_kept, range(len(raw.columns)))
    verdicts.calendar.update(j for j in usable if is_calendar(raw, j, verdicts, options.is_series))
