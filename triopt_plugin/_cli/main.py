"""Parses the command line, and turns errors and warnings into messages."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._base.errors import InputError, PluginError, TriOptWarning
from . import auto, benchmark, compare, effect, fit, plugins, report, selftest, test
from .terminal import announcing_compiles, explain, say, with_flags


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="triopt", description="Learn a linear causal graph from a table.")
    parser.add_argument("--version", action="version", version=f"triopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (auto, fit, test, effect, report, compare, benchmark, plugins, selftest):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings(), announcing_compiles(arguments):
            warnings.simplefilter("always", TriOptWarning)
            warnings.showwarning = _show_warning
            status = int(arguments.run(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 141
    except (InputError, PluginError, ImportError, OSError, MemoryError) as error:
        say(f"error: {explain(error)}")
        return 2
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {with_flags(str(message))}")
