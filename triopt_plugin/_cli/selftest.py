"""Check the install and both hosts on simulated tables, or a GPU against the CPU."""

import argparse
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

import triopt_plugin as tp

from .._base.machine import cores
from .._base.types import Floats
from .._core.backend import NUMPY
from .._core.devices import choose_backend
from .._plugins.registry import registry

_PACKAGES = ("numpy", "scipy", "numba", "pandas", "torch", "gcastle", "causal-learn")
_FROM_CPU = 1e-3  # a weight may differ by this: twenty times the solver's tolerance
_FROM_TRUTH = 0.2  # or by this, which is several standard errors


class Case(NamedTuple):
    name: str
    fit: Callable[..., Floats]  # from a table and ``device=`` to the weights of the edges
    shape: tuple[int, int] = (5000, 10)
    skipped: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="cpu", help="a torch device with float64, to compare with cpu")


def run(arguments: argparse.Namespace) -> int:
    device = arguments.device
    _print_versions()
    backend = choose_backend(None, device)  # refuses a device that cannot be used
    devices = ["cpu"] if backend is NUMPY else ["cpu", device]
    print(f"{backend}, against the CPU" if devices[1:] else "The CPU, against the true graph")
    print(f"\n{'fit':<17}{'table':>13}", *(f"{f'{name} (s)':>12}" for name in devices), " result")
    failures = 0
    for case in _cases(device, len(devices) > 1):
        times, passed, outcome = _check(case, devices)
        seconds = [f"{spent:12.3f}" for spent in times] or [" " * 12] * len(devices)
        print(f"{case.name:<17}{'{} x {}'.format(*case.shape):>13}", *seconds, f" {outcome}", flush=True)
        failures += not passed
    for name, reason in registry().broken.items():
        print(f"FAILED: the plugin {name} did not load: {reason}")
        failures += 1
    print(f"\n{failures} failed." if failures else "\nNone failed.")
    return int(failures > 0)


def _cases(device: str, on_gpu: bool) -> Iterator[Case]:
    yield Case("discover", _discover)
    yield Case("search", partial(_discover, refine=True))
    yield Case("auto", lambda table, device: tp.auto(table, device=device).weights)
    only_cuda = "its arguments name only CUDA devices" if on_gpu and not device.startswith("cuda") else None
    yield Case("gCastle", _through_gcastle, skipped=_missing("gcastle") or only_cuda)
    yield Case("causal-learn", _through_causallearn, skipped=_missing("causal-learn"))
    if on_gpu:  # each of these takes another route through the order or the solver
        yield Case("large", _discover, (5000, 1000))
        yield Case("wide", _discover, (30, 150))
        yield Case("large penalty", partial(_discover, lambda1=0.1), (2000, 100))
        yield Case("smooth penalty", partial(_discover, epsilon=1e-3), (2000, 100))
        yield Case("kernel", partial(_discover, ordering="sherman-morrison"), (500, 20))
        yield Case("tiers", partial(_discover, knowledge=tp.Knowledge([[0, 1, 2], [3, 4, 5]])))


def _check(case: Case, devices: list[str]) -> tuple[list[float], bool, str]:
    """Return the seconds on each device, whether the last one's weights are right, and that in words."""
    if case.skipped:
        return [], True, f"skipped: {case.skipped}"
    table, truth = tp.simulate(*case.shape, degree=1)
    try:
        times, found = zip(*(_timed(case, table, device) for device in devices), strict=True)
    except Exception as error:  # whatever it is belongs in the report, and the other fits may still work
        return [], False, f"FAILED: {type(error).__name__}: {error}"
    expected, allowed = (found[0], _FROM_CPU) if devices[1:] else (truth, _FROM_TRUTH)
    edges, gap = int(((found[-1] != 0) != (expected != 0)).sum()), abs(found[-1] - expected).max()
    if edges or not gap <= allowed:
        return list(times), False, f"FAILED: {edges} edge(s) differ, and weights by {gap:.1g}"
    return list(times), True, f"same graph, weights within {gap:.1g}"


def _timed(case: Case, table: Floats, device: str) -> tuple[float, Floats]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.AssumptionWarning)  # some of the tables are short on purpose
        case.fit(table, device=device)  # the first fit loads or compiles its code
        start = time.perf_counter()
        weights = case.fit(table, device=device)
    return time.perf_counter() - start, weights


def _discover(table: Floats, **options: Any) -> Floats:
    return tp.discover(table, **options).weights


def _through_gcastle(table: Floats, device: str) -> Floats:
    from triopt_gcastle import TriOpt

    on_cpu, index = device == "cpu", device.partition(":")[2] or None
    learner = TriOpt(device_type="cpu" if on_cpu else "gpu", device_ids=index)
    learner.learn(table)
    return np.asarray(learner.causal_matrix) * np.asarray(learner.weight_causal_matrix)


def _through_causallearn(table: Floats, device: str) -> Floats:
    from triopt_causallearn import from_general_graph, triopt

    record = triopt(table, device=device)
    return from_general_graph(record["G"]).to_numpy() * record["B_weighted"]


def _missing(host: str) -> str | None:
    plugins = registry()
    return plugins.find("host", host).unavailable() if host in plugins.names("host") else "it has no plugin"


def _print_versions() -> None:
    print(f"triopt {tp.__version__}, Python {platform.python_version()}, {platform.platform()}")
    versions = []
    for package in _PACKAGES:
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            versions.append(f"no {package}")
    print(f"{', '.join(versions)}; {cores()} core(s)")
