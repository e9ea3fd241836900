"""Progress bars, shown only on request, and the notice of a wait for the compiler."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING_LOG = logging.getLogger("triopt_plugin.compiling")


@contextmanager
def progress_bar(show: bool, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar on standard error, or does nothing."""
    if not show:
        yield lambda steps: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=label, unit=f" {unit}") as bar:
        yield bar.update


@contextmanager
def compiling(what: str, show: bool) -> Iterator[None]:
    """Say what the wait is for: on standard error if someone is watching, and otherwise in the log.

    A program that sets the level of ``COMPILING_LOG`` gets it in the log alone, unless it asks for progress.
    """
    label = f"Compiling {what}, which only the first use waits for"
    if not (show or (COMPILING_LOG.level == logging.NOTSET and _is_watched())):
        COMPILING_LOG.info(label)
        yield
        return
    from tqdm import tqdm  # its form for notebooks warns if their widgets are not installed

    with tqdm(desc=label, bar_format="{desc}", leave=False):
        yield


def _is_watched() -> bool:
    """Whether standard error is a terminal, or a notebook's."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # it is absent, or closed
        return False
