"""Learn a graph from a table as it is, by a method chosen from the data, and print its edges as CSV."""

import argparse
import csv
from collections.abc import Callable
from typing import Any, TypeVar

from .._api.auto import fit_auto
from .._api.bootstrap import fit_bootstrap
from .._base.arguments import ColumnIndex
from .._base.errors import ColumnError, DataWarning, InputError
from .._files.knowledge import read_targets
from .._files.tables import FileTable, split_names
from .._fit.options import Options
from .._prepare.options import TableOptions
from .._prepare.survey import MOST_LAGS, check_lags
from .._prepare.time.lags import lag_names
from .._results.weighted import WeightedGraph
from .fit import add_shared_arguments, add_table_argument, shared_options
from .output import add_output_arguments, check_output_flags, check_output_names, write_outputs
from .reading import add_reading_arguments, label_columns, reading_table
from .terminal import say, with_flags

_Result = TypeVar("_Result", bound=WeightedGraph)


def _count_or_auto(text: str) -> int | str:
    if text != "auto" and not text.removeprefix("-").isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, or auto")
    return text if text == "auto" else int(text)


def _seasons(text: str) -> Any:
    if text in ("auto", "none", "no"):
        return text == "auto" and text
    words = [word.strip() for word in text.split(",")]
    return [float(word) if word.replace(".", "", 1).isdecimal() else word for word in words]


def _order(text: str) -> tuple[str, list[str]]:
    name, _, levels = text.partition("=")
    if not name or not levels:
        raise argparse.ArgumentTypeError("must be a column and its levels, as in size=small,medium,large")
    return name, [level.strip() for level in next(csv.reader([levels], skipinitialspace=True))]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_table_argument(parser)
    add_output_arguments(parser)
    add = parser.add_argument_group("the fit").add_argument
    add_table_arguments(add)
    text = "the number of hidden factors; 0 seeks none (default auto)"
    add("--factors", type=_count_or_auto, default=Options.factors, metavar="N", help=text)
    text = "how long to try to leave a local optimum"
    add("--effort", type=float, default=Options.effort, metavar="X", help=text)
    add("--time-limit", type=float, metavar="X", help="seconds for the search")
    add_shared_arguments(add)
    add_reading_arguments(parser)


def add_table_arguments(add: Callable[..., object]) -> None:
    add("--groups", action="append", metavar="NAMES", help="the columns that mark batches, sites or subjects")
    text = "add each column's last N values, for rows in time; auto chooses N"
    add("--lags", type=_count_or_auto, default=0, metavar="N", help=text)
    text = "the column of dates or numbers that orders the rows; with --lags, a date column is used unasked"
    add("--time", action="append", metavar="NAME", help=text)
    text = "take out a straight trend (default auto: if a series clearly has one)"
    add("--trend", nargs="?", const="yes", default="auto", choices=["yes", "no", "auto"], help=text)
    text = "cycles to take out: lengths in rows, or day, week, year; or none (default auto)"
    add("--seasons", type=_seasons, default="auto", metavar="LIST", help=text)
    text = "fit each text category as a node, and also the columns NAMES, whose levels are numbers"
    add("--categories", action="append", nargs="?", const="", metavar="NAMES", help=text)
    add("--no-categories", action="store_true", help="leave categories out, even if one causes other columns")
    text = "the order of a category's levels, as in size=small,medium,large; it is then fitted as 0, 1, 2"
    add("--levels", action="append", type=_order, default=[], metavar="NAME=LEVELS", help=text)
    add("--experiments", metavar="NAME", help="the column that says which experiment each row comes from")
    add("--targets", metavar="FILE", help="what the experiments acted on: a table of experiment and column")


def run(arguments: argparse.Namespace) -> int:
    check_output_flags(arguments, [arguments.file, arguments.knowledge, arguments.targets])
    graph = fitted(arguments, _fit)
    provenance = graph._provenance
    say(f"method: {with_flags(f'{provenance.method} {provenance.reason}'.strip())}")
    for finding in provenance.findings:
        say(f"found: {with_flags(finding)}")
    check_output_names(arguments, graph.columns)
    write_outputs(graph, arguments)
    return 0


def fitted(arguments: argparse.Namespace, fit: Callable[[FileTable, argparse.Namespace], _Result]) -> _Result:
    """Read the table, fit it, and say what was done to it."""
    if arguments.categories and arguments.no_categories:
        raise InputError("--categories and --no-categories contradict each other.")
    if arguments.columns:
        arguments.columns = [*arguments.columns, *label_columns(arguments)]
    with reading_table(arguments) as table:
        check_lags(arguments.lags, len(table.columns))
        _check_output(arguments, table)
        try:
            graph = fit(table, arguments)
        except ColumnError:
            if not table.read_mixed_columns_as_text():
                raise
            graph = fit(table, arguments)
    for step in graph._provenance.steps:
        if step not in table.file.notes and not isinstance(step, DataWarning):  # those have been said
            say(f"note: {with_flags(step)}")
    return graph


def _check_output(arguments: argparse.Namespace, table: FileTable) -> None:
    """Refuse names that the output cannot hold before the fit, as far as the columns are known by then."""
    lags = MOST_LAGS if arguments.lags == "auto" else arguments.lags
    names = table.columns + lag_names(
        table.columns, lags if arguments.around or arguments.lags != "auto" else 0
    )
    joins_dummies = any(arguments.around and str(name).startswith(arguments.around) for name in names)
    check_output_names(arguments, names + [arguments.around] * joins_dummies)


def _fit(table: FileTable, arguments: argparse.Namespace) -> WeightedGraph:
    options: dict[str, Any] = {
        "refine": "auto",
        "factors": arguments.factors,
        "effort": arguments.effort,
        **shared_options(arguments, table),
    }
    if arguments.bootstrap is None:
        return fit_auto(table, None, table_options(table, arguments), Options(**options))
    return fit_bootstrap(table, arguments.bootstrap, None, table_options(table, arguments), **options)


def table_options(table: FileTable, arguments: argparse.Namespace) -> TableOptions:
    def columns(flag: str, words: list[str] | None) -> list[str]:
        names = list(dict.fromkeys(split_names([word for word in words or () if word], table.all_names)))
        ColumnIndex(table.columns).find_all(names, flag)
        return names

    def one_or_more(flag: str, words: list[str] | None) -> str | list[str] | None:
        names = columns(flag, words)
        return names[0] if len(names) == 1 else names or None

    groups = one_or_more("--groups", arguments.groups)
    experiments = one_or_more("--experiments", [arguments.experiments])
    time = one_or_more("--time", arguments.time)
    categories: Any = False if arguments.no_categories else None
    if arguments.categories:
        categories = columns("--categories", arguments.categories) or True
    targets = None
    if arguments.targets:
        targets, notes = read_targets(arguments.targets, table.all_names)
        for note in notes:
            say(f"note: {note}")
        # A target that --columns or --exclude left out is unknown, as one is that auto leaves out.
        kept = {label: [name for name in names if name in table.columns] for label, names in targets.items()}
        targets = {label: names for label, names in kept.items() if names or not targets[label]}
    trend, levels = {"yes": True, "no": False}.get(arguments.trend, "auto"), dict(arguments.levels)
    lags, seasons = arguments.lags, arguments.seasons
    return TableOptions(groups, lags, categories, experiments, targets, time, trend, seasons, levels)
