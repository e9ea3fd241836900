"""The decorators for compiled loops.

numba's cache notices a change only in the file that defines a function, and pip leaves it behind on an
upgrade. So the name that a function is cached under holds a digest of its whole folder. Compiled code must
take its helpers and constants from that folder alone.
"""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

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


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code on disk if there is anywhere to write it."""
    try:
        # In the name, and not in numba's index: it unpickles a stale index, whose types may be gone.
        function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):
        return cast(Function, numba.njit(**_OPTIONS)(function))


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
    return bool(folder) and any(Path(folder).glob(f"*.{loop.py_func.__qualname__}-*.nbi"))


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
