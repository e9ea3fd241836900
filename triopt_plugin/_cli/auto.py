"""Learn a graph from a table as it is, by a method chosen from the data, and print its edges as CSV."""

import argparse

from .._fit.auto import auto
from .._fit.options import Options
from .output import add_output_arguments, check_output_flags, check_output_names, write_outputs
from .reading import add_reading_arguments, reading_table
from .terminal import shows_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table; - for standard input")
    add_output_arguments(parser)
    parser.add_argument("--seed", type=int, default=Options.seed, metavar="N")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output_flags(arguments, [arguments.file])
    with reading_table(arguments) as table:
        check_output_names(arguments, table.columns)
        graph = auto(table, seed=arguments.seed, progress=shows_progress(arguments))
    write_outputs(graph, arguments)
    return 0
