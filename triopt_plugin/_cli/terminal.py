"""What goes to standard error."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .._base.progress import COMPILING_LOG


def shows_progress(arguments: argparse.Namespace) -> bool:
    return sys.stderr.isatty() and not arguments.no_progress


def say(text: str) -> None:
    print(f"triopt: {text}", file=sys.stderr)


class _SayOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            say(f"{text}.")


@contextmanager
def announcing_compiles(arguments: argparse.Namespace) -> Iterator[None]:
    """Explain a wait for the compiler even where no progress bars show, as in a log file."""
    handler, level = _SayOnce(), COMPILING_LOG.level
    if not getattr(arguments, "no_progress", False):
        COMPILING_LOG.addHandler(handler)
        COMPILING_LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        COMPILING_LOG.removeHandler(handler)
        COMPILING_LOG.setLevel(level)
