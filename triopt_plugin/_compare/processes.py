"""Runs work in another interpreter, with a time limit.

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
_to_parent: list[IO[bytes]] = []  # empty but in a child


class TimedOut(Exception):
    pass


class Crashed(Exception):
    pass


class Worker:
    """A process that takes one piece of work after another, so that its imports are paid for once.

    It starts on first use, and again after it was stopped, timed out or died.
    """

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads
        self._child: _Child | None = None

    def run(self, work: Callable[[], Iterator[Any]], time_limit: float) -> Iterator[Any]:
        """Yield what ``work`` yields there.

        The first item says that start-up is over. Each later one must come within ``time_limit`` seconds.
        """
        try:
            job = cloudpickle.dumps(work)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise Crashed(f"cannot be sent to another process: {error}") from error
        if self._child is None or self._child.process.poll() is not None:
            self.close()
            self._child = _Child(self._threads)
        child, kind, started = self._child, "item", False
        try:
            child.jobs.put(job)
            while kind not in ("done", "error"):
                limit = time_limit if started and kind != "pause" else _START_UP_SECONDS
                try:
                    kind, value = child.messages.get(timeout=min(limit, threading.TIMEOUT_MAX))
                except queue.Empty:
                    raise TimedOut from None
                if kind in ("error", "ended"):
                    raise Crashed(value or _last_words(child.process.wait(), child.log))
                if kind == "item":
                    started = True
                    yield value
        finally:
            if kind not in ("done", "error"):
                self.close()

    def kill(self) -> None:
        """End the process and its children. Another thread may call this, and ``run`` then fails."""
        if (child := self._child) and child.process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for process in psutil.Process(child.process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.Error):
                        process.kill()
            child.process.kill()

    def close(self) -> None:
        self.kill()
        child, self._child = self._child, None
        if child:
            child.process.wait()
            child.jobs.put(None)
            child.talker.join(5)
            child.log.close()


def run_apart(
    work: Callable[[], Iterator[Any]], time_limit: float, threads: int | None = None
) -> Iterator[Any]:
    """Like ``Worker.run``, in a process that does nothing else."""
    with contextlib.closing(Worker(threads)) as worker:
        yield from worker.run(work, time_limit)


class _Child:
    """The process, and a thread that serves its pipes, since reading or writing them cannot time out."""

    def __init__(self, threads: int | None) -> None:
        self.jobs: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self.log = tempfile.TemporaryFile()  # noqa: SIM115
        # In a session of its own, so that Ctrl-C reaches only this process, which then stops the child.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, str(os.getpid())],
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)) if threads else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            start_new_session=True,
        )
        self.talker = threading.Thread(target=self._talk, daemon=True)
        self.talker.start()

    def _talk(self) -> None:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(Exception), self.process.stdin as pipe, self.process.stdout as replies:
            pickle.dump(sys.path, pipe)
            while job := self.jobs.get():
                pickle.dump(job, pipe)  # wrapped, so that work which fails to load leaves nothing in the pipe
                pipe.flush()
                kind = "item"
                while kind not in ("done", "error"):
                    self.messages.put(message := pickle.load(replies))
                    kind = message[0]
        self.messages.put(("ended", None))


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


def tell(kind: str, value: Any = None) -> None:
    """Send the parent a message. "pause" lifts the time limit, and "resume" starts it afresh."""
    for channel in _to_parent:
        channel.write(pickle.dumps((kind, value)))
        channel.flush()


def serve() -> None:
    """The child's side. Whatever the work prints goes to the log, and not into the messages."""
    _to_parent.append(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)
    # The id is passed, since in a virtual environment on Windows the direct parent is a launcher.
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        try:
            for item in pickle.loads(pickle.load(sys.stdin.buffer))():
                tell("item", item)
        except BaseException as error:  # a panic in Rust is no Exception
            tell("error", f"{type(error).__name__}: {error}")
        else:
            tell("done")
