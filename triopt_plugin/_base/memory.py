"""Refuses work that cannot fit in memory, before any of it is allocated.

Each route has a budget here, in float64 cells. tests/base/test_memory.py holds the measured peaks to them.
"""

import math
import sys

import psutil

from .errors import InputError
from .machine import room_in_groups

CACHED_CELLS = 2**15  # that stay in the processor's cache
PIECE_CELLS = 2**22  # that are worked on at once, which bounds the memory for copies of rows
_ALWAYS_FITS = 2**26  # bytes. Asking the system for less would take longer than a small fit
_ARRAYS_PER_FIT = 6  # d x d arrays alive at the peak of a fit, rounded up
_ROWS_PER_FIT = 3072  # and rows of d cells, in the solver's panels and in blocks of the table
_QR_ARRAYS = 7  # d x d, beside the covariance matrix
_QR_BLOCK_COPIES = 4  # of a block of rows: centred, stacked, and LAPACK's own
_KERNEL_TABLE_COPIES = 5  # of the rows and their scores, before and after a leaf goes
_RESAMPLE_COPIES = 4  # of the rows, as they are drawn, centred and sampled


def free_bytes() -> int:
    """Memory that this process can still take: the machine's, its control groups' or its own limit."""
    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available, *room_in_groups(used.rss)]
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
    return max(min(limits), 0)


def require_memory(needed: int, work: str, remedy: str, free: int | None = None) -> None:
    if needed <= _ALWAYS_FITS:
        return
    free = free_bytes() if free is None else free
    if needed > free:
        digits = 1 if needed > 1e9 else 2
        raise InputError(
            f"{work} needs about {needed / 1e9:,.{digits}f} GB of memory, "
            f"and {free / 1e9:,.{digits}f} GB is free. {remedy}"
        )


def require_room_for(width: int, free: int | None = None) -> None:
    """Refuse a table whose d x d arrays would not fit."""
    needed = 8 * width * (_ARRAYS_PER_FIT * width + _ROWS_PER_FIT)
    if needed <= _ALWAYS_FITS:
        return
    free = free_bytes() if free is None else free
    offset = _ROWS_PER_FIT / _ARRAYS_PER_FIT / 2
    widest = int(math.sqrt(free / 8 / _ARRAYS_PER_FIT + offset**2) - offset)
    remedy = (
        f"The limit here is about {widest:,} columns. "
        "Select fewer, or transpose the table if its variables are in rows."
    )
    require_memory(needed, f"A fit of {width:,} columns", remedy, free)


def fits_at_once(width: int, n_rows: int) -> int:
    """Count the fits that free memory holds side by side, each with a few copies of its rows."""
    cells = width * (_ARRAYS_PER_FIT * width + _ROWS_PER_FIT + _RESAMPLE_COPIES * n_rows)
    return max(free_bytes() // (8 * cells), 1)


def require_room_for_qr(width: int, n_rows: int, free: int | None = None) -> None:
    """Refuse the second pass, which takes up to four rows for each column at once, and the fit after it."""
    require_memory(
        8 * width * (_QR_ARRAYS * width + _QR_BLOCK_COPIES * min(n_rows, 4 * width)),
        f"Some columns nearly repeat or combine others, and the precise route for {width:,} columns",
        "Leave those out, or select fewer columns.",
        free,
    )


def require_room_for_kernel(
    work: str, remedy: str, shape: tuple[int, int], in_place: bool, free: int | None = None
) -> None:
    """Refuse an n x n kernel, which a backend that does not factor in place holds several times."""
    n, width = shape
    cells = n * ((2 if in_place else 4) * n + _KERNEL_TABLE_COPIES * width)
    require_memory(8 * cells, work, remedy, free)
