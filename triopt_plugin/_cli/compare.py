"""Run TriOpt beside other methods, on a table or on a simulation."""

import argparse
import ast
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._base.errors import InputError, need
from .._compare.compare import BIC_CAUTION, DEFAULT_METHODS, SHOWN_INDICES, compare, plot_comparison
from .._compare.simulate import MODELS, simulate
from .._files.export import csv_text, replacing
from .._plot.canvas import check_picture, save_picture
from .output import check_outputs
from .reading import add_reading_arguments, graph_for, reading_table
from .terminal import say, shows_progress

# With no table and no methods. GOLEM alone would take minutes.
_FIRST_TRY = ("triopt", "triopt-auto", "notears", "dagma", "empty")
_SHOWN = (
    "status",
    "kind",
    "seconds",
    "peak_memory_mb",
    "threads",
    "edges",
    "gcastle_shd",
    "gcastle_f1",
    "causallearn_shd",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="a table, as for `triopt fit`; without it, a simulation")
    add(
        "--truth",
        metavar="EDGES",
        help="an edge list, a matrix, GraphML, GML, DOT or Tetrad's text (default: an .npz's own)",
    )
    add(
        "--methods",
        help=f"see `triopt plugins` (default {','.join(DEFAULT_METHODS)}; "
        f"to only show a simulation, {','.join(_FIRST_TRY)})",
    )
    add(
        "--threads",
        action="append",
        default=[],
        metavar="[METHOD=]N",
        help="BLAS threads for every method, or for one (default: what suits each)",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="METHOD.OPTION=VALUE",
        help="such as notears.lambda1=0.05",
    )
    add("--time-limit", type=float, default=600, metavar="S", help="for each fit (default %(default)s)")
    add(
        "--score-time-limit",
        type=float,
        default=20,
        metavar="S",
        help="for each metric (default %(default)s)",
    )
    text = "refit each graph, and add its BIC, RMSEA and SRMR; the short table has them if there is no truth"
    add("--indices", action="store_true", help=text)
    add("--csv", action="store_true", help="print every score as CSV, instead of the short table")
    add("-o", "--output", metavar="FILE", help="write every score as CSV")
    add("--plot", metavar="FILE", help="draw errors against time, as .png, .pdf or .svg")
    add = parser.add_argument_group("the simulation").add_argument
    add("--rows", type=int, default=1000, metavar="N", help="default %(default)s")
    add("--variables", type=int, default=10, metavar="D", help="default %(default)s")
    add("--graph", choices=["ER", "SF"], default="ER")
    add("--degree", type=int, default=2, metavar="K", help="edges per variable (default %(default)s)")
    add("--noise", choices=["gaussian", "exponential", "gumbel"], default="gaussian")
    add("--model", choices=MODELS, default="raw", help="in the first, the variances give the order away")
    add("--seed", type=int, default=0, metavar="N")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_scores_outputs(arguments, [], [arguments.file, arguments.truth])
    table = _compare(arguments)
    unasked = ["threads"] * (not arguments.threads) + [*SHOWN_INDICES] * (not arguments.indices)
    text = csv_text(table.drop(columns=unasked, errors="ignore").reset_index())
    sys.stdout.write(text if arguments.csv else _readable(table))
    if arguments.output:
        write_text(arguments.output, text)
    if arguments.plot:
        save_picture(plot_comparison(table), arguments.plot)
    return 130 if (table["status"] == "interrupted").any() else 0


def check_scores_outputs(arguments: argparse.Namespace, others: list[Any], inputs: list[Any]) -> None:
    """Check the flags -o and --plot, and any other paths to write to. A plot then needs no display."""
    check_outputs([arguments.output, arguments.plot, *others], inputs)
    if arguments.plot:
        check_picture(arguments.plot)
        need("matplotlib", "Plotting").use("Agg")
    if arguments.output and Path(arguments.output).suffix.lower() != ".csv":
        raise InputError(f"The scores are written as CSV, so end {arguments.output!r} with .csv.")


def write_text(path: str, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def _compare(arguments: argparse.Namespace) -> pd.DataFrame:
    options = {
        name: getattr(arguments, name) for name in ("time_limit", "score_time_limit", "drop_incomplete")
    }
    methods = _methods(arguments)
    options |= {"methods": methods, "threads": _threads(arguments.threads, list(methods))}
    options["indices"] = arguments.indices or bool(arguments.file and not (arguments.truth or arguments.csv))
    options["progress"] = shows_progress(arguments)
    if arguments.file is None:
        if arguments.truth:
            raise InputError("--truth needs a table to go with it.")
        model = {name: getattr(arguments, name) for name in ("graph", "degree", "noise", "seed", "model")}
        data, weights = simulate(arguments.rows, arguments.variables, **model)
        edges = (weights != 0).sum()
        say(f"Simulated {len(data):,} rows from a DAG of {len(weights):,} nodes and {edges:,} edges.")
        if methods.get("golem") == {}:
            say("GOLEM takes a few minutes. To leave it out, use --methods.")
        elif arguments.methods is None and "golem" not in methods:
            say("GOLEM takes a few minutes, so it is left out. To run it, name it in --methods.")
        return compare(data, weights, **options)
    with reading_table(arguments) as table:
        holds_truth = "y" in table.file.array_names  # as an .npz file of gCastle does
        path = arguments.truth or (arguments.file if holds_truth else None)
        truth = graph_for(table, path, "true edges") if path else None
        return compare(table, truth, **options)


def _methods(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    names: Sequence[str] = DEFAULT_METHODS
    if arguments.methods is not None:
        names = [name.strip() for name in arguments.methods.split(",") if name.strip()]
    elif not (arguments.file or arguments.csv or arguments.output):  # scripts count on the rows of a CSV
        names = [*_FIRST_TRY, *("golem" for setting in arguments.set if setting.startswith("golem."))]
    methods: dict[str, dict[str, Any]] = {name: {} for name in names}
    for setting in arguments.set:
        key, equals, text = setting.partition("=")
        method, _, option = key.rpartition(".")
        if not equals or method not in methods:
            raise InputError(f"--set takes METHOD.OPTION=VALUE, for a method in --methods; got {setting!r}.")
        try:
            methods[method][option] = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            methods[method][option] = text
    return methods


def _threads(settings: list[str], methods: list[str]) -> dict[str, int]:
    everyone, single = {}, {}
    for setting in settings:
        method, equals, count = setting.rpartition("=")
        if not count.isdecimal():
            raise InputError(f"--threads takes N or METHOD=N; got {setting!r}.")
        if equals:
            single[method] = int(count)
        else:
            everyone = dict.fromkeys(methods, int(count))
    return everyone | single


def _readable(table: pd.DataFrame) -> str:
    shown = [name for name in (*_SHOWN, "cpdag_shd", "ancestor_aid", *SHOWN_INDICES) if name in table]
    shown += [name for name in table if name.startswith("agreement_")]
    text = table[shown].rename_axis(None).to_string(na_rep="-", float_format=brief_number)
    notes = [f"{method}: {note}" for method, note in table["note"].items() if note]
    notes += [BIC_CAUTION] * ("bic" in table)
    return "\n".join([text, *([""] if notes else []), *notes, ""])


def brief_number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
