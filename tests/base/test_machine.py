"""What we rely on in the machine and in other libraries."""

import os

import numba
import numpy as np
import pytest
import threadpoolctl

from triopt_plugin._base import machine as cgroups
from triopt_plugin._base import machine as threads
from triopt_plugin._base.compiled import inlined

ROOT = "sys/fs/cgroup"
QUOTAS = {
    "none": ({}, 64),
    "unlimited": ({f"{ROOT}/cpu.max": "max 100000\n", f"{ROOT}/cpu/cpu.cfs_quota_us": "-1"}, 64),
    "docker --cpus 2": ({"proc/self/cgroup": "0::/\n", f"{ROOT}/cpu.max": "200000 100000\n"}, 2),
    "half a core": ({f"{ROOT}/cpu.max": "50000 100000\n"}, 1),
    "more than there are": ({f"{ROOT}/cpu.max": "12800000 100000\n"}, 64),
    "on a group above": (
        {
            "proc/self/cgroup": "0::/pod/job\n",
            f"{ROOT}/pod/cpu.max": "250000 100000",
            f"{ROOT}/pod/job/cpu.max": "800000 100000",
            f"{ROOT}/other/cpu.max": "100000 100000",
        },
        3,
    ),
    "version 1": (
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/job\n4:cpuset:/other\n",
            f"{ROOT}/cpu/job/cpu.cfs_quota_us": "200000",
            f"{ROOT}/cpu/job/cpu.cfs_period_us": "50000",
        },
        4,
    ),
}


@pytest.mark.parametrize("case", QUOTAS)
def test_the_count_of_cores_keeps_to_a_containers_quota(case, tmp_path, monkeypatch):
    files, expected = QUOTAS[case]
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(cgroups, "_SYSTEM", tmp_path)
    monkeypatch.setattr(threads, "cpu_quota", cgroups.cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.cores() == expected


def test_numba_still_honours_its_private_option():
    """With reference counting off, a compiled loop works but cannot allocate."""
    assert inlined(lambda values: values[0] + 1)(np.ones(1)) == 2
    with pytest.raises(numba.errors.NumbaError, match="NRT"):
        inlined(lambda: np.zeros(3).sum())()


def test_threadpoolctl_finds_a_blas():
    if "accelerate" in str(np.show_config("dicts")["Build Dependencies"]["blas"]).lower():
        pytest.skip("Apple's BLAS has no pool of threads to find")
    assert any(pool["user_api"] == "blas" for pool in threadpoolctl.threadpool_info())
