"""From a saved fit, print the effect of one column on another, with its interval."""

import argparse
import sys

from .._base.arguments import ColumnIndex
from .._files.export import csv_text
from .._results.loading import load


def add_fit_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit that was saved with -o fit.triopt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_argument(parser)
    add = parser.add_argument
    add("cause", metavar="CAUSE", help="the column that is raised by one")
    add("outcome", metavar="OUTCOME", help="the column that may change")
    add("--confidence", type=float, default=0.95, metavar="X", help="of the interval (default %(default)s)")
    add("--steps", type=int, metavar="N", help="for a fit with lags: follow the effect for N steps in time")


def run(arguments: argparse.Namespace) -> int:
    result = load(arguments.fit)
    typed = ColumnIndex([str(name) for name in result.columns])
    cause = result.columns[typed.find(arguments.cause, "CAUSE")]
    outcome = result.columns[typed.find(arguments.outcome, "OUTCOME")]
    effects = result.effect(cause, outcome, confidence=arguments.confidence, steps=arguments.steps)
    sys.stdout.write(csv_text(effects.reset_index()))
    return 0
