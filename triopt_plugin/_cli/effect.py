"""From a saved fit, print the effect of one column on another, with its interval."""

from __future__ import annotations

import argparse
import sys

from .._base.lazy import pd
from .._base.types import Name
from .._files.export import csv_text
from .._results.loading import load
from .reading import add_reading_arguments, reading_table
from .terminal import say


def add_fit_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit that was saved with -o fit.triopt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_argument(parser)
    add = parser.add_argument
    add("cause", metavar="CAUSE", help="the column that is raised by one")
    add("outcome", metavar="OUTCOME", help="the column that may change")
    add("--confidence", type=float, default=0.95, metavar="X", help="of the interval (default %(default)s)")
    add("--steps", type=int, metavar="N", help="for a fit with lags: follow the effect for N steps in time")
    add("--by", metavar="NAME", help="give the effect in each level, or each quarter, of this column")
    add("--rows", dest="file", metavar="FILE", help="the table, which --by needs, since a fit holds no rows")
    add("--details", action="store_true", help="add what was adjusted for, and what the direction rests on")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    result = load(arguments.fit)
    typed: dict[str, Name] = {str(name): name for name in result.columns}
    cause, outcome = (
        result.columns[result._model.find([typed.get(word, word)], flag)[0]]
        for word, flag in ((arguments.cause, "CAUSE"), (arguments.outcome, "OUTCOME"))
    )
    options = {name: getattr(arguments, name) for name in ("confidence", "steps", "by", "details")}
    effects = result.effect(cause, outcome, rows=arguments.file and _rows(arguments), **options)
    if arguments.details:
        effects["adjusted_for"] = [", ".join(map(str, names)) for names in effects["adjusted_for"]]
    sys.stdout.write(csv_text(effects.reset_index(allow_duplicates=True)))
    if effects.columns.name:
        say(f"note: The numbers count {effects.columns.name}.")
    return 0


def _rows(arguments: argparse.Namespace) -> pd.DataFrame:
    with reading_table(arguments) as table:
        return pd.concat(table.frames(), ignore_index=True)
