"""Runs methods on many tables, and keeps each finished run on disk."""

from __future__ import annotations

import queue
import re
import threading
import uuid
from collections import Counter
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, product
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import suggestion, switch, whole_number
from .._base.errors import InputError
from .._base.machine import cores
from .._base.progress import progress_bar
from .._plugins.hooks import Method
from .._plugins.registry import registry
from .compare import DEFAULT_METHODS, Runner, add_note, chosen_methods, with_threads
from .datasets import DataSet, data_sets_in, distinct
from .fitting import parameters_of
from .processes import Worker
from .stored import Row, fingerprint, read_runs, run_key, versions_for, write_run
from .study import Study

# Where a peer's authors use other options than those that ``compare`` has always had.
_RECOMMENDED = {"flop": {"restarts": 50}}
_QUEUED_ON_A_CLUSTER = 32  # beyond one for each thread, so that an adaptive cluster sees the demand


def benchmark(
    tables: Any,
    methods: Iterable[Any] | Mapping[str, Any] = DEFAULT_METHODS,
    *,
    folder: str | PathLike[str] | None = None,
    jobs: int = 1,
    client: Any = None,
    time_limit: float = 600,
    score_time_limit: float = 20,
    host_scores: bool = True,
    drop_incomplete: bool = False,
    progress: bool = False,
    threads: int | str | Mapping[str, int] | None = None,
) -> Study:
    """Run every method on every table, and score each answer against the truth.

    Parameters
    ----------
    tables : grid, folder, dict, or a list of those
        A ``grid``; a dict from a name to ``(table, truth)``; or a folder that holds gCastle's .npz files, or
        a subfolder for each data set with files such as data.csv and truth.csv.
    methods : list or dict
        As in ``compare``, but "flop" makes the 50 restarts of its authors' example. A list as the value of
        an option gives a row for each item. To pass a sequence as one value, make it a tuple.
    folder : path, optional
        Each run is written there as it ends. A later call reuses those whose table, truth, method, options
        and limits are the same, and tries again those that crashed.
    jobs : int
        Runs at a time. They share the cores, so take times for a paper with 1.
    client : distributed.Client, optional
        Run on this Dask cluster instead, with a run for each of its threads.
    host_scores : bool
        False leaves out gCastle's and causal-learn's own metrics, which are slow on large graphs.
    time_limit, score_time_limit, drop_incomplete, progress, threads
        As in ``compare``.

    Returns
    -------
    A study, with ``runs``, ``summary``, ``to_latex``, ``plot`` and ``report``. Ctrl-C returns it so far.
    """
    show = switch("progress", progress)
    if client is not None and (jobs != 1 or not hasattr(client, "nthreads")):
        raise InputError("client must be a Client of dask.distributed, and takes the place of jobs.")
    plan = Plan(
        tables, methods, folder, jobs, time_limit, score_time_limit, host_scores, drop_incomplete, threads
    )
    return plan.run(client, show)


class Plan:
    """The runs of a study. Making it checks the arguments and reads the tables, and runs nothing."""

    def __init__(
        self,
        tables: Any,
        methods: Any,
        folder: str | PathLike[str] | None,
        jobs: int = 1,
        time_limit: float = 600,
        score_time_limit: float = 20,
        host_scores: bool = True,
        drop_incomplete: bool = False,
        threads: Any = None,
    ) -> None:
        of_hosts = switch("host_scores", host_scores)
        self._runner = Runner(time_limit, score_time_limit, more=True, of_hosts=of_hosts)
        if not isinstance(folder, str | PathLike | None):
            raise InputError(f"folder must be a path; got {folder!r}.")
        self._jobs, self._folder = whole_number("jobs", jobs, 1), None if folder is None else Path(folder)
        self._variants = _variants(with_threads(chosen_methods(methods, _RECOMMENDED), threads))
        setups = [
            [_identity(v), float(time_limit), float(score_time_limit), of_hosts] for v in self._variants
        ]
        data_sets, self._skipped = data_sets_in(tables, switch("drop_incomplete", drop_incomplete))
        self._runs = {  # by method, so that a worker seldom has to change to another
            run_key(variant.label, [setup, one.identity]): _Run(variant, one)
            for variant, setup in zip(self._variants, map(fingerprint, setups), strict=True)
            for one in data_sets
        }
        self._rows: dict[str, Row] = {}
        self.interrupted = False

    def run(self, client: Any, progress: bool) -> Study:
        if self._folder:
            self._rows = read_runs(self._folder, {key: run.variant.method for key, run in self._runs.items()})
        waiting = {key: run for key, run in self._runs.items() if key not in self._rows}
        try:
            with (
                progress_bar(progress, "Benchmark", len(waiting), "runs") as advance,
                closing(_as_they_end(self._runner, waiting, self._jobs, client)) as ended,
            ):
                for key, row in ended:
                    if self._folder:
                        write_run(self._folder, key, row)
                    self._rows[key] = row
                    advance(1)
        except KeyboardInterrupt:
            self.interrupted = True
        return self.study()

    def study(self) -> Study:
        rows = [_described(run) | self._rows.get(key, {}) for key, run in self._runs.items()]
        return Study(rows, {v.label: (v.family, v.varied) for v in self._variants}, self._skipped)


class _Variant(NamedTuple):
    label: str
    family: str  # the label as given, which all the values of an option share
    varied: dict[str, Any]  # the options that were lists, as a label shows them
    method: Method


class _Run(NamedTuple):
    variant: _Variant
    data: DataSet


