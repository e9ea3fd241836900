"""The flags that say where a graph goes, and writing it there."""

import argparse
import sys
from pathlib import Path

from .._base.arguments import ColumnIndex
from .._base.errors import InputError
from .._base.types import Name
from .._files.export import (
    CSV_HEADER,
    check_format,
    check_pag_format,
    check_writable,
    csv_text,
    is_fit,
    pag_csv,
    save_graph,
)
from .._graph.value import MEANINGS, Graph
from .._plot.canvas import check_picture, save_picture
from .._plot.graphs import is_readable
from .._report.page import check_report
from .._results.effects.overview import leading_effects
from .._results.weighted import WeightedGraph
from .terminal import say


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the graph as .csv, .tsv, .graphml, .dot or Tetrad's .txt; or the whole fit as .triopt",
    )
    add(
        "--details",
        action="store_true",
        help="also print standardised weights, and which edges are reversible",
    )
    add("--evidence", action="store_true", help="as --details, and what each edge's direction rests on")
    add("--pag", action="store_true", help="print, save and plot the graph that allows for hidden causes")
    add("--report", metavar="FILE", help="write a .html page to read, explore and send on")
    add_title_argument(parser)
    add("--plot", metavar="FILE", help="draw the graph as .png, .pdf or .svg; a heat map if it is too dense")
    add("--around", metavar="NAME", help="with --plot: draw only this column's neighbours")


def add_title_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--title", metavar="TEXT", help="the report's heading (default: the name of its file)"
    )


def check_outputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Refuse, before any work is done, to write where it cannot or should not."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if Path(path).resolve() in taken:
            raise InputError(f"Will not overwrite {path}, which this command also uses.")
        check_writable(path)
        taken.add(Path(path).resolve())


def check_output_flags(arguments: argparse.Namespace, inputs: list[str | None]) -> None:
    check_outputs([arguments.output, arguments.plot, arguments.report], inputs)
    if arguments.report is not None:
        check_report(arguments.report)
    elif arguments.title:
        raise InputError("--title goes with --report.")
    if arguments.pag and (arguments.details or arguments.evidence):
        raise InputError(
            "--details and --evidence describe the weighted edges, which --pag replaces with marks."
        )
    if arguments.pag and arguments.output and not is_fit(arguments.output):
        check_pag_format(arguments.output)
    if arguments.plot:
        check_picture(arguments.plot)
    elif arguments.around:
        raise InputError("--around goes with --plot.")


def check_output_names(arguments: argparse.Namespace, columns: list[Name]) -> None:
    if arguments.output and not is_fit(arguments.output):
        check_format(arguments.output, columns)
    if arguments.around:
        ColumnIndex(columns).find(arguments.around, "--around")


def write_outputs(graph: WeightedGraph, arguments: argparse.Namespace, prints_edges: bool = True) -> None:
    value = graph._value(arguments.evidence or (arguments.details and arguments.command == "auto"))
    if arguments.output and (is_fit(arguments.output) or arguments.pag):
        graph.save(arguments.output, pag=arguments.pag)
    elif arguments.pag:
        sys.stdout.write(pag_csv(graph._hidden.pag()))
    elif arguments.output:
        save_graph(value, arguments.output)
    elif prints_edges:
        edges = value.edges()
        shown = [*CSV_HEADER, *(name for name in ("frequency", "lower", "upper") if name in edges)]
        sys.stdout.write(csv_text(edges if arguments.details or arguments.evidence else edges[shown]))
    if arguments.report:
        graph.report(arguments.report, title=arguments.title)
    if arguments.plot:
        _plot(graph, arguments)
    say(graph._headline())
    for lead in leading_effects(graph._estimator) if graph._fit.constraints else ():
        say(f"effect: {lead}")
    if arguments.pag:
        marks = graph._hidden.pag().marks
        for mark in filter(marks.__contains__, MEANINGS):
            say(f"A {mark} B ({marks.count(mark):,}): {MEANINGS[mark]}")
    elif count := value.unsettled.sum():
        remedy = _what_marks_unsettled(value, arguments)
        say(f"note: The data cannot settle the direction of {count:,} of these edges. {remedy}")


def _what_marks_unsettled(graph: Graph, arguments: argparse.Namespace) -> str:
    if arguments.output and Path(arguments.output).suffix.lower() not in (".csv", ".tsv", ".graphml"):
        return "--report marks them."
    if "frequency" not in graph.details and (graph.details["reversible"] == graph.unsettled).all():
        return "--details marks them as reversible."
    return "--evidence marks them as 'none'."


def _plot(graph: WeightedGraph, arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("Agg")
    if arguments.around or arguments.pag or is_readable(graph._value()):
        save_picture(graph.plot(arguments.around, pag=arguments.pag), arguments.plot)
    else:
        save_picture(graph.plot_heatmap(), arguments.plot)
        say(
            f"note: The graph is too large or dense to read as arrows, so {arguments.plot} is a heat map. "
            "To see a part of it, use --around or --report."
        )
