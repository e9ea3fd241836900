"""The flags that say where a graph goes, and writing it there."""

import argparse
import sys
from pathlib import Path

from .._base.arguments import ColumnIndex
from .._base.errors import InputError
from .._base.types import Name
from .._files.export import CSV_HEADER, check_format, check_writable, csv_text
from .._plot.canvas import MOST_LABELS, check_picture, save_picture
from .._results.weighted import WeightedGraph
from .terminal import say


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the graph as .csv, .tsv, .graphml, .dot or Tetrad's .txt",
    )
    add(
        "--details",
        action="store_true",
        help="also print standardised weights, and which edges are reversible",
    )
    add("--plot", metavar="FILE", help="draw the graph as .png, .pdf or .svg; a heat map if it is large")
    add("--around", metavar="NAME", help="with --plot: draw only this column's neighbours")


def check_outputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Refuse, before any work is done, to write where it cannot or should not."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if Path(path).resolve() in taken:
            raise InputError(f"Will not overwrite {path}, which this command also uses.")
        check_writable(path)
        taken.add(Path(path).resolve())


def check_output_flags(arguments: argparse.Namespace, inputs: list[str | None]) -> None:
    check_outputs([arguments.output, arguments.plot], inputs)
    if arguments.plot:
        check_picture(arguments.plot)
    elif arguments.around:
        raise InputError("--around goes with --plot.")


def check_output_names(arguments: argparse.Namespace, columns: list[Name]) -> None:
    if arguments.output:
        check_format(arguments.output, columns)
    if arguments.around:
        ColumnIndex(columns).find(arguments.around, "--around")


def write_outputs(graph: WeightedGraph, arguments: argparse.Namespace) -> None:
    edges = graph.edges(details=arguments.details and arguments.command == "auto")
    if arguments.output:
        graph.save(arguments.output)
    else:
        shown = [*CSV_HEADER, *(name for name in ("frequency", "lower", "upper") if name in edges)]
        sys.stdout.write(csv_text(edges if arguments.details else edges[shown]))
    if arguments.plot:
        _plot(graph, arguments)
    say(graph._headline())
    if count := graph._value().unsettled.sum():
        say(f"note: The data cannot settle the direction of {count:,} of these edges. --details marks them.")


def _plot(graph: WeightedGraph, arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("Agg")
    large = len(graph.columns) > MOST_LABELS and not arguments.around
    save_picture(graph.plot_heatmap() if large else graph.plot(arguments.around), arguments.plot)
