"""Learn a graph from a table, and print its edges as CSV."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._api.bootstrap import bootstrap
from .._api.discover import discover
from .._base.errors import InputError
from .._core.knowledge import Knowledge
from .._data.objections import all_objections
from .._files.knowledge import knowledge_in
from .._files.opening import InputFile, ReadOptions
from .._files.tables import FileTable, split_names
from .._fit.options import Options
from .output import add_output_arguments, check_output_flags, check_output_names, write_outputs
from .reading import add_reading_arguments, reading_table, report
from .terminal import say, shows_progress

_NUMBERS = {
    "w_threshold": "keep weights larger than this in size (default 0.3, or 0 with --refine)",
    "lambda1": "weight of the sparsity penalty; auto chooses it and the threshold from the table",
    "epsilon": "above 0, smooth the penalty as the paper does",
    "eta": "ridge of the ordering's kernel",
    "tol": "the solver's tolerance",
    "edge_penalty": "with --refine: cost of an edge, in units of ln n (default 1 + 2 ln d / ln n)",
    "effort": "with --refine: how long to try to leave a local optimum",
    "time_limit": "with --refine: seconds for the search",
    "scale": "divide the table by this",
}


def number_or_auto(text: str) -> str | float:
    return text if text == "auto" else float(text)


def add_table_argument(parser: argparse.ArgumentParser) -> None:
    text = "a table: text, a spreadsheet, Parquet, .h5ad and more, perhaps compressed; - for standard input"
    parser.add_argument("file", metavar="FILE", help=text)


def add_shared_arguments(add: Callable[..., object], bootstrap: bool = True) -> None:
    """Add the flags that ``auto`` has too."""
    add("--knowledge", metavar="FILE", help="tiers, forbidden and required edges, in Tetrad's format")
    add("--tiers", metavar="TEXT", help='columns from causes to effects, as in "age,sex < class < survived"')
    add("--randomized", action="append", metavar="NAMES", help="columns that were assigned at random")
    add("--outcome", action="append", metavar="NAMES", help="columns that cause nothing but other outcomes")
    if bootstrap:
        add("--bootstrap", type=int, metavar="N", help="fit N resamples; give stable edges with intervals")
    add("--seed", type=int, default=Options.seed, metavar="N", help="for all that is drawn at random")
    add("--device", default=Options.device, help="cpu, or any torch device with float64, such as cuda:1")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_table_argument(parser)
    add_output_arguments(parser)
    add = parser.add_argument_group("the fit").add_argument
    add("--refine", action="store_true", help="search on; for unequal noise, mixed units or scaled columns")
    add_shared_arguments(add)
    registered = "see `triopt plugins` (default %(default)s)"
    add("--ordering", default=Options.ordering, metavar="NAME", help=registered)
    add("--order", action="append", metavar="NAMES", help="a known order, causes first, comma-separated")
    add("--solver", default=Options.solver, metavar="NAME", help=registered)
    for name, text in _NUMBERS.items():
        default = getattr(Options, name)
        text += "" if default is None else " (default %(default)s)"
        kind = number_or_auto if name in ("lambda1", "scale") else float
        add(f"--{name.replace('_', '-')}", type=kind, default=default, metavar="X", help=text)
    add("--max-parents", type=int, metavar="N", help="the most edges into any column")
    add("--max-iter", type=int, default=Options.max_iter, metavar="N", help="default %(default)s")
    add("--backend", choices=["numpy", "torch"])
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_output_flags(arguments, [arguments.file, arguments.knowledge])
    with reading_table(arguments) as table, all_objections(table, None, arguments.drop_incomplete):
        check_output_names(arguments, table.columns)
        options = _options(arguments, table)
        graph = (
            discover(table, **options)
            if arguments.bootstrap is None
            else bootstrap(table, arguments.bootstrap, **options)
        )
    if graph._fit.selection:
        say("chose --lambda1 {:g} --w-threshold {:g}".format(*graph._fit.tuning))
    write_outputs(graph, arguments)
    return 0


def _options(arguments: argparse.Namespace, table: FileTable) -> dict[str, Any]:
    passed_on = (*_NUMBERS, "ordering", "solver", "refine", "max_iter", "max_parents", "backend")
    options = {name: getattr(arguments, name) for name in passed_on}
    if arguments.order:
        options["ordering"] = split_names(arguments.order, table.all_names)
    return options | shared_options(arguments, table)


def shared_options(arguments: argparse.Namespace, table: FileTable) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("seed", "device", "time_limit", "drop_incomplete")}
    if (knowledge := _knowledge(arguments, table)) != Knowledge():
        options["knowledge"] = knowledge
    return options | {"progress": shows_progress(arguments)}


def _knowledge(arguments: argparse.Namespace, table: FileTable) -> Knowledge:
    """Join the file of knowledge and the flags."""
    knowledge, names = Knowledge(), table.all_names
    if arguments.knowledge:
        file = InputFile(arguments.knowledge, ReadOptions())
        left_out: list[Any] = sorted(set(names) - set(table.columns))
        knowledge = knowledge_in(file, table.columns, left_out)
        report(file)
    if arguments.tiers is not None:
        if knowledge.tiers:
            raise InputError(f"Both --tiers and {arguments.knowledge} give tiers. Keep them in one place.")
        # Where a name holds the sign itself, as "age<30" does, only a sign between spaces parts two tiers.
        tiers = arguments.tiers.split(" < " if any("<" in name for name in names) else "<")
        if len(tiers) < 2 or not all(map(str.strip, tiers)):
            example = '"age,sex < class < survived"'
            raise InputError(f"--tiers takes two or more tiers, as in {example}; got {arguments.tiers!r}.")
        knowledge = replace(knowledge, tiers=tuple(tuple(split_names([t.strip()], names)) for t in tiers))
    return replace(
        knowledge,
        randomized=tuple(split_names(arguments.randomized or [], names)),
        outcomes=tuple(split_names(arguments.outcome or [], names)),
    )
