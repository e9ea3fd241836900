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
import pandas as pd
import psutil
from threadpoolctl import threadpool_info

from .._base.arguments import checked_names
from .._base.errors import TriOptWarning
from .._base.types import Bools, Floats, Ints, Name
from .._plugins.hooks import Method
from .._plugins.registry import registry
from .._results.matching import from_host
from .._results.weighted import WeightedGraph
from .simulate import simulate


@dataclass
class Answer:
    edges: Bools
    kind: str
    order: Ints | None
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
    if isinstance(found, WeightedGraph):
        (edges, order), may_be_undirected = _own_edges(found, columns, named), False
    else:
        (edges, may_be_undirected), order = _edges(found, columns, named), None
    kind = "cpdag" if may_be_undirected and (edges & edges.T).any() else method.kind
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=method.threads or 1)
    notes = [str(warning.message) for warning in caught if isinstance(warning.message, TriOptWarning)]
    yield Answer(edges, kind, order, seconds, max(peak - before, 0) / 1e6, threads, notes)


def as_function(learner: Any) -> Any:
    """Wrap a learner in the style of gCastle or of LiNGAM as a function of the table."""

    def learn(data: Floats, **options: Any) -> Any:
        instance = learner(**options) if isinstance(learner, type) else learner
        if hasattr(instance, "learn"):
            instance.learn(data)
            return instance.causal_matrix
        found = instance.fit(data)
        return instance.adjacency_matrix_.T if hasattr(instance, "adjacency_matrix_") else found

    return learn if hasattr(learner, "learn") or hasattr(learner, "fit") else learner


def _takes_columns(function: Any) -> bool:
    try:
        return "columns" in inspect.signature(function).parameters
    except ValueError:
        return False


def _own_edges(found: WeightedGraph, columns: list[Name], named: bool) -> tuple[Bools, Ints]:
    """Return the edges and the order of one of our results, which may have left columns out."""
    names = columns if named else checked_names(None, len(columns))
    if not set(found.columns) <= set(names):
        return _edges(found._kept, columns, False)[0], np.asarray(found.order)
    position = {name: j for j, name in enumerate(names)}
    index = np.array([position[name] for name in found.columns])
    edges = np.zeros((len(names), len(names)), dtype=bool)
    edges[np.ix_(index, index)] = found._kept
    return edges, np.concatenate([np.setdiff1d(np.arange(len(names)), index), index[found.order]])


def _edges(found: Any, columns: list[Name], named: bool) -> tuple[Bools, bool]:
    """Return a learner's answer as a matrix, and whether it was one of a host's own graph objects."""

    def are_names(nodes: Any) -> bool:
        """A learner that was not told the names numbers its nodes by position."""
        return set(nodes) <= set(columns) and (named or not set(nodes) <= set(range(len(columns))))

    if hasattr(found, "is_directed"):
        import networkx as nx

        nodes = columns if are_names(found) else list(range(len(columns)))
        return nx.to_numpy_array(
            nx.compose(nx.empty_graph(nodes, found.__class__), found), nodes, weight=None
        ) != 0, False
    converted = from_host(found)
    is_hosts = converted is not found
    if isinstance(converted, pd.DataFrame) and set(converted.index) == set(converted.columns) == set(columns):
        converted = converted.loc[columns, columns] if are_names(converted) and not is_hosts else converted
    matrix = np.asarray(converted.toarray() if hasattr(converted, "toarray") else converted)
    if (
        matrix.shape != (len(columns),) * 2
        or matrix.dtype.kind not in "biuf"
        or not np.isfinite(matrix).all()
    ):
        raise ValueError(f"expected a finite {len(columns)} x {len(columns)} matrix; got {str(found)[:60]!r}")
    return matrix != 0, is_hosts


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
