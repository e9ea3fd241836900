"""The cheap checks, which need no fit."""

from typing import NamedTuple

from ..._table.table import Table
from .outliers import outliers
from .rows import independent_rows, probe_rows
from .size import enough_rows, rows_are_samples
from .values import Check


class TableChecks(NamedTuple):
    size: Check
    rows: Check
    outliers: Check
    rare: list[Check]  # listed only when they fail

    def listed(self) -> list[Check]:
        return [self.size, self.rows, self.outliers, *self.rare]


def check_table(table: Table, searching: bool) -> TableChecks:
    probe = probe_rows(table)
    size = enough_rows(table.gram, searching)
    rare = [*rows_are_samples(table), *_long_enough_series(table)]
    return TableChecks(size, independent_rows(table, probe), outliers(table, probe), rare)


def _long_enough_series(table: Table) -> list[Check]:
    if (length := table.source.biased_length) is None:
        return []
    finding = (
        f"The series have about {length:.0f} rows each beside their lags. Centring such short series "
        "lowers the weight of a column's own past and makes false edges from the past, and the "
        "correction for it (Nickell's bias) did not settle."
    )
    advice = "Use longer series or fewer lags, or take differences of columns that change slowly."
    return [Check("long enough series", False, finding, advice)]
