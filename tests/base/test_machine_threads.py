"""Work that is spread over the cores gives what one core gives."""

import threading

import numpy as np
import pytest

import triopt_plugin as tp
from oracles import plugin
from triopt_plugin._base import machine as threads
from triopt_plugin._base import memory
from triopt_plugin._fit.pipeline import Pipeline


@pytest.fixture
def workers(monkeypatch):
    """Pretend to have three cores, and record the threads that fit resamples."""
    seen, read = set(), Pipeline.read
    monkeypatch.setattr(threads, "cores", lambda: 3)
    monkeypatch.setattr(Pipeline, "read", lambda *a: seen.add(threading.get_ident()) or read(*a))
    return seen


@pytest.mark.parametrize("refine", [True, "auto"])
def test_resamples_on_several_threads_are_those_on_one(refine, workers, monkeypatch):
    table = tp.simulate(300, 20, noise="exponential", noise_scale=(0.5, 2))[0]
    several = tp.bootstrap(table, 12, refine=refine)
    assert len(workers) > 1
    monkeypatch.setattr(threads, "cores", lambda: 1)
    one = tp.bootstrap(table, 12, refine=refine)
    for name in ("frequencies", "weights", "lower", "upper"):
        np.testing.assert_array_equal(getattr(several, name), getattr(one, name))


def test_a_plugin_stays_on_the_callers_thread(workers):
    with plugin(orderings={"as given": lambda problem: range(len(problem.columns))}):
        tp.bootstrap(tp.simulate(300, 8)[0], 4, refine=True, ordering="as given")
    assert workers == {threading.get_ident()}


def test_resamples_take_turns_when_memory_holds_only_one(workers, monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 400_000)
    tp.bootstrap(tp.simulate(300, 8)[0], 4, refine=True)
    assert workers == {threading.get_ident()}


def test_searches_stop_when_the_thread_that_waits_for_them_does(workers):
    table, searching = tp.simulate(300, 30, noise_scale=(0.5, 2))[0], threading.Event()

    def endless(_):
        searching.set()
        tp.discover(table, refine=True, effort=1e12)

    def items():
        yield 0
        searching.wait()
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        list(threads.in_parallel(endless, items()))
    assert threading.active_count() == before
