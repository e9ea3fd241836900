"""Test a graph of your own against a table, and print how well it fits and which changes would help."""

import argparse
import sys
import warnings

from .._api.given import fit_given
from .._checks.values import GRAPH_FITS
from .._files.tables import FileTable
from .._fit.options import Options
from .._results.discovery import Discovery
from . import auto
from .fit import add_shared_arguments, add_table_argument, shared_options
from .output import add_output_arguments, check_output_flags, check_output_names, write_outputs
from .reading import add_reading_arguments, graph_for
from .terminal import with_flags

_MOST_SHOWN = 20  # suggestions, which is a screenful


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_table_argument(parser)
    text = "a file: DAGitty's model code, lines such as a -> b, an edge list, a matrix, DOT or Tetrad's text"
    parser.add_argument("graph", metavar="GRAPH", help=text)
    add_output_arguments(parser)
    add = parser.add_argument_group("the fit").add_argument
    auto.add_table_arguments(add)
    add_shared_arguments(add, bootstrap=False)
    add_reading_arguments(parser)
    parser.set_defaults(time_limit=None)


def run(arguments: argparse.Namespace) -> int:
    check_output_flags(arguments, [arguments.file, arguments.graph, arguments.knowledge, arguments.targets])
    warnings.filterwarnings("ignore", ".*The data contradicts the graph")  # it is printed below
    result = auto.fitted(arguments, _fit)
    check_output_names(arguments, result.columns)
    check = result._provenance.check(GRAPH_FITS)
    assert check is not None
    verdict = {True: "passed", False: "failed", None: "not run"}[check.passed]
    lines = [f"{check.name}: {verdict}", with_flags(check.finding), ""]
    lines.append(result.fit_indices.to_frame().T.to_string(index=False, na_rep="-", float_format=_number))
    if len(changes := result.suggestions()):
        lines += ["", "Single changes, best first. Make one that makes sense to you, and test again."]
        lines.append(changes.head(_MOST_SHOWN).to_string(index=False, float_format=_number))
        lines += [f"... and {len(changes) - _MOST_SHOWN:,} more"] * (len(changes) > _MOST_SHOWN)
    sys.stdout.write("\n".join([*lines, ""]))
    write_outputs(result, arguments, prints_edges=arguments.details or arguments.evidence)
    return 0


def _fit(table: FileTable, arguments: argparse.Namespace) -> Discovery:
    options = Options(refine="auto", **shared_options(arguments, table))
    graph = graph_for(table, arguments.graph, "edges")
    return fit_given(table, graph, None, auto.table_options(table, arguments), options)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value.is_integer() else f"{value:.3f}"
