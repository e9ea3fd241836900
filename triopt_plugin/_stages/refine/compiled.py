"""The decorators for the search's loops.

numba's cache notices a change only in the file that defines a function. After editing one of these files,
delete ``__pycache__`` here, or its callers keep the old code.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,  # the loops allocate nothing, and counting references would dominate their time
}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the code on disk if there is anywhere to write it."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Like ``compiled``, without the costly entry from Python.

    Calling it from Python crashes the interpreter. To run it alone, compile its ``py_func``.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like ``inner``, for a helper with few callers: pasting it into them compiles sooner."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
