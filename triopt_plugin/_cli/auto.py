"""Learn a graph from a table as it is, by a method chosen from the data, and print its edges as CSV."""

import argparse
from typing import Any

from .._base.arguments import ColumnIndex
from .._base.errors import ColumnError
from .._files.tables import FileTable, split_names
from .._fit.auto import fit_auto
from .._fit.bootstrap import bootstrap
from .._fit.options import Options
from .._results.weighted import WeightedGraph
from .._table.prepare.lags import lag_names
from .._table.prepare.verdicts import Doubt
from .fit import add_shared_arguments, add_table_argument, shared_options
from .output import add_output_arguments, check_output_flags, check_output_names, write_outputs
from .reading import add_reading_arguments, reading_table
from .terminal import say
from .wording import with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_table_argument(parser)
    add_output_arguments(parser)
    add = parser.add_argument_group("the fit").add_argument
    add("--groups", action="append", metavar="NAMES", help="the columns that mark batches, sites or subjects")
    add("--lags", type=int, default=0, metavar="N", help="add each column's last N values, for rows in time")
    add("--time-limit", type=float, metavar="X", help="seconds for the search")
    add_shared_arguments(add)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output_flags(arguments, [arguments.file, arguments.knowledge])
    if arguments.columns and arguments.groups:
        arguments.columns = [*arguments.columns, *arguments.groups]
    with reading_table(arguments) as table:
        check_output_names(arguments, table.columns + lag_names(table.columns, arguments.lags))
        try:
            graph = _fit(table, arguments)
        except ColumnError:
            if not table.read_mixed_columns_as_text():
                raise
            graph = _fit(table, arguments)
    account = graph._account
    for step in account.steps:
        if step not in table.file.notes and not isinstance(step, Doubt):  # those have been said
            say(f"note: {with_flags(step)}")
    say(f"method: {with_flags(f'{account.method} {account.reason}'.strip())}")
    check_output_names(arguments, graph.columns)
    write_outputs(graph, arguments)
    return 0


def _fit(table: FileTable, arguments: argparse.Namespace) -> WeightedGraph:
    options: dict[str, Any] = {"refine": "auto", **shared_options(arguments, table)}
    groups: Any = None
    if arguments.groups:
        groups = list(dict.fromkeys(split_names(arguments.groups, table.all_names)))
        ColumnIndex(table.columns).find_all(groups, "--groups")
        groups = groups[0] if len(groups) == 1 else groups
    if arguments.bootstrap is None:
        return fit_auto(table, None, groups, arguments.lags, Options(**options))
    return bootstrap(table, arguments.bootstrap, groups=groups, lags=arguments.lags, **options)
