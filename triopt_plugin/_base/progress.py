"""Progress bars, shown only on request."""

import logging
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
    """Say what the wait is for: on standard error if progress is shown, and otherwise in the log."""
    label = f"Compiling {what}, which only the first use waits for"
    if not show:
        COMPILING_LOG.info(label)
        yield
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label, bar_format="{desc}: {elapsed}", leave=False):
        yield
