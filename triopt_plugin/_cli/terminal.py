"""What goes to standard error, with the library's errors and advice worded in flags."""

import argparse
import logging
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._base.errors import ColumnError, IncompleteError
from .._base.progress import COMPILING_LOG
from .._data.objections import Objections

_ARGUMENTS = "w_threshold|lambda1|max_iter|edge_penalty|time_limit|tol|max_parents"
# These are plain words too, unless an equals sign follows.
_KEYWORDS = (
    "steps|groups|lags|knowledge|categories|factors|experiments|targets|time|trend|seasons|by|rows"
    "|solver|effort"
)
_PHRASES = {
    ' To resample what tp.auto fits, call tp.bootstrap(data, refine="auto").': "",
    "categories=True": "--categories",
    "categories=False": "--no-categories",
    "rows=table": "--rows FILE",
    "details=True": "--details",
    "n_resamples": "--bootstrap",
    'lags="auto"': "--lags auto",
    'lambda1="auto"': "--lambda1 auto",
    "refine=True": "--refine",
    'refine="auto"': "`triopt auto`",
    "refine= ": "--refine ",
    "suggestions()": "`triopt test`",
    "tp.fit_graph": "`triopt test`",
    "tp.auto": "`triopt auto`",
    "Moments.from_covariance": "--covariance N",
    "edges(details=True)": "--evidence",
    "drop_incomplete=True": "--drop-incomplete",
}
_ADVICE = re.compile(
    rf"(?<!\w)'[^']*'|{'|'.join(map(re.escape, _PHRASES))}"
    rf"|\b(?P<name>(?:{_ARGUMENTS})\b|(?:{_KEYWORDS})(?==)|^(?:lags|factors|seasons)(?= must))"
    r"(?:=(?P<list>\[[^]]*\])|='(?P<word>[^']*)'|(?P<value>=(?=[\w\"'-]))?=?)"
)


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
    COMPILING_LOG.addHandler(handler)
    COMPILING_LOG.setLevel(logging.WARNING if getattr(arguments, "no_progress", False) else logging.INFO)
    try:
        yield
    finally:
        COMPILING_LOG.removeHandler(handler)
        COMPILING_LOG.setLevel(level)


def explain(error: Exception) -> str:
    if isinstance(error, Objections):
        remedy = _remedy(error.columns, error.drop_rows)
        return f"This table needs preparing, which `triopt auto` does by itself. {error.cause}{remedy}"
    if isinstance(error, ColumnError):
        return error.cause + _remedy(error.columns, drop_rows=False)
    if isinstance(error, IncompleteError):
        return error.cause + _remedy([], drop_rows=True)
    return with_flags(str(error)) or "out of memory"


def _remedy(columns: Sequence[object], drop_rows: bool) -> str:
    aims = [f"leave {'them' if len(columns) > 1 else 'the column'} out"] if columns else []
    flags = [f"--exclude={shlex.quote(str(name))}" for name in columns]
    if drop_rows:
        aims = ["leave out those columns and the incomplete rows" if columns else "drop those rows"]
        flags.append("--drop-incomplete")
    return f" To {aims[0]}, add: {' '.join(flags)}" if flags else ""


def with_flags(message: str) -> str:
    """Quoted text is the user's, and stays as it is."""

    def flag(found: re.Match[str]) -> str:
        if found["list"]:
            items = (item.strip("'") for item in found["list"][1:-1].split(", "))
            return f"--{found['name']} {shlex.quote(','.join(items))}"
        if found["word"]:
            return f"--{found['name']} {shlex.quote(found['word'])}"
        if found["name"]:
            return f"--{found['name'].replace('_', '-')}{' ' * bool(found['value'])}"
        return _PHRASES.get(found[0], found[0])

    return _ADVICE.sub(flag, message)
