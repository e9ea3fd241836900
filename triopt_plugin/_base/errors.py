"""Errors, warnings, and the wording that they share."""

import importlib
import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType

_OUR_PACKAGES = {"triopt_plugin", "triopt_gcastle", "triopt_causallearn"}
_HOSTS_WORDS: ContextVar[Mapping[str, str]] = ContextVar("words")


class InputError(ValueError):
    """The data, a file or an argument cannot be used. The message names the cause."""


class PluginError(RuntimeError):
    """A plugin clashes with another, or breaks the contract of its hook."""


class TriOptWarning(UserWarning):
    """Base class of every warning from this package."""


class AssumptionWarning(TriOptWarning):
    """A check that applies to the method failed, such as that of equal noise. See the result's ``checks``."""


class ConvergenceWarning(TriOptWarning):
    """A solver or search stopped before it was done."""


class Objection(InputError):
    """A fault of a table. The remedy is apart from the ``cause``, as the command line has its own."""

    def __init__(self, cause: str, columns: Iterable[object] = ()) -> None:
        super().__init__(cause)
        self.cause, self.columns = cause, list(columns)


class ColumnError(Objection):
    def __str__(self) -> str:
        return f"{self.cause} Leave them out, as in data.drop(columns=[{listing(self.columns)}])."


class Unusable(ColumnError):
    """Columns that cannot be fitted, each with its reason. ``auto`` leaves them out and starts again."""

    def __init__(
        self, cause: str, reasons: Mapping[Hashable, str] | None = None, doubtful: bool = False
    ) -> None:
        super().__init__(cause, reasons or ())
        self.reasons = dict(reasons or {})
        self.doubtful = doubtful  # they are real variables, which the graph will lack


class IncompleteError(Objection):
    def __str__(self) -> str:
        return f"{self.cause} Fill them in, or pass drop_incomplete=True to drop those rows."


class DataWarning(str):
    """The text of a step that may cost the graph its truth. It is recorded, and also issued as a warning."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message, and count those past ``most``."""
    return shorten([repr(name) for name in names], most)


def shorten(items: list[str], most: int = 12, between: str = ", ") -> str:
    """Join phrases for a message, and count those past ``most``."""
    rest = f"{between.strip(', ')} and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(items[:most]) + rest


def emit(notes: Iterable[Warning]) -> None:
    """Issue warnings, attributed to the first caller outside this distribution."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        frame, level = frame.f_back, level + 1
    for note in notes:
        text = _in_hosts_words(str(note))
        warnings.warn(note if text == str(note) else type(note)(text), stacklevel=level)


@contextmanager
def wording(words: Mapping[str, str]) -> Iterator[None]:
    """Within this, the advice in a fit's warnings and errors is in an adapter's own words.

    ``words`` maps regular expressions, each of which starts a word, to their replacements.
    """
    token = _HOSTS_WORDS.set(words)
    try:
        yield
    except InputError as error:
        text = _in_hosts_words(str(error))
        if error.args == (str(error),):  # so keep its class, which may be one of torch's too
            error.args = (text,)
        if text == str(error):
            raise
        raise InputError(text).with_traceback(error.__traceback__) from error.__cause__
    finally:
        _HOSTS_WORDS.reset(token)


def _in_hosts_words(text: str) -> str:
    for ours, theirs in _HOSTS_WORDS.get({}).items():
        text = re.sub(rf"(?<!\S){ours}", theirs, text)
    return text


def need(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package} ({error}). Run: pip install {package}") from error
