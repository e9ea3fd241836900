"""Progress bars, shown only on request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
def waiting(show: bool, label: str) -> Iterator[None]:
    """Say on standard error what a wait with no steps is for."""
    if not show:
        yield
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label, bar_format="{desc}: {elapsed}"):
        yield
