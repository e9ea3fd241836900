"""The memory guard: what it takes to be free, and that no route uses more than it asks for."""

import gc
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import triopt_plugin as tp
from triopt_plugin._base import machine as cgroups
from triopt_plugin._base import memory
from triopt_plugin._data.observations import Observations

MB = 10**6
# Fits once to measure the peak, then again with a little less than that free, which has to be refused.
PROBE = """
import json, sys, warnings
import numpy as np, psutil, triopt_plugin as tp
from triopt_plugin._base import memory
from triopt_plugin._base.compiled import always_compile
from triopt_plugin._compare.fitting import peak_memory, reset_peak_memory
from triopt_plugin._core.solve import lasso as routes

def table(n, d, link):
    values = np.random.default_rng(0).standard_normal((n, d))
    values[:, 1:] += 0.7 * values[:, :-1]
    values[:, -1] += link * values[:, 0]
    return values

def fit(values, free):
    start = reset_peak_memory()
    memory.free_bytes = lambda: int(free) - (psutil.Process().memory_info().rss - start)
    try:
        tp.discover(values, **options)
    except tp.InputError as error:
        return str(error)
    return peak_memory() - start

warnings.simplefilter("ignore")
always_compile()
memory._ALWAYS_FITS, routes._COMPILED_FROM_COLUMNS, found = 0, 0, {}
for route, (n, d, link, options) in json.loads(sys.argv[1]).items():
    options["backend"], values = sys.argv[2], table(n, d, link)
    fit(values, 1e12)  # loads or compiles all of the route's code, and lets BLAS take its own buffers
    peak = fit(values, 1e12)
    found[route] = peak, fit(values, peak - 1)
print(json.dumps(found))
"""
# Rows, columns, the weight that makes the table ill-conditioned, and options.
ROUTES = {
    "QR, long": (4200, 500, 1e8, {}),
    "QR, short": (720, 600, 1e8, {}),
    "default": (1800, 600, 0, {}),
    "double precision": (1800, 600, 0, {"tol": 1e-6, "max_iter": 10}),
    "smooth": (1800, 600, 0, {"epsilon": 0.01, "max_iter": 10}),
    "sparse": (1800, 600, 0, {"lambda1": 0.1}),
    "short and wide": (100, 600, 0, {"max_iter": 10}),
    "search": (1800, 600, 0, {"refine": True, "effort": 0}),
    "auto": (1800, 600, 0, {"refine": "auto", "effort": 0}),
    "auto, long": (8000, 150, 0, {"refine": "auto", "effort": 0}),
    "kernel": (1000, 4, 0, {"ordering": "kernel"}),
    "downdated kernel": (600, 104, 0, {"ordering": "sherman-morrison"}),
}


@pytest.mark.skipif(sys.platform != "linux", reason="resets the peak through /proc")
@pytest.mark.parametrize("backend", ["numpy", "torch"])
def test_each_route_is_refused_when_its_measured_peak_would_not_fit(backend):
    # Have malloc hand back what is freed, as it does for arrays of the sizes at which the guard matters.
    environment = {**os.environ, "MALLOC_MMAP_THRESHOLD_": "65536", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", PROBE, json.dumps(ROUTES), backend]
    found = json.loads(subprocess.check_output(command, env=environment | {"OMP_NUM_THREADS": "1"}))
    assert min(peak for peak, _ in found.values()) > 3 * MB
    over_budget = {route: peak for route, (peak, refusal) in found.items() if "of memory" not in str(refusal)}
    assert over_budget == {}


def test_the_precise_route_is_budgeted_only_when_it_is_taken(monkeypatch):
    table = np.random.default_rng(0).standard_normal((2600, 650))
    monkeypatch.setattr(memory, "free_bytes", lambda: 50 * MB)
    assert len(tp.causal_order(table * np.linspace(1, 1.01, 650))) == 650
    table[:, 1] += 1e8 * table[:, 0]
    with pytest.raises(tp.InputError, match="precise route for 650 columns needs about 0.08 GB"):
        tp.causal_order(table)


def test_the_limit_that_a_refusal_names_is_the_widest_table_allowed():
    with pytest.raises(tp.InputError, match="about 4,315 columns"):
        memory.require_room_for(4316, 10**9)
    memory.require_room_for(4315, 10**9)


V2 = {
    "proc/self/cgroup": "0::/slurm/job:7/step\n",
    "sys/fs/cgroup/slurm/memory.max": 900 * MB,
    "sys/fs/cgroup/slurm/memory.current": 500 * MB,
    "sys/fs/cgroup/slurm/job:7/memory.max": 500 * MB,
    "sys/fs/cgroup/slurm/job:7/memory.current": 480 * MB,
    "sys/fs/cgroup/slurm/job:7/memory.stat": (
        f"file {180 * MB}\nshmem {50 * MB}\nactive_file {30 * MB}\ninactive_file {100 * MB}\n"
    ),
    "sys/fs/cgroup/slurm/job:7/step/memory.max": "max\n",
    "sys/fs/cgroup/slurm/other/memory.max": 1,
}
V1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/elsewhere\n4:blkio,memory:/job\n0::/\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
    "sys/fs/cgroup/memory/elsewhere/memory.limit_in_bytes": 1,
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": 400 * MB,
    "sys/fs/cgroup/memory/job/memory.usage_in_bytes": 390 * MB,
    "sys/fs/cgroup/memory/job/memory.stat": f"inactive_file {MB}\ntotal_inactive_file {200 * MB}\n",
}
CONTAINER = {
    "proc/self/cgroup": "4:memory:/docker/3f2a\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 300 * MB,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": 120 * MB,
}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        (V2, 150),
        (V2 | {"sys/fs/cgroup/slurm/memory.current": 860 * MB}, 40),
        (V2 | {"sys/fs/cgroup/slurm/memory.current": 950 * MB}, 0),
        (V1, 210),
        (CONTAINER, 180),
    ],
)
def test_free_memory_is_the_least_that_any_control_group_leaves(files, free, tmp_path, monkeypatch):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(cgroups, "_SYSTEM", tmp_path)
    assert memory.free_bytes() == free * MB


def test_a_system_with_no_control_groups_has_no_such_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_SYSTEM", tmp_path)
    assert list(cgroups.room_in_groups(0)) == []


@pytest.mark.filterwarnings("ignore::triopt_plugin.TriOptWarning")
@pytest.mark.parametrize("options", [{}, {"lags": 1}, {"experiments": np.arange(500) % 2}])
def test_a_fit_lets_go_of_its_rows_without_waiting_for_the_garbage_collector(options):
    def alive():
        return sum(type(thing) is Observations for thing in gc.get_objects())

    table = tp.simulate(500, 10, noise="exponential", noise_scale=(0.5, 2))[0]
    tp.auto(table, **options)  # the compiler's own cycles hold whatever called it
    gc.collect()
    gc.disable()
    try:
        before = alive()
        tp.auto(table, **options)
        assert alive() == before
    finally:
        gc.enable()
