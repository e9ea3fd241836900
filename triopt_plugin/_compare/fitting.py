"""One method's fit, as it runs in its own process."""

import contextlib
import inspect
import re
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from .._base.errors import TriOptWarning
from .._base.types import Floats, Name
from .._plugins.hooks import Method
from .._plugins.registry import registry
from .._results.matching import Structure, structure_of
from .simulate import simulate


@dataclass
class Answer:
    graph: Structure
    seconds: float
    peak_memory_mb: float
    threads: int
    warnings: list[str]


def fit_method(method: Method, data_file: str, columns: list[Name]) -> Iterator[Answer | None]:
    """Yield None when ready to start, then the answer."""
    for module in method.requires:
        import_module(module)
    registry()
    data, options = np.load(data_file), dict(method.options)
    if method.centre:
        data -= data.mean(axis=0)
    if method.warm_up:
        # Options that name the real columns do not suit the small table, and do not matter for this.
        simple = {name: value for name, value in options.items() if isinstance(value, str | int | float)}
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore")
            # Unequal and skewed noise, so that a method which chooses its steps loads them all.
            method.fit(simulate(500, 8, noise="exponential", noise_scale=(0.3, 3))[0], **simple)
    if named := _takes_columns(method.fit):
        options["columns"] = columns
    yield None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TriOptWarning)
        before, start = reset_peak_memory(), time.perf_counter()
        found = method.fit(data, **options)
        seconds, peak = time.perf_counter() - start, peak_memory()
        graph = structure_of(found, columns, "the answer", told_names=named, is_cpdag=method.kind == "cpdag")
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=method.threads or 1)
    notes = [str(warning.message) for warning in caught if isinstance(warning.message, TriOptWarning)]
    yield Answer(graph, seconds, max(peak - before, 0) / 1e6, threads, notes)


def as_function(learner: Any) -> Any:
    """Wrap a learner in the style of gCastle or of LiNGAM as a function of the table."""

    def learn(data: Floats, **options: Any) -> Any:
        instance = learner(**options) if isinstance(learner, type) else learner
        if hasattr(instance, "learn"):
            instance.learn(data)
            return instance
        found = instance.fit(data)
        return instance if hasattr(instance, "adjacency_matrix_") else found

    return learn if hasattr(learner, "learn") or hasattr(learner, "fit") else learner


def _takes_columns(function: Any) -> bool:
    try:
        return "columns" in inspect.signature(function).parameters
    except ValueError:
        return False


def reset_peak_memory() -> int:
    """Return the memory in use, and where the system allows it, forget the peak so far."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return int(psutil.Process().memory_info().rss)


def peak_memory() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