def _variants(chosen: dict[str, Method]) -> list[_Variant]:
    variants = []
    for family, method in chosen.items():
        _check_options(family, method)
        lists = {name: v for name, v in method.options.items() if isinstance(v, list)}
        for values in product(*(distinct(f"{name} of {family!r}", v) for name, v in lists.items())):
            options = dict(zip(lists, values, strict=True))
            varied = {name: _shown(value) for name, value in options.items()}
            label = ", ".join([str(family), *_settings(options)])
            one = replace(method, options={**method.options, **options})
            variants.append(_Variant(label, family, varied, one))
    distinct("methods", [variant.label for variant in variants])
    return variants


def _check_options(label: str, method: Method) -> None:
    """Refuse an option that every run would fail on, where the learner's signature shows it."""
    parameters = parameters_of(method.fit)
    if parameters and all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in method.options.keys() - parameters.keys():
            raise InputError(f"The method {label!r} has no option {name!r}.{suggestion(name, parameters)}")


def _identity(variant: _Variant) -> Any:
    """Return what decides a method's answer. That includes the code of a plugin that an option names."""
    method, named = variant.method, []
    for kind in ("ordering", "solver"):
        is_ours = getattr(method.fit, "__module__", "").startswith("triopt_plugin.")
        if isinstance(name := method.options.get(kind), str) and (is_ours or registry().owners(kind, name)):
            named.append(registry().find(kind, name))
    return [variant.label, method.fit, method.options, method.kind, method.centre, method.threads, named]


def _shown(value: Any) -> Any:
    """Return an option's value as a number or as short text."""
    with np.printoptions(threshold=10):
        return value if isinstance(value, Real) else str(getattr(value, "__name__", value))


def _settings(options: Mapping[str, Any]) -> list[str]:
    return [f"{name}={_shown(value)}" for name, value in options.items()]


def _described(run: _Run) -> Row:
    method = run.variant.method
    names = {"data": run.data.name, "seed": None, **run.data.arguments, "method": run.variant.label}
    settings = ", ".join(_settings(method.options)) or "defaults"
    return names | {"status": "not run", "kind": method.kind, "settings": settings, "note": ""}


def _as_they_end(
    runner: Runner, plan: dict[str, _Run], jobs: int, client: Any
) -> Generator[tuple[str, Row], None, None]:
    """Yield each run's row. Few are handed out ahead, so that they keep their order and their tables wait."""
    study, left, pool = uuid.uuid4().hex, iter(plan), ThreadPoolExecutor(jobs)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, str] = {}
    try:
        while True:
            slots = {"": jobs} if client is None else _threads_by_machine(client)
            ahead = sum(slots.values()) + _QUEUED_ON_A_CLUSTER * (client is not None) - len(running)
            for key in islice(left, max(ahead, 0)):
                sharing = min(max(slots.values(), default=1), len(plan))
                task = partial(_perform, study, runner, plan[key], sharing)
                future = pool.submit(task) if client is None else client.submit(task, key=f"{key}-{study}")
                running[future] = key
                future.add_done_callback(ended.put)
            if not running:
                return
            with suppress(queue.Empty):  # on Windows, Ctrl-C cannot end a wait that has no limit
                future = ended.get(timeout=0.5)
                yield running.pop(future), _row_of(future)
    finally:
        if client is not None:
            client.cancel(list(running))
            client.run(_stop, study, on_error="ignore")
        else:
            while wait(running, 0.05).not_done:
                _stop(study)
            _stop(study)
        pool.shutdown()


def _row_of(future: Any) -> Row:
    try:
        return dict(future.result())
    except Exception as error:  # a simulation too large for memory, or a cluster that lost its worker
        return {"status": "not run", "note": f"{type(error).__name__}: {error}"}


def _threads_by_machine(client: Any) -> Counter[str]:
    counts: Counter[str] = Counter()
    for address, count in client.nthreads().items():
        counts[re.sub(r"(:\d+|/\d+/\d+)$", "", address)] += count
    return counts


@dataclass
class _Lane:
    """The two processes that one thread keeps from run to run, here or in a worker of Dask."""

    study: str = ""
    family: str | None = None
    fitter: Worker = field(default_factory=Worker)
    scorer: Worker = field(default_factory=lambda: Worker(threads=1))
    busy: threading.Lock = field(default_factory=threading.Lock)


_lanes: dict[int, _Lane] = {}  # by thread


def _perform(study: str, runner: Runner, run: _Run, jobs: int) -> Row:
    """Make one run in this thread's processes. ``jobs`` is how many share the machine."""
    variant, lane = run.variant, _lanes.setdefault(threading.get_ident(), _Lane())
    row: Row = {"jobs": jobs, "versions": versions_for(variant.method)}
    with lane.busy:
        if (lane.study, lane.family) != (study, variant.family):
            lane.fitter.close()
            share = max(cores() // jobs, 1) if jobs > 1 else None
            lane.study, lane.family = study, variant.family
            lane.fitter = Worker(variant.method.threads or share)
        runner.run(variant.method, run.data.case(), row, lane.fitter, lane.scorer)
    if jobs > 1 and row["status"] in ("ok", "cyclic", "timeout"):
        add_note(row, f"timed with up to {jobs} runs side by side on one machine")
    return row


def _stop(study: str) -> None:
    """End the processes of a study. A thread that is using them then cleans up by itself."""
    for thread, lane in list(_lanes.items()):
        if lane.study == study:
            is_idle = lane.busy.acquire(blocking=False)
            for worker in (lane.fitter, lane.scorer):
                worker.close() if is_idle else worker.kill()
            if is_idle:
                del _lanes[thread]
                lane.busy.release()
