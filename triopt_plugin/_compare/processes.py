"""Runs work in a fresh interpreter, with a time limit.

This is not ``multiprocessing``, which would import the user's script again. Work goes by cloudpickle, so
functions from a notebook can be sent too.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

import cloudpickle
import psutil

_START_UP_SECONDS = 300  # for imports and compiling, which no time limit counts
_WATCH_SECONDS = 0.2  # how long a child may outlive its parent
# Set before the child starts, so that they also hold for libraries that it loads late.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The path comes first, so that the child finds the same modules as the parent.
_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from triopt_plugin._compare.processes import serve; serve()"
)


class TimedOut(Exception):
    pass


class Crashed(Exception):
    pass


def run_apart(
    work: Callable[[], Iterator[Any]], time_limit: float, threads: int | None = None
) -> Iterator[Any]:
    """Yield what ``work`` yields in another process.

    The first item says that start-up is over. Each later one must come within ``time_limit`` seconds.
    """
    try:
        job = pickle.dumps(sys.path) + cloudpickle.dumps(work)
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        raise Crashed(f"cannot be sent to another process: {error}") from error
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    with tempfile.TemporaryFile() as log:
        # In a session of its own, so that Ctrl-C reaches only this process, which then stops the child.
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, str(os.getpid())],
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)) if threads else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        talker = threading.Thread(target=_talk, args=(child, job, messages), daemon=True)
        try:
            talker.start()
            limit = float(_START_UP_SECONDS)
            while True:
                try:
                    kind, value = messages.get(timeout=min(limit, threading.TIMEOUT_MAX))
                except queue.Empty:
                    raise TimedOut from None
                if kind == "done":
                    return
                if kind != "item":
                    raise Crashed(value or _last_words(child.wait(), log))
                limit = time_limit
                yield value
        finally:
            _stop(child)
            talker.join(5)


def _talk(
    child: "subprocess.Popen[bytes]", job: bytes, messages: "queue.SimpleQueue[tuple[str, Any]]"
) -> None:
    assert child.stdin and child.stdout
    with contextlib.suppress(Exception), child.stdin, child.stdout:
        child.stdin.write(job)
        child.stdin.flush()
        while True:
            messages.put(pickle.load(child.stdout))
    messages.put(("ended", None))


def _stop(child: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(child.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()
    child.kill()
    child.wait()


def _last_words(code: int, log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, os.SEEK_END) - 400, 0))
    lines = log.read().decode(errors="replace").strip().splitlines()
    how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
    return f"the process {how}" + (f": {lines[-1]}" if lines else "")


def _end_with(process_id: int) -> None:
    """Exit when that process does. A thread that waited on stdin would deadlock imports on Windows."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(process_id)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def serve() -> None:
    """The child's side. Whatever the work prints goes to the log, and not into the messages."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(kind: str, value: Any) -> None:
        channel.write(pickle.dumps((kind, value)))
        channel.flush()

    try:
        # The id is passed, since in a virtual environment on Windows the direct parent is a launcher.
        threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
        work = pickle.load(sys.stdin.buffer)
        for item in work():
            send("item", item)
    except BaseException as error:  # a panic in Rust is no Exception
        send("error", f"{type(error).__name__}: {error}")
    else:
        send("done", None)
