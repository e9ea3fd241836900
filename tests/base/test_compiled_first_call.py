"""When a loop is compiled, what is said about it, and that a faulty cache costs only time."""

import errno
import importlib.util
import io
import logging
import os
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import triopt_plugin as tp
from triopt_plugin._base import compiled, progress
from triopt_plugin._core.solve import sparse


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports a small loop afresh, as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    source = f"from {compiled.__name__} import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "loops.py").write_text(source)

    def load():
        spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
        monkeypatch.setitem(sys.modules, "loops", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    return load


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EROFS])
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"], ids=["index", "code"])
def test_a_cache_that_cannot_be_written_is_written_later(load, monkeypatch, code, suffix):
    real = IndexDataCacheFile._open_for_write

    def full(self, path):
        if path.endswith(suffix):
            raise OSError(code, os.strerror(code))
        return real(self, path)

    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_open_for_write", full)
        assert load()(4) == 8
    assert not compiled.is_ready(load())
    assert load()(4) == 8
    assert compiled.is_ready(load())


@pytest.mark.parametrize("kept", [0, 20], ids=["empty", "cut short"])
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"], ids=["index", "code"])
def test_a_damaged_cache_is_replaced(load, tmp_path, suffix, kept):
    load()(1)
    [file] = tmp_path.rglob(f"*{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert load()(4) == 8
    assert (again := load())(4) == 8
    assert sum(again.stats.cache_hits.values()) == 1


def test_a_job_is_compiled_for_only_if_what_is_left_would_take_longer(load):
    loop, limit = load(), compiled._COMPILING_SECONDS
    job = compiled.Caller(loop, "a loop", False)
    assert job(1e6, 4) == 8
    compiled.did_without(loop, 0.6 * limit)
    assert job(1, 4) == 8
    assert not loop.signatures
    assert job(2, 4) == 8
    assert loop.signatures


def test_small_jobs_in_many_processes_come_to_be_compiled_for(load):
    def job():
        loop = load()
        caller = compiled.Caller(loop, "a loop", False)
        caller(1, 4)
        compiled.did_without(loop, 0.6 * compiled._COMPILING_SECONDS)
        caller(0, 4)
        return bool(loop.signatures)

    assert [job() for _ in range(3)] == [False, False, True]


def test_many_small_fits_come_to_take_the_compiled_route(monkeypatch):
    monkeypatch.setattr(compiled, "is_ready", lambda loop: False)
    monkeypatch.setattr(compiled, "_spent", defaultdict(float))
    monkeypatch.setattr(compiled, "_COMPILING_SECONDS", 0.04)
    calls, real, table = [], sparse.solve_sparse, tp.simulate(2000, 300)[0]
    monkeypatch.setattr(sparse, "solve_sparse", lambda *a: calls.append(1) or real(*a))
    first = tp.discover(table, lambda1=0.022)
    assert not calls
    second = tp.discover(table, lambda1=0.022)
    assert calls
    np.testing.assert_allclose(first.weights, second.weights, atol=1e-3)


def test_small_first_calls_compile_nothing_and_give_the_same_graph(tmp_path):
    script = (
        "import triopt_plugin as tp\n"
        "print(tp.discover(tp.simulate(2000, 20)[0], refine=True, effort=0.2).adjacency.tolist())\n"
        "tp.discover(tp.simulate(2000, 300)[0], lambda1=0.022)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    out = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert not list(tmp_path.rglob("*.nb?"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "_COMPILING_SECONDS", -1)
        expected = tp.discover(tp.simulate(2000, 20)[0], refine=True, effort=0.2)
    assert out.strip() == str(expected.adjacency.tolist())


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("kind", "level", "is_said"),
    [
        (Terminal, logging.NOTSET, True),
        (Notebook, logging.NOTSET, True),
        (io.StringIO, logging.NOTSET, False),
        (Terminal, logging.WARNING, False),
    ],
)
def test_the_wait_is_explained_to_someone_who_watches(monkeypatch, caplog, kind, level, is_said):
    caplog.set_level(level, progress.COMPILING_LOG.name)
    monkeypatch.setattr(sys, "stderr", stream := kind())
    with progress.compiling("the search", show=False):
        assert ("Compiling the search" in stream.getvalue()) == is_said
