"""One method's fit, as it runs in its own process."""

import contextlib
import inspect
import pickle
import re
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import psutil
from threadpoolctl import threadpool_info

from .._base.errors import TriOptWarning
from .._base.types import Floats, Name
from .._plugins.hooks import Method
from .._plugins.registry import registry
from .._results.matching import Structure, structure_of
from .processes import tell
from .simulate import simulate

_warmed_up: set[str] = set()  # the options, since a process serves only one method


@dataclass
class Answer:
    graph: Structure
    seconds: float
    peak_memory_mb: float
    threads: int
    warnings: list[str]


def packed_plugins() -> dict[str, bytes]:
    """Pack what each plugin offers, since another process finds only the installed ones by itself."""
    packed = {}
    for name, offers in registry().offers.items():
        with contextlib.suppress(Exception):  # one that cannot travel fails only the methods that name it
            packed[name] = cloudpickle.dumps(offers)
    return packed


def fit_method(
    method: Method, table: Floats | str, columns: list[Name], plugins: Mapping[str, bytes]
) -> Iterator[Answer | None]:
    """Yield None when ready to start, then the answer. ``table`` may be the path of an array."""
    for module in method.requires:
        import_module(module)
    for name in plugins.keys() - registry().offers.keys():
        with contextlib.suppress(Exception):
            registry().offers[name] = pickle.loads(plugins[name])
    if method.warm_up:
        _warm_up(method)
    options = dict(method.options)
    if named := "columns" in parameters_of(method.fit):
        options["columns"] = columns
    yield None
    for _ in range(2):
        data = np.load(table) if isinstance(table, str) else table.copy()
        if method.centre:
            data -= data.mean(axis=0)
        watch: Any = _compiling() if method.warm_up else contextlib.nullcontext([])
        with warnings.catch_warnings(record=True) as caught, watch as waits:
            warnings.simplefilter("always", TriOptWarning)
            before, start = reset_peak_memory(), time.perf_counter()
            found = method.fit(data, **options)
            seconds, peak = time.perf_counter() - start - sum(waits), peak_memory()
            graph = structure_of(
                found, columns, "the answer", told_names=named, is_cpdag=method.kind == "cpdag"
            )
        if sum(waits) < seconds / 10:  # or else the compiler has coloured the figures, so fit once more
            break
        tell("resume")
        del found, data
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=method.threads or 1)
    notes = [str(warning.message) for warning in caught if isinstance(warning.message, TriOptWarning)]
    yield Answer(graph, seconds, max(peak - before, 0) / 1e6, threads, notes)


def _warm_up(method: Method) -> None:
    from .._base.compiled import always_compile

    always_compile()  # or the first fits after an install would be timed as plain Python
    # Options that name the real columns do not suit the small table, and do not matter for this.
    simple = {name: value for name, value in method.options.items() if isinstance(value, str | int | float)}
    if repr(simple) not in _warmed_up:
        _warmed_up.add(repr(simple))
        with warnings.catch_warnings(), contextlib.suppress(Exception):
            warnings.simplefilter("ignore")
            # Unequal and skewed noise, so that a method which chooses its steps loads them all.
            method.fit(simulate(500, 8, noise="exponential", noise_scale=(0.3, 3))[0], **simple)


@contextlib.contextmanager
def _compiling() -> Iterator[list[float]]:
    """Collect the seconds that numba spends on code that the warm-up did not reach. No limit counts them."""
    from numba.core import event

    waits: list[float] = []
    starts: list[float] = []  # the events nest

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if not starts:
                tell("pause")
            starts.append(time.perf_counter())

        def on_end(self, _: Any) -> None:
            start = starts.pop()
            if not starts:
                waits.append(time.perf_counter() - start)
                tell("resume")

    with event.install_listener("numba:compiler_lock", Listener()):
        yield waits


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


def parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # as for some compiled functions
        return {}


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
