"""The flags for reading a table."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from .._base.errors import IncompleteError
from .._files.graphs import graph_in
from .._files.opening import InputFile, ReadOptions
from .._files.tables import FileTable, open_table
from .terminal import say, shows_progress

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def _separator(text: str) -> str:
    separator = _SEPARATORS.get(text, text)
    if len(separator) != 1 or separator in '"\r\n' or not separator.isascii():
        raise argparse.ArgumentTypeError("must be one character, or comma, semicolon, tab or space")
    return separator


def _count(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number, at least {least}")
        return int(text)

    return read


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the table (worked out from the file unless given)")
    add = group.add_argument
    add("--columns", action="append", default=[], metavar="NAMES", help="use only these, comma-separated")
    add("--exclude", action="append", default=[], metavar="NAMES", help="leave these out, comma-separated")
    add("--drop-incomplete", action="store_true", help="drop rows with a missing or infinite value")
    add("--missing", action="append", default=[], metavar="TEXT", help="a further mark for a missing value")
    add("--header", type=int, metavar="LINE", help="the line with the names; 0 if there is none")
    add(
        "--skip-rows",
        type=_count(0),
        default=0,
        metavar="N",
        help="skip the first N lines, except --header's",
    )
    add(
        "--skip-footer",
        type=_count(0),
        metavar="N",
        help="skip the last N lines; 0 keeps even totals and notes",
    )
    add("--covariance", type=_count(2), metavar="N", help="the file is the covariance matrix of N rows")
    add("--separator", type=_separator, help="a character, or comma, semicolon, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--sheet", help="the sheet of a workbook")
    parser.add_argument("--no-progress", action="store_true", help="no progress bars, even on a terminal")


def report(file: InputFile) -> None:
    """Say what was skipped or guessed, once."""
    for note in file.notes[file.notes_reported :]:
        say(f"note: {note}")
    file.notes_reported = len(file.notes)


def graph_for(table: FileTable, path: str, edges: str) -> Any:
    """Read a graph, less the columns that the flags leave out. ``edges`` is what a note calls its edges."""
    file = InputFile(path, ReadOptions())
    graph = graph_in(file, table.all_names)
    if left_out := [name for name in graph if name in table.all_names and name not in table.columns]:
        graph.remove_nodes_from(left_out)
        file.note(f"Dropped the {edges} of the columns that are left out.")
    report(file)
    return graph


def label_columns(arguments: argparse.Namespace) -> list[str]:
    given = [getattr(arguments, flag, None) for flag in ("groups", "experiments", "categories", "time")]
    names = [name for value in given for name in (value if isinstance(value, list) else [value])]
    return [name for name in names if name] + [name for name, _ in getattr(arguments, "levels", ())]


@contextmanager
def reading_table(arguments: argparse.Namespace) -> Iterator[FileTable]:
    flags: dict[str, Any] = {"levels": []} | vars(arguments) | {"labels": label_columns(arguments)}
    options = ReadOptions(**{field.name: flags[field.name] for field in fields(ReadOptions)})
    table = open_table(arguments.file, options)
    table.progress = shows_progress(arguments)
    report(table.file)
    try:
        yield table
    except IncompleteError as error:
        line = table.first_incomplete_line
        raise IncompleteError(error.cause + (f" The first is on line {line}." if line else "")) from error
    finally:
        report(table.file)
