"""Parses the command line, and turns errors and warnings into messages."""

import argparse
import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._base.errors import ColumnError, IncompleteError, InputError, PluginError, TriOptWarning
from . import auto, compare, fit, plugins

_ARGUMENTS = "w_threshold|lambda1|max_iter|edge_penalty|time_limit|tol"


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="triopt", description="Learn a linear causal graph from a table.")
    parser.add_argument("--version", action="version", version=f"triopt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (auto, fit, compare, plugins):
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
        with warnings.catch_warnings():
            warnings.simplefilter("always", TriOptWarning)
            warnings.showwarning = _show_warning
            status = int(arguments.run(arguments))
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("triopt: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 141
    except (InputError, PluginError, ImportError, OSError, MemoryError) as error:
        print(f"triopt: error: {_explain(error)}", file=sys.stderr)
        return 2
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"triopt: warning: {_with_flags(str(message))}", file=sys.stderr)


def _explain(error: Exception) -> str:
    if isinstance(error, ColumnError):
        flags = " ".join(f"--exclude={shlex.quote(str(name))}" for name in error.columns)
        return (
            f"{error.cause} To leave {'them' if len(error.columns) > 1 else 'the column'} out, add: {flags}"
        )
    if isinstance(error, IncompleteError):
        return f"{error.cause} To drop those rows, add: --drop-incomplete"
    return _with_flags(str(error)) or "out of memory"


def _with_flags(message: str) -> str:
    """Word the library's advice in flags. Quoted text is the user's, and stays as it is."""

    def flag(found: re.Match[str]) -> str:
        if found[1]:
            return found[0]
        return "--refine" if not found[2] else f"--{found[2].replace('_', '-')}{' ' * bool(found[3])}"

    return re.sub(rf"((?<!\w)'[^']*')|refine=True|\b({_ARGUMENTS})\b(=)?", flag, message)
