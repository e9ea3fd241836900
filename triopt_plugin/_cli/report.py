"""From a saved fit, write a .html page to read, explore and send on."""

import argparse
from pathlib import Path

from .._report.page import check_report
from .._results.loading import load
from .effect import add_fit_argument
from .output import add_title_argument, check_outputs
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_fit_argument(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="by default the fit's name, ending in .html")
    add_title_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    result = load(arguments.fit)
    path = arguments.output or str(Path(arguments.fit).with_suffix(".html"))
    check_report(path)
    check_outputs([path], [arguments.fit])
    result.report(path, title=arguments.title)
    say(f"Wrote {path}")
    return 0
