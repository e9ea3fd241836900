"""The decorators for compiled loops.

numba's cache notices a change only in the file that defines a function, and pip leaves it behind on an
upgrade. So the name that a function is cached under holds a digest of its whole folder. Compiled code must
take its helpers and constants from that folder alone.
"""

import hashlib
import inspect
import math
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

from .machine import stop_if_abandoned
from .progress import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, which the loops do not use
    "_nrt": False,  # the loops allocate nothing, and counting references would dominate their time
}
_COMPILING_SECONDS = 5.0  # a little less than the search or the solver takes to compile
_spent: dict[Any, float] = defaultdict(float)  # by loop: the seconds that it would have saved this process


class _Cache(FunctionCache):
    """A cache whose faults cost only time: a full disk, a quota, or a file that was cut short."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # it reads the index first
            super().save_overload(*arguments)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code on disk if there is anywhere to write it."""
    loop = numba.njit(**_OPTIONS)(function)
    with suppress(OSError, RuntimeError):
        # In the name, and not in numba's index: it unpickles a stale index, whose types may be gone.
        function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
        loop._cache = _Cache(function)
    return cast(Function, loop)


@cache
def _digest(folder: Path) -> str:
    """Hash the sources in a folder, and this file for its options."""
    sources = [Path(__file__), *sorted(folder.glob("[!.]*.py"))]
    return hashlib.sha256(b"\0".join(source.read_bytes() for source in sources)).hexdigest()[:12]


def inner(function: Function) -> Function:
    """Like ``compiled``, without the costly entry from Python.

    Calling it from Python crashes the interpreter. To run it alone, compile its ``py_func``.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like ``inner``, for a helper with few callers: pasting it into them compiles sooner."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def is_ready(loop: Any) -> bool:
    """Whether a ``compiled`` function can run with no compiling, from memory or from the disk."""
    if not hasattr(loop, "py_func") or loop.signatures:
        return True
    folder = loop.stats.cache_path
    return bool(folder) and any(Path(folder).glob(f"*.{loop.py_func.__qualname__}-*.nbc"))


def is_worth_compiling(loop: Any, seconds: float) -> bool:
    """Whether to use a loop for a job of which it would save ``seconds``.

    Earlier jobs count too, so that many small ones, as in a bootstrap, do not go without it for ever.
    """
    return _spent[loop] + seconds > _COMPILING_SECONDS or is_ready(loop)


def always_compile() -> None:
    """Never do without a compiled loop. This is for a process that measures time, and leaves out the wait."""
    global _COMPILING_SECONDS
    _COMPILING_SECONDS = -math.inf


def did_without(loop: Any, seconds: float) -> None:
    """Record time that the loop would have saved."""
    _spent[loop] += seconds


def announced(loop: Any, what: str, progress: bool) -> AbstractContextManager[None]:
    """Wrap the first call of a loop, to tell the user if it has to wait for the compiler."""
    return nullcontext() if is_ready(loop) else compiling(what, progress)


@cache
def interpreted(loop: Any) -> Callable[..., Any]:
    """Return a loop as plain Python, calling the plain forms of its helpers too."""
    plain = loop.py_func
    used = {name: plain.__globals__.get(name) for name in plain.__code__.co_names}
    helpers = {name: interpreted(value) for name, value in used.items() if hasattr(value, "py_func")}
    return FunctionType(plain.__code__, plain.__globals__ | helpers)


class Caller:
    """Calls one job's loop, as plain Python while that ends the job sooner. Both take the same steps."""

    def __init__(self, loop: Any, what: str, progress: bool) -> None:
        self._loop, self._what, self._progress = loop, what, progress
        # Earlier processes count too, or one who fits only small tables would never get the compiled form.
        with suppress(AttributeError, OSError, TypeError, ValueError):
            _spent[loop] = max(_spent[loop], float(_record_of(loop).read_text()))
        self._is_loaded, self._earlier = False, _spent[loop]
        self.waited = 0.0  # seconds of compiling, and of plain Python in its place

    def __call__(self, share_left: float, *arguments: Any) -> Any:
        """``share_left`` is the work that remains, as a multiple of the work so far."""
        stop_if_abandoned()
        if self._is_loaded:
            return self._loop(*arguments)
        started, so_far = time.monotonic(), _spent[self._loop] - self._earlier
        # This job's past is no reason to compile near its end.
        if share_left == math.inf or is_worth_compiling(self._loop, so_far * (share_left - 1)):
            with announced(self._loop, self._what, self._progress):
                found, self._is_loaded = self._loop(*arguments), True
        else:
            before = time.thread_time()  # a busy machine would slow the compiler as much
            with np.errstate(all="ignore"):
                found = interpreted(self._loop)(*arguments)
            did_without(self._loop, time.thread_time() - before)
            with suppress(OSError, TypeError):
                _record_of(self._loop).write_text(str(_spent[self._loop]))
        self.waited += time.monotonic() - started
        return found


def _record_of(loop: Any) -> Path:
    """The file beside a loop's cache that holds its seconds in plain Python. No cache is a ``TypeError``."""
    return Path(loop.stats.cache_path, f"{loop.py_func.__qualname__}.seconds")
