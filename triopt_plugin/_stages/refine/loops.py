"""Runs the search's loops compiled or, for a small table whose code is not compiled yet, as plain Python."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.compiled import announced, interpreted, is_ready
from ..._base.threads import stop_if_abandoned

_MOST_INTERPRETED_COLUMNS = 16  # with more, plain Python takes longer than compiling
_INTERPRETED_SECONDS = 3.0  # in a process. Past that, compiling is the quicker way
_spent = [0.0]


class Loops:
    """Calls a loop in whichever form is quicker. Both take the same steps on the same arrays."""

    def __init__(self, size: int, progress: bool) -> None:
        self._small, self._progress = size <= _MOST_INTERPRETED_COLUMNS, progress
        self._ready: set[Callable[..., Any]] = set()
        self.compiling_seconds = 0.0

    def __call__(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        stop_if_abandoned()
        if loop in self._ready:
            return loop(*arguments)
        started, ready = time.monotonic(), is_ready(loop)
        if not ready and self._small and _spent[0] < _INTERPRETED_SECONDS:
            with np.errstate(all="ignore"):
                found = interpreted(loop)(*arguments)
            _spent[0] += time.monotonic() - started
            return found
        with announced(loop, "the search", self._progress):
            found = loop(*arguments)
        self._ready.add(loop)
        self.compiling_seconds += time.monotonic() - started
        return found
