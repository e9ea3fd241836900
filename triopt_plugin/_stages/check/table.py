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
    return TableChecks(size, independent_rows(table, probe), outliers(table, probe), rows_are_samples(table))
